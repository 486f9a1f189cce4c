// Phantom Tic-Tac-Toe and Dark Hex. A seat sees only the cells that it has tried. A try on the
// opponent's stone fails: the seat tries again or, in the abrupt games, loses its turn.
#pragma once

#include <cstdint>

#include "bits.h"
#include "games/game.h"

namespace fpsro {

// A set of cells, which are numbered row by row.
using Cells = uint64_t;

inline Cells Cell(int index) { return Cells{1} << index; }

class PhantomBoard {
 public:
  static constexpr int kMaxCells = 64;

  // Three in a row win, and a full board is a draw.
  static PhantomBoard TicTacToe(bool abrupt) { return {3, 3, false, abrupt}; }
  // Seat 0 wins by joining the first row to the last, seat 1 the first column to the last.
  static PhantomBoard Hex(int rows, int columns, bool abrupt);

  int size() const { return rows_ * columns_; }
  Cells all() const { return ~Cells{0} >> (64 - size()); }
  bool abrupt() const { return abrupt_; }
  bool Wins(int seat, Cells stones) const;

  // The seat (2), then OpenSpiel's tensor: each cell as the seat knows it, and its tries in order.
  int num_features() const { return 2 + size() * ((hex_ ? 9 : 3) + size()); }
  void WriteFeatures(int seat, Cells own, const uint8_t* tries, int count, float* row) const;
  // Returns the tries that features show: each cell, and whether the seat got it.
  std::vector<std::pair<int, bool>> ReadTries(int seat, const float* row) const;

 private:
  PhantomBoard(int rows, int columns, bool hex, bool abrupt);

  // Where a cell's flag lies among the features: that of a seat's stone, or with -1 of no stone.
  int Flag(int cell, int seat) const {
    return 2 + (hex_ ? 9 * cell + (seat < 0 ? 4 : 5 - 2 * seat)
                     : cell + (seat < 0 ? 0 : 18 - 9 * seat));
  }
  int FirstTry() const { return num_features() - size() * size(); }

  int rows_, columns_;
  bool hex_, abrupt_;
  Cells first_column_ = 0;
};

Game Phantom(const PhantomBoard& board);

}  // namespace fpsro
