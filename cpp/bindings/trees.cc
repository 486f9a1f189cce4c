#include "bindings/arrays.h"
#include "evaluate.h"
#include "joint.h"
#include "tree.h"

namespace fpsro {
namespace {

const Sequences& Seat(const Tree& tree, int seat) {
  Require(seat >= 0 && seat < tree.num_seats(), "no such seat");
  return tree.seats[seat];
}

// Checks each seat's plans [members, sequences], and appends the members to `shape`.
std::vector<Plans> Members(const Tree& tree, const std::vector<Array<double>>& plans,
                           Shape& shape) {
  Require(tree.nodes.columns == static_cast<int>(plans.size()) && plans.size() > 1,
          "need plans for each seat of a tree with returns per seat");
  std::vector<Plans> members;
  double tuples = 1;
  for (int seat = 0; seat < tree.num_seats(); ++seat) {
    Require(plans[seat].ndim() == 2, "plans are members x sequences");
    shape.push_back(plans[seat].shape(0));
    Require((tuples *= shape.back()) < 1e9, "too many tuples of members");
    members.push_back({Data(plans[seat], {shape.back(), Seat(tree, seat).size()}), shape.back()});
  }
  return members;
}

Array<double> JointPayoffs(const Tree& tree, const std::vector<Array<double>>& plans) {
  Shape shape;
  const auto members = Members(tree, plans, shape);
  shape.push_back(tree.num_seats());
  auto payoffs = Zeros<double>(shape);
  double* out = payoffs.mutable_data();
  {
    py::gil_scoped_release release;
    AddJointPayoffs(tree, members, out);
  }
  return payoffs;
}

Array<double> JointSequencePayoffs(const Tree& tree, int seat,
                                   const std::vector<Array<double>>& plans,
                                   const Array<double>& joint) {
  Shape shape;
  const auto members = Members(tree, plans, shape);
  auto payoffs = Zeros<double>({Seat(tree, seat).size()});
  shape.erase(shape.begin() + seat);
  const double* drawn = Data(joint, shape);
  double* out = payoffs.mutable_data();
  {
    py::gil_scoped_release release;
    AddJointSequencePayoffs(tree, seat, members, drawn, out);
  }
  return payoffs;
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

}  // namespace

void BindTree(py::module_& m) {
  using Doubles = const Array<double>&;
  using Ints = const Array<int64_t>&;
  py::class_<Tree, std::shared_ptr<Tree>>(m, "Tree")
      .def(py::init([](Ints parent, Ints action, Doubles chance, Ints player, Ints key,
                       Doubles returns) {
             Require(returns.ndim() == 1 || (returns.ndim() == 2 && returns.shape(1) > 1 &&
                                             returns.shape(1) <= kMaxSeats),
                     "returns are seat 0's, or nodes x seats");
             const double* data =
                 Data(returns, Shape(returns.shape(), returns.shape() + returns.ndim()));
             return std::make_shared<Tree>(
                 Nodes{Indices(parent),
                       Indices(action),
                       Vector(chance),
                       Indices(player),
                       Indices(key),
                       {data, data + returns.size()},
                       returns.ndim() == 1 ? 1 : static_cast<int>(returns.shape(1))});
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
             Require(tree.nodes.columns == 1, "need two seats with a zero sum");
             return Transform(opponent_plan, tree.seats[1 - seat], own,
                              [&](auto in, auto out) { SequencePayoffs(tree, seat, in, out); });
           })
      .def("joint_payoffs", JointPayoffs)
      .def("joint_sequence_payoffs", JointSequencePayoffs)
      .def(
          "best_response",
          [](const Tree& tree, int seat, Doubles payoffs, double tie) {
            const Sequences& own = Seat(tree, seat);
            double value;
            auto behaviour = Transform(payoffs, own, own, [&](auto in, auto out) {
              value = BestResponse(own, in, tie, out);
            });
            return py::make_tuple(value, behaviour);
          },
          "seat"_a, "payoffs"_a, "tie"_a = -1.0);
}

}  // namespace fpsro
