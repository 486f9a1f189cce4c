#include "bindings/arrays.h"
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

}  // namespace fpsro
