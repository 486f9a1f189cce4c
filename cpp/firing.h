// A ReLU perceptron's passes, which skip every zero of a feature, an activation or an error. They
// equal the dense products in fpsro/networks/perceptron.py.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "inputs.h"
#include "products.h"

namespace fpsro {

// The hidden layers, laid out as in perceptron.py, and the head's layer, which may lie elsewhere.
struct Layers {
  const float *hidden, *head;
};

// Working memory for a matrix, in rows as the products want them: aligned, padded, and an odd
// number of cache lines apart, so that a column spreads over all of the cache.
class PaddedRows {
 public:
  // What it held is lost if it grows.
  void Resize(int64_t rows, int64_t columns);
  int64_t step() const { return RoundUp(columns_, kLine) | kLine; }
  float* Row(int64_t row) { return data_ + row * step(); }
  Matrix Rows(int64_t first, int64_t count) { return {Row(first), count, columns_, step()}; }

 private:
  std::unique_ptr<float[]> memory_;
  float* data_ = nullptr;
  int64_t capacity_ = 0, columns_ = 0;
};

class FiringPass {
 public:
  // `widths` are those of the features, each hidden layer and the head.
  explicit FiringPass(std::vector<int> widths);

  int head_inputs() const { return widths_[widths_.size() - 2]; }
  int outputs() const { return widths_.back(); }
  int64_t size() const { return offsets_.back(); }

  void Forward(Layers layers, std::shared_ptr<const SparseInputs> inputs, float* head);
  // Writes the gradient by the weights, given that by the head of the last pass's first `rows`.
  void Backward(Layers layers, const float* by_head, int64_t rows, float* gradient);

 private:
  // Without its bias, which is the row after the last.
  Matrix Layer(Layers layers, size_t index) const;
  void ApplyFirstLayer(Matrix layer, int64_t first, int64_t rows, Sums sums);
  void AddFirstGradient(int64_t first, Matrix errors, Sums sums);

  std::vector<int> widths_;
  std::vector<int64_t> offsets_;  // Of each layer in the weights, then their end.
  std::shared_ptr<const SparseInputs> inputs_;
  std::vector<PaddedRows> outputs_;    // Of each layer, in the last pass.
  std::vector<PaddedRows> gradients_;  // Of the layers whose rows are not whole lines.
  PaddedRows features_, errors_, next_errors_;
  Masks masks_, error_masks_;
};

}  // namespace fpsro
