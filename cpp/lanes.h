// Eight floats that the compiler keeps in vector registers.
#pragma once

#include <cstdint>
#include <cstring>

namespace fpsro {

constexpr int kLanes = 8;

#if defined(__GNUC__)
using Lanes = float __attribute__((vector_size(4 * kLanes)));

inline void AddProduct(Lanes& sum, float factor, const Lanes& lanes) { sum += factor * lanes; }
// Zeroes the lanes whose `gate` is not positive. A NaN passes.
inline void Gate(Lanes& lanes, const Lanes& gate) { lanes = gate <= 0 ? Lanes{} : lanes; }
#else
struct Lanes {
  float at[kLanes];
};

inline void AddProduct(Lanes& sum, float factor, const Lanes& lanes) {
  for (int i = 0; i < kLanes; ++i) sum.at[i] += factor * lanes.at[i];
}
inline void Gate(Lanes& lanes, const Lanes& gate) {
  for (int i = 0; i < kLanes; ++i) lanes.at[i] = gate.at[i] <= 0 ? 0 : lanes.at[i];
}
#endif

inline void Load(Lanes& lanes, const float* from) { std::memcpy(&lanes, from, sizeof lanes); }
inline void Store(const Lanes& lanes, float* to) { std::memcpy(to, &lanes, sizeof lanes); }

// Transposes eight rows of eight floats. The steps are those from row to row.
inline void TransposeSquare(const float* from, int64_t from_step, float* to, int64_t to_step) {
#if defined(__clang__) || __GNUC__ >= 12
  Lanes a[kLanes], b[kLanes];
#pragma GCC unroll 8
  for (int i = 0; i < kLanes; ++i) Load(a[i], from + i * from_step);
#pragma GCC unroll 4
  for (int i = 0; i < kLanes; i += 2) {
    b[i] = __builtin_shufflevector(a[i], a[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
    b[i + 1] = __builtin_shufflevector(a[i], a[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
  }
#pragma GCC unroll 4
  for (int n = 0; n < 4; ++n) {
    const int i = n / 2 * 4 + n % 2;
    a[2 * n] = __builtin_shufflevector(b[i], b[i + 2], 0, 1, 8, 9, 4, 5, 12, 13);
    a[2 * n + 1] = __builtin_shufflevector(b[i], b[i + 2], 2, 3, 10, 11, 6, 7, 14, 15);
  }
#pragma GCC unroll 4
  for (int i = 0; i < 4; ++i) {
    b[i] = __builtin_shufflevector(a[i], a[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
    b[i + 4] = __builtin_shufflevector(a[i], a[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
  }
#pragma GCC unroll 8
  for (int i = 0; i < kLanes; ++i) Store(b[i], to + i * to_step);
#else
  for (int i = 0; i < kLanes; ++i) {
    for (int j = 0; j < kLanes; ++j) to[j * to_step + i] = from[i * from_step + j];
  }
#endif
}

}  // namespace fpsro
