#include "search.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace fpsro {

constexpr int64_t kPatience = 2;  // Lines that may find no move, for each one that is asked for.

SearchTree::SearchTree(const Options& options, const Position& root, uint64_t seed)
    : options_(options), random_(seed, 0) {
  Require(root.mover >= 0, "a seat must move at the root");
  Add(root, -1);
}

int SearchTree::Add(const Position& position, int parent) {
  Require(position.mover > -1000 && position.mover < options_.seats, "no such seat");
  Require(edges_.size() < 1u << 30, "the tree is full");
  const int node = nodes_.size(), first = edges_.size();
  for (int action = 0; position.mover >= 0 && action < options_.actions; ++action) {
    const double prior = position.prior[action];
    if (prior > 0) edges_.push_back({node, action, static_cast<float>(std::min(prior, 1.0))});
  }
  const int end = edges_.size(), plies = position.mover < 0 ? -1 - position.mover : -1;
  Require(position.mover < 0 || end > first, "a mover needs a legal action");
  const int sibling = parent < 0 ? -1 : std::exchange(edges_[parent].child, node);
  nodes_.push_back({position.mover, parent, sibling, position.key, first, end, 0, plies});
  guesses_.insert(guesses_.end(), position.values, position.values + options_.seats);
  values_.insert(values_.end(), position.values, position.values + options_.seats);
  return node;
}

double SearchTree::Value(const Edge& edge, int seat) const {
  double total = 0;
  for (int child = edge.child; child >= 0; child = nodes_[child].sibling) {
    total += nodes_[child].draws * values_[At(child, seat)];
  }
  return total / edge.draws;
}

int SearchTree::Plies(const Edge& edge) const {
  const bool is_proven = !options_.has_chance && edge.child >= 0 && nodes_[edge.child].plies >= 0;
  return is_proven ? nodes_[edge.child].plies + 1 : -1;
}

// Returns -1 if every move is proven or awaits its first value.
int SearchTree::Choose(int index) const {
  const Node& node = nodes_[index];
  double visits = 1, tried = 0;
  for (int i = node.first_edge; i < node.end_edge; ++i) {
    const int own = edges_[i].visits + edges_[i].pending;
    if (index == 0 && own == 0) return i;  // However sure the prior is, no win in one is missed.
    visits += own;
    tried += own > 0 ? edges_[i].prior : 0;
  }
  const double untried = values_[At(index, node.mover)] - options_.caution * std::sqrt(tried);
  const double reach = options_.exploration * std::sqrt(visits);
  int best = -1;
  double best_score = 0;
  for (int i = node.first_edge; i < node.end_edge; ++i) {
    const Edge& edge = edges_[i];
    if (edge.child < 0 ? edge.pending > 0 : Plies(edge) >= 0) continue;
    const double value = edge.child < 0 ? untried : Value(edge, node.mover);
    const double score = value + reach * edge.prior / (1 + edge.visits + edge.pending);
    if (best < 0 || score > best_score) best = i, best_score = score;
  }
  return best;
}

// Returns the node at which a line goes on, or -1 if the move must be played. With chance it is
// played about 2√n times in n visits, and other lines follow an outcome that is known.
int SearchTree::Outcome(const Edge& edge) {
  if (edge.child < 0 || !options_.has_chance) return edge.child;
  if (edge.draws + edge.pending / 2 < 2 * std::sqrt(edge.visits + edge.pending)) return -1;
  int child = edge.child;
  for (int rest = random_.Below(edge.draws); (rest -= nodes_[child].draws) >= 0;) {
    child = nodes_[child].sibling;
  }
  return child;
}

std::vector<std::pair<int, int>> SearchTree::Select(int lines) {
  Require(selected_.empty(), "the last moves were not expanded");
  std::vector<std::pair<int, int>> moves;
  std::vector<int> waiting;  // Lines that found no move. Until the end they turn later ones aside.
  for (int line = 0; line < lines && !is_solved();) {
    int node = 0, last = -1;
    for (int next; node >= 0 && nodes_[node].plies < 0 && (next = Choose(node)) >= 0;) {
      node = Outcome(edges_[last = next]);
      ++edges_[last].pending;
    }
    if (node < 0) {
      selected_.push_back(last);
      moves.emplace_back(edges_[last].node, edges_[last].action);
      ++line;
    } else if (nodes_[node].plies >= 0) {
      BackUp(last);
      ++line;
    } else {
      waiting.push_back(last);
      if (static_cast<int64_t>(waiting.size()) > kPatience * lines) break;
    }
  }
  for (int edge : waiting) {
    for (; edge >= 0; edge = nodes_[edges_[edge].node].parent) --edges_[edge].pending;
  }
  return moves;
}

std::vector<int> SearchTree::Expand(const std::vector<Position>& positions) {
  Require(positions.size() == selected_.size(), "need one position for each selected move");
  std::vector<int> added;
  for (int edge : std::exchange(selected_, {})) {
    const Position& position = positions[added.size()];
    int child = edges_[edge].child;
    while (child >= 0 && nodes_[child].key != position.key) child = nodes_[child].sibling;
    added.push_back(child < 0 ? Add(position, edge) : -1);
    ++nodes_[child < 0 ? added.back() : child].draws;
    ++edges_[edge].draws;
    BackUp(edge);
  }
  return added;
}

void SearchTree::BackUp(int edge) {
  ++lines_;
  for (; edge >= 0; edge = nodes_[edges_[edge].node].parent) {
    --edges_[edge].pending;
    ++edges_[edge].visits;
    Revalue(edges_[edge].node);
  }
}

// A node is worth the mean of its open moves, or its best proven one if that is more. It is worked
// out anew each time, so a refuted move leaves no trace in it.
void SearchTree::Revalue(int index) {
  Node& node = nodes_[index];
  const Edge *first = &edges_[node.first_edge], *end = first + (node.end_edge - node.first_edge);
  const Edge* best = nullptr;
  bool all_proven = true;
  const auto merit = [&](const Edge& edge) {  // Win soon, and lose late.
    const double value = Value(edge, node.mover);
    return std::pair(value, value <= options_.lowest ? Plies(edge) : -Plies(edge));
  };
  for (const Edge* edge = first; edge < end; ++edge) {
    all_proven &= Plies(*edge) >= 0;
    if (Plies(*edge) >= 0 && (!best || merit(*edge) > merit(*best))) best = edge;
  }
  const auto mean = [&](int seat) {
    double total = guesses_[At(index, seat)], weight = 1;
    for (const Edge* edge = first; edge < end; ++edge) {
      if (edge->child < 0 || Plies(*edge) >= 0) continue;
      total += edge->visits * Value(*edge, seat);
      weight += edge->visits;
    }
    return total / weight;
  };
  if (best && (all_proven || Value(*best, node.mover) >= options_.highest)) {
    node.plies = Plies(*best);
  }
  const bool takes_best = best && (node.plies >= 0 || Value(*best, node.mover) >= mean(node.mover));
  for (int seat = 0; seat < options_.seats; ++seat) {
    values_[At(index, seat)] = takes_best ? Value(*best, seat) : mean(seat);
  }
}

std::vector<SearchTree::Move> SearchTree::RootMoves() const {
  std::vector<Move> moves;
  for (int i = 0; i < nodes_[0].end_edge; ++i) {
    const Edge& edge = edges_[i];
    const double value =
        edge.child < 0 ? std::numeric_limits<double>::quiet_NaN() : Value(edge, nodes_[0].mover);
    moves.push_back({edge.action, edge.visits, value, Plies(edge)});
  }
  return moves;
}

}  // namespace fpsro
