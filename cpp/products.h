// Matrix products that skip the zeros of their left factor. Under a third of a trained ReLU
// layer's units fire, and a tile comes from the cache at the pace of a dense product.
// Each sum takes its terms in ascending order, so no result depends on the width of a register.
#pragma once

#include <cstdint>
#include <vector>

#include "sparse.h"

namespace fpsro {

// The bits of a mask, and so the lines of the right factor that are in the cache at once.
constexpr int64_t kTile = 64;
// The floats of a cache line and of the widest register. Results' rows are padded to a multiple.
constexpr int64_t kLine = 16;

inline int64_t RoundUp(int64_t size, int64_t unit) { return (size + unit - 1) / unit * unit; }

struct Matrix {
  const float* data;
  int64_t rows, columns, row_step, column_step = 1;

  const float* At(int64_t row, int64_t column) const {
    return data + row * row_step + column * column_step;
  }
  Matrix Transposed() const { return {data, columns, rows, column_step, row_step}; }
};

// Which of a matrix's entries are not zero: [tiles of columns, rows], one bit per column.
using Masks = std::vector<uint64_t>;

// Its rows or its columns must be contiguous, and readable up to a multiple of kTile entries.
void FindNonzeros(Matrix matrix, Masks& masks);

// Where a product's sums start and end.
struct Sums {
  float* out;
  int64_t step;
  const float* bias = nullptr;  // What each row starts from; or null for zero,
  bool continues = false;       // or for what `out` holds.
  const float* gate = nullptr;  // Shaped as `out`, which is zeroed where this is not positive.
  bool relu = false;
  float leak = 0;  // The ReLU's slope below zero. Only a dense product takes one.
};

// `right_masks`, if there are any, let it skip the zeros of both factors.
void Multiply(Matrix left, const Masks& masks, Matrix right, Sums sums,
              const Masks* right_masks = nullptr);

// For rows `first` onwards of a left factor with few entries a tile. It reads `right` in place,
// whose rows must be contiguous and whole lines, and it needs a bias.
void Multiply(const SparseRows& left, int64_t first, int64_t rows, Matrix right, Sums sums);

}  // namespace fpsro
