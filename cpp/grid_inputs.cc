#include "grid_inputs.h"

#include <algorithm>
#include <cmath>

#include "lanes.h"

namespace fpsro {
namespace {

constexpr int kChunk = 8;  // Planes that are worked on at once.
constexpr float kThird = 1.f / 3;

FPSRO_INLINE inline void CopySquashed(const float* from, int size, float* to) {
  int large = 0;
#pragma omp simd reduction(| : large)
  for (int i = 0; i < size; ++i) to[i] = from[i], large |= std::abs(from[i]) > 1;
  for (int i = 0; large && i < size; ++i) {
    if (std::abs(to[i]) > 1) to[i] = std::copysign(1 + std::log(std::abs(to[i])), to[i]);
  }
}

// One decision's planes, side by side for each cell, with empty cells all round.
class Table {
 public:
  explicit Table(const GridShape& shape)
      : shape_(shape),
        step_(RoundUp(shape.planes, kChunk)),
        plain_(shape.planes * shape.cells()),
        marks_(shape.places() * step_),
        before_(marks_.size()),
        in_column_(shape.columns * step_),
        weights_(step_) {}

  // Also writes each plane's sum.
  FPSRO_INLINE void Fill(const float* planes, float* sums) {
    const int cells = shape_.cells(), rows = shape_.rows, columns = shape_.columns;
    CopySquashed(planes, plain_.size(), plain_.data());
    std::fill(in_column_.begin(), in_column_.end(), 0.f);
    for (int p = 0; p < shape_.planes; ++p) {
      const float* from = &plain_[p * cells];
      for (int row = 0; row < rows; ++row) {
        float* to = &marks_[Place(row, 0) + p];
        for (int column = 0; column < columns; ++column) to[column * step_] = *from++;
      }
    }
    for (int p = 0; p < step_; p += kChunk) {
      Lanes<kChunk> total = {}, mark, down;
      for (int row = 0; row < rows; ++row) {
        Lanes<kChunk> before = {};
        for (int column = 0; column < columns; ++column) {
          float* in_column = &in_column_[column * step_ + p];
          mark.Load(&marks_[Place(row, column) + p]), before.AddProduct(1, mark);
          before.Store(&before_[Place(row, column + 1) + p]);
          down.Load(in_column), down.AddProduct(1, mark), down.Store(in_column);
        }
        total.AddProduct(1, before);
      }
      total.Store(&weights_[p]);
    }
    for (int p = 0; p < shape_.planes; ++p) {
      sums[p] = weights_[p] / columns;
      weights_[p] = 1 / std::sqrt(std::max(std::abs(weights_[p]), 1.f));
    }
  }

  // A fact's last chunk spills over, into a place that is written later.
  FPSRO_INLINE void Describe(int row, int column, float* to) const {
    const float *own = Marks(row, column), *below = &before_[Place(row, column)];
    const float *through = below + step_, *in_row = &before_[Place(row, shape_.columns)];
    const float* in_column = &in_column_[column * step_];
    const int planes = shape_.planes;
    const auto write = [&](auto fact) FPSRO_INLINE {
      for (int first = 0; first < planes; first += kChunk) {
#pragma omp simd
        for (int p = first; p < first + kChunk; ++p) to[p] = fact(p);
      }
      to += planes;
    };
    const auto capped = [](float x) { return x < 1 ? x : 1; };
    if (shape_.tuples.empty()) {
      write([&](int p) { return capped(below[p]); });
      write([&](int p) { return capped(in_row[p] - through[p]); });
      write([&](int p) { return kThird * below[p]; });
      write([&](int p) { return kThird * (in_row[p] - through[p]); });
      write([&](int p) { return kThird * (in_column[p] - own[p]); });
    }
    std::fill_n(to, shape_.rows + shape_.columns, 0.f);
    to[row] = to[shape_.rows + column] = 1;
  }

  const float* Marks(int row, int column) const { return &marks_[Place(row, column)]; }
  float Weight(int plane) const { return weights_[plane]; }

 private:
  int Place(int row, int column) const { return shape_.Place(row, column) * step_; }

