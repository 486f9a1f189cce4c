#include "games/game.h"

namespace fpsro {
namespace {

constexpr int kPass = 0, kBet = 1, kCards = 3;

class KuhnState : public Copyable<KuhnState> {
 public:
  int Player() const override {
    if (cards_[1] < 0) return kChance;
    const bool over = length_ == 3 || (length_ == 2 && !(moves_[0] == kPass && moves_[1] == kBet));
    return over ? kTerminal : length_ % 2;
  }

  void AppendActions(std::vector<int>& actions) const override {
    if (Player() != kChance) {
      actions.insert(actions.end(), {kPass, kBet});
      return;
    }
    for (int card = 0; card < kCards; ++card) {
      if (card != cards_[0]) actions.push_back(card);
    }
  }

  void Apply(int action) override {
    if (Player() == kChance) {
      cards_[cards_[0] >= 0] = action;
    } else {
      moves_[length_++] = action;
    }
  }

  double Payoff() const override {
    const int last = moves_[length_ - 1];
    const bool folded = last == kPass && moves_[length_ - 2] == kBet;
    if (folded) return length_ == 2 ? 1 : -1;
    return (cards_[0] > cards_[1] ? 1 : -1) * (last == kBet ? 2 : 1);
  }

  // Seat (2), card (3), moves (3 x 2).
  void WriteFeatures(float* row) const override {
    const int seat = Player();
    row[seat] = row[2 + cards_[seat]] = 1;
    for (int i = 0; i < length_; ++i) row[5 + 2 * i + moves_[i]] = 1;
  }

 private:
  int cards_[2] = {-1, -1};
  int moves_[3] = {};
  int length_ = 0;
};

}  // namespace

Game Kuhn() { return {2, 11, std::make_shared<KuhnState>()}; }

}  // namespace fpsro
