// The passes over a round's moves that NumPy would need a loop for. Moves are in the order of play.
#include "bindings/arrays.h"
#include "games/game.h"

namespace fpsro {
namespace {

using Ints = const Array<int64_t>&;
using Doubles = const Array<double>&;

const int64_t* Below(Ints array, py::ssize_t size, int64_t limit) {
  const int64_t* data = Data(array, {size});
  const auto fits = [&](int64_t index) { return index >= 0 && index < limit; };
  Require(std::all_of(data, data + size, fits), "index out of range");
  return data;
}

Array<int64_t> OpposingMoves(Ints episodes, Ints seats, int count, int num_seats) {
  Require(count >= 0 && count <= (1 << 24), "a round holds 0 to 2^24 episodes");
  Require(num_seats >= 2 && num_seats <= kMaxSeats, "a game has 2 to 10 seats");
  const py::ssize_t moves = episodes.size();
  const int64_t *episode = Below(episodes, moves, count), *seat = Below(seats, moves, num_seats);
  std::vector<int64_t> latest(int64_t{count} * num_seats, -1);
  Array<int64_t> opposing({moves, py::ssize_t{num_seats - 1}});
  int64_t* out = opposing.mutable_data();
  for (py::ssize_t move = 0; move < moves; ++move) {
    int64_t* own = &latest[episode[move] * num_seats];
    for (int ahead = 1; ahead < num_seats; ++ahead) *out++ = own[(seat[move] + ahead) % num_seats];
    own[seat[move]] = move;
  }
  return opposing;
}

Array<double> TracedReturns(Ints episodes, Doubles taken_values, Doubles expected_values,
                            Doubles final_returns, Doubles decays) {
  const py::ssize_t moves = episodes.size();
  std::vector<double> later = Vector(final_returns), returns(moves);
  const int64_t* episode = Below(episodes, moves, later.size());
  const double *taken = Data(taken_values, {moves}), *expected = Data(expected_values, {moves});
  const double* decay = Data(decays, {moves});
  for (py::ssize_t move = moves; move-- > 0;) {
    returns[move] = later[episode[move]];
    later[episode[move]] = expected[move] + decay[move] * (returns[move] - taken[move]);
  }
  return ToArray(returns);
}

Array<float> SumRows(const Array<float>& table, Ints sources, Ints targets, int rows) {
  Require(table.ndim() == 2 && rows >= 0 && rows <= (1 << 28), "the table is rows x columns");
  const py::ssize_t count = sources.size(), width = table.shape(1);
  const float* data = Data(table, {table.shape(0), width});
  const int64_t *source = Below(sources, count, table.shape(0)),
                *target = Below(targets, count, rows);
  auto sums = Zeros<float>({rows, width});
  float* out = sums.mutable_data();
  for (py::ssize_t i = 0; i < count; ++i) {
    for (py::ssize_t j = 0; j < width; ++j)
      out[target[i] * width + j] += data[source[i] * width + j];
  }
  return sums;
}

py::tuple ClippedLoss(Doubles policies, Doubles old_policies, Doubles advantages, Doubles visits,
                      double clip, double entropy_weight, double magnet_weight, Doubles magnets) {
  Require(policies.ndim() == 2, "the policy is rows x actions");
  const Shape shape = {policies.shape(0), policies.shape(1)};
  const double *policy = Data(policies, shape), *old = Data(old_policies, shape);
  const double *advantage = Data(advantages, shape), *magnet = Data(magnets, shape);
  const double* seen = Data(visits, {shape[0]});
  auto gradients = Zeros<double>(shape);
  double *gradient = gradients.mutable_data(), loss = 0;
  constexpr double kLeast = 1e-30;
  for (py::ssize_t row = 0; row < shape[0]; ++row) {
    const py::ssize_t first = row * shape[1], end = first + shape[1];
    double total = 0;
    for (py::ssize_t i = first; i < end; ++i) {
      if (policy[i] == 0 && advantage[i] == 0) continue;  // An illegal action, as most are.
      const double ratio = policy[i] / std::max(old[i], kLeast), free = ratio * advantage[i];
      const double clipped = std::min(std::max(ratio, 1 - clip), 1 + clip) * advantage[i];
      double cost = (entropy_weight + magnet_weight) * std::log(std::max(policy[i], kLeast));
      if (magnet_weight != 0) cost -= magnet_weight * std::log(std::max(magnet[i], kLeast));
      cost *= policy[i] * seen[row];
      loss += cost - std::min(free, clipped);
      total += gradient[i] = cost - free * (free <= clipped);  // By the log-probability, so far.
    }
    for (py::ssize_t i = first; i < end; ++i) gradient[i] -= policy[i] * total;
  }
  return py::make_tuple(loss, gradients);
}

}  // namespace

void BindPolicyGradient(py::module_& m) {
  m.def("opposing_moves", OpposingMoves);
  m.def("traced_returns", TracedReturns);
  m.def("sum_rows", SumRows);
  m.def("clipped_loss", ClippedLoss);
}

}  // namespace fpsro
