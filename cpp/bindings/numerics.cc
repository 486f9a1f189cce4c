#include "bindings/arrays.h"
#include "decisions.h"
#include "policy.h"
#include "replay.h"
#include "replicator.h"

namespace fpsro {

void BindNumerics(py::module_& m) {
  m.def("distinct", [](const Array<int64_t>& values) {
    Array<int64_t> positions(values.size());
    const auto distinct =
        Distinct(Data(values, {values.size()}), values.size(), positions.mutable_data());
    return py::make_tuple(ToArray(distinct), positions);
  });
  m.def("distinct_decisions", [](const Array<float>& features, const Array<bool>& legal,
                                 const Array<int64_t>& players) {
    Require(features.ndim() == 2 && legal.ndim() == 2, "need a row per decision");
    const py::ssize_t rows = features.shape(0), width = features.shape(1), actions = legal.shape(1);
    Array<int64_t> positions(rows);
    const auto firsts =
        DistinctDecisions(Data(features, {rows, width}), width, Data(legal, {rows, actions}),
                          actions, Data(players, {rows}), rows, positions.mutable_data());
    return py::make_tuple(ToArray(firsts), positions);
  });
  m.def("draw_actions", [](const Array<double>& probabilities, const Array<int64_t>& rows,
                           const Array<double>& uniforms) {
    Require(probabilities.ndim() == 2 && probabilities.shape(1) > 0,
            "probabilities are rows x actions");
    const py::ssize_t states = probabilities.shape(0), actions = probabilities.shape(1),
                      count = rows.size();
    const double *table = Data(probabilities, {states, actions}),
                 *uniform = Data(uniforms, {count});
    const int64_t* row = Data(rows, {count});
    Array<int64_t> drawn(count);
    int64_t* out = drawn.mutable_data();
    for (py::ssize_t i = 0; i < count; ++i) {
      Require(row[i] >= 0 && row[i] < states, "no such row");
      out[i] = DrawAction(table + row[i] * actions, actions, uniform[i]);
    }
    return drawn;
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
  m.def("replicate_seats",
        [](const Array<double>& payoffs, int steps, double step_size, double floor) {
          Require(payoffs.ndim() > 1 && payoffs.shape(0) == payoffs.ndim() - 1 &&
                      payoffs.size() > 0 && payoffs.size() < (1 << 30),
                  "payoffs are seats x each seat's strategies");
          const std::vector<int> sizes(payoffs.shape() + 1, payoffs.shape() + payoffs.ndim());
          const double* data = payoffs.data();
          const auto means = [&] {
            py::gil_scoped_release release;
            return ReplicateSeats(data, sizes, steps, step_size, floor);
          }();
          py::list strategies;
          for (const auto& mean : means) strategies.append(ToArray(mean));
          return strategies;
        });
}

}  // namespace fpsro
