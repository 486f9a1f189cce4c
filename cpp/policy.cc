#include "policy.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#include "check.h"
#include "vectorised.h"

namespace fpsro {
namespace {

constexpr int64_t kEntriesAtOnce = 2048;

// Turns each x <= 0 into e^(x / temperature), to double precision, in a form that vectorises.
struct Exponentiate {
  template <int>
  FPSRO_INLINE static void Run(double* values, int64_t count, double temperature) {
    constexpr double kLog2High = 0x1.62e42feep-1, kLog2Low = 0x1.a39ef35793c76p-33;
    constexpr double kRounder = 0x1.8p52 + 1023;  // Leaves a biased exponent in the lowest bits.
#pragma omp simd
    for (int64_t i = 0; i < count; ++i) {
      const double wanted = values[i] / temperature, x = wanted > -700 ? wanted : -700;
      const double rounded = x * 1.4426950408889634 + kRounder, power = rounded - kRounder;
      const double r = (x - power * kLog2High) - power * kLog2Low;
      double series = 1;
#pragma GCC unroll 13
      for (int n = 13; n > 0; --n) series = 1 + series * (r * (1.0 / n));
      uint64_t bits;
      double scale;
      std::memcpy(&bits, &rounded, sizeof bits);
      bits <<= 52;
      std::memcpy(&scale, &bits, sizeof scale);
      values[i] = wanted > -700 ? series * scale : 0;
    }
  }
};

}  // namespace

bool Softmax(const float* values, const bool* legal, int64_t rows, int actions, double temperature,
             double* probabilities) {
  // The legal entries of some rows are gathered, so that their exponentials fill the registers.
  const int64_t block = std::min(rows, kEntriesAtOnce / (actions + 1) + 1);
  std::vector<int64_t> places(block * actions + 1), ends(block);
  std::vector<double> terms(block * actions);
  std::fill_n(probabilities, rows * actions, 0.0);
  for (int64_t first = 0; first < rows; first += block) {
    const int64_t size = std::min(block, rows - first);
    int64_t count = 0;
    for (int64_t row = 0; row < size; ends[row++] = count) {
      const int64_t start = count, offset = (first + row) * actions;
      for (int64_t i = offset; i < offset + actions; ++i) {
        places[count] = i, count += reinterpret_cast<const uint8_t*>(legal)[i] != 0;
      }
      Require(count > start, "a state needs a legal action");
      float best = -INFINITY;
      bool is_finite = true;
      for (int64_t k = start; k < count; ++k) {
        best = std::max(best, values[places[k]]), is_finite &= std::isfinite(values[places[k]]);
      }
      if (!is_finite) return false;
      for (int64_t k = start; k < count; ++k) terms[k] = double{values[places[k]]} - best;
      if (!(temperature > 0)) {
        probabilities[places[std::find(&terms[start], terms.data() + count, 0) - terms.data()]] = 1;
      }
    }
    if (!(temperature > 0)) continue;
    Dispatch<Exponentiate>(terms.data(), count, temperature);
    for (int64_t row = 0, start = 0; row < size; start = ends[row++]) {
      double total = 0;
      for (int64_t k = start; k < ends[row]; ++k) total += terms[k];
      const double share = 1 / total;
      for (int64_t k = start; k < ends[row]; ++k) probabilities[places[k]] = terms[k] * share;
    }
  }
  return true;
}

}  // namespace fpsro
