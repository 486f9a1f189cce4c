// Exact payoffs and best responses in Liar's Dice: a tree of public bids, with a vector of hands at
// each node.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "scorers/planner.h"

namespace fpsro {

// A node is the set of bids made, with the highest possible bid as its lowest bit, so that a
// subtree is one range. Each seat has one sequence per node and hand: the last bid if that was its
// own, and else the call of it. A plan is [nodes, hands].
class LiarsDiceScorer {
 public:
  static constexpr int kMaxBids = 24;
  static constexpr int kMaxHands = 21;  // Of two dice of six sides; no other game has more.

  // The arguments are those of LiarsDice().
  LiarsDiceScorer(int dice, int sides, int recall);

  int64_t num_sequences(int) const { return static_cast<int64_t>(hands_.size()) << bids_; }
  int64_t num_states(int seat) const { return num_sequences(seat) / 2; }

  // The plan must outlive the planner, as must the scorer.
  std::unique_ptr<Planner> Plan(int seat, double weight, double* plan, bool for_payoffs) const;
  double BestResponse(int seat, const double* opponent_plan) const;
  // Seat 0's.
  double Payoff(const double* first_plan, const double* second_plan) const;

 private:
  class DicePlanner;

  // The lowest bid that may follow a node.
  int NextBid(uint32_t node) const;
  uint32_t With(uint32_t node, int bid) const { return node | uint32_t{1} << (bids_ - 1 - bid); }
  // Writes what each hand earns when a node's last bid is called, times the chance of the deal.
  void CallValues(uint32_t node, bool is_bidder, const double* opponent_plan, double* values) const;
  void Respond(uint32_t node, bool own_turn, const double* opponent_plan, double* values) const;

  int dice_, sides_, recall_, bids_;
  std::vector<std::vector<int>> hands_;  // Faces in ascending order.
  std::vector<double> chances_;
  std::vector<int> matches_;  // [faces, hands], the wild face included.
};

}  // namespace fpsro
