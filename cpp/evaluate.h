// Sequence-form mathematics. Every array has one entry per sequence of its seat: a behaviour
// holds the action's probability at its state, a plan the seat's own probability of the sequence.
#pragma once

#include "tree.h"

namespace fpsro {

void Plan(const Sequences& seat, const double* behaviour, double* plan);

// The inverse of Plan(); uniform at states that the plan never reaches.
void Behaviour(const Sequences& seat, const double* plan, double* behaviour);

// What each sequence earns the seat against the opponent's plan: a plan's payoff is its dot
// product with these.
void SequencePayoffs(const Tree& tree, int seat, const double* opponent_plan, double* payoffs);

// Returns the value of a best response to sequence payoffs, and writes its behaviour: uniform over
// the actions within `tie` of the best or, if that is negative, the first best.
double BestResponse(const Sequences& seat, const double* payoffs, double tie, double* behaviour);

}  // namespace fpsro
