#include "products.h"

#include <algorithm>

#include "bits.h"
#include "lanes.h"
#include "layers.h"

namespace fpsro {
namespace {

constexpr int kRegisters = 8;        // So many sums hide the latency of a multiply-add.
constexpr int kRowsWorthACopy = 24;  // Fewer rows read a tile where it lies.

struct RowMasks {
  template <int>
  FPSRO_INLINE static void Run(Matrix matrix, uint64_t* masks) {
    for (int64_t k = 0; k < matrix.columns; k += kTile) {
      const uint64_t inside = ~uint64_t{0} >> (kTile - std::min(kTile, matrix.columns - k));
      for (int64_t row = 0; row < matrix.rows; ++row) {
        const float* values = matrix.data + row * matrix.row_step + k;
        *masks++ = inside & (NonzeroBits(values) | uint64_t{NonzeroBits(values + 32)} << 32);
      }
    }
  }
};

// The same for a matrix whose columns are contiguous, for a tile of rows at once.
struct ColumnMasks {
  template <int>
  FPSRO_INLINE static void Run(Matrix matrix, uint64_t* masks) {
    for (int64_t k = 0; k < matrix.columns; k += kTile, masks += matrix.rows) {
      for (int64_t row = 0; row < matrix.rows; row += kTile) {
        uint32_t halves[2][kTile] = {};
        for (int64_t j = 0; j < std::min(kTile, matrix.columns - k); ++j) {
          const float* values = matrix.data + (k + j) * matrix.column_step + row;
          const uint32_t bit = uint32_t{1} << j % 32;
          for (int i = 0; i < kTile; ++i) halves[j / 32][i] |= bit & -uint32_t{values[i] != 0};
        }
        for (int64_t i = 0; i < std::min(kTile, matrix.rows - row); ++i) {
          masks[row + i] = halves[0][i] | uint64_t{halves[1][i]} << 32;
        }
      }
    }
  }
};

template <int kFloats>
FPSRO_INLINE inline void Prefetch([[maybe_unused]] const float* from) {
#if defined(__GNUC__)
  for (int j = 0; j < kFloats; j += kLine) __builtin_prefetch(from + j);
#endif
}

// One row's sums over a panel of columns, in registers.
template <int kLanes, int kCount>
struct Panel {
  Lanes<kLanes> lanes[kCount];

  FPSRO_INLINE void Load(const float* from) {
#pragma GCC unroll 8
    for (int j = 0; j < kCount; ++j) lanes[j].Load(from + j * kLanes);
  }

  FPSRO_INLINE void Add(float factor, const float* line) {
    Lanes<kLanes> term;
#pragma GCC unroll 8
    for (int j = 0; j < kCount; ++j)
      term.Load(line + j * kLanes), lanes[j].AddProduct(factor, term);
  }

  FPSRO_INLINE void Store(const Sums& sums, int64_t offset) {
    if (sums.relu) {
#pragma GCC unroll 8
      for (int j = 0; j < kCount; ++j) lanes[j].Gate(lanes[j]);
    } else if (sums.gate) {
      Lanes<kLanes> gate;
#pragma GCC unroll 8
      for (int j = 0; j < kCount; ++j)
        gate.Load(sums.gate + offset + j * kLanes), lanes[j].Gate(gate);
    }
#pragma GCC unroll 8
    for (int j = 0; j < kCount; ++j) lanes[j].Store(sums.out + offset + j * kLanes);
  }
};

// Covers the columns with the widest panels that fit.
template <typename Product, int kLanes, int kCount = kRegisters, typename... Arguments>
FPSRO_INLINE inline void ByPanels(int64_t column, int64_t end, const Arguments&... arguments) {
  for (; column + kCount * kLanes <= end; column += kCount * kLanes) {
    Product::template OnPanel<kLanes, kCount>(column, arguments...);
  }
  if constexpr (kCount * kLanes > kLine) {
    ByPanels<Product, kLanes, kCount / 2>(column, end, arguments...);
  }
}

// Copies a matrix into contiguous rows of kWidth, which are padded with zeros.
template <int kLanes, int kCount>
FPSRO_INLINE inline void Pack(Matrix from, float* to) {
  constexpr int kWidth = kCount * kLanes;
  if (from.column_step == 1 && from.columns == kWidth) {
    for (int64_t i = 0; i < from.rows; ++i) {
      Panel<kLanes, kCount> line;
      line.Load(from.At(i, 0)), line.Store({to, kWidth}, i * kWidth);
    }
    return;
  }
  if (from.columns < kWidth) std::fill_n(to, from.rows * kWidth, 0.f);
  const int64_t rows = from.row_step == 1 ? from.rows / 4 * 4 : 0, columns = from.columns / 4 * 4;
  for (int64_t j = 0; j < columns; j += 4) {
    for (int64_t i = 0; i < rows; i += 4) {
      TransposeSquare(from.At(0, j) + i, from.column_step, to + i * kWidth + j, kWidth);
    }
  }
  for (int64_t i = 0; i < from.rows; ++i) {
    for (int64_t j = i < rows ? columns : 0; j < from.columns; ++j)
      to[i * kWidth + j] = *from.At(i, j);
  }
}

struct TiledProduct {
  Matrix left, right;
  const uint64_t *masks, *right_masks;
  Sums sums;

