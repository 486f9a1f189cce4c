#include "games/game.h"

namespace fpsro {
namespace {

constexpr int kFold = 0, kCall = 1, kRaise = 2;
constexpr int kCards = 6, kMaxRaises = 2, kMaxMoves = 4, kPublic = 2;

class LeducState : public Copyable<LeducState> {
 public:
  int Player() const override {
    if (folded_ >= 0 || round_ == 2) return kTerminal;
    return dealt_ < 2 + round_ ? kChance : length_[round_] % 2;
  }

  void AppendActions(std::vector<int>& actions) const override {
    if (Player() == kChance) {
      for (int card = 0; card < kCards; ++card) {
        if (card != cards_[0] && card != cards_[1]) actions.push_back(card);
      }
      return;
    }
    if (stakes_[0] != stakes_[1]) actions.push_back(kFold);
    actions.push_back(kCall);
    if (raises_ < kMaxRaises) actions.push_back(kRaise);
  }

  void Apply(int action) override {
    const int seat = Player();
    if (seat == kChance) {
      cards_[dealt_++] = action;
      return;
    }
    moves_[round_][length_[round_]++] = action;
    if (action == kFold) {
      folded_ = seat;
    } else if (action == kRaise) {
      stakes_[seat] = stakes_[1 - seat] + (round_ == 0 ? 2 : 4);
      ++raises_;
    } else {
      stakes_[seat] = stakes_[1 - seat];
      if (length_[round_] > 1) ++round_, raises_ = 0;
    }
  }

  double Payoff() const override {
    if (folded_ >= 0) return folded_ == 0 ? -stakes_[0] : stakes_[1];
    return stakes_[0] * ((Strength(0) > Strength(1)) - (Strength(0) < Strength(1)));
  }

  // Seat (2), private card (6), public card (6), moves (2 rounds x 4 x {call, raise}).
  void WriteFeatures(float* row) const override {
    const int seat = Player();
    row[seat] = row[2 + cards_[seat]] = 1;
    if (cards_[kPublic] >= 0) row[8 + cards_[kPublic]] = 1;
    for (int round = 0; round < 2; ++round) {
      for (int i = 0; i < length_[round]; ++i) {
        row[14 + 2 * (round * kMaxMoves + i) + (moves_[round][i] == kRaise)] = 1;
      }
    }
  }

 private:
  int Strength(int seat) const {
    const int rank = cards_[seat] / 2;
    return rank == cards_[kPublic] / 2 ? kCards : rank;
  }

  int cards_[3] = {-1, -1, -1};
  int moves_[2][kMaxMoves] = {};
  int length_[2] = {};
  int stakes_[2] = {1, 1};
  int dealt_ = 0, round_ = 0, raises_ = 0, folded_ = -1;
};

}  // namespace

Game Leduc() { return {3, 30, std::make_shared<LeducState>()}; }

}  // namespace fpsro
