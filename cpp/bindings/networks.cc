#include "bindings/arrays.h"
#include "dense.h"
#include "policy.h"
#include "sparse.h"

namespace fpsro {

void BindNetworks(py::module_& m) {
  using Singles = const Array<float>&;
  py::class_<SparseInputs>(m, "SparseInputs")
      .def(py::init([](Singles features) {
        Require(features.ndim() == 2 && features.shape(1) > 0 && features.shape(1) < (1 << 30),
                "features are rows x features");
        const py::ssize_t rows = features.shape(0), width = features.shape(1);
        return SparseInputs(Data(features, {rows, width}), rows, static_cast<int>(width));
      }))
      .def("__len__", &SparseInputs::rows)
      .def("joined", [](const SparseInputs& self, const Array<int64_t>& indices,
                        const Array<int64_t>& flags, int flag_width) {
        Require(indices.ndim() == 2 && indices.shape(1) < 100, "indices are rows x parts");
        const py::ssize_t rows = indices.shape(0), parts = indices.shape(1);
        const py::ssize_t blocks = flags.ndim() == 2 ? flags.shape(1) : 1;
        Require(blocks < (1 << 30), "too many features");
        return self.Joined(Data(indices, {rows, parts}), rows, static_cast<int>(parts),
                           Data(flags, flags.ndim() == 2 ? Shape{rows, blocks} : Shape{rows}),
                           static_cast<int>(blocks), flag_width);
      });
  py::class_<DensePass>(m, "DensePass")
      .def(py::init<std::vector<int>>(), "widths"_a)
      .def("forward",
           [](DensePass& pass, Singles weights, const SparseInputs& inputs) {
             Array<float> head({py::ssize_t{inputs.rows()}, py::ssize_t{pass.outputs()}});
             pass.Forward(Data(weights, {pass.size()}), inputs, head.mutable_data());
             return head;
           })
      .def(
          "backward",
          [](DensePass& pass, Singles weights, const SparseInputs& inputs, Singles by_head,
             Array<float>& gradient) {
            pass.Backward(Data(weights, {pass.size()}), inputs,
                          Data(by_head, {inputs.rows(), pass.outputs()}),
                          Writable(gradient, {pass.size()}));
          },
          "weights"_a, "inputs"_a, "by_head"_a, "gradient"_a.noconvert());
  m.def("softmax", [](Singles values, const Array<bool>& legal, double temperature) -> py::object {
    Require(values.ndim() == 2 && values.shape(1) < (1 << 30), "values are rows x actions");
    const int actions = static_cast<int>(values.shape(1));
    const py::ssize_t rows = values.shape(0);
    const float* data = Data(values, {rows, actions});
    const bool* mask = Data(legal, {rows, actions});
    Array<double> probabilities({rows, py::ssize_t{actions}});
    double* out = probabilities.mutable_data();
    for (py::ssize_t i = 0; i < rows * actions; i += actions) {
      if (!Softmax(data + i, mask + i, actions, temperature, out + i)) return py::none();
    }
    return probabilities;
  });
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
