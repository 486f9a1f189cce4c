#include "decisions.h"

#include <cstring>

#include "vectorised.h"

namespace fpsro {
namespace {

// A sum of the features' mixed bits, each with a factor of its own, which vectorises.
FPSRO_VECTORISED uint32_t Hash(const float* features, int64_t width, const uint32_t* factors) {
  uint32_t sum = 0;
  for (int64_t j = 0; j < width; ++j) {
    uint32_t bits;
    std::memcpy(&bits, features + j, sizeof bits);
    sum += (bits ^ bits >> 23) * factors[j];
  }
  return sum;
}

uint32_t Mix(uint64_t value) {
  value *= 0x9e3779b97f4a7c15;
  return static_cast<uint32_t>((value ^ value >> 29) * 0xbf58476d1ce4e5b9 >> 32);
}

}  // namespace

std::vector<int64_t> DistinctDecisions(const float* features, int64_t width, const bool* legal,
                                       int64_t actions, const int64_t* players, int64_t rows,
                                       int64_t* positions) {
  std::vector<uint32_t> factors(width), hashes;
  for (int64_t j = 0; j < width; ++j) factors[j] = Mix(j + 1) | 1;
  size_t capacity = 16;
  while (capacity < 2 * static_cast<size_t>(rows)) capacity *= 2;
  std::vector<int64_t> slots(capacity, -1), firsts;
  for (int64_t row = 0; row < rows; ++row) {
    const float* own = features + row * width;
    const uint32_t hash =
        Mix(Hash(own, width, factors.data()) + (static_cast<uint64_t>(players[row]) << 32));
    const auto matches = [&](int64_t position) {
      const int64_t first = firsts[position];
      return hashes[position] == hash && players[first] == players[row] &&
             !std::memcmp(features + first * width, own, width * sizeof(float)) &&
             !std::memcmp(legal + first * actions, legal + row * actions, actions);
    };
    size_t slot = hash & (capacity - 1);
    while (slots[slot] >= 0 && !matches(slots[slot])) slot = (slot + 1) & (capacity - 1);
    if (slots[slot] < 0) {
      slots[slot] = static_cast<int64_t>(firsts.size());
      firsts.push_back(row), hashes.push_back(hash);
    }
    positions[row] = slots[slot];
  }
  return firsts;
}

}  // namespace fpsro
