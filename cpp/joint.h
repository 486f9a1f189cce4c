// Payoffs in a tree of any number of seats. A leaf's weight is chance times the product of the
// seats' plans there, and members that cannot reach a leaf cost nothing at it.
#pragma once

#include <cstdint>
#include <vector>

#include "tree.h"

namespace fpsro {

// One seat's members: `count` plans, one after the other.
struct Plans {
  const double* data;
  int64_t count;
};

// Adds every seat's payoff for each tuple of members to `payoffs` [n₁, …, seats].
void AddJointPayoffs(const Tree& tree, const std::vector<Plans>& members, double* payoffs);

// Adds what each of a seat's sequences earns, when the others draw their members together from
// `joint`, which has one axis per other seat. The seat's own entry of `members` is not read.
void AddJointSequencePayoffs(const Tree& tree, int seat, const std::vector<Plans>& members,
                             const double* joint, double* payoffs);

}  // namespace fpsro
