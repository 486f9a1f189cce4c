// A small ReLU perceptron's passes in one call each, with a first layer that skips zero features.
// They equal those of fpsro/networks/perceptron.py, and lay the weights out in the same way.
#pragma once

#include <cstdint>
#include <vector>

#include "inputs.h"

namespace fpsro {

class DensePass {
 public:
  // Hidden widths must be multiples of this.
  static constexpr int kPanel = 16;

  // `widths` are those of the features, at least one hidden layer, and the head.
  explicit DensePass(std::vector<int> widths);

  int outputs() const { return widths_.back(); }
  int64_t size() const { return offsets_.back(); }

  void Forward(const float* weights, const SparseInputs& inputs, float* head);
  // Writes the gradient by the weights, given that by the head of the last pass, over `inputs`.
  void Backward(const float* weights, const SparseInputs& inputs, const float* by_head,
                float* gradient);

 private:
  std::vector<int> widths_;
  std::vector<int64_t> offsets_;  // Of each layer in the weights, then their end.
  int padded_outputs_;
  int64_t rows_ = -1;
  std::vector<std::vector<float>> activations_;
  std::vector<float> head_layer_, transposed_, errors_, next_errors_;
};

}  // namespace fpsro
