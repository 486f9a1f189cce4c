#include "adam.h"
#include "bindings/arrays.h"
#include "firing.h"
#include "policy.h"
#include "rainbow.h"
#include "sparse.h"
#include "vectorised.h"

namespace fpsro {
namespace {

using Singles = const Array<float>&;
using SharedInputs = std::shared_ptr<SparseInputs>;

SharedInputs InputsOf(Singles features) {
  Require(features.ndim() == 2 && features.shape(1) > 0 && features.shape(1) < (1 << 30),
          "features are rows x features");
  const py::ssize_t rows = features.shape(0), width = features.shape(1);
  return std::make_shared<SparseInputs>(Data(features, {rows, width}), rows,
                                        static_cast<int>(width));
}

// `weights` may go on past the head, as a noisy network's do.
Layers LayersOf(const FiringPass& pass, Singles weights, Singles head) {
  Require(weights.size() >= pass.size(), "too few weights");
  return {Data(weights, {weights.size()}), Data(head, {pass.head_inputs() + 1, pass.outputs()})};
}

Array<float> Forward(FiringPass& pass, Singles weights, Singles head_layer, SharedInputs inputs) {
  Require(inputs != nullptr, "there are no features");
  Array<float> head({py::ssize_t{inputs->rows()}, py::ssize_t{pass.outputs()}});
  pass.Forward(LayersOf(pass, weights, head_layer), inputs, head.mutable_data());
  return head;
}

void Backward(FiringPass& pass, Singles weights, Singles head_layer, Singles by_head, int atoms,
              bool dueling, Array<float>& gradient) {
  Require(atoms > 0 && pass.outputs() % atoms == 0 && pass.outputs() / atoms > dueling,
          "the head is not made of such slots");
  Require(by_head.ndim() == 2, "a head is rows x outputs");
  const Distribution shape{pass.outputs() / atoms - dueling, atoms, dueling, 0, 0};
  const int64_t rows = by_head.shape(0), lines = pass.head_inputs() + 1;
  Layers layers = LayersOf(pass, weights, head_layer);
  float* out = Writable(gradient, {weights.size()});
  std::vector<float> folded;
  if (dueling) {
    folded.assign(layers.head, layers.head + head_layer.size());
    FoldMeanAdvantage(shape, lines, folded.data());
    layers.head = folded.data();
  }
  pass.Backward(layers, Data(by_head, {rows, pass.outputs()}), rows, out);
  UnfoldGradient(shape, lines, out + pass.size() - head_layer.size());
}

void StepWeights(Array<float>& weights, Array<float>& mean, Array<float>& square, Singles gradient,
                 double step, double rate, double momentum, double scale) {
  const Shape shape(weights.shape(), weights.shape() + weights.ndim());
  AdamStep(step, rate, momentum, scale)
      .Apply(Data(gradient, shape), Writable(weights, shape), Writable(mean, shape),
             Writable(square, shape), weights.size());
}

}  // namespace

void BindNetworks(py::module_& m) {
  m.def("instruction_sets", InstructionSets);
  m.def("choose_instruction_set", ChooseInstructionSet);
  py::class_<SparseInputs, SharedInputs>(m, "SparseInputs")
      .def(py::init(&InputsOf))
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
  py::class_<FiringPass>(m, "FiringPass")
      .def(py::init<std::vector<int>>(), "widths"_a)
      .def("forward", Forward, "weights"_a, "head_layer"_a, "features"_a)
      .def(
          "forward",
          [](FiringPass& pass, Singles weights, Singles head_layer, Singles features) {
            return Forward(pass, weights, head_layer, InputsOf(features));
          },
          "weights"_a, "head_layer"_a, "features"_a)
      .def("backward", Backward, "weights"_a, "head_layer"_a, "by_head"_a, "atoms"_a, "dueling"_a,
           "gradient"_a.noconvert());
  m.def("adam_step", StepWeights, "weights"_a.noconvert(), "mean"_a.noconvert(),
        "square"_a.noconvert(), "gradient"_a, "step"_a, "rate"_a, "momentum"_a, "scale"_a);
  m.def("softmax", [](Singles values, const Array<bool>& legal, double temperature) -> py::object {
    Require(values.ndim() == 2 && values.shape(1) < (1 << 30), "values are rows x actions");
    const int actions = static_cast<int>(values.shape(1));
    const py::ssize_t rows = values.shape(0);
    const float* data = Data(values, {rows, actions});
    const bool* mask = Data(legal, {rows, actions});
    Array<double> probabilities({rows, py::ssize_t{actions}});
    if (!Softmax(data, mask, rows, actions, temperature, probabilities.mutable_data())) {
      return py::none();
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
