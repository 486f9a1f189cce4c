#include "scorers/phantom.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <set>
#include <tuple>

#include "check.h"

namespace fpsro {

// Finds a seat's shapes, from the sets of opposing stones that fit what it has seen.
class PhantomScorer::Shaper {
 public:
  using Beliefs = std::set<Cells>;

  Shaper(PhantomScorer& scorer, int seat) : scorer_(scorer), seat_(seat) {
    const Cells all = scorer.board_.all();
    Find(0, all, seat == 0 ? Beliefs{0} : AfterReply({0}, 0, all));
  }

 private:
  Beliefs AfterReply(const Beliefs& before, Cells own, Cells untried) const {
    const PhantomBoard& board = scorer_.board_;
    // In an abrupt game the turns alternate, so the opponent's failures can be counted.
    const int replies = board.size() - CountBits(untried) - (seat_ == 0);
    Beliefs after;
    for (Cells theirs : before) {
      const Cells empty = board.all() & ~own & ~theirs;
      if (empty && board.abrupt() && replies - CountBits(theirs) < CountBits(own))
        after.insert(theirs);
      for (Cells left = empty; left && CountBits(empty) > 1; left &= left - 1) {
        const Cells more = theirs | Cell(LowestBit(left));
        if (!scorer_.wins_[1 - seat_][more]) after.insert(more);
      }
    }
    return after;
  }

  // Of two empty cells the seat gets one and, unless that wins, its opponent the other.
  bool EitherCellEndsAlike(Cells own, Cells theirs) const {
    const Cells empty = scorer_.board_.all() & ~own & ~theirs, first = Cell(LowestBit(empty));
    const auto payoff = [&](Cells cell) {
      return scorer_.wins_[seat_][own | cell] ? 1
                                              : -scorer_.wins_[1 - seat_][theirs | (empty ^ cell)];
    };
    return payoff(first) == payoff(empty ^ first);
  }

  int Find(Cells own, Cells untried, const Beliefs& beliefs) {
    if (beliefs.empty()) return -1;
    const auto key = std::make_tuple(own, untried, beliefs);
    if (const auto found = known_.find(key); found != known_.end()) return found->second;
    std::vector<Shape>& shapes = scorer_.shapes_[seat_];
    Shape shape{};
    shape.own = static_cast<uint16_t>(own), shape.untried = static_cast<uint16_t>(untried);
    shape.sequences = CountBits(untried), shape.states = 1;
    const PhantomBoard& board = scorer_.board_;
    const int empty = board.size() - 2 * CountBits(own) - seat_;  // Unless the game is abrupt.
    const auto ends_alike = [&](Cells theirs) { return EitherCellEndsAlike(own, theirs); };
    shape.is_settled = !board.abrupt() && empty == 1;
    shape.is_moot = shape.is_settled || (!board.abrupt() && empty == 2 &&
                                         std::all_of(beliefs.begin(), beliefs.end(), ends_alike));
    for (Cells left = untried; left; left &= left - 1) {
      const int cell = LowestBit(left);
      shape.rank[cell] = shape.actions++;
      for (const bool succeeds : {false, true}) {
        const Cells stones = succeeds ? own | Cell(cell) : own, rest = untried & ~Cell(cell);
        if (scorer_.wins_[seat_][stones]) continue;
        Beliefs fitting;
        for (Cells theirs : beliefs) {
          if (!(theirs & Cell(cell)) == succeeds) fitting.insert(theirs);
        }
        if (succeeds || board.abrupt()) fitting = AfterReply(fitting, stones, rest);
        const int next = Find(stones, rest, fitting);
        if (next < 0) continue;
        shape.next[succeeds][cell] = {shape.sequences, next};
        shape.sequences += shapes[next].sequences, shape.states += shapes[next].states;
      }
    }
    shapes.push_back(shape);
    return known_[key] = static_cast<int>(shapes.size()) - 1;
  }

  PhantomScorer& scorer_;
  const int seat_;
  std::map<std::tuple<Cells, Cells, Beliefs>, int> known_;
};

class PhantomScorer::Walk {
 public:
  Walk(const PhantomScorer& scorer, std::array<const double*, 2> plans,
       std::array<double*, 2> payoffs, const std::function<void(double)>& report)
      : scorer_(scorer), plans_(plans), payoffs_(payoffs), report_(report) {
    const Place roots[2] = {scorer.Root(0), scorer.Root(1)};
    Turn(0, 0, 0, {roots, 1}, {roots + 1, 1}, 1);
  }

 private:
  struct List {
    const Place* places;
    int size;
  };
  // A list orders failed tries on the opponent's stones, each after that stone was placed.
  // On nine cells the longest has under 400 entries. A power of two would crowd the cache.
  static constexpr int kLongest = 404;
  struct Scratch {
    Place states[kLongest], next[kLongest];
    int32_t sequences[kLongest];
  };

