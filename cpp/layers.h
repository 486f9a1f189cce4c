// What the perceptron's passes share.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "check.h"

namespace fpsro {

// Returns where each layer starts in the weights, then their end. `widths` are those of the
// features, each hidden layer and the head.
inline std::vector<int64_t> LayerOffsets(const std::vector<int>& widths) {
  Require(widths.size() >= 2, "a network needs features and a head");
  Require(*std::min_element(widths.begin(), widths.end()) > 0, "widths must be positive");
  std::vector<int64_t> offsets{0};
  for (size_t i = 0; i + 1 < widths.size(); ++i) {
    offsets.push_back(offsets.back() + (int64_t{widths[i]} + 1) * widths[i + 1]);
    Require(offsets.back() < (int64_t{1} << 40), "the network is too large");
  }
  return offsets;
}

template <typename T>
T* AtLeast(std::vector<T>& buffer, int64_t size) {
  if (static_cast<int64_t>(buffer.size()) < size) buffer.resize(size);
  return buffer.data();
}

}  // namespace fpsro
