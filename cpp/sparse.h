// A ReLU perceptron's passes over only the units that fire. They equal the dense products in
// fpsro/networks/perceptron.py, and lay the weights out in the same way.
#pragma once

#include <cstdint>
#include <vector>

namespace fpsro {

// A matrix's nonzero entries. Those of row r are from starts[r] up to starts[r + 1].
struct SparseRows {
  std::vector<int64_t> starts;
  std::vector<int32_t> columns;
  std::vector<float> values;
};

class SparsePass {
 public:
  // `widths` are those of the features, each hidden layer and the head.
  explicit SparsePass(std::vector<int> widths);

  int features() const { return widths_.front(); }
  int outputs() const { return widths_.back(); }
  int64_t size() const { return offsets_.back(); }
  int64_t rows() const { return rows_; }

  // Writes the head. Returns the multiplications made, as a share of those of a dense pass.
  double Forward(const float* weights, const float* features, int64_t rows, float* head);

  // Writes the gradient by the weights, given that by the last pass's head.
  void Backward(const float* weights, const float* by_head, float* gradient) const;

 private:
  std::vector<int> widths_;
  std::vector<int64_t> offsets_;    // Of each layer in the weights, then their end.
  std::vector<SparseRows> inputs_;  // Of each layer, in the last pass.
  int64_t rows_ = 0;
};

}  // namespace fpsro