  // Plays out one turn on the real board. `waiting` has the other seat's next states, and `reach`
  // its summed reach. Returns what its last sequences earn in the games that end in this turn.
  double Turn(int depth, Cells own, Cells theirs, List states, List waiting, double reach) {
    const int seat = depth % 2;
    if (depth == 2) report_(openings_++ / std::pow(scorer_.board_.size(), 2));
    const Shape* shapes = scorer_.shapes_[seat].data();
    const double* plan = plans_[seat];
    double* payoffs = payoffs_[seat];
    Scratch& scratch = scratch_[depth];
    const Cells empty = scorer_.board_.all() & ~own & ~theirs;
    if (!(empty & (empty - 1)) && !scorer_.wins_[seat][own | empty] &&
        !scorer_.wins_[1 - seat][theirs | empty]) {
      return 0;  // A draw, whoever takes the last cell.
    }
    if (shapes[states.places[0].shape].is_settled) {  // Every first try leads to the win.
      double own_reach = 0;
      for (int i = 0; i < states.size && scorer_.wins_[seat][own | empty]; ++i) {
        const auto [first, shape] = states.places[i];
        for (int sequence = first; sequence < first + shapes[shape].actions; ++sequence) {
          own_reach += plan[sequence], payoffs[sequence] += reach;
        }
      }
      return -own_reach;
    }
    // The next seat's turn, after a move that the first `count` of the scratch's sequences make.
    const auto go_on = [&](Cells stones, int count, double own_reach) {
      if (count == 0 || (own_reach == 0 && reach == 0)) return;
      const double gain =
          Turn(depth + 1, theirs, stones, waiting, {scratch.next, count}, own_reach);
      if (gain == 0) return;
      for (int i = 0; i < count; ++i) payoffs[scratch.sequences[i]] += gain;
    };
    const auto extend = [&](int slot, Place state, int cell, bool succeeds) {
      const Shape& shape = shapes[state.shape];
      const Link link = shape.next[succeeds][cell];
      scratch.next[slot] = {state.first + link.offset, link.shape};
      return plan[scratch.sequences[slot] = state.first + shape.rank[cell]];
    };

    if (!scorer_.board_.abrupt()) states = WithFailures(shapes, states, theirs, scratch.states);
    double earned = 0;
    for (Cells left = empty; left; left &= left - 1) {
      const int cell = LowestBit(left);
      double own_reach = 0;
      if (scorer_.wins_[seat][own | Cell(cell)]) {
        for (int i = 0; i < states.size; ++i) {
          const int sequence = states.places[i].first + shapes[states.places[i].shape].rank[cell];
          own_reach += plan[sequence];
          payoffs[sequence] += reach;
        }
        earned -= own_reach;
      } else if (empty != Cell(cell)) {
        for (int i = 0; i < states.size; ++i) own_reach += extend(i, states.places[i], cell, true);
        go_on(own | Cell(cell), states.size, own_reach);
      }
    }
    if (scorer_.board_.abrupt()) {  // A failed try is one more move on the real board.
      int count = 0;
      double own_reach = 0;
      for (int i = 0; i < states.size; ++i) {
        const Place state = states.places[i];
        for (Cells left = theirs & shapes[state.shape].untried; left; left &= left - 1) {
          own_reach += extend(count++, state, LowestBit(left), false);
        }
      }
      go_on(own, count, own_reach);
    }
    return earned;
  }

  // Returns the states, with all that follow them by failed tries in any order.
  static List WithFailures(const Shape* shapes, List states, Cells theirs, Place* out) {
    int count = static_cast<int>(std::copy_n(states.places, states.size, out) - out);
    for (int i = 0; i < count; ++i) {
      const Shape& shape = shapes[out[i].shape];
      for (Cells left = theirs & shape.untried; left; left &= left - 1) {
        const Link link = shape.next[false][LowestBit(left)];
        out[count++] = {out[i].first + link.offset, link.shape};
      }
    }
    return {out, count};
  }

  const PhantomScorer& scorer_;
  const std::array<const double*, 2> plans_;
  const std::array<double*, 2> payoffs_;
  const std::function<void(double)>& report_;
  int openings_ = 0;
  std::vector<Scratch> scratch_{2 * kMaxCells};
};

class PhantomScorer::PhantomPlanner : public Planner {
 public:
  PhantomPlanner(const PhantomScorer& scorer, int seat, double weight, double* plan,
                 bool for_payoffs)
      : board_(scorer.board_),
        shapes_(scorer.shapes_[seat]),
        seat_(seat),
        plan_(plan),
        for_payoffs_(for_payoffs) {
    waiting_.push_back({weight, scorer.Root(seat), {}, 0});
  }

