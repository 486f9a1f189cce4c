#include "tree.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <unordered_map>
#include <utility>

#include "check.h"

namespace fpsro {
namespace {

uint64_t Pair(int high, int low) { return static_cast<uint64_t>(high) << 32 | low; }

void LinkChildren(Tree& tree) {
  const Nodes& nodes = tree.nodes;
  tree.first_child.assign(tree.size(), 0);
  tree.num_children.assign(tree.size(), 0);
  for (int node = 1; node < tree.size(); ++node) {
    const int parent = nodes.parent[node];
    Require(parent >= 0 && parent < node, "a node must follow its parent");
    Require(nodes.action[node] >= 0, "actions must not be negative");
    if (tree.num_children[parent] == 0) tree.first_child[parent] = node;
    Require(tree.first_child[parent] + tree.num_children[parent]++ == node,
            "siblings must be adjacent");
  }
  for (int node = 0; node < tree.size(); ++node) {
    const int player = nodes.player[node];
    Require((player >= 0 && player < tree.num_seats()) || player == kChance || player == kTerminal,
            "unknown player");
    Require((player == kTerminal) == (tree.num_children[node] == 0),
            "exactly the terminal nodes must lack children");
    Require(player < 0 || nodes.key[node] >= 0, "keys must not be negative");
    if (player >= 0) tree.num_keys = std::max(tree.num_keys, nodes.key[node] + int64_t{1});
    Require(nodes.chance[node] >= 0 && nodes.chance[node] <= 1, "chance must lie in [0, 1]");
  }
}

// Finds or adds the state of a seat's node, and checks that its actions are that state's.
int AssignState(Tree& tree, int node, int last_sequence, std::unordered_map<uint64_t, int>& known) {
  Sequences& seat = tree.seats[tree.nodes.player[node]];
  const auto actions = tree.nodes.action.begin() + tree.first_child[node];
  const int count = tree.num_children[node];
  const auto [entry, is_new] =
      known.try_emplace(Pair(tree.nodes.key[node], last_sequence), seat.num_states());
  const int state = entry->second;
  if (is_new) {
    seat.parent.push_back(last_sequence);
    seat.node.push_back(node);
    seat.first.push_back(seat.size() + count);
    seat.action.insert(seat.action.end(), actions, actions + count);
  }
  Require(std::equal(actions, actions + count, seat.action.begin() + seat.first[state],
                     seat.action.begin() + seat.first[state + 1]),
          "the histories of one information state must share their legal actions");
  return state;
}

// Sorts the entries and sums those of one pair of sequences.
void Merge(std::vector<Payoff>& payoffs) {
  const auto key = [](const Payoff& entry) { return Pair(entry.sequence[0], entry.sequence[1]); };
  std::stable_sort(payoffs.begin(), payoffs.end(),
                   [&](const Payoff& a, const Payoff& b) { return key(a) < key(b); });
  std::vector<Payoff> merged;
  for (const Payoff& entry : payoffs) {
    if (!merged.empty() && key(merged.back()) == key(entry)) {
      merged.back().value += entry.value;
    } else {
      merged.push_back(entry);
    }
  }
  payoffs = std::move(merged);
}

void AppendNode(Nodes& nodes, int parent, int action, double chance) {
  nodes.parent.push_back(parent);
  nodes.action.push_back(action);
  nodes.chance.push_back(chance);
  nodes.player.push_back(kTerminal);
  nodes.key.push_back(-1);
  nodes.returns.resize(nodes.returns.size() + nodes.columns);
}

// Hands out one row per distinct (features, legal actions).
class RowIndex {
 public:
  explicit RowIndex(const Game& game) : game_(game), features_(game.num_features) {}

  int Row(const State& state, const std::vector<int>& actions, Compiled& out) {
    std::fill(features_.begin(), features_.end(), 0.f);
    state.WriteFeatures(features_.data());
    std::string bits(features_.begin(), features_.end());
    bits.resize(game_.num_features + game_.num_actions);
    for (int action : actions) bits[game_.num_features + action] = 1;
    const auto [entry, is_new] = rows_.try_emplace(bits, static_cast<int>(rows_.size()));
    if (is_new) {
      out.features.insert(out.features.end(), features_.begin(), features_.end());
      out.legal.insert(out.legal.end(), bits.begin() + game_.num_features, bits.end());
    }
    return entry->second;
  }

