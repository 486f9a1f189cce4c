#include <algorithm>

#include "check.h"
#include "games/game.h"

namespace fpsro {
namespace {

// Bid b claims b / sides + 1 dice of face b % sides. The action after the last bid is "liar".
class LiarsDiceState : public Copyable<LiarsDiceState> {
 public:
  LiarsDiceState(int dice, int sides, int recall) : dice_(dice), sides_(sides), recall_(recall) {}

  int Player() const override {
    if (static_cast<int>(faces_.size()) < 2 * dice_) return kChance;
    return called_ ? kTerminal : static_cast<int>(bids_.size() % 2);
  }

  void AppendActions(std::vector<int>& actions) const override {
    const int first = bids_.empty() ? 0 : bids_.back() + 1;
    const int end = Player() == kChance ? sides_ : Liar() + !bids_.empty();
    for (int action = first; action < end; ++action) actions.push_back(action);
  }

  void Apply(int action) override {
    if (Player() == kChance) {
      faces_.push_back(action);
      if (faces_.size() % dice_ == 0) std::sort(faces_.end() - dice_, faces_.end());
    } else if (action == Liar()) {
      called_ = true;
    } else {
      bids_.push_back(action);
    }
  }

  double Payoff() const override {
    const int quantity = bids_.back() / sides_ + 1, face = bids_.back() % sides_;
    const auto matches = std::count_if(faces_.begin(), faces_.end(),
                                       [&](int die) { return die == face || die == sides_ - 1; });
    const bool seat_0_bid = bids_.size() % 2 == 1;
    return (matches >= quantity) == seat_0_bid ? 1 : -1;
  }

  // Seat (2), own dice in order (dice x sides), the bids recalled (actions).
  void WriteFeatures(float* row) const override {
    const int seat = Player(), count = static_cast<int>(bids_.size());
    row[seat] = 1;
    for (int die = 0; die < dice_; ++die) row[2 + die * sides_ + faces_[seat * dice_ + die]] = 1;
    for (int i = recall_ ? std::max(0, count - recall_) : 0; i < count; ++i) {
      row[2 + dice_ * sides_ + bids_[i]] = 1;
    }
  }

 private:
  int Liar() const { return 2 * dice_ * sides_; }

  int dice_, sides_, recall_;
  std::vector<int> faces_, bids_;
  bool called_ = false;
};

}  // namespace

Game LiarsDice(int dice, int sides, int recall) {
  Require(dice >= 1 && dice <= 1000 && sides >= 1 && sides <= 1000,
          "Liar's Dice takes 1 to 1000 dice of 1 to 1000 sides");
  Require(recall >= 0, "recall must not be negative");
  const int actions = 2 * dice * sides + 1;
  return {actions, 2 + dice * sides + actions,
          std::make_shared<LiarsDiceState>(dice, sides, recall)};
}

}  // namespace fpsro
