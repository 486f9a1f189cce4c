// Floats that the compiler keeps in a vector register. They are passed by reference, as the
// convention for passing them by value depends on the instruction set.
#pragma once

#include <cstdint>
#include <cstring>

#include "vectorised.h"

namespace fpsro {

#if defined(__GNUC__)
template <int kLanes>
struct Lanes {
  typedef float Vector __attribute__((vector_size(4 * kLanes), aligned(4), may_alias));
  Vector at;

  FPSRO_INLINE void Load(const float* from) { at = *reinterpret_cast<const Vector*>(from); }
  FPSRO_INLINE void Store(float* to) const { *reinterpret_cast<Vector*>(to) = at; }
  FPSRO_INLINE void AddProduct(float factor, const Lanes& other) { at += factor * other.at; }
  FPSRO_INLINE void AddProduct(const Lanes& left, const Lanes& right) { at += left.at * right.at; }
  // Zeroes the lanes whose `gate` is not positive. A NaN passes.
  FPSRO_INLINE void Gate(const Lanes& gate) { at = gate.at <= 0 ? Vector{} : at; }
  FPSRO_INLINE void Leak(float slope) { at = at <= 0 ? slope * at : at; }
};
#else
template <int kLanes>
struct Lanes {
  float at[kLanes];

  void Load(const float* from) { std::memcpy(at, from, sizeof at); }
  void Store(float* to) const { std::memcpy(to, at, sizeof at); }
  void AddProduct(float factor, const Lanes& other) {
    for (int i = 0; i < kLanes; ++i) at[i] += factor * other.at[i];
  }
  void AddProduct(const Lanes& left, const Lanes& right) {
    for (int i = 0; i < kLanes; ++i) at[i] += left.at[i] * right.at[i];
  }
  void Gate(const Lanes& gate) {
    for (int i = 0; i < kLanes; ++i) at[i] = gate.at[i] <= 0 ? 0 : at[i];
  }
  void Leak(float slope) {
    for (int i = 0; i < kLanes; ++i) at[i] *= at[i] <= 0 ? slope : 1;
  }
};
#endif

// Transposes four rows of four floats. The steps are those from row to row.
FPSRO_INLINE inline void TransposeSquare(const float* from, int64_t from_step, float* to,
                                         int64_t to_step) {
  Lanes<4> rows[4];
  for (int i = 0; i < 4; ++i) rows[i].Load(from + i * from_step);
  for (int round = 0; round < 2; ++round) {  // Compilers turn these into shuffles.
    const Lanes<4> a = rows[0], b = rows[1], c = rows[2], d = rows[3];
    rows[0] = Lanes<4>{{a.at[0], c.at[0], a.at[1], c.at[1]}};
    rows[1] = Lanes<4>{{a.at[2], c.at[2], a.at[3], c.at[3]}};
    rows[2] = Lanes<4>{{b.at[0], d.at[0], b.at[1], d.at[1]}};
    rows[3] = Lanes<4>{{b.at[2], d.at[2], b.at[3], d.at[3]}};
  }
  for (int i = 0; i < 4; ++i) rows[i].Store(to + i * to_step);
}

// Returns one bit for each of 32 values: whether it is not zero.
FPSRO_INLINE inline uint32_t NonzeroBits(const float* values) {
  static constexpr struct Bits {
    uint32_t at[32] = {};
    constexpr Bits() {
      for (int j = 0; j < 32; ++j) at[j] = uint32_t{1} << j;
    }
  } kBits;
  uint32_t bits = 0;
#pragma GCC unroll 1  // Unrolled first, it would not be vectorised.
  for (int j = 0; j < 32; ++j) bits |= kBits.at[j] & -uint32_t{values[j] != 0};
  return bits;
}

}  // namespace fpsro
