// Prioritised sampling from a sum tree that the caller owns, so that it is saved like any array.
// With n slots the tree has 2n entries: slot i is entry n + i, and entry k sums 2k and 2k + 1.
#pragma once

#include <cstdint>
#include <vector>

namespace fpsro {

void SetPriorities(double* tree, int64_t num_slots, const int64_t* slots, const double* priorities,
                   int64_t count);

// Draws one slot from each of `count` equal strata of the total priority.
void SamplePriorities(const double* tree, int64_t num_slots, uint64_t seed, int64_t* slots,
                      int64_t count);

// Returns each of the `count` values once, in order of appearance, and writes every entry's
// position among them. A batch repeats many states, and the network need see each only once.
std::vector<int64_t> Distinct(const int64_t* values, int64_t count, int64_t* positions);

}  // namespace fpsro
