#pragma once

#include <bitset>
#include <cstdint>

namespace fpsro {

inline int CountBits(uint64_t bits) { return static_cast<int>(std::bitset<64>(bits).count()); }

// The index of the lowest bit that is set; there must be one.
inline int LowestBit(uint64_t bits) {
#if defined(__GNUC__)
  return __builtin_ctzll(bits);
#else
  return CountBits((bits & (0 - bits)) - 1);
#endif
}

}  // namespace fpsro
