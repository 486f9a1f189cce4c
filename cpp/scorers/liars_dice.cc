#include "scorers/liars_dice.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "bits.h"
#include "check.h"

namespace fpsro {

class LiarsDiceScorer::DicePlanner : public Planner {
 public:
  DicePlanner(const LiarsDiceScorer& game, int seat, double weight, double* plan)
      : game_(game), seat_(seat), plan_(plan) {
    for (int hand = 0; hand < static_cast<int>(game.hands_.size()); ++hand) {
      seat == 0 ? waiting_.push_back({weight, 0, hand}) : AfterEachRaise({weight, 0, hand}, 0);
    }
  }

  int num_features() const override { return 2 + game_.dice_ * game_.sides_ + num_actions(); }
  int num_actions() const override { return game_.bids_ + 1; }
  int Take(int count) override { return TakeLast(waiting_, count, taken_); }

  void Write(int row, float* features, bool* legal) const override {
    const Visit& visit = taken_[row];
    features[seat_] = 1;
    float* next = features + 2;
    for (int face : game_.hands_[visit.hand]) next[face] = 1, next += game_.sides_;
    uint32_t node = visit.node;
    for (int left = game_.recall_ ? game_.recall_ : game_.bids_; node && left > 0; --left) {
      next[game_.NextBid(node) - 1] = 1;
      node &= node - 1;
    }
    std::fill(legal + game_.NextBid(visit.node), legal + game_.bids_ + (visit.node != 0), true);
  }

  void Follow(int row, const double* probabilities) override {
    const Visit& visit = taken_[row];
    if (visit.node != 0) Add({visit.reach * probabilities[game_.bids_], visit.node, visit.hand});
    for (int bid = game_.NextBid(visit.node); bid < game_.bids_; ++bid) {
      const Visit made{visit.reach * probabilities[bid], game_.With(visit.node, bid), visit.hand};
      if (!(made.reach > 0)) continue;
      Add(made);
      AfterEachRaise(made, bid + 1);
    }
  }

  std::string Describe(int row) const override {
    std::string text = "its dice are";
    for (int face : game_.hands_[taken_[row].hand]) text += " " + std::to_string(face + 1);
    text += taken_[row].node ? " and the bids are" : " and there is no bid";
    for (int bid = 0; bid < game_.bids_; ++bid) {
      if (!(taken_[row].node & game_.With(0, bid))) continue;
      text += " " + std::to_string(bid / game_.sides_ + 1) + "-" +
              std::to_string(bid % game_.sides_ + 1);
    }
    return text;
  }

 private:
  struct Visit {
    double reach;
    uint32_t node;
    int hand;
  };

  void Add(const Visit& visit) {
    plan_[visit.node * game_.hands_.size() + visit.hand] += visit.reach;
  }

  void AfterEachRaise(const Visit& visit, int lowest) {
    for (int bid = lowest; bid < game_.bids_; ++bid) {
      const Visit next{visit.reach, game_.With(visit.node, bid), visit.hand};
      bid + 1 < game_.bids_ ? waiting_.push_back(next) : Add(next);  // The top bid must be called.
    }
  }

  const LiarsDiceScorer& game_;
  const int seat_;
  double* plan_;
  std::vector<Visit> waiting_, taken_;
};

LiarsDiceScorer::LiarsDiceScorer(int dice, int sides, int recall)
    : dice_(dice), sides_(sides), recall_(recall) {
  Require(dice >= 1 && sides >= 1 && int64_t{dice} * sides <= kMaxBids / 2 && recall >= 0,
          "scored Liar's Dice has at most 24 bids");
  bids_ = 2 * dice * sides;
  const int rolls = static_cast<int>(std::lround(std::pow(sides, dice)));
  std::map<std::vector<int>, int> ways;
  for (int roll = 0; roll < rolls; ++roll) {
    std::vector<int> hand;
    for (int die = 0, rest = roll; die < dice; ++die, rest /= sides) hand.push_back(rest % sides);
    std::sort(hand.begin(), hand.end());
    ++ways[hand];
  }
  Require(ways.size() <= kMaxHands, "scored Liar's Dice has at most 21 hands");
  for (const auto& [hand, count] : ways) {
    hands_.push_back(hand);
    chances_.push_back(static_cast<double>(count) / rolls);
  }
  for (int face = 0; face < sides; ++face) {
    const auto counts = [&](int die) { return die == face || die == sides - 1; };
    for (const auto& hand : hands_) {
      matches_.push_back(static_cast<int>(std::count_if(hand.begin(), hand.end(), counts)));
    }
  }
}

int LiarsDiceScorer::NextBid(uint32_t node) const { return node ? bids_ - LowestBit(node) : 0; }

std::unique_ptr<Planner> LiarsDiceScorer::Plan(int seat, double weight, double* plan, bool) const {
  return std::make_unique<DicePlanner>(*this, seat, weight, plan);
}

void LiarsDiceScorer::CallValues(uint32_t node, bool is_bidder, const double* opponent_plan,
                                 double* values) const {
  const int bid = NextBid(node) - 1, quantity = bid / sides_ + 1;
  const size_t hands = hands_.size();
  const int* matches = &matches_[bid % sides_ * hands];
  // The opponent's reach with at least so many matching dice.
  double at_least[kMaxBids + 2] = {};
  for (size_t hand = 0; hand < hands; ++hand) {
    at_least[matches[hand]] += chances_[hand] * opponent_plan[node * hands + hand];
  }
  for (int count = dice_; count > 0; --count) at_least[count - 1] += at_least[count];
  for (size_t hand = 0; hand < hands; ++hand) {
    const double holds = at_least[std::max(quantity - matches[hand], 0)];
    values[hand] = (is_bidder ? 1 : -1) * chances_[hand] * (2 * holds - at_least[0]);
  }
}

void LiarsDiceScorer::Respond(uint32_t node, bool own_turn, const double* opponent_plan,
                              double* values) const {
  const size_t hands = hands_.size();
  if (node != 0) {
    CallValues(node, !own_turn, opponent_plan, values);
  } else {
    std::fill_n(values, hands, own_turn ? -HUGE_VAL : 0);
  }
  double below[kMaxHands];
  for (int bid = NextBid(node); bid < bids_; ++bid) {
    Respond(With(node, bid), !own_turn, opponent_plan, below);
    for (size_t hand = 0; hand < hands; ++hand) {
      values[hand] = own_turn ? std::max(values[hand], below[hand]) : values[hand] + below[hand];
    }
  }
}

double LiarsDiceScorer::BestResponse(int seat, const double* opponent_plan) const {
  double values[kMaxHands], total = 0;
  Respond(0, seat == 0, opponent_plan, values);
  for (size_t hand = 0; hand < hands_.size(); ++hand) total += values[hand];
  return total;
}

double LiarsDiceScorer::Payoff(const double* first_plan, const double* second_plan) const {
  const size_t hands = hands_.size();
  double values[kMaxHands], total = 0;
  for (uint32_t node = 1; node < uint32_t{1} << bids_; ++node) {
    CallValues(node, CountBits(node) % 2 == 1, second_plan, values);
    double sum = 0;
    for (size_t hand = 0; hand < hands; ++hand)
      sum += first_plan[node * hands + hand] * values[hand];
    total += sum;
  }
  return total;
}

}  // namespace fpsro
