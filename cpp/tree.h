// A game compiled to flat arrays.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "games/game.h"

namespace fpsro {

// One entry per history. Node 0 is the root; a node follows its parent, beside its siblings.
struct Nodes {
  std::vector<int> parent;
  std::vector<int> action;      // Taken at the parent.
  std::vector<double> chance;   // Of that action; 1 below a seat.
  std::vector<int> player;      // A seat, kChance or kTerminal.
  std::vector<int> key;         // Equal where the acting seat observes the same.
  std::vector<double> returns;  // The rewards so far, `columns` a node.
  int columns = 1;              // One per seat; or 1 for seat 0's, of two seats with a zero sum.

  double Return(int node, int seat) const {
    return columns > 1 ? returns[int64_t{node} * columns + seat] : (1 - 2 * seat) * returns[node];
  }
};

// One seat's information states and (state, action) sequences. A state follows the states above
// it, and sequence 0 is the empty one.
struct Sequences {
  std::vector<int> parent;    // Per state: the seat's last sequence before it.
  std::vector<int> node;      // Per state: one of its histories.
  std::vector<int> first{1};  // State s owns the sequences from first[s] up to first[s + 1].
  std::vector<int> action{-1};

  int num_states() const { return static_cast<int>(parent.size()); }
  int size() const { return first.back(); }
};

// An entry of the sequence-form payoff matrix, with chance multiplied in.
struct Payoff {
  int sequence[2];
  double value;
};

// A state is a key together with the seat's own earlier states and actions, so the tree has
// perfect recall even where the keys forget.
class Tree {
 public:
  explicit Tree(Nodes nodes);

  int size() const { return static_cast<int>(nodes.parent.size()); }
  int num_seats() const { return static_cast<int>(seats.size()); }
  std::vector<int> History(int node) const;
  int Child(int node, int action) const;
  int Find(const std::vector<int>& history) const;

  Nodes nodes;
  std::vector<int> first_child, num_children;
  std::vector<int> state;  // Of the acting seat.
  std::vector<Sequences> seats;
  std::vector<Payoff> payoffs;  // With one column of returns.
  // With more: per leaf and seat, its last sequence, and chance times its return.
  std::vector<int> leaf_sequences;
  std::vector<double> leaf_values;
  int64_t num_keys = 0;
};

// A native game's nodes, keyed by row of the features and legal actions.
struct Compiled {
  Nodes nodes;
  std::vector<float> features;
  std::vector<uint8_t> legal;
};

// Returns nothing if the game has more than `node_limit` histories.
std::optional<Compiled> Compile(const Game& game, int node_limit);

}  // namespace fpsro
