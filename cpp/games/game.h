#pragma once

#include <algorithm>
#include <memory>
#include <vector>

namespace fpsro {

// OpenSpiel's ids for the players that are not seats.
constexpr int kChance = -1;
constexpr int kTerminal = -4;
constexpr int kMaxSeats = 10;

// A history of a zero-sum game, with OpenSpiel's action ids and tensors.
class State {
 public:
  virtual ~State() = default;
  virtual std::unique_ptr<State> Clone() const = 0;
  // A seat, kChance or kTerminal.
  virtual int Player() const = 0;
  // Appends the actions in ascending order. Chance picks among them uniformly.
  virtual void AppendActions(std::vector<int>& actions) const = 0;
  // The action must be legal.
  virtual void Apply(int action) = 0;
  // Seat 0's return at a terminal state.
  virtual double Payoff() const = 0;
  // Any seat's. A game of more than two seats overrides it.
  virtual double PayoffOf(int seat) const { return seat == 0 ? Payoff() : -Payoff(); }
  // Sets the acting seat's features, all 0 or 1, in a zeroed row.
  virtual void WriteFeatures(float* row) const = 0;

  // These two follow from AppendActions(), and a game may know a quicker way.
  virtual bool IsLegal(int action) const {
    const std::vector<int>& actions = Actions();
    return std::binary_search(actions.begin(), actions.end(), action);
  }
  virtual void WriteLegal(bool* zeroed_row) const {
    for (int action : Actions()) zeroed_row[action] = true;
  }

 private:
  const std::vector<int>& Actions() const {
    thread_local std::vector<int> actions;
    actions.clear();
    AppendActions(actions);
    return actions;
  }
};

// Supplies Clone() to a state that is copyable.
template <typename Derived>
class Copyable : public State {
 public:
  std::unique_ptr<State> Clone() const final {
    return std::make_unique<Derived>(static_cast<const Derived&>(*this));
  }
};

struct Game {
  int num_actions;
  int num_features;
  std::shared_ptr<const State> root;
  // Features start with the seat, one-hot. Where OpenSpiel's tensor does not, these two are added.
  int added_features = 0;
  int seats = 2;
};

// Three cards, one each; ante 1 and a single bet of 1. Actions: pass, bet.
Game Kuhn();

// Two suits of one rank more than there are seats; ante 1; two rounds of at most two raises, of 2
// and then 4, with a public card between them. A pair wins, then the higher rank. Actions: fold,
// call, raise.
Game Leduc(int seats);

enum class PointsOrder { kRandom, kDescending, kAscending };

// Each round both seats bid a card from 1..cards for a point card, and a tie discards it. Turn
// based: seat 0 bids first, unseen. The last round offers no choice and plays itself.
Game Goofspiel(int cards, PointsOrder order, bool hidden_bids, bool point_difference);

// Seats raise a bid (quantity, face) on all dice, the top face wild, until one calls "liar".
// The features show the last `recall` bids, or all of them if it is 0.
Game LiarsDice(int dice, int sides, int recall);

}  // namespace fpsro
