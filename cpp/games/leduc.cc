#include <numeric>

#include "check.h"
#include "games/game.h"

namespace fpsro {
namespace {

constexpr int kFold = 0, kCall = 1, kRaise = 2;
constexpr int kMaxRaises = 2;

class LeducState : public Copyable<LeducState> {
 public:
  explicit LeducState(int seats) : seats_(seats), remaining_(seats) {
    std::fill_n(stakes_, seats, 1);
  }

  int Player() const override {
    if (remaining_ == 1 || round_ == 2) return kTerminal;
    return dealt_ < seats_ + round_ ? kChance : mover_;
  }

  void AppendActions(std::vector<int>& actions) const override {
    if (Player() == kChance) {
      for (int card = 0; card < Cards(); ++card) {
        if (!std::count(cards_, cards_ + dealt_, card)) actions.push_back(card);
      }
      return;
    }
    if (stakes_[mover_] < bet_) actions.push_back(kFold);
    actions.push_back(kCall);
    if (raises_ < kMaxRaises) actions.push_back(kRaise);
  }

  void Apply(int action) override {
    if (Player() == kChance) {
      cards_[dealt_++] = static_cast<char>(action);
      return;
    }
    moves_[round_][length_[round_]++] = static_cast<char>(action);
    if (action == kFold) {
      folded_[mover_] = true, --remaining_;
    } else {
      if (action == kRaise) bet_ += round_ == 0 ? 2 : 4, ++raises_, agreed_ = 0;
      stakes_[mover_] = static_cast<char>(bet_), ++agreed_;
    }
    if (agreed_ == remaining_) ++round_, raises_ = agreed_ = 0, mover_ = -1;
    do {
      mover_ = (mover_ + 1) % seats_;
    } while (folded_[mover_]);
  }

  double Payoff() const override { return PayoffOf(0); }

  double PayoffOf(int seat) const override {
    int ties = 0;
    for (int other = 0; other < seats_; ++other) {
      if (Strength(other) > Strength(seat)) return -stakes_[seat];
      ties += Strength(other) == Strength(seat);
    }
    return std::accumulate(stakes_, stakes_ + seats_, 0.0) / ties - stakes_[seat];
  }

  // Seat, private card, public card, moves (2 rounds x the most moves x {call, raise}).
  void WriteFeatures(float* row) const override {
    row[mover_] = row[seats_ + cards_[mover_]] = 1;
    if (dealt_ > seats_) row[seats_ + Cards() + cards_[seats_]] = 1;
    for (int round = 0; round < 2; ++round) {
      float* moves = row + seats_ + 2 * Cards() + 2 * round * MostMoves();
      for (int i = 0; i < length_[round]; ++i) {
        if (moves_[round][i] != kFold) moves[2 * i + (moves_[round][i] == kRaise)] = 1;
      }
    }
  }

  int Cards() const { return 2 * (seats_ + 1); }
  int MostMoves() const { return 3 * seats_ - 2; }

 private:
  int Strength(int seat) const {
    if (folded_[seat]) return -1;
    const int rank = cards_[seat] / 2;
    return dealt_ > seats_ && rank == cards_[seats_] / 2 ? Cards() : rank;
  }

  int seats_, remaining_;
  char cards_[kMaxSeats + 1] = {}, stakes_[kMaxSeats] = {}, moves_[2][3 * kMaxSeats] = {};
  bool folded_[kMaxSeats] = {};
  int length_[2] = {};
  int dealt_ = 0, round_ = 0, mover_ = 0, bet_ = 1, raises_ = 0;
  int agreed_ = 0;  // The seats that have met the bet in this round.
};

}  // namespace

Game Leduc(int seats) {
  Require(seats >= 2 && seats <= kMaxSeats, "Leduc has 2 to 10 seats");
  const auto root = std::make_shared<LeducState>(seats);
  return {3, seats + 2 * root->Cards() + 4 * root->MostMoves(), root, 0, seats};
}

}  // namespace fpsro
