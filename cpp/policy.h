// How action values are played.
#pragma once

#include <cmath>
#include <cstdint>

#include "check.h"

namespace fpsro {

// Writes a softmax over the legal actions or, at temperature 0, the first best of them. Returns
// false if one of their values is not finite.
inline bool Softmax(const float* values, const bool* legal, int actions, double temperature,
                    double* probabilities) {
  int best = -1;
  for (int action = 0; action < actions; ++action) {
    probabilities[action] = 0;
    if (!legal[action]) continue;
    if (!std::isfinite(values[action])) return false;
    if (best < 0 || values[action] > values[best]) best = action;
  }
  Require(best >= 0, "a state needs a legal action");
  double total = probabilities[best] = 1;
  if (!(temperature > 0)) return true;
  for (int action = 0; action < actions; ++action) {
    if (!legal[action] || action == best) continue;
    total += probabilities[action] =
        std::exp((double{values[action]} - values[best]) / temperature);
  }
  const double share = 1 / total;
  for (int action = 0; action < actions; ++action) probabilities[action] *= share;
  return true;
}

// Returns the action at which the probabilities' running sum passes `uniform`, from [0, 1). One
// without probability is never drawn.
inline int64_t DrawAction(const double* probabilities, int64_t actions, double uniform) {
  int64_t drawn = 0;
  for (int64_t action = 0; action < actions && uniform >= 0; ++action) {
    drawn = probabilities[action] > 0 ? action : drawn;
    uniform -= probabilities[action];
  }
  return drawn;
}

}  // namespace fpsro