  template <int kLanes>
  FPSRO_INLINE static void Run(TiledProduct product) {
    ByPanels<TiledProduct, kLanes>(0, RoundUp(product.right.columns, kLine), product);
  }

  // Returns which of a tile's lines may have an entry that is not zero.
  FPSRO_INLINE uint64_t LiveLines(int64_t k, int64_t column, Matrix tile) const {
    if (!right_masks) return ~uint64_t{0};
    uint64_t live = 0;
    for (int64_t word = column / kTile; word * kTile < column + tile.columns; ++word) {
      const uint64_t* lines = right_masks + word * right.rows + k;
      for (int64_t i = 0; i < tile.rows; ++i) live |= uint64_t{lines[i] != 0} << i;
    }
    return live;
  }

  template <int kLanes, int kCount>
  FPSRO_INLINE static void OnPanel(int64_t column, const TiledProduct& p) {
    constexpr int kWidth = kCount * kLanes;
    const int64_t columns = std::min<int64_t>(kWidth, p.right.columns - column);
    alignas(64) float copy[kTile * kWidth], bias[kWidth] = {};
    if (p.sums.bias) std::copy_n(p.sums.bias + column, columns, bias);
    for (int64_t k = 0; k < p.left.columns; k += kTile) {
      Matrix tile = p.right;
      tile.data = tile.At(k, column), tile.columns = columns;
      tile.rows = std::min(kTile, p.left.columns - k);
      if (tile.column_step != 1 || columns < kWidth || p.left.rows >= kRowsWorthACopy) {
        Pack<kLanes, kCount>(tile, copy);
        tile.data = copy, tile.row_step = kWidth;
      }
      Sums sums = p.sums;
      sums.out += column, sums.bias = bias, sums.continues |= k > 0;
      sums.relu &= k + kTile >= p.left.columns;
      sums.gate = sums.gate && k + kTile >= p.left.columns ? sums.gate + column : nullptr;
      const Matrix left{p.left.At(0, k), p.left.rows, tile.rows, p.left.row_step,
                        p.left.column_step};
      AddTile<kLanes, kCount>(left, p.masks + k / kTile * left.rows, p.LiveLines(k, column, tile),
                              tile, sums);
    }
  }

  template <int kLanes, int kCount>
  FPSRO_INLINE static void AddTile(Matrix left, const uint64_t* masks, uint64_t live, Matrix tile,
                                   Sums sums) {
    const bool only_adds = sums.continues && !sums.relu && !sums.gate;
    for (int64_t row = 0; row < left.rows; ++row) {
      uint64_t mask = masks[row] & live;
      if (mask == 0 && only_adds) continue;
      const float* factors = left.At(row, 0);
      if (row + 2 < left.rows) {  // A loop's end is mispredicted, so nothing else reads ahead.
        Prefetch<kCount * kLanes>(sums.out + (row + 2) * sums.step);
        Prefetch<kTile>(left.At(row + 2, 0));
      }
      Panel<kLanes, kCount> panel;
      panel.Load(sums.continues ? sums.out + row * sums.step : sums.bias);
      for (; mask != 0; mask &= mask - 1) {
        const int64_t k = LowestBit(mask);
        panel.Add(factors[k * left.column_step], tile.data + k * tile.row_step);
      }
      panel.Store(sums, row * sums.step);
    }
  }
};

struct SparseProduct {
  const int64_t* starts;
  const int32_t* columns;
  const float* values;
  int64_t rows;
  Matrix right;
  Sums sums;

  template <int kLanes>
  FPSRO_INLINE static void Run(SparseProduct product) {
    ByPanels<SparseProduct, kLanes>(0, product.right.columns, product);
  }

  template <int kLanes, int kCount>
  FPSRO_INLINE static void OnPanel(int64_t column, SparseProduct p) {
    for (int64_t row = 0; row < p.rows; ++row) {
      Panel<kLanes, kCount> panel;
      panel.Load(p.sums.bias + column);
      for (int64_t k = p.starts[row]; k < p.starts[row + 1]; ++k) {
        panel.Add(p.values[k], p.right.data + column + p.columns[k] * p.right.row_step);
      }
      panel.Store(p.sums, row * p.sums.step + column);
    }
  }
};

}  // namespace

void FindNonzeros(Matrix matrix, Masks& masks) {
  uint64_t* out = AtLeast(masks, RoundUp(matrix.columns, kTile) / kTile * matrix.rows);
  matrix.column_step == 1 ? Dispatch<RowMasks>(matrix, out) : Dispatch<ColumnMasks>(matrix, out);
}

void Multiply(Matrix left, const Masks& masks, Matrix right, Sums sums, const Masks* right_masks) {
  Dispatch<TiledProduct>(
      TiledProduct{left, right, masks.data(), right_masks ? right_masks->data() : nullptr, sums});
}

void Multiply(const SparseRows& left, int64_t first, int64_t rows, Matrix right, Sums sums) {
  Dispatch<SparseProduct>(SparseProduct{left.starts.data() + first, left.columns.data(),
                                        left.values.data(), rows, right, sums});
}

}  // namespace fpsro