  const GridShape& shape_;
  const int step_;
  std::vector<float> plain_, marks_, before_, in_column_, weights_;
};

struct Reader {
  template <int>
  FPSRO_INLINE static void Run(const GridShape* shape, GridDecisions all, const int64_t* chosen,
                               int count, GridInputs* inputs) {
    const int cells = shape->cells(), planes = shape->planes;
    Table table(*shape);
    std::vector<int> marked(cells), kept(cells), marking(planes);
    int next[2] = {inputs->wanted, 0};  // The numbers of the next unwanted and wanted cell.
    for (int i = 0; i < count; ++i) {
      const float* own = all.planes + chosen[i] * planes * cells;
      const bool* wanted = all.wanted + chosen[i] * shape->actions;
      float* others = inputs->of_decisions.Row(i);
      CopySquashed(all.others + chosen[i] * shape->others, shape->others, others);
      table.Fill(own, others + shape->others);
      // Lists are made without branches, which would be mispredicted at every other card.
      std::fill(marked.begin(), marked.end(), 0);
      for (int p = 0; p < planes; ++p) {
        for (int cell = 0; cell < cells; ++cell) marked[cell] |= own[p * cells + cell] != 0;
      }
      const auto is_wanted = [&](int cell) {
        return shape->cell_moves[cell] >= 0 && wanted[shape->cell_moves[cell]];
      };
      int size = 0;
      for (int cell = 0; cell < cells; ++cell) {
        kept[size] = cell, size += marked[cell] | is_wanted(cell);
      }
      for (int k = 0; k < size; ++k) {
        const int cell = kept[k], row = cell / shape->columns, column = cell % shape->columns;
        const int place = i * shape->places() + shape->Place(row, column);
        const int own_cell = inputs->at_place[place] = next[is_wanted(cell)]++;
        inputs->cells[own_cell] = {i, shape->cell_moves[cell], place};
        table.Describe(row, column, inputs->of_cells.Row(own_cell));
        const float* marks = table.Marks(row, column);
        int found = 0;
        for (int p = 0; p < planes; ++p) marking[found] = p, found += marks[p] != 0;
        for (int j = 0; j < found; ++j) {
          const int p = marking[j];
          inputs->marks.push_back({own_cell, i, p, place, marks[p], marks[p] * table.Weight(p)});
        }
      }
    }
    inputs->cells.resize(next[0]);
    for (int& cell : inputs->at_place) cell = cell < 0 ? next[0] : cell;
  }
};

void FindPatterns(const GridShape& shape, GridInputs& inputs) {
  std::vector<uint8_t> kinds(inputs.at_place.size(), kKinds);
  for (const auto& cell : inputs.cells) kinds[cell.place] = 0;
  for (const auto& mark : inputs.marks) {
    kinds[mark.place] = std::max(mark.plane - (shape.planes - kKinds), 0);
  }
  std::vector<std::array<int, 3>> offsets;
  for (auto [a, b, c] : shape.tuples) {
    offsets.push_back({shape.Offset(a), shape.Offset(b), shape.Offset(c)});
  }
  inputs.patterns.resize(inputs.cells.size() * offsets.size());
  int* pattern = inputs.patterns.data();
  for (const auto& cell : inputs.cells) {
    const uint8_t* at = &kinds[cell.place];
    int first = 64 * at[0];
    for (auto [a, b, c] : offsets) {
      *pattern++ = first + 16 * at[a] + 4 * at[b] + at[c], first += kPatterns;
    }
  }
}

}  // namespace

void GridInputs::Read(const GridShape& shape, GridDecisions all, const int64_t* chosen, int count) {
  wanted = 0;
  for (int i = 0; i < count; ++i) {
    const bool* own = all.wanted + chosen[i] * shape.actions;
    for (int action : shape.cell_moves) wanted += action >= 0 && own[action];
  }
  at_place.assign(count * shape.places(), -1);
  marks.clear(), cells.resize(count * shape.cells());
  of_decisions.Resize(count, shape.others + shape.planes);
  of_cells.Resize(cells.size(), shape.dense_inputs() + kChunk);
  Dispatch<Reader>(&shape, all, chosen, count, this);
  if (!shape.tuples.empty()) FindPatterns(shape, *this);
}

}  // namespace fpsro
