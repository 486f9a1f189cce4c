#include "bindings/arrays.h"
#include "rollout.h"

namespace fpsro {
namespace {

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
                           uint64_t seed, int64_t max_moves) {
  Require(tree != nullptr && tree->nodes.columns == 1, "need a tree of two seats with a zero sum");
  const std::vector<int> seat_of = Indices(seats), opponent_of = Indices(opponents);
  Require(seat_of.size() == opponent_of.size(), "need one opponent per episode");
  std::vector<std::array<const double*, 2>> checked;
  for (const auto& pair : plans) {
    checked.push_back(
        {Data(pair[0], {tree->seats[0].size()}), Data(pair[1], {tree->seats[1].size()})});
  }
  std::vector<const double*> plan_of;
  for (size_t i = 0; i < seat_of.size(); ++i) {
    CheckedSeat(seat_of[i]);
    Require(static_cast<size_t>(opponent_of[i]) < checked.size(), "no such opponent");
    plan_of.push_back(checked[opponent_of[i]][1 - seat_of[i]]);
  }
  auto rollout = std::make_unique<Rollout>(*tree, Data(rows, {tree->num_keys}), seat_of, plan_of,
                                           seed, max_moves);
  return {std::move(tree), std::move(rows), std::move(plans), std::move(rollout)};
}

Array<double> BySeat(const std::vector<double>& returns, py::ssize_t seats) {
  return Array<double>({static_cast<py::ssize_t>(returns.size()) / seats, seats}, returns.data());
}

}  // namespace

void BindRollouts(py::module_& m) {
  py::class_<OwningRollout>(m, "Rollout")
      .def(py::init(&StartRollout), "tree"_a, "rows"_a, "plans"_a, "seats"_a, "opponents"_a,
           "seed"_a, "max_moves"_a = INT64_MAX)
      .def_property_readonly("moves",
                             [](const OwningRollout& self) { return self.rollout->moves(); })
      .def_property_readonly("was_cut",
                             [](const OwningRollout& self) { return self.rollout->was_cut(); })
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
  py::class_<Walkers>(m, "Walkers")
      .def(py::init<std::shared_ptr<Tree>, int, uint64_t>(), "tree"_a, "count"_a, "seed"_a)
      .def("step",
           [](Walkers& self, const Array<int64_t>& actions) { self.Step(Indices(actions)); })
      .def("returns",
           [](const Walkers& self) {
             std::vector<double> returns;
             for (int node : self.nodes) {
               for (int seat = 0; seat < self.tree->num_seats(); ++seat) {
                 returns.push_back(self.tree->nodes.Return(node, seat));
               }
             }
             return BySeat(returns, self.tree->num_seats());
           })
      .def("nodes", [](const Walkers& self) { return ToArray(self.nodes); })
      .def("states",
           [](const Walkers& self) {
             std::vector<int> states;
             for (int node : self.nodes) states.push_back(self.tree->state[node]);
             return ToArray(states);
           })
      .def("observe", [](const Walkers& self) {
        std::vector<int64_t> seats, keys;
        for (int64_t episode : self.live) {
          seats.push_back(self.tree->nodes.player[self.nodes[episode]]);
          keys.push_back(self.tree->nodes.key[self.nodes[episode]]);
        }
        return py::make_tuple(ToArray(self.live), ToArray(seats), ToArray(keys));
      });
  py::class_<Batch>(m, "Batch")
      .def(py::init<const Game&, int, uint64_t>(), "game"_a, "count"_a, "seed"_a)
      .def("returns", [](const Batch& batch) { return BySeat(batch.returns, batch.game.seats); })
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

}  // namespace fpsro
