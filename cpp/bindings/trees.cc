#include "bindings/arrays.h"
#include "evaluate.h"
#include "tree.h"

namespace fpsro {
namespace {

const Sequences& Seat(const Tree& tree, int seat) { return tree.seats[CheckedSeat(seat)]; }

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

}  // namespace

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

}  // namespace fpsro
