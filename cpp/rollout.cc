#include "rollout.h"

#include <algorithm>
#include <utility>

#include "check.h"

namespace fpsro {

Rollout::Rollout(const Tree& tree, const int* rows, const std::vector<int>& seats,
                 const std::vector<const double*>& plans, uint64_t seed, int64_t max_moves)
    : tree_(tree), rows_(rows), max_moves_(max_moves) {
  episodes_.reserve(seats.size());
  for (size_t i = 0; i < seats.size(); ++i) {
    episodes_.push_back({Random(seed, i), plans[i], seats[i]});
  }
}

int Rollout::Play(int index, const PolicyTable& table) {
  Episode& episode = episodes_[index];
  const Nodes& nodes = tree_.nodes;
  while (nodes.player[episode.node] != kTerminal) {
    const int node = episode.node, player = nodes.player[node];
    const int first = tree_.first_child[node], count = tree_.num_children[node];
    int drawn;
    if (player != kChance && moves_ >= max_moves_) {
      was_cut_ = true;
      break;
    }
    if (player == kChance) {
      drawn = episode.random.Draw(count, [&](int i) { return nodes.chance[first + i]; });
    } else if (player != episode.seat) {
      const int sequence = tree_.seats[player].first[tree_.state[node]];
      drawn = episode.random.Draw(count, [&](int i) { return episode.plan[sequence + i]; });
      episode.sequence = sequence + drawn;
    } else {
      const int row = rows_[nodes.key[node]];
      Require(row >= 0 && row < table.rows, "the table lacks a row");
      if (!table.known[row]) return row;
      drawn = episode.random.Draw(count, [&](int i) {
        Require(nodes.action[first + i] < table.actions, "the table lacks an action");
        return table.probabilities[row * table.actions + nodes.action[first + i]];
      });
      steps_.push_back({index, node, nodes.action[first + drawn], episode.sequence});
      ++episode.length;
    }
    episode.node = first + drawn;
    moves_ += player != kChance;
  }
  return -1;
}

std::vector<int64_t> Rollout::Advance(const PolicyTable& table) {
  std::vector<int64_t> missing;
  std::vector<bool> listed(table.rows);
  for (size_t i = 0; i < episodes_.size(); ++i) {
    const int row = Play(static_cast<int>(i), table);
    if (row < 0 || listed[row]) continue;
    listed[row] = true;
    missing.push_back(row);
  }
  return missing;
}

Decisions Rollout::Finish() const {
  const Nodes& nodes = tree_.nodes;
  Decisions out;
  std::vector<int64_t> cursor;
  std::vector<int> later_node, later_sequence;
  int64_t total = 0;
  for (const Episode& episode : episodes_) {
    Require(nodes.player[episode.node] == kTerminal, "an episode has not ended");
    cursor.push_back(total += episode.length);
    later_node.push_back(episode.node);
    later_sequence.push_back(episode.sequence);
    out.lengths.push_back(episode.length);
    out.payoffs.push_back((1 - 2 * episode.seat) * nodes.returns[episode.node]);
  }
  out.rows.resize(total), out.actions.resize(total), out.rewards.resize(total);
  out.sequences.resize(total);
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    const int64_t slot = --cursor[step->episode];
    const int later = std::exchange(later_node[step->episode], step->node);
    out.rows[slot] = rows_[nodes.key[step->node]];
    out.actions[slot] = step->action;
    const int seat = episodes_[step->episode].seat;
    out.rewards[slot] = (1 - 2 * seat) * (nodes.returns[later] - nodes.returns[step->node]);
    out.sequences[slot] = std::exchange(later_sequence[step->episode], step->sequence) +
                          (seat == 0 ? tree_.seats[0].size() : 0);
  }
  return out;
}

Walkers::Walkers(std::shared_ptr<const Tree> walked, int count, uint64_t seed)
    : tree(std::move(walked)), random_(seed, 0) {
  Require(tree != nullptr, "need a tree");
  Require(count >= 0 && count <= (1 << 24), "a batch holds 0 to 2^24 episodes");
  nodes.resize(count);
  for (int i = 0; i < count; ++i) live.push_back(i);
  PlayChance();
}

void Walkers::PlayChance() {
  size_t kept = 0;
  for (const int64_t episode : live) {
    int& node = nodes[episode];
    while (tree->nodes.player[node] == kChance) {
      const int first = tree->first_child[node];
      node = first + random_.Draw(tree->num_children[node],
                                  [&](int i) { return tree->nodes.chance[first + i]; });
    }
    if (tree->nodes.player[node] != kTerminal) live[kept++] = episode;
  }
  live.resize(kept);
}

void Walkers::Step(const std::vector<int>& actions) {
  Require(actions.size() == live.size(), "need one action per live episode");
  std::vector<int> next = nodes;
  for (size_t i = 0; i < live.size(); ++i) next[live[i]] = tree->Child(nodes[live[i]], actions[i]);
  nodes.swap(next);
  PlayChance();
}

Batch::Batch(Game played, int count, uint64_t seed) : game(std::move(played)) {
  Require(count >= 0 && count <= (1 << 24), "a batch holds 0 to 2^24 episodes");
  returns.resize(int64_t{count} * game.seats);
  for (int i = 0; i < count; ++i) {
    live.push_back(i);
    states_.push_back(game.root->Clone());
    randoms_.emplace_back(seed, i);
  }
  PlayChance();
}

void Batch::PlayChance() {
  std::vector<int> outcomes;
  size_t kept = 0;
  for (const int64_t episode : live) {
    State& state = *states_[episode];
    while (state.Player() == kChance) {
      outcomes.clear();
      state.AppendActions(outcomes);
      state.Apply(outcomes[randoms_[episode].Below(static_cast<int>(outcomes.size()))]);
    }
    if (state.Player() == kTerminal) {
      for (int seat = 0; seat < game.seats; ++seat) {
        returns[episode * game.seats + seat] = state.PayoffOf(seat);
      }
    } else {
      live[kept++] = episode;
    }
  }
  live.resize(kept);
}

void Batch::Observe(int64_t* seats, float* features, bool* legal) const {
  for (size_t i = 0; i < live.size(); ++i) {
    const State& state = *states_[live[i]];
    seats[i] = state.Player();
    state.WriteFeatures(features + i * game.num_features);
    state.WriteLegal(legal + i * game.num_actions);
  }
}

void Batch::Step(const std::vector<int>& actions) {
  Require(actions.size() == live.size(), "need one action per live episode");
  for (size_t i = 0; i < live.size(); ++i) {
    Require(states_[live[i]]->IsLegal(actions[i]), "illegal action");
  }
  for (size_t i = 0; i < live.size(); ++i) states_[live[i]]->Apply(actions[i]);
  PlayChance();
}

}  // namespace fpsro
