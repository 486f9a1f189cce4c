#include "replay.h"

#include <cmath>

#include "check.h"
#include "random.h"

namespace fpsro {

void SetPriorities(double* tree, int64_t num_slots, const int64_t* slots, const double* priorities,
                   int64_t count) {
  for (int64_t i = 0; i < count; ++i) {
    Require(slots[i] >= 0 && slots[i] < num_slots, "no such slot");
    Require(std::isfinite(priorities[i]) && priorities[i] >= 0,
            "priorities must be finite and not negative");
  }
  for (int64_t i = 0; i < count; ++i) tree[num_slots + slots[i]] = priorities[i];
  // A level at a time, so that the paths' cache misses overlap.
  for (int level = 1; (2 * num_slots - 1) >> level > 0; ++level) {
    for (int64_t i = 0; i < count; ++i) {
      const int64_t entry = (num_slots + slots[i]) >> level;
      // Sums are rebuilt, not adjusted, so that rounding errors do not pile up.
      if (entry > 0) tree[entry] = tree[2 * entry] + tree[2 * entry + 1];
    }
  }
}

void SamplePriorities(const double* tree, int64_t num_slots, uint64_t seed, int64_t* slots,
                      int64_t count) {
  Require(tree[1] > 0 && std::isfinite(tree[1]), "the total priority must be positive");
  Random random(seed, 0);
  std::vector<double> rests(count);
  std::vector<int64_t> entries(count, 1);
  for (int64_t i = 0; i < count; ++i) rests[i] = (i + random.Uniform()) / count * tree[1];
  // A level at a time here too, and with no branch on the turn, which cannot be predicted.
  for (int64_t first = 1; first < num_slots; first *= 2) {
    for (int64_t i = 0; i < count; ++i) {
      if (entries[i] >= num_slots) continue;
      const int64_t left = 2 * entries[i];
      const bool turns_right = (rests[i] >= tree[left]) & (tree[left + 1] > 0);
      const double passed[] = {0, tree[left]};
      rests[i] -= passed[turns_right];
      entries[i] = left + turns_right;
    }
  }
  for (int64_t i = 0; i < count; ++i) slots[i] = entries[i] - num_slots;
}

std::vector<int64_t> Distinct(const int64_t* values, int64_t count, int64_t* positions) {
  int bits = 1;
  while ((int64_t{1} << bits) < 2 * count) ++bits;
  std::vector<int64_t> buckets(size_t{1} << bits, -1), distinct;
  for (int64_t i = 0; i < count; ++i) {
    size_t bucket = static_cast<uint64_t>(values[i]) * 0x9e3779b97f4a7c15 >> (64 - bits);
    while (buckets[bucket] >= 0 && distinct[buckets[bucket]] != values[i]) {
      bucket = (bucket + 1) & (buckets.size() - 1);
    }
    if (buckets[bucket] < 0) {
      buckets[bucket] = distinct.size();
      distinct.push_back(values[i]);
    }
    positions[i] = buckets[bucket];
  }
  return distinct;
}

}  // namespace fpsro
