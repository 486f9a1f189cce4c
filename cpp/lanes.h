// Eight floats that the compiler keeps in vector registers.
#pragma once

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

}  // namespace fpsro
