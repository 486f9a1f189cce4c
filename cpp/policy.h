// How action values are played.
#pragma once

#include <cstdint>

namespace fpsro {

// Writes each row's softmax over the legal actions or, at temperature 0, the first best of them.
// Returns false if one of their values is not finite.
bool Softmax(const float* values, const bool* legal, int64_t rows, int actions, double temperature,
             double* probabilities);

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
