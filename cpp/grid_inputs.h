// What GridNet's first layers see, as `cell_inputs` in fpsro/networks/grid_layers.py defines it,
// but only of the cells that can matter: those that a plane marks, or whose move is wanted.
#pragma once

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "firing.h"

namespace fpsro {

constexpr int kReach = 3;  // No neighbour is further away.
// The last three planes say which kind each cell is of. A fourth kind lies beyond the edge.
constexpr int kKinds = 3, kPatterns = kKinds * (kKinds + 1) * (kKinds + 1) * (kKinds + 1);

using Step = std::pair<int, int>;  // Down, and to the right.

struct GridShape {
  int planes, rows, columns, others, actions;
  std::vector<int> cell_moves;  // Each cell's action, or -1.
  std::vector<Step> neighbours;
  std::vector<std::array<Step, 3>> tuples;
  std::vector<Step> ring;

  int cells() const { return rows * columns; }
  // A cell's inputs are its neighbours' marks, nearly all of them zero, and then some sums.
  int sparse_inputs() const { return neighbours.size() * planes; }
  int dense_inputs() const { return 5 * planes * tuples.empty() + rows + columns; }
  // Places number the cells of a grid that has empty ones all round.
  int places() const { return (rows + 2 * kReach) * (columns + 2 * kReach); }
  int Place(int row, int column) const {
    return (row + kReach) * (columns + 2 * kReach) + kReach + column;
  }
  int Offset(Step step) const { return Place(step.first, step.second) - Place(0, 0); }
};

// Contiguous arrays, with one row a decision.
struct GridDecisions {
  const float *planes, *others;
  const bool* wanted;  // The actions whose outputs are needed.
};

struct GridInputs {
  struct Cell {
    int decision, action, place;
  };
  struct Mark {
    int cell, decision, plane, place;
    float value, weight;  // The weight is that in its plane's sum of cells.
  };

  // Reads some decisions, which are then numbered from 0.
  void Read(const GridShape& shape, GridDecisions all, const int64_t* chosen, int count);

  PaddedRows of_decisions, of_cells;
  std::vector<Cell> cells;  // The wanted ones come first.
  int wanted = 0;
  std::vector<Mark> marks;
  std::vector<int> at_place;  // [decisions, places] The cell there, or else the number of cells.
  std::vector<int> patterns;  // [cells, tuples] Rows of the table of patterns.
};

}  // namespace fpsro
