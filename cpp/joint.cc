#include "joint.h"

#include <algorithm>

namespace fpsro {
namespace {

// Per sequence of one seat, the members that play it.
struct Reach {
  struct Entry {
    int64_t offset;  // The member's along its axis of the tensor.
    double weight;
  };
  int seat;
  std::vector<int64_t> starts;
  std::vector<Entry> entries;
};

// Returns the reach of each seat but `skipped`, in a row-major tensor with `step` numbers a tuple.
std::vector<Reach> Reaches(const Tree& tree, const std::vector<Plans>& members, int skipped,
                           int64_t step) {
  std::vector<Reach> reaches;
  for (int seat = tree.num_seats(); seat-- > 0;) {
    if (seat == skipped) continue;
    Reach reach{seat, {0}, {}};
    const int64_t size = tree.seats[seat].size();
    for (int64_t sequence = 0; sequence < size; ++sequence) {
      for (int64_t member = 0; member < members[seat].count; ++member) {
        const double weight = members[seat].data[member * size + sequence];
        if (weight != 0) reach.entries.push_back({member * step, weight});
      }
      reach.starts.push_back(static_cast<int64_t>(reach.entries.size()));
    }
    step *= members[seat].count;
    reaches.push_back(std::move(reach));
  }
  std::reverse(reaches.begin(), reaches.end());
  return reaches;
}

// Calls visit(offset, weight) for each tuple of members that gets to a leaf with these sequences.
template <typename Visit>
void ForTuples(const Reach* reach, const Reach* last, const int* sequences, int64_t offset,
               double weight, Visit& visit) {
  const int64_t* span = &reach->starts[sequences[reach->seat]];
  for (int64_t i = span[0]; i < span[1]; ++i) {
    const Reach::Entry entry = reach->entries[i];
    if (reach == last) {
      visit(offset + entry.offset, weight * entry.weight);
    } else {
      ForTuples(reach + 1, last, sequences, offset + entry.offset, weight * entry.weight, visit);
    }
  }
}

template <typename Visit>
void ForTuples(const std::vector<Reach>& reaches, const int* sequences, Visit visit) {
  for (const Reach& reach : reaches) {
    const int64_t* span = &reach.starts[sequences[reach.seat]];
    if (span[0] == span[1]) return;
  }
  ForTuples(&reaches.front(), &reaches.back(), sequences, 0, 1, visit);
}

}  // namespace

void AddJointPayoffs(const Tree& tree, const std::vector<Plans>& members, double* payoffs) {
  const int seats = tree.num_seats();
  const std::vector<Reach> reaches = Reaches(tree, members, -1, seats);
  for (size_t leaf = 0; leaf < tree.leaf_values.size(); leaf += seats) {
    const double* values = &tree.leaf_values[leaf];
    ForTuples(reaches, &tree.leaf_sequences[leaf], [&](int64_t offset, double weight) {
      for (int seat = 0; seat < seats; ++seat) payoffs[offset + seat] += weight * values[seat];
    });
  }
}

void AddJointSequencePayoffs(const Tree& tree, int seat, const std::vector<Plans>& members,
                             const double* joint, double* payoffs) {
  const std::vector<Reach> reaches = Reaches(tree, members, seat, 1);
  for (size_t leaf = 0; leaf < tree.leaf_values.size(); leaf += tree.num_seats()) {
    double reached = 0;
    ForTuples(reaches, &tree.leaf_sequences[leaf],
              [&](int64_t offset, double weight) { reached += weight * joint[offset]; });
    payoffs[tree.leaf_sequences[leaf + seat]] += reached * tree.leaf_values[leaf + seat];
  }
}

}  // namespace fpsro
