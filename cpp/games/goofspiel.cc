#include <algorithm>
#include <cstdint>

#include "check.h"
#include "games/game.h"

namespace fpsro {
namespace {

constexpr int kDeck = 2;  // The point cards are a third hand, after the two seats'.

class GoofspielState : public Copyable<GoofspielState> {
 public:
  GoofspielState(int cards, PointsOrder order, bool hidden_bids, bool point_difference)
      : cards_(cards),
        order_(order),
        hidden_bids_(hidden_bids),
        point_difference_(point_difference),
        held_(3 * cards, 1),
        played_(3 * cards) {
    StartRound();
  }

  int Player() const override { return turn_ == kDeck ? kChance : turn_; }

  void AppendActions(std::vector<int>& actions) const override {
    for (int card = 0; card < cards_; ++card) {
      if (held_[turn_ * cards_ + card]) actions.push_back(card);
    }
  }

  void Apply(int card) override {
    held_[turn_ * cards_ + card] = 0;
    played_[turn_ * cards_ + round_] = card;
    if (turn_ != 1) {
      turn_ = turn_ == kDeck ? 0 : 1;
      return;
    }
    if (Winner(round_) >= 0) points_[Winner(round_)] += Played(kDeck, round_) + 1;
    ++round_;
    StartRound();
  }

  double Payoff() const override {
    const int lead = points_[0] - points_[1];
    return point_difference_ ? lead / 2.0 : (lead > 0) - (lead < 0);
  }

  // Mover (2), observer (2), own and other points; then with hidden bids: own hand, winners,
  // point cards, own bids; with open bids: point cards, own and other hand.
  void WriteFeatures(float* row) const override {
    const int seat = turn_;
    row[seat] = row[2 + seat] = 1;
    row += 4;
    for (int side : {seat, 1 - seat}) {
      row[points_[side]] = 1;
      row += PointSlots();
    }
    if (!hidden_bids_) {
      WriteHand(1 - seat, WriteHand(seat, WriteSequence(kDeck, round_ + 1, row)));
      return;
    }
    row = WriteHand(seat, row);
    for (int round = 0; round < round_; ++round) {
      if (Winner(round) >= 0) row[2 * round + Winner(round)] = 1;
    }
    WriteSequence(seat, round_, WriteSequence(kDeck, round_ + 1, row + 2 * cards_));
  }

  int NumFeatures() const {
    const int squares = cards_ * cards_;
    return 4 + 2 * PointSlots() + (hidden_bids_ ? 3 * cards_ + 2 * squares : 2 * cards_ + squares);
  }

 private:
  int PointSlots() const { return cards_ * (cards_ + 1) / 2 + 1; }
  int Played(int hand, int round) const { return played_[hand * cards_ + round]; }

  int Winner(int round) const {
    return Played(0, round) == Played(1, round) ? -1 : Played(1, round) > Played(0, round);
  }

  void StartRound() {
    turn_ = round_ == cards_ ? kTerminal : kDeck;
    if (round_ == cards_ - 1) {
      for (int hand : {kDeck, 0, 1}) {
        const auto first = held_.begin() + hand * cards_;
        Apply(static_cast<int>(std::find(first, first + cards_, 1) - first));
      }
    } else if (turn_ == kDeck && order_ != PointsOrder::kRandom) {
      Apply(order_ == PointsOrder::kAscending ? round_ : cards_ - 1 - round_);
    }
  }

  float* WriteHand(int seat, float* row) const {
    std::copy_n(held_.begin() + seat * cards_, cards_, row);
    if (seat < turn_) row[Played(seat, round_)] = 1;  // This round's first bid is still unseen.
    return row + cards_;
  }

  float* WriteSequence(int hand, int rounds, float* row) const {
    for (int round = 0; round < rounds; ++round) row[round * cards_ + Played(hand, round)] = 1;
    return row + cards_ * cards_;
  }

  int cards_;
  PointsOrder order_;
  bool hidden_bids_, point_difference_;
  std::vector<uint8_t> held_;    // hand x card
  std::vector<int16_t> played_;  // hand x round
  int points_[2] = {};
  int round_ = 0, turn_ = kDeck;
};

}  // namespace

Game Goofspiel(int cards, PointsOrder order, bool hidden_bids, bool point_difference) {
  Require(cards >= 2 && cards <= 1000, "Goofspiel takes 2 to 1000 cards");
  auto root = std::make_shared<GoofspielState>(cards, order, hidden_bids, point_difference);
  return {cards, root->NumFeatures(), root};
}

}  // namespace fpsro