 private:
  const Game& game_;
  std::vector<float> features_;
  std::unordered_map<std::string, int> rows_;
};

}  // namespace

Tree::Tree(Nodes given) : nodes(std::move(given)) {
  const size_t count = nodes.parent.size();
  Require(count > 0 && count < (1u << 30), "a tree needs 1 to 2^30 nodes");
  Require(nodes.action.size() == count && nodes.chance.size() == count &&
              nodes.player.size() == count && nodes.key.size() == count &&
              nodes.returns.size() == count * nodes.columns,
          "the node arrays must have one length");
  Require(nodes.columns >= 1 && nodes.columns <= kMaxSeats, "a tree has 2 to 10 seats");
  for (double value : nodes.returns) Require(std::isfinite(value), "returns must be finite");
  seats.resize(std::max(nodes.columns, 2));
  LinkChildren(*this);

  state.assign(count, -1);
  const size_t width = seats.size();
  std::vector<int> last_sequences(count * width);
  std::vector<double> chance_reach(count, 1);
  std::vector<std::unordered_map<uint64_t, int>> known(width);
  for (int node = 0; node < size(); ++node) {
    const int player = nodes.player[node], *last = &last_sequences[node * width];
    if (player >= 0) state[node] = AssignState(*this, node, last[player], known[player]);
    if (player == kTerminal && nodes.columns > 1) {
      leaf_sequences.insert(leaf_sequences.end(), last, last + width);
      for (int seat = 0; seat < num_seats(); ++seat) {
        leaf_values.push_back(chance_reach[node] * nodes.Return(node, seat));
      }
    } else if (player == kTerminal && nodes.returns[node] != 0) {
      payoffs.push_back({{last[0], last[1]}, chance_reach[node] * nodes.returns[node]});
    }
    for (int i = 0; i < num_children[node]; ++i) {
      const int child = first_child[node] + i;
      int* next = &last_sequences[child * width];
      std::copy_n(last, width, next);
      if (player >= 0) next[player] = seats[player].first[state[node]] + i;
      chance_reach[child] = chance_reach[node] * nodes.chance[child];
    }
  }
  Merge(payoffs);
}

std::vector<int> Tree::History(int node) const {
  Require(node >= 0 && node < size(), "no such node");
  std::vector<int> history;
  for (; node > 0; node = nodes.parent[node]) history.push_back(nodes.action[node]);
  std::reverse(history.begin(), history.end());
  return history;
}

int Tree::Child(int node, int action) const {
  const auto first = nodes.action.begin() + first_child[node], last = first + num_children[node];
  const auto found = std::find(first, last, action);
  Require(found != last, "illegal action in the history");
  return static_cast<int>(found - nodes.action.begin());
}

int Tree::Find(const std::vector<int>& history) const {
  int node = 0;
  for (int action : history) node = Child(node, action);
  return node;
}

std::optional<Compiled> Compile(const Game& game, int node_limit) {
  Compiled out;
  Nodes& nodes = out.nodes;
  RowIndex rows(game);
  nodes.columns = game.seats > 2 ? game.seats : 1;
  AppendNode(nodes, -1, -1, 1);
  std::vector<std::pair<int, std::unique_ptr<State>>> stack;
  stack.emplace_back(0, game.root->Clone());
  std::vector<int> actions;
  while (!stack.empty()) {
    const auto [node, state] = std::move(stack.back());
    stack.pop_back();
    const int player = nodes.player[node] = state->Player();
    if (player == kTerminal) {
      for (int seat = 0; seat < nodes.columns; ++seat) {
        nodes.returns[int64_t{node} * nodes.columns + seat] = state->PayoffOf(seat);
      }
      continue;
    }
    actions.clear();
    state->AppendActions(actions);
    if (static_cast<int64_t>(nodes.parent.size() + actions.size()) > node_limit) return {};
    if (player != kChance) nodes.key[node] = rows.Row(*state, actions, out);
    for (int action : actions) {
      stack.emplace_back(static_cast<int>(nodes.parent.size()), state->Clone());
      stack.back().second->Apply(action);
      AppendNode(nodes, node, action, player == kChance ? 1.0 / actions.size() : 1.0);
    }
  }
  return out;
}

}  // namespace fpsro
