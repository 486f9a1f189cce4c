// A wide ReLU perceptron's passes, which skip every zero of an input or an error. Each row takes a
// tile of weights from the cache at the pace of a dense product, so they gain even while half of
// the units fire. They equal the dense products in fpsro/networks/perceptron.py.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace fpsro {

// The hidden layers, laid out as in perceptron.py, and the head's layer, which may lie elsewhere.
struct Layers {
  const float *hidden, *head;
};

// Working memory of a product, kept from one to the next.
struct ProductBuffers {
  std::vector<uint64_t> masks;
  std::vector<float> sums;
};

class FiringPass {
 public:
  // `widths` are those of the features, each hidden layer and the head.
  explicit FiringPass(std::vector<int> widths);

  int features() const { return widths_.front(); }
  int head_inputs() const { return widths_[widths_.size() - 2]; }
  int outputs() const { return widths_.back(); }
  int64_t size() const { return offsets_.back(); }
  int64_t rows() const { return rows_; }

  void Forward(Layers layers, const float* features, int64_t rows, float* head);
  // Writes the gradient by the weights, given that by the head of the last pass's first `rows`.
  void Backward(Layers layers, const float* by_head, int64_t rows, float* gradient);

 private:
  const float* Layer(Layers layers, size_t index) const;

  std::vector<int> widths_;
  std::vector<int64_t> offsets_;            // Of each layer in the weights, then their end.
  std::vector<std::vector<float>> inputs_;  // Of each layer, in the last pass.
  int64_t rows_ = 0;
  std::vector<float> errors_, next_errors_, transposed_;
  ProductBuffers buffers_;
};

}  // namespace fpsro
