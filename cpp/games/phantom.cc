#include "games/phantom.h"

#include "check.h"

namespace fpsro {
namespace {

class PhantomState : public Copyable<PhantomState> {
 public:
  explicit PhantomState(const PhantomBoard& board) : board_(board) {}

  int Player() const override { return player_; }

  void AppendActions(std::vector<int>& actions) const override {
    for (Cells left = board_.all() & ~tried_[player_]; left; left &= left - 1) {
      actions.push_back(LowestBit(left));
    }
  }

  bool IsLegal(int action) const override {
    return action >= 0 && action < board_.size() && !(tried_[player_] & Cell(action));
  }

  void WriteLegal(bool* row) const override {
    const Cells tried = tried_[player_];
    for (int cell = 0, size = board_.size(); cell < size; ++cell) row[cell] = !(tried >> cell & 1);
  }

  void Apply(int action) override {
    const int seat = player_;
    tried_[seat] |= Cell(action);
    tries_[seat][counts_[seat]++] = static_cast<uint8_t>(action);
    if (stones_[1 - seat] & Cell(action)) {
      if (board_.abrupt()) player_ = 1 - seat;
      return;
    }
    stones_[seat] |= Cell(action);
    if (board_.Wins(seat, stones_[seat])) payoff_ = 1 - 2 * seat;
    player_ = payoff_ || (stones_[0] | stones_[1]) == board_.all() ? kTerminal : 1 - seat;
  }

  double Payoff() const override { return payoff_; }

  void WriteFeatures(float* row) const override {
    board_.WriteFeatures(player_, stones_[player_], tries_[player_], counts_[player_], row);
  }

 private:
  PhantomBoard board_;
  Cells stones_[2] = {}, tried_[2] = {};
  int counts_[2] = {}, player_ = 0, payoff_ = 0;
  uint8_t tries_[2][PhantomBoard::kMaxCells] = {};
};

}  // namespace

PhantomBoard::PhantomBoard(int rows, int columns, bool hex, bool abrupt)
    : rows_(rows), columns_(columns), hex_(hex), abrupt_(abrupt) {
  for (int row = 0; row < rows; ++row) first_column_ |= Cell(row * columns);
}

PhantomBoard PhantomBoard::Hex(int rows, int columns, bool abrupt) {
  Require(rows >= 2 && columns >= 2 && int64_t{rows} * columns <= kMaxCells,
          "a Hex board has at least 2 rows and 2 columns, and at most 64 cells");
  return {rows, columns, true, abrupt};
}

bool PhantomBoard::Wins(int seat, Cells stones) const {
  if (!hex_) {
    const auto triples = [&](int step) { return stones & stones >> step & stones >> 2 * step; };
    return (triples(1) & first_column_) | triples(3) | triples(4) | (triples(2) & Cell(2));
  }
  const Cells first_row = Cell(columns_) - 1, last_column = first_column_ << (columns_ - 1);
  Cells joined = stones & (seat == 0 ? first_row : first_column_);
  for (Cells before = 0; joined != before;) {
    before = joined;
    const Cells east = (joined & ~last_column) << 1, west = (joined & ~first_column_) >> 1;
    joined |= stones & (east | west | (joined | east) >> columns_ | (joined | west) << columns_);
  }
  return joined & (seat == 0 ? first_row << (size() - columns_) : last_column);
}

void PhantomBoard::WriteFeatures(int seat, Cells own, const uint8_t* tries, int count,
                                 float* row) const {
  const int cells = size();
  row[seat] = 1;
  for (int cell = 0; cell < cells; ++cell) row[Flag(cell, -1)] = 1;
  for (int i = 0; i < count; ++i) {
    const int cell = tries[i];
    row[Flag(cell, -1)] = 0;
    row[Flag(cell, seat ^ !(own >> cell & 1))] = 1;
    row[FirstTry() + i * cells + cell] = 1;
  }
}

std::vector<std::pair<int, bool>> PhantomBoard::ReadTries(int seat, const float* row) const {
  std::vector<std::pair<int, bool>> tries;
  for (int i = 0; i < size() * size(); ++i) {
    if (row[FirstTry() + i] != 0) tries.emplace_back(i % size(), row[Flag(i % size(), seat)] != 0);
  }
  return tries;
}

Game Phantom(const PhantomBoard& board) {
  return {board.size(), board.num_features(), std::make_shared<PhantomState>(board), 2};
}

}  // namespace fpsro
