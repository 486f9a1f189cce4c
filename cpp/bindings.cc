// The Python face of the extension. Shapes and indices are checked here or below, never assumed.
// Calls that mutate an object keep the GIL, so that threads sharing one cannot corrupt it.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <string>

#include "check.h"
#include "evaluate.h"
#include "rainbow.h"
#include "replay.h"
#include "replicator.h"
#include "rollout.h"
#include "sparse.h"
#include "tree.h"

namespace py = pybind11;
using namespace pybind11::literals;

namespace fpsro {
namespace {

// Without forcecast NumPy converts only where nothing is lost: floats are no indices.
template <typename T>
using Array = py::array_t<T, py::array::c_style>;
using Shape = std::vector<py::ssize_t>;

template <typename T>
const T* Data(const Array<T>& array, const Shape& shape) {
  Require(Shape(array.shape(), array.shape() + array.ndim()) == shape, "wrong array shape");
  Require(reinterpret_cast<uintptr_t>(array.data()) % alignof(T) == 0, "misaligned array");
  return array.data();
}

float* Writable(Array<float>& array, const Shape& shape) {
  Data(array, shape);
  return array.mutable_data();
}

template <typename T>
std::vector<T> Vector(const Array<T>& array) {
  const T* data = Data(array, {array.size()});
  return {data, data + array.size()};
}

std::vector<int> Indices(const Array<int64_t>& array) {
  const auto wide = Vector(array);
  for (int64_t index : wide) Require(index == static_cast<int>(index), "index out of range");
  return {wide.begin(), wide.end()};
}

template <typename T>
Array<T> ToArray(const std::vector<T>& values) {
  return Array<T>(values.size(), values.data());
}

template <typename T>
Array<T> Zeros(const Shape& shape) {
  Array<T> array(shape);
  std::memset(array.mutable_data(), 0, array.nbytes());
  return array;
}

const Sequences& Seat(const Tree& tree, int seat) {
  Require(seat == 0 || seat == 1, "a seat is 0 or 1");
  return tree.seats[seat];
}

const double* Finite(const Array<double>& array, py::ssize_t size) {
  const double* data = Data(array, {size});
  Require(std::all_of(data, data + size, [](double x) { return std::isfinite(x); }),
          "the array must be finite");
  return data;
}

// Runs kernel(in, out) without the GIL, on arrays with one entry per sequence.
template <typename Kernel>
Array<double> Transform(const Array<double>& in, const Sequences& from, const Sequences& to,
                        Kernel kernel) {
  const double* source = Finite(in, from.size());
  Array<double> out(to.size());
  double* target = out.mutable_data();
  {
    py::gil_scoped_release release;
    kernel(source, target);
  }
  return out;
}

// A rollout together with what it points into.
struct OwningRollout {
  std::shared_ptr<Tree> tree;
  Array<int> rows;
  std::vector<std::array<Array<double>, 2>> plans;
  std::unique_ptr<Rollout> rollout;
};

OwningRollout StartRollout(std::shared_ptr<Tree> tree, Array<int> rows,
                           std::vector<std::array<Array<double>, 2>> plans,
                           const Array<int64_t>& seats, const Array<int64_t>& opponents,
                           uint64_t seed) {
  Require(tree != nullptr, "need a tree");
  const std::vector<int> seat_of = Indices(seats), opponent_of = Indices(opponents);
  Require(seat_of.size() == opponent_of.size(), "need one opponent per episode");
  std::vector<std::array<const double*, 2>> checked;
  for (const auto& pair : plans) {
    checked.push_back(
        {Data(pair[0], {tree->seats[0].size()}), Data(pair[1], {tree->seats[1].size()})});
  }
  std::vector<const double*> plan_of;
  for (size_t i = 0; i < seat_of.size(); ++i) {
    Seat(*tree, seat_of[i]);
    Require(static_cast<size_t>(opponent_of[i]) < checked.size(), "no such opponent");
    plan_of.push_back(checked[opponent_of[i]][1 - seat_of[i]]);
  }
  auto rollout =
      std::make_unique<Rollout>(*tree, Data(rows, {tree->num_keys}), seat_of, plan_of, seed);
  return {std::move(tree), std::move(rows), std::move(plans), std::move(rollout)};
}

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

void BindGames(py::module_& m) {
  py::class_<Game>(m, "Game")
      .def_readonly("num_actions", &Game::num_actions)
      .def_readonly("num_features", &Game::num_features)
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
  m.def("kuhn", Kuhn);
  m.def("leduc", Leduc);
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

void BindTree(py::module_& m) {
  using Doubles = const Array<double>&;
  using Ints = const Array<int64_t>&;
  py::class_<Tree, std::shared_ptr<Tree>>(m, "Tree")
      .def(py::init([](Ints parent, Ints action, Doubles chance, Ints player, Ints key,
                       Doubles returns) {
             return std::make_shared<Tree>(Nodes{Indices(parent), Indices(action), Vector(chance),
                                                 Indices(player), Indices(key), Vector(returns)});
           }),
           "parent"_a, "action"_a, "chance"_a, "player"_a, "key"_a, "returns"_a)
      .def("nodes",
           [](const Tree& tree) {
             const Nodes& nodes = tree.nodes;
             return py::dict("parent"_a = ToArray(nodes.parent), "action"_a = ToArray(nodes.action),
                             "chance"_a = ToArray(nodes.chance), "player"_a = ToArray(nodes.player),
                             "key"_a = ToArray(nodes.key), "returns"_a = ToArray(nodes.returns));
           })
      .def("sequences",
           [](const Tree& tree, int seat) {
             const Sequences& sequences = Seat(tree, seat);
             std::vector<int> keys;
             for (int node : sequences.node) keys.push_back(tree.nodes.key[node]);
             return py::make_tuple(ToArray(sequences.node), ToArray(keys),
                                   ToArray(sequences.parent), ToArray(sequences.first),
                                   ToArray(sequences.action));
           })
      .def("__len__", [](const Tree& tree) { return tree.size(); })
      .def("history", [](const Tree& tree, int node) { return tree.History(node); })
      .def("locate",
           [](const Tree& tree, const std::vector<int>& history) {
             const int node = tree.Find(history);
             return std::make_pair(tree.nodes.player[node], tree.state[node]);
           })
      .def("plan",
           [](const Tree& tree, int seat, Doubles behaviour) {
             const Sequences& own = Seat(tree, seat);
             return Transform(behaviour, own, own, [&](auto in, auto out) { Plan(own, in, out); });
           })
      .def("behaviour",
           [](const Tree& tree, int seat, Doubles plan) {
             const Sequences& own = Seat(tree, seat);
             return Transform(plan, own, own, [&](auto in, auto out) { Behaviour(own, in, out); });
           })
      .def("sequence_payoffs",
           [](const Tree& tree, int seat, Doubles opponent_plan) {
             const Sequences& own = Seat(tree, seat);
             return Transform(opponent_plan, tree.seats[1 - seat], own,
                              [&](auto in, auto out) { SequencePayoffs(tree, seat, in, out); });
           })
      .def("best_response", [](const Tree& tree, int seat, Doubles payoffs) {
        const Sequences& own = Seat(tree, seat);
        double value;
        auto behaviour = Transform(payoffs, own, own,
                                   [&](auto in, auto out) { value = BestResponse(own, in, out); });
        return py::make_tuple(value, behaviour);
      });
}

void BindRollouts(py::module_& m) {
  py::class_<OwningRollout>(m, "Rollout")
      .def(py::init(&StartRollout), "tree"_a, "rows"_a, "plans"_a, "seats"_a, "opponents"_a,
           "seed"_a)
      .def("advance",
           [](OwningRollout& self, const Array<double>& table, const Array<bool>& known) {
             Require(table.ndim() == 2, "the table is rows x actions");
             const py::ssize_t rows = table.shape(0), actions = table.shape(1);
             return ToArray(self.rollout->Advance(
                 {Data(table, {rows, actions}),
                  reinterpret_cast<const uint8_t*>(Data(known, {rows})), rows, actions}));
           })
      .def("finish", [](const OwningRollout& self) {
        const Decisions out = self.rollout->Finish();
        return py::make_tuple(ToArray(out.rows), ToArray(out.actions), ToArray(out.rewards),
                              ToArray(out.lengths), ToArray(out.payoffs), ToArray(out.sequences));
      });
  py::class_<Batch>(m, "Batch")
      .def(py::init<const Game&, int, uint64_t>(), "game"_a, "count"_a, "seed"_a)
      .def("returns", [](const Batch& batch) { return ToArray(batch.returns); })
      .def("step",
           [](Batch& batch, const Array<int64_t>& actions) { batch.Step(Indices(actions)); })
      .def("observe", [](const Batch& batch) {
        const py::ssize_t live = batch.live.size();
        Array<int64_t> seats(live);
        auto features = Zeros<float>({live, batch.game.num_features});
        auto legal = Zeros<bool>({live, batch.game.num_actions});
        batch.Observe(seats.mutable_data(), features.mutable_data(), legal.mutable_data());
        return py::make_tuple(ToArray(batch.live), seats, features, legal);
      });
}

py::ssize_t NumSlots(const Array<double>& tree) {
  Require(tree.size() >= 2, "a sum tree needs a slot");
  Data(tree, {tree.size() / 2 * 2});
  return tree.size() / 2;
}

py::tuple LossOfHeads(const Array<float>& online, const Array<float>& target,
                      const Array<float>& chooser, const Array<int64_t>& choices,
                      const Array<bool>& legal, const Array<int64_t>& rows,
                      const Array<int64_t>& actions, const Array<int64_t>& successors,
                      const Array<float>& rewards, const Array<float>& discounts,
                      const Array<float>& weights, int atoms, bool dueling, float low, float high) {
  Require(legal.ndim() == 2 && legal.shape(1) < (1 << 24), "legal actions are rows x actions");
  const Distribution shape{legal.shape(1), atoms, dueling, low, high};
  const py::ssize_t width = (shape.actions + dueling) * atoms, size = rows.size();
  const auto head = [&](const Array<float>& array) {
    Require(array.ndim() == 2, "a head is rows x outputs");
    return Head{Data(array, {array.shape(0), width}), array.shape(0)};
  };
  const Head own = head(online), next = head(target);
  const Transitions batch{Data(rows, {size}),
                          Data(actions, {size}),
                          Data(successors, {size}),
                          Data(rewards, {size}),
                          Data(discounts, {size}),
                          Data(weights, {size}),
                          size};
  Require(size > 0, "the batch is empty");
  const int64_t last_row = *std::max_element(batch.rows, batch.rows + size);
  Require(last_row >= 0 && last_row < own.rows, "no such row");
  Array<float> losses(size), gradient({py::ssize_t{last_row + 1}, width});
  CategoricalLoss(shape, own, next, head(chooser), Data(choices, {next.rows}),
                  reinterpret_cast<const uint8_t*>(Data(legal, {next.rows, shape.actions})), batch,
                  losses.mutable_data(), gradient.mutable_data(), last_row + 1);
  return py::make_tuple(losses, gradient);
}

void StepNoisyWeights(Array<float>& weights, Array<float>& mean, Array<float>& square,
                      Array<float>& layer, const Array<float>& gradient, const Array<float>& noise,
                      const Array<float>& next_noise, double step, double rate, double clip) {
  Require(layer.ndim() == 2, "the layer is rows x columns");
  const py::ssize_t size = weights.size(), rows = layer.shape(0), columns = layer.shape(1);
  NoisyAdamStep({Writable(weights, {size}), Writable(mean, {size}), Writable(square, {size}), size,
                 rows, columns},
                Data(gradient, {size}), Data(noise, {rows + columns}),
                Data(next_noise, {rows + columns}), step, rate, clip,
                Writable(layer, {rows, columns}));
}

void BindRainbow(py::module_& m) {
  m.def("categorical_loss", LossOfHeads);
  m.def("noisy_adam_step", StepNoisyWeights, "weights"_a.noconvert(), "mean"_a.noconvert(),
        "square"_a.noconvert(), "layer"_a.noconvert(), "gradient"_a, "noise"_a, "next_noise"_a,
        "step"_a, "rate"_a, "clip"_a);
}

void BindSparse(py::module_& m) {
  using Singles = const Array<float>&;
  py::class_<SparsePass>(m, "SparsePass")
      .def(py::init<std::vector<int>>(), "widths"_a)
      .def("forward",
           [](SparsePass& pass, Singles weights, Singles features) {
             Require(features.ndim() == 2, "features are rows x features");
             const py::ssize_t rows = features.shape(0);
             const float* layers = Data(weights, {pass.size()});
             const float* inputs = Data(features, {rows, pass.features()});
             Array<float> head({rows, py::ssize_t{pass.outputs()}});
             return py::make_tuple(head, pass.Forward(layers, inputs, rows, head.mutable_data()));
           })
      .def(
          "backward",
          [](const SparsePass& pass, Singles weights, Singles by_head, Array<float>& gradient) {
            pass.Backward(Data(weights, {pass.size()}),
                          Data(by_head, {pass.rows(), pass.outputs()}),
                          Writable(gradient, {pass.size()}));
          },
          "weights"_a, "by_head"_a, "gradient"_a.noconvert());
}

void BindNumerics(py::module_& m) {
  m.def(
      "set_priorities",
      [](Array<double>& tree, const Array<int64_t>& slots, const Array<double>& priorities) {
        const auto where = Vector(slots);
        const py::ssize_t count = slots.size(), num_slots = NumSlots(tree);
        SetPriorities(tree.mutable_data(), num_slots, where.data(), Data(priorities, {count}),
                      count);
      },
      "tree"_a.noconvert(), "slots"_a, "priorities"_a);
  m.def("sample_priorities", [](const Array<double>& tree, int count, uint64_t seed) {
    Require(count >= 0 && count <= (1 << 24), "a sample holds 0 to 2^24 slots");
    Array<int64_t> slots(count);
    SamplePriorities(tree.data(), NumSlots(tree), seed, slots.mutable_data(), count);
    return slots;
  });
  m.def("distinct", [](const Array<int64_t>& values) {
    Array<int64_t> positions(values.size());
    const auto distinct =
        Distinct(Data(values, {values.size()}), values.size(), positions.mutable_data());
    return py::make_tuple(ToArray(distinct), positions);
  });
  m.def("distinct_rows", [](const Array<float>& table) {
    Require(table.ndim() == 2 && table.shape(1) > 0, "the table is rows x features");
    const py::ssize_t rows = table.shape(0), width = table.shape(1);
    Array<int64_t> positions(rows);
    const auto firsts = DistinctRows(reinterpret_cast<const char*>(Data(table, {rows, width})),
                                     rows, width * sizeof(float), positions.mutable_data());
    return py::make_tuple(ToArray(firsts), positions);
  });
  m.def("project_on_simplex", [](const Array<double>& point, double floor) {
    Finite(point, point.size());
    auto projected = Vector(point);
    ProjectOnSimplex(projected, floor);
    return ToArray(projected);
  });
  m.def("replicate", [](const Array<double>& payoffs, int steps, double step_size, double floor) {
    Require(payoffs.ndim() == 2 && payoffs.size() < (1 << 30), "payoffs are rows x columns");
    const py::ssize_t rows = payoffs.shape(0), columns = payoffs.shape(1);
    const double* data = Data(payoffs, {rows, columns});
    const auto [row, column] = [&] {
      py::gil_scoped_release release;
      return Replicate(data, static_cast<int>(rows), static_cast<int>(columns), steps, step_size,
                       floor);
    }();
    return py::make_tuple(ToArray(row), ToArray(column));
  });
}

}  // namespace
}  // namespace fpsro

PYBIND11_MODULE(_core, m) {
  fpsro::BindGames(m);
  fpsro::BindTree(m);
  fpsro::BindRollouts(m);
  fpsro::BindRainbow(m);
  fpsro::BindSparse(m);
  fpsro::BindNumerics(m);
}
