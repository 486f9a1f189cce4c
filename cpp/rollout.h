// Batches of episodes: in a compiled tree from tables, or stepped through a native game.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "games/game.h"
#include "random.h"
#include "tree.h"

namespace fpsro {

// The learner's action probabilities, of which only the rows marked `known` are filled in.
struct PolicyTable {
  const double* probabilities;  // rows x actions
  const uint8_t* known;
  int64_t rows, actions;
};

// The learner's decisions, episode after episode.
struct Decisions {
  std::vector<int64_t> rows, actions;
  std::vector<double> rewards;  // Up to the learner's next decision.
  // The opponent's last sequence by then. Seat 1's are numbered on from seat 0's.
  std::vector<int64_t> sequences;
  std::vector<int64_t> lengths;
  std::vector<double> payoffs;
};

// A learner plays frozen opponents. An episode waits at a row of the learner's table that is not
// known, so that the caller evaluates its network only where episodes go.
class Rollout {
 public:
  // `rows` maps a node's key to a table row. `plans[e]` is the plan of episode e's opponent, for
  // the seat other than `seats[e]`. The tree and the arrays must outlive the rollout.
  // Episodes stop where they are once both seats have made `max_moves` moves in all.
  Rollout(const Tree& tree, const int* rows, const std::vector<int>& seats,
          const std::vector<const double*>& plans, uint64_t seed, int64_t max_moves);

  // Returns the distinct rows that episodes wait for: none once all have ended.
  std::vector<int64_t> Advance(const PolicyTable& table);
  Decisions Finish() const;
  int64_t moves() const { return moves_; }
  bool was_cut() const { return was_cut_; }

 private:
  struct Episode {
    Random random;
    const double* plan;
    int seat, node = 0, length = 0, sequence = 0;
  };
  struct Step {
    int episode, node, action, sequence;
  };

  // Returns the row that the episode waits for, or -1 at its end.
  int Play(int index, const PolicyTable& table);

  const Tree& tree_;
  const int* rows_;
  int64_t max_moves_, moves_ = 0;
  bool was_cut_ = false;
  std::vector<Episode> episodes_;
  std::vector<Step> steps_;
};

// Episodes in a tree that advance together, one move each per Step().
class Walkers {
 public:
  Walkers(std::shared_ptr<const Tree> tree, int count, uint64_t seed);

  // Takes one action per live episode. An illegal one leaves all episodes unchanged.
  void Step(const std::vector<int>& actions);

  const std::shared_ptr<const Tree> tree;
  std::vector<int64_t> live;
  std::vector<int> nodes;  // Per episode.

 private:
  void PlayChance();

  Random random_;
};

// Episodes of a native game that advance together, one move each per Step().
class Batch {
 public:
  Batch(Game game, int count, uint64_t seed);

  // Writes one row per live episode into zeroed arrays.
  void Observe(int64_t* seats, float* features, bool* legal) const;
  // Takes one action per live episode. An illegal one leaves the whole batch unchanged.
  void Step(const std::vector<int>& actions);

  const Game game;
  std::vector<int64_t> live;
  std::vector<double> returns;  // Per episode and seat.

 private:
  void PlayChance();

  std::vector<std::unique_ptr<State>> states_;
  std::vector<Random> randoms_;
};

}  // namespace fpsro
