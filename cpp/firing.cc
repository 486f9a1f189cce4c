#include "firing.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "bits.h"
#include "check.h"
#include "lanes.h"
#include "layers.h"
#include "vectorised.h"

namespace fpsro {
namespace {

// A tile's side: the bits of a mask, and eight registers of sums. It fills half of the first cache.
constexpr int kTile = 64;
constexpr int kRowsWorthACopy = 12;  // Fewer rows read a tile where it lies.

struct Matrix {
  const float* data;
  int64_t rows, columns, step;
};

void Transpose(Matrix from, float* to, int64_t to_step) {
  const int64_t rows = from.rows / kLanes * kLanes, columns = from.columns / kLanes * kLanes;
  for (int64_t j = 0; j < columns; j += kLanes) {
    for (int64_t i = 0; i < rows; i += kLanes) {
      TransposeSquare(from.data + i * from.step + j, from.step, to + j * to_step + i, to_step);
    }
  }
  for (int64_t i = 0; i < from.rows; ++i) {
    for (int64_t j = i < rows ? columns : 0; j < from.columns; ++j) {
      to[j * to_step + i] = from.data[i * from.step + j];
    }
  }
}

uint32_t NonzeroBits(const float* values, int count) {
  uint32_t bits = 0;
#pragma omp simd reduction(| : bits)
  for (int j = 0; j < count; ++j) bits |= uint32_t{values[j] != 0} << j;
  return bits;
}

uint64_t NonzeroMask(const float* values, int count) {
  if (count == kTile) return NonzeroBits(values, 32) | uint64_t{NonzeroBits(values + 32, 32)} << 32;
  uint64_t mask = 0;
  for (int j = 0; j < count; ++j) mask |= uint64_t{values[j] != 0} << j;
  return mask;
}

// Adds the tile's lines that `mask` picks, each times its factor, to `sums` or else to zero.
template <bool kContinues>
void AddLines(uint64_t mask, const float* factors, const float* tile, int64_t step, float* sums) {
  Lanes held[kTile / kLanes] = {}, line;
#pragma GCC unroll 8
  for (int j = 0; j < kTile / kLanes; ++j) {
    if (kContinues) Load(held[j], sums + j * kLanes);
  }
  for (; mask != 0; mask &= mask - 1) {
    const int64_t k = LowestBit(mask);
    const float factor = factors[k], *start = tile + k * step;
#pragma GCC unroll 8
    for (int j = 0; j < kTile / kLanes; ++j) {
      Load(line, start + j * kLanes), AddProduct(held[j], factor, line);
    }
  }
#pragma GCC unroll 8
  for (int j = 0; j < kTile / kLanes; ++j) Store(held[j], sums + j * kLanes);
}

// Multiplies `left` by `right`, or by its transpose. Calls `take(first, sums)` with the product's
// columns from `first`, a tile's width at a time.
template <typename Take>
void Multiply(Matrix left, Matrix right, bool transposed, ProductBuffers& buffers, Take take) {
  const int64_t depth = left.columns, width = transposed ? right.rows : right.columns;
  uint64_t* masks = AtLeast(buffers.masks, left.rows * (depth / kTile + 1));
  float* sums = AtLeast(buffers.sums, left.rows * kTile);
  for (int64_t row = 0; row < left.rows; ++row) {
    for (int64_t k = 0; k < depth; k += kTile) {
      masks[k / kTile * left.rows + row] =
          NonzeroMask(left.data + row * left.step + k, std::min<int64_t>(kTile, depth - k));
    }
  }
  alignas(64) float copy[kTile * kTile];
  for (int64_t first = 0; first < width; first += kTile) {
    const int64_t columns = std::min<int64_t>(kTile, width - first);
    if (columns < kTile) std::fill_n(copy, kTile * kTile, 0.f);
    for (int64_t k = 0; k < depth; k += kTile) {
      const int64_t lines = std::min<int64_t>(kTile, depth - k);
      const float* tile = copy;
      int64_t step = kTile;
      if (transposed) {
        Transpose({right.data + first * right.step + k, columns, lines, right.step}, copy, kTile);
      } else if (columns == kTile && left.rows < kRowsWorthACopy) {
        tile = right.data + k * right.step + first, step = right.step;
      } else {
        for (int64_t i = 0; i < lines; ++i) {
          const float* line = right.data + (k + i) * right.step + first;
#pragma omp simd
          for (int64_t j = 0; j < columns; ++j) copy[i * kTile + j] = line[j];
        }
      }
      for (int64_t row = 0; row < left.rows; ++row) {
        const uint64_t mask = masks[k / kTile * left.rows + row];
        const float* factors = left.data + row * left.step + k;
        if (k == 0) {
          AddLines<false>(mask, factors, tile, step, sums + row * kTile);
        } else if (mask != 0) {
          AddLines<true>(mask, factors, tile, step, sums + row * kTile);
        }
      }
    }
    take(first, Matrix{sums, left.rows, columns, kTile});
  }
}

// A NaN passes the ReLU.
FPSRO_MULTIPLY_ADD void Apply(Matrix inputs, Matrix layer, bool relu, ProductBuffers& buffers,
                              float* outputs) {
  Multiply(inputs, layer, false, buffers, [&](int64_t first, Matrix sums) {
    const float* bias = layer.data + layer.rows * layer.step + first;
    const float floor = relu ? 0 : -INFINITY;
    for (int64_t row = 0; row < sums.rows; ++row) {
      const float* sum = sums.data + row * sums.step;
      float* out = outputs + row * layer.columns + first;
#pragma omp simd
      for (int64_t j = 0; j < sums.columns; ++j) {
        out[j] = sum[j] + bias[j] < floor ? floor : sum[j] + bias[j];
      }
    }
  });
}

// The errors are the sparser factor, so this forms the gradient's transpose.
FPSRO_MULTIPLY_ADD void LayerGradient(Matrix inputs, Matrix errors, float* transposed,
                                      ProductBuffers& buffers, float* gradient) {
  const int64_t units = errors.columns, step = errors.rows + kLanes - errors.rows % kLanes;
  Transpose(errors, transposed, step);
  Multiply({transposed, units, errors.rows, step}, inputs, false, buffers,
           [&](int64_t first, Matrix sums) { Transpose(sums, gradient + first * units, units); });
  float* by_bias = gradient + inputs.columns * units;
  std::fill_n(by_bias, units, 0.f);
  for (int64_t row = 0; row < errors.rows; ++row) {
#pragma omp simd
    for (int64_t j = 0; j < units; ++j) by_bias[j] += errors.data[row * errors.step + j];
  }
}

FPSRO_MULTIPLY_ADD void PassBack(Matrix inputs, Matrix layer, Matrix errors,
                                 ProductBuffers& buffers, float* input_errors) {
  Multiply(errors, layer, true, buffers, [&](int64_t first, Matrix sums) {
    for (int64_t row = 0; row < sums.rows; ++row) {
      const float *sum = sums.data + row * sums.step, *in = inputs.data + row * inputs.step + first;
      float* out = input_errors + row * inputs.columns + first;
#pragma omp simd
      for (int64_t j = 0; j < sums.columns; ++j) out[j] = sum[j] * (in[j] <= 0 ? 0.f : 1.f);
    }
  });
}

}  // namespace

FiringPass::FiringPass(std::vector<int> widths)
    : widths_(std::move(widths)), offsets_(LayerOffsets(widths_)), inputs_(widths_.size() - 1) {}

const float* FiringPass::Layer(Layers layers, size_t index) const {
  return index + 1 == inputs_.size() ? layers.head : layers.hidden + offsets_[index];
}

void FiringPass::Forward(Layers layers, const float* features, int64_t rows, float* head) {
  rows_ = 0;
  if (rows == 0) return;
  std::copy_n(features, rows * widths_[0], AtLeast(inputs_[0], rows * widths_[0]));
  for (size_t i = 0; i < inputs_.size(); ++i) {
    const int64_t depth = widths_[i], width = widths_[i + 1];
    const bool is_head = i + 1 == inputs_.size();
    Apply({inputs_[i].data(), rows, depth, depth}, {Layer(layers, i), depth, width, width},
          !is_head, buffers_, is_head ? head : AtLeast(inputs_[i + 1], rows * width));
  }
  rows_ = rows;
}

void FiringPass::Backward(Layers layers, const float* by_head, int64_t rows, float* gradient) {
  Require(rows > 0 && rows <= rows_, "not rows of the last pass");
  const float* above = by_head;
  for (size_t i = inputs_.size(); i-- > 0;) {
    const int64_t depth = widths_[i], width = widths_[i + 1];
    const Matrix inputs{inputs_[i].data(), rows, depth, depth}, errors{above, rows, width, width};
    LayerGradient(inputs, errors, AtLeast(transposed_, (rows + kLanes) * width), buffers_,
                  gradient + offsets_[i]);
    if (i == 0) break;
    PassBack(inputs, {Layer(layers, i), depth, width, width}, errors, buffers_,
             AtLeast(next_errors_, rows * depth));
    errors_.swap(next_errors_);
    above = errors_.data();
  }
}

}  // namespace fpsro
