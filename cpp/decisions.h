// Decisions that a network need see only once.
#pragma once

#include <cstdint>
#include <vector>

namespace fpsro {

// Returns the first of each set of rows that have the same features, legal actions and player, and
// writes every row's position among them.
std::vector<int64_t> DistinctDecisions(const float* features, int64_t width, const bool* legal,
                                       int64_t actions, const int64_t* players, int64_t rows,
                                       int64_t* positions);

}  // namespace fpsro
