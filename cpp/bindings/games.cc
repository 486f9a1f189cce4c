#include "bindings/arrays.h"
#include "games/phantom.h"
#include "tree.h"

namespace fpsro {
namespace {

std::unique_ptr<State> Replay(const Game& game, const std::vector<int>& history) {
  auto state = game.root->Clone();
  for (int action : history) {
    std::vector<int> legal;
    if (state->Player() != kTerminal) state->AppendActions(legal);
    Require(std::binary_search(legal.begin(), legal.end(), action), "illegal action");
    state->Apply(action);
  }
  return state;
}

}  // namespace

void BindGames(py::module_& m) {
  py::class_<Game>(m, "Game")
      .def_readonly("num_actions", &Game::num_actions)
      .def_readonly("num_features", &Game::num_features)
      .def_readonly("added_features", &Game::added_features)
      .def("inspect",
           [](const Game& game, const std::vector<int>& history) {
             const auto state = Replay(game, history);
             const int player = state->Player();
             std::vector<int> actions;
             auto features = Zeros<float>({game.num_features});
             if (player != kTerminal) state->AppendActions(actions);
             if (player >= 0) state->WriteFeatures(features.mutable_data());
             return py::make_tuple(player, actions, features,
                                   player == kTerminal ? state->Payoff() : 0.0);
           })
      .def("compile", [](const Game& game, int node_limit) -> py::object {
        std::optional<Compiled> compiled;
        std::shared_ptr<Tree> tree;
        {
          py::gil_scoped_release release;
          compiled = Compile(game, node_limit);
          if (compiled) tree = std::make_shared<Tree>(std::move(compiled->nodes));
        }
        if (!tree) return py::none();
        const py::ssize_t rows = tree->num_keys;
        Array<bool> legal({rows, py::ssize_t{game.num_actions}});
        std::copy(compiled->legal.begin(), compiled->legal.end(), legal.mutable_data());
        return py::make_tuple(
            tree, Array<float>({rows, py::ssize_t{game.num_features}}, compiled->features.data()),
            legal);
      });
  py::class_<PhantomBoard>(m, "PhantomBoard")
      .def_property_readonly("size", &PhantomBoard::size)
      .def_property_readonly("abrupt", &PhantomBoard::abrupt)
      .def_static("tic_tac_toe", PhantomBoard::TicTacToe, "abrupt"_a)
      .def_static("hex", PhantomBoard::Hex, "rows"_a, "columns"_a, "abrupt"_a);
  m.def("phantom", Phantom, "board"_a);
  m.def("kuhn", Kuhn);
  m.def("leduc", Leduc, "seats"_a = 2);
  m.def("liars_dice", LiarsDice, "dice"_a, "sides"_a, "recall"_a);
  m.def(
      "goofspiel",
      [](int cards, const std::string& order, bool hidden_bids, bool point_difference) {
        Require(order == "random" || order == "descending" || order == "ascending",
                "points_order is random, descending or ascending");
        return Goofspiel(cards,
                         order == "random"       ? PointsOrder::kRandom
                         : order == "descending" ? PointsOrder::kDescending
                                                 : PointsOrder::kAscending,
                         hidden_bids, point_difference);
      },
      "cards"_a, "order"_a, "hidden_bids"_a, "point_difference"_a);
}

}  // namespace fpsro
