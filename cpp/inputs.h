// A network's inputs, for features that are mostly zero.
#pragma once

#include <cstdint>

#include "sparse.h"

namespace fpsro {

// Rows of features, of which only the nonzero entries are kept.
class SparseInputs {
 public:
  SparseInputs(const float* features, int64_t rows, int width);

  int width() const { return width_; }
  int64_t rows() const { return static_cast<int64_t>(entries_.starts.size()) - 1; }

  // Returns rows that each lay `parts` of these side by side, and then `blocks` one-hot blocks of
  // `flag_width` features each. The index -1 stands for zeros.
  SparseInputs Joined(const int64_t* indices, int64_t rows, int parts, const int64_t* flags,
                      int blocks, int flag_width) const;

  // Writes the rows from `first`, zeros included.
  void WriteDense(int64_t first, int64_t rows, float* out, int64_t step) const;

  const SparseRows& entries() const { return entries_; }

 private:
  explicit SparseInputs(int width) : width_(width) {}

  int width_;
  SparseRows entries_{{0}, {}, {}};
};

}  // namespace fpsro
