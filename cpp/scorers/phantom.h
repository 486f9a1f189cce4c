// Exact payoffs and best responses in the phantom games, without their trees.
//
// Given the real board's moves, one seat's failed tries say nothing about the other's. So one walk
// over the games on the real board carries, for each seat, the list of its sequences that fit. The
// work is the sum of the lists' lengths, where the tree has their product.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "games/phantom.h"
#include "scorers/planner.h"

namespace fpsro {

// Plans and payoffs have one entry per sequence, in depth-first order: a state's actions, then all
// that follows each. States whose seat can infer the same about the board have subtrees of one
// shape, so a few thousand shapes locate millions of sequences and no table of them is kept.
class PhantomScorer {
 public:
  static constexpr int kMaxCells = 9;

  struct Link {
    int32_t offset = 0;  // From the state's first sequence to the next state's.
    int32_t shape = -1;  // Of the next state; -1 if the seat never moves again.
  };
  struct Shape {
    uint16_t own, untried;
    uint8_t rank[kMaxCells];  // Of a cell among the untried.
    uint8_t actions;
    // One cell is empty, and the seat gets it whatever it tries first. The payoff is booked on the
    // first try, so nothing reads the sequences after that.
    bool is_settled;
    bool is_moot;             // It is the seat's last turn, and no payoff depends on what it tries.
    Link next[2][kMaxCells];  // By whether the try succeeds, and its cell.
    int32_t sequences, states;
  };
  struct Place {
    int32_t first, shape;
  };

  explicit PhantomScorer(const PhantomBoard& board);

  int64_t num_sequences(int seat) const { return shapes_[seat].back().sequences; }
  int64_t num_states(int seat) const { return shapes_[seat].back().states; }

  // The plan must outlive the planner, as must the scorer. One `for_payoffs` does not ask the
  // policy at a moot state, and tries the cells in order there.
  std::unique_ptr<Planner> Plan(int seat, double weight, double* plan, bool for_payoffs) const;

  // Adds what each sequence earns against the other seat's plan: a plan's payoff is its dot
  // product with these. `report` is called now and then, with the share that is done.
  void AddPayoffs(std::array<const double*, 2> plans, std::array<double*, 2> payoffs,
                  const std::function<void(double)>& report) const;

  // Returns a best response's value, and turns the payoffs into its action values.
  double BestResponse(int seat, double* payoffs) const;

  int num_features() const { return board_.num_features(); }
  // Returns the first sequence of the state that has these features.
  int64_t Locate(int seat, const float* features) const;

 private:
  class Shaper;
  class Walk;
  class PhantomPlanner;

  Place Root(int seat) const { return {0, static_cast<int32_t>(shapes_[seat].size()) - 1}; }
  double Respond(int seat, Place place, double* payoffs) const;

  PhantomBoard board_;
  std::array<bool, 1 << kMaxCells> wins_[2];
  std::vector<Shape> shapes_[2];  // The first state's is the last.
};

}  // namespace fpsro
