#include "grid.h"

#include "bindings/arrays.h"

namespace fpsro {
namespace {

using Singles = const Array<float>&;

Array<float> GridForward(const GridPasses& passes, Singles weights, Singles planes, Singles others,
                         const Array<bool>& wanted, GridTape* tape) {
  Require(wanted.ndim() == 2, "the wanted actions are decisions x actions");
  const GridShape& shape = passes.shape();
  const py::ssize_t count = wanted.shape(0);
  const GridDecisions decisions{Data(planes, {count, shape.planes, shape.cells()}),
                                Data(others, {count, shape.others}),
                                Data(wanted, {count, shape.actions})};
  auto outputs = Zeros<float>({count, 2, shape.actions});
  const float* own = Data(weights, {passes.size()});
  float* out = outputs.mutable_data();
  {
    py::gil_scoped_release released;
    passes.Forward(own, decisions, count, tape, out);
  }
  return outputs;
}

Array<float> GridBackward(const GridPasses& passes, Singles weights, GridTape& tape,
                          Singles by_outputs) {
  const float* own = Data(weights, {passes.size()});
  const float* by = Data(by_outputs, {tape.count(), 2, passes.shape().actions});
  auto gradient = Zeros<float>({passes.size()});
  float* out = gradient.mutable_data();
  {
    py::gil_scoped_release released;
    passes.Backward(own, tape, by, out);
  }
  return gradient;
}

}  // namespace

void BindGrid(py::module_& m) {
  py::class_<GridTape>(m, "GridTape").def(py::init<>());
  py::class_<GridPasses>(m, "GridPasses")
      .def(py::init([](int planes, int rows, int columns, int others, int actions,
                       std::vector<int> cell_moves, std::vector<Step> neighbours,
                       std::vector<std::array<Step, 3>> tuples, std::vector<Step> ring,
                       int channels, int width, int blocks, float leak) {
             return GridPasses({planes, rows, columns, others, actions, std::move(cell_moves),
                                std::move(neighbours), std::move(tuples), std::move(ring)},
                               channels, width, blocks, leak);
           }),
           "planes"_a, "rows"_a, "columns"_a, "others"_a, "actions"_a, "cell_moves"_a,
           "neighbours"_a, "tuples"_a, "ring"_a, "channels"_a, "width"_a, "blocks"_a, "leak"_a)
      .def_property_readonly("size", &GridPasses::size)
      .def("forward", &GridForward, "weights"_a, "planes"_a, "others"_a, "wanted"_a,
           "tape"_a = nullptr)
      .def("backward", &GridBackward, "weights"_a, "tape"_a, "by_outputs"_a);
}

}  // namespace fpsro
