#include "dense.h"

#include "lanes.h"

namespace fpsro {
namespace {

struct DenseProduct {
  template <int kLanes>
  FPSRO_INLINE static void Run(Matrix left, Matrix right, Sums sums) {
    for (int64_t column = 0; column < right.columns; column += 2 * kLanes) {
      // The taller a tile, the less often the right factor is read. Its sums fill registers.
      ByTiles<kLanes, kLanes == 16 ? 8 : 6>(left, right, sums, 0, column);
    }
  }

  // Covers the rows with the tallest tiles that fit.
  template <int kLanes, int kRows>
  FPSRO_INLINE static void ByTiles(const Matrix& left, const Matrix& right, const Sums& sums,
                                   int64_t row, int64_t column) {
    for (; row + kRows <= left.rows; row += kRows) {
      OnTile<kLanes, kRows>(left, right, sums, row, column);
    }
    if constexpr (kRows > 1) ByTiles<kLanes, kRows * 2 / 3>(left, right, sums, row, column);
  }

  template <int kLanes, int kRows>
  FPSRO_INLINE static void OnTile(const Matrix& left, const Matrix& right, const Sums& sums,
                                  int64_t row, int64_t column) {
    const auto offset = [&](int i) { return (row + i / 2) * sums.step + column + i % 2 * kLanes; };
    Lanes<kLanes> tile[2 * kRows] = {}, line[2];
#pragma GCC unroll 16
    for (int i = 0; i < 2 * kRows; ++i) {
      if (sums.continues) {
        tile[i].Load(sums.out + offset(i));
      } else if (sums.bias) {
        tile[i].Load(sums.bias + column + i % 2 * kLanes);
      }
    }
    for (int64_t k = 0; k < left.columns; ++k) {
      const float *terms = right.data + k * right.row_step + column, *factors = left.At(row, k);
      line[0].Load(terms), line[1].Load(terms + kLanes);
#pragma GCC unroll 16
      for (int i = 0; i < 2 * kRows; ++i) {
        tile[i].AddProduct(factors[i / 2 * left.row_step], line[i % 2]);
      }
    }
#pragma GCC unroll 16
    for (int i = 0; i < 2 * kRows; ++i) {
      if (sums.relu) tile[i].Leak(sums.leak);
      tile[i].Store(sums.out + offset(i));
    }
  }
};

}  // namespace

void MultiplyDense(Matrix left, Matrix right, Sums sums) {
  Dispatch<DenseProduct>(left, right, sums);
}

}  // namespace fpsro
