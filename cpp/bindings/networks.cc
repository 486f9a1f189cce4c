#include "bindings/arrays.h"
#include "sparse.h"

namespace fpsro {

void BindNetworks(py::module_& m) {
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

}  // namespace fpsro
