// GridNet's passes. They equal `grid_outputs` in fpsro/networks/grid_layers.py, and read its
// parameters laid end to end.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "grid_inputs.h"

namespace fpsro {

class GridPasses;

// What a forward pass keeps for the backward one. Its memory serves the next pass again.
class GridTape {
 public:
  GridTape();
  ~GridTape();
  int64_t count() const { return count_; }

 private:
  friend class GridPasses;
  struct Chunk;

  const GridPasses* net_ = nullptr;
  int64_t count_ = 0;
  std::vector<char> wanted_;
  std::vector<int64_t> chosen_;  // The decisions of which any output is wanted.
  std::vector<std::unique_ptr<Chunk>> chunks_;
  std::vector<PaddedRows> errors_;
  PaddedRows transposed_;
};

class GridPasses {
 public:
  GridPasses(GridShape shape, int channels, int width, int blocks, float leak);

  const GridShape& shape() const { return shape_; }
  int64_t size() const { return size_; }

  // `outputs` [count, 2, actions] are logits and values. They start at zero, and only the wanted
  // ones change.
  void Forward(const float* weights, GridDecisions decisions, int64_t count, GridTape* tape,
               float* outputs) const;
  // Adds to `gradient`.
  void Backward(const float* weights, GridTape& tape, const float* by_outputs,
                float* gradient) const;

 private:
  class Pass;
  // Its weights are [inputs, outputs], and then a bias, which `of_cells` and `around` lack.
  struct Layer {
    int64_t offset, inputs, outputs;
  };
  struct Block {
    Layer to_cells, of_cells, of_whole, around;
  };

  GridShape shape_;
  int channels_, width_;
  float leak_;
  int64_t size_ = 0;
  std::vector<int> other_moves_;  // The actions that are no cell's.
  std::vector<int> steps_back_;   // From a place to those that have it as each neighbour.
  std::vector<int> ring_;         // From a place to those round it.
  Layer first_, of_neighbours_, head_;
  std::vector<Block> blocks_;  // One more than those that pool: the last is for wanted cells only.
};

}  // namespace fpsro
