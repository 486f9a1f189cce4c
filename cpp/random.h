#pragma once

#include <cmath>
#include <cstdint>

#include "check.h"

namespace fpsro {

// SplitMix64. One word of state lets every episode own a stream, so that results do not depend
// on the order in which episodes advance.
class Random {
 public:
  Random(uint64_t seed, uint64_t stream) : state_(Mix(Mix(seed) + stream)) {}

  // Uniform in [0, 1).
  double Uniform() { return (Mix(state_ += 0x9e3779b97f4a7c15) >> 11) * 0x1.0p-53; }

  // An index in [0, count), in proportion to weight(index); uniform if no weight is positive.
  template <typename Weight>
  int Draw(int count, Weight weight) {
    double total = 0;
    for (int i = 0; i < count; ++i) total += weight(i) < 0 ? 0 : weight(i);
    Require(std::isfinite(total), "probabilities must be finite");
    if (!(total > 0)) return Below(count);
    double rest = Uniform() * total;
    int drawn = 0;
    for (int i = 0; i < count; ++i) {
      if (!(weight(i) > 0)) continue;
      drawn = i;
      if ((rest -= weight(i)) < 0) break;
    }
    return drawn;
  }

  int Below(int count) { return static_cast<int>(Uniform() * count); }

 private:
  static uint64_t Mix(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  uint64_t state_;
};

}  // namespace fpsro