  int num_features() const override { return board_.num_features(); }
  int num_actions() const override { return board_.size(); }
  int Take(int count) override { return TakeLast(waiting_, count, taken_); }

  void Write(int row, float* features, bool* legal) const override {
    const Visit& visit = taken_[row];
    const Shape& shape = shapes_[visit.place.shape];
    board_.WriteFeatures(seat_, shape.own, visit.tries, visit.count, features);
    for (Cells left = shape.untried; left; left &= left - 1) legal[LowestBit(left)] = true;
  }

  void Follow(int row, const double* probabilities) override {
    const Visit& visit = taken_[row];
    const Shape& shape = shapes_[visit.place.shape];
    for (Cells left = shape.untried; left; left &= left - 1) {
      const int cell = LowestBit(left);
      const double reach = visit.reach * probabilities[cell];
      if (!(reach > 0)) continue;
      plan_[visit.place.first + shape.rank[cell]] += reach;
      for (const auto& links : shape.next) {
        if (links[cell].shape < 0) continue;
        const Place place{visit.place.first + links[cell].offset, links[cell].shape};
        // The last untried cell is no choice.
        if (shape.actions == 2 || (for_payoffs_ && shapes_[place.shape].is_moot)) {
          TryInOrder(place, reach);
          continue;
        }
        Visit& next = waiting_.emplace_back(visit);
        next.reach = reach, next.place = place;
        next.tries[next.count++] = static_cast<uint8_t>(cell);
      }
    }
  }

  std::string Describe(int row) const override {
    const Visit& visit = taken_[row];
    std::string text = visit.count ? "it has tried the cells" : "it has tried no cell";
    for (int i = 0; i < visit.count; ++i) {
      const bool failed = !(shapes_[visit.place.shape].own & Cell(visit.tries[i]));
      text += (i ? ", " : " ") + std::to_string(visit.tries[i]) + (failed ? " (taken)" : "");
    }
    return text;
  }

 private:
  struct Visit {
    double reach;
    Place place;
    uint8_t tries[kMaxCells], count;
  };

  void TryInOrder(Place place, double reach) {
    while (place.shape >= 0) {
      plan_[place.first] += reach;
      const Shape& shape = shapes_[place.shape];
      const Link failure = shape.next[false][LowestBit(shape.untried)];
      place = {place.first + failure.offset, failure.shape};
    }
  }

  const PhantomBoard& board_;
  const std::vector<Shape>& shapes_;
  const int seat_;
  double* plan_;
  const bool for_payoffs_;
  std::vector<Visit> waiting_, taken_;
};

PhantomScorer::PhantomScorer(const PhantomBoard& board) : board_(board) {
  Require(board.size() <= kMaxCells, "a scored board has at most 9 cells");
  for (int seat : {0, 1}) {
    for (Cells stones = 0; stones <= board.all(); ++stones) {
      wins_[seat][stones] = board.Wins(seat, stones);
    }
  }
  for (int seat : {0, 1}) Shaper(*this, seat);
}

std::unique_ptr<Planner> PhantomScorer::Plan(int seat, double weight, double* plan,
                                             bool for_payoffs) const {
  return std::make_unique<PhantomPlanner>(*this, seat, weight, plan, for_payoffs);
}

void PhantomScorer::AddPayoffs(std::array<const double*, 2> plans, std::array<double*, 2> payoffs,
                               const std::function<void(double)>& report) const {
  Walk(*this, plans, payoffs, report);
}

double PhantomScorer::BestResponse(int seat, double* payoffs) const {
  return Respond(seat, Root(seat), payoffs);
}

double PhantomScorer::Respond(int seat, Place place, double* payoffs) const {
  const Shape& shape = shapes_[seat][place.shape];
  if (shape.is_settled) return payoffs[place.first];
  double best = -std::numeric_limits<double>::infinity();
  for (Cells left = shape.untried; left; left &= left - 1) {
    const int cell = LowestBit(left);
    double& value = payoffs[place.first + shape.rank[cell]];
    for (const auto& links : shape.next) {
      const Link link = links[cell];
      if (link.shape >= 0) value += Respond(seat, {place.first + link.offset, link.shape}, payoffs);
    }
    best = std::max(best, value);
  }
  return best;
}

int64_t PhantomScorer::Locate(int seat, const float* features) const {
  Place place = Root(seat);
  for (const auto& [cell, succeeds] : board_.ReadTries(seat, features)) {
    const Link link = shapes_[seat][place.shape].next[succeeds][cell];
    Require(link.shape >= 0, "the seat has no such state");
    place = {place.first + link.offset, link.shape};
  }
  return place.first;
}

}  // namespace fpsro
