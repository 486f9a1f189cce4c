#include "grid.h"

#include <algorithm>
#include <utility>

#include "check.h"
#include "dense.h"
#include "lanes.h"
#include "layers.h"

namespace fpsro {
namespace {

constexpr int kMostDecisions = 64, kMostCells = 4096;  // In a chunk.
constexpr int kMostBlocks = 8;
constexpr float kPatternScale = 4;

// `size` is a multiple of kPanel.
FPSRO_INLINE inline void AddScaled(float factor, const float* from, int size, float* to) {
  for (int first = 0; first < size; first += kPanel, from += kPanel, to += kPanel) {
#pragma omp simd
    for (int j = 0; j < kPanel; ++j) to[j] += factor * from[j];
  }
}

// A sum of kPanel floats, which stays in registers.
struct Panel {
  Lanes<8> parts[kPanel / 8];

  FPSRO_INLINE explicit Panel(const float* from) {
    for (auto& part : parts) part.Load(from), from += 8;
  }
  FPSRO_INLINE void Store(float* to) const {
    for (const auto& part : parts) part.Store(to), to += 8;
  }
  FPSRO_INLINE void AddScaled(float factor, const float* from) {
    const Panel other(from);
    for (int j = 0; j < kPanel / 8; ++j) parts[j].AddProduct(factor, other.parts[j]);
  }
  FPSRO_INLINE void AddProducts(const float* left, const float* right) {
    const Panel a(left), b(right);
    for (int j = 0; j < kPanel / 8; ++j) parts[j].AddProduct(a.parts[j], b.parts[j]);
  }
};

FPSRO_INLINE inline float Dot(const float* left, const float* right, int size) {
  float sums[8] = {};  // A fixed order, so that no result depends on the width of a register.
  for (int first = 0; first < size; first += 8) {
#pragma omp simd
    for (int j = 0; j < 8; ++j) sums[j] += left[first + j] * right[first + j];
  }
  return ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]));
}

// A layer's outputs, and in the backward pass the gradient by them.
struct Units {
  PaddedRows values;
  PaddedRows& errors;  // Shared by all chunks, and so in the cache.
  int64_t rows = 0, columns = 0;

  void Resize(int64_t new_rows, int64_t new_columns) {
    // One more row takes what is meant for cells that were left out.
    values.Resize((rows = new_rows) + 1, columns = new_columns);
    std::fill_n(values.Row(rows), columns, 0.f);
  }
  void ClearErrors() {
    errors.Resize(rows + 1, columns), std::fill_n(errors.Row(0), (rows + 1) * errors.step(), 0.f);
  }
  // Takes the errors of the first columns back through a ReLU.
  FPSRO_INLINE void Gate(int64_t width, float leak) {
    for (int64_t row = 0; row < rows; ++row) {
      float *value = values.Row(row), *error = errors.Row(row);
#pragma omp simd
      for (int64_t j = 0; j < width; ++j) error[j] *= value[j] <= 0 ? leak : 1;
    }
  }
};

Matrix Columns(PaddedRows& matrix, int64_t rows, int64_t columns) {
  return {matrix.Row(0), rows, columns, matrix.step()};
}

}  // namespace

// The activations of as many decisions as fit the cache.
struct GridTape::Chunk {
  explicit Chunk(PaddedRows* errors) : shared{{}, errors[0]}, head{{}, errors[1]} {
    for (int b = 0; b < kMostBlocks + 2; ++b) {
      wholes.push_back({{}, errors[2 + 2 * b]}), cells.push_back({{}, errors[3 + 2 * b]});
    }
  }

  GridInputs inputs;
  Units shared, head;
  // A whole is the decision's own vector, followed by each plane's sum of cells.
  std::vector<Units> wholes, cells;
};

GridTape::GridTape() : errors_(2 * kMostBlocks + 6) {}
GridTape::~GridTape() = default;

class GridPasses::Pass {
 public:
  struct Job {
    const GridPasses* net;
    const float* weights;
    GridDecisions decisions;
    GridTape* tape;
    bool keeps;
    float* outputs;
    const float* by_outputs;
    float* gradient;
  };

  template <int>
  FPSRO_INLINE static void Run(Job job) {
    GridTape& tape = *job.tape;
    const size_t most = std::clamp(kMostCells / job.net->shape_.cells(), 1, kMostDecisions);
    for (size_t first = 0; first < tape.chosen_.size(); first += most) {
      const size_t index = job.keeps ? first / most : 0;
      if (index == tape.chunks_.size()) {
        tape.chunks_.push_back(std::make_unique<GridTape::Chunk>(tape.errors_.data()));
      }
      Pass pass(job, *tape.chunks_[index], &tape.chosen_[first]);
      if (job.gradient) {
        if (first == 0) pass.TransposeLayers();
        pass.Backward();
      } else {
        pass.Forward(std::min(most, tape.chosen_.size() - first)), pass.WriteOutputs();
      }
    }
  }

 private:
  Pass(Job job, GridTape::Chunk& chunk, const int64_t* chosen)
      : job_(job),
        net_(*job.net),
        space_(chunk),
        in_(chunk.inputs),
        last_(net_.blocks_.size() - 1),
        chosen_(chosen) {}

  void Apply(Layer layer, PaddedRows& from, Units& to, bool relu, bool continues = false) {
    const float* weights = job_.weights + layer.offset;
    const float* bias = weights + layer.inputs * layer.outputs;
    MultiplyDense(Columns(from, to.rows, layer.inputs),
                  {weights, layer.inputs, layer.outputs, layer.outputs},
                  {to.values.Row(0), to.values.step(), bias, continues, nullptr, relu, net_.leak_});
  }

  // Visits each mark once for every cell that sees it, with the weights by which it does.
  template <typename Visit>
  FPSRO_INLINE void ForNeighbours(Visit visit) {
    const GridShape& shape = net_.shape_;
    const int64_t step = int64_t{shape.planes} * net_.channels_;
    for (const auto& mark : in_.marks) {
      int64_t weights = net_.of_neighbours_.offset + int64_t{mark.plane} * net_.channels_;
      const int* around = &in_.at_place[mark.place];
      const float value = mark.value;
      for (int back : net_.steps_back_)
        visit(value, std::exchange(weights, weights + step), around[back]);
    }
  }

  FPSRO_INLINE void AddPatterns(Units& cells) {
    const size_t count = net_.shape_.tuples.size();
    const float* table = job_.weights + net_.blocks_[0].around.offset;
    for (int64_t i = 0; count && i < cells.rows; ++i) {
      for (int first = 0; first < net_.channels_; first += kPanel) {
        Panel sum(cells.values.Row(i) + first);
        for (size_t t = 0; t < count; ++t) {
          sum.AddScaled(kPatternScale,
                        table + in_.patterns[i * count + t] * net_.channels_ + first);
        }
        sum.Store(cells.values.Row(i) + first);
      }
    }
  }

  FPSRO_INLINE void UndoPatterns(Units& cells) {
    float* table = job_.gradient + net_.blocks_[0].around.offset;
    const int* pattern = in_.patterns.data();
    const int channels = net_.channels_, count = net_.shape_.tuples.size();
    for (int64_t i = 0; i < cells.rows; ++i) {
      for (int t = 0; t < count; ++t) {
        AddScaled(kPatternScale, cells.errors.Row(i), channels, table + *pattern++ * channels);
      }
    }
  }

  // Adds to each of some cells the weighted vectors of its ring; or with a `sign` of -1, those of
  // the cells in whose ring it lies. The row after the last of `from` is zero.
  FPSRO_INLINE void AddRing(int block, int sign, PaddedRows& from, int from_rows, PaddedRows& to,
                            int to_rows) {
    const int channels = net_.channels_;
    for (int i = 0; !net_.ring_.empty() && i < to_rows; ++i) {
      const int* around = &in_.at_place[in_.cells[i].place];
      for (int first = 0; first < channels; first += kPanel) {
        const float* weights = job_.weights + net_.blocks_[block].around.offset + first;
        Panel sum(to.Row(i) + first);
        for (int offset : net_.ring_) {
          sum.AddProducts(weights, from.Row(std::min(around[sign * offset], from_rows)) + first);
          weights += channels;
        }
        sum.Store(to.Row(i) + first);
      }
    }
  }

  FPSRO_INLINE void UndoRing(int block) {
    Units &cells = space_.cells[block], &earlier = space_.cells[block - 1];
    AddRing(block, -1, cells.errors, cells.rows, earlier.errors, earlier.rows);
    float* gradient = job_.gradient + net_.blocks_[block].around.offset;
    for (int offset : net_.ring_) {
      for (int first = 0; first < net_.channels_; first += kPanel, gradient += kPanel) {
        Panel sum(gradient);
        for (int i = 0; i < cells.rows; ++i) {
          const int other = in_.at_place[in_.cells[i].place + offset];
          sum.AddProducts(cells.errors.Row(i) + first, earlier.values.Row(other) + first);
        }
        sum.Store(gradient);
      }
    }
  }

  PaddedRows& CellInputs(int block) {
    return block ? space_.cells[block - 1].values : in_.of_cells;
  }

  FPSRO_INLINE void Forward(int count) {
    const int channels = net_.channels_, width = net_.width_,
              pooled = net_.shape_.planes * channels;
    in_.Read(net_.shape_, job_.decisions, chosen_, count);
    for (int b = 0; b <= last_ + 1; ++b)
      space_.wholes[b].Resize(count, width + pooled * (b < last_));
    space_.shared.Resize(count, channels), space_.head.Resize(count, net_.head_.outputs);
    Apply(net_.first_, in_.of_decisions, space_.wholes[0], true);
    for (int b = 0; b <= last_; ++b) {
      const Block& block = net_.blocks_[b];
      Units &whole = space_.wholes[b], &cells = space_.cells[b];
      Apply(block.to_cells, whole.values, space_.shared, false);
      cells.Resize(b < last_ ? in_.cells.size() : in_.wanted, channels);
      for (int64_t i = 0; i < cells.rows; ++i) {
        const float* shared = space_.shared.values.Row(in_.cells[i].decision);
        for (int j = 0; j < channels; j += kPanel) {
          std::memcpy(cells.values.Row(i) + j, shared + j, kPanel * sizeof(float));
        }
      }
      if (b == 0) {
        ForNeighbours([&](float mark, int64_t weights, int cell) FPSRO_INLINE {
          AddScaled(mark, job_.weights + weights, channels, cells.values.Row(cell));
        });
        std::fill_n(cells.values.Row(cells.rows), channels, 0.f);
        AddPatterns(cells);
      } else {
        AddRing(b, 1, CellInputs(b), space_.cells[b - 1].rows, cells.values, cells.rows);
      }
      Apply(block.of_cells, CellInputs(b), cells, true, true);
      if (b < last_) {
        for (int i = 0; i < count; ++i) std::fill_n(whole.values.Row(i) + width, pooled, 0.f);
        for (const auto& mark : in_.marks) {
          AddScaled(mark.weight, cells.values.Row(mark.cell), channels, Pool(whole.values, mark));
        }
      }
      Apply(block.of_whole, whole.values, space_.wholes[b + 1], true);
    }
    Apply(net_.head_, space_.wholes[last_ + 1].values, space_.head, false);
  }

  float* Pool(PaddedRows& wholes, const GridInputs::Mark& mark) const {
    return wholes.Row(mark.decision) + net_.width_ + mark.plane * net_.channels_;
  }

  // The head has a query for the logits and one for the values, the state's value, and then each
  // other move's logit and value.
  FPSRO_INLINE void WriteOutputs() {
    const int channels = net_.channels_, actions = net_.shape_.actions;
    for (int i = 0; i < in_.wanted; ++i) {
      const auto [decision, action, place] = in_.cells[i];
      const float *head = space_.head.values.Row(decision),
                  *cell = space_.cells[last_].values.Row(i);
      float* out = job_.outputs + 2 * actions * chosen_[decision] + action;
      out[0] += Dot(cell, head, channels), out[actions] += Dot(cell, head + channels, channels);
    }
    for (int i = 0; i < space_.head.rows; ++i) {
      const float *state = space_.head.values.Row(i) + 2 * channels, *own = state + 1;
      const char* wanted = &job_.tape->wanted_[actions * chosen_[i]];
      float* out = job_.outputs + 2 * actions * chosen_[i];
      for (int action : net_.other_moves_) {
        if (wanted[action]) out[action] = own[0], out[actions + action] = own[1];
        own += 2;
      }
      for (int action = 0; action < actions; ++action)
        out[actions + action] += wanted[action] ? *state : 0;
    }
  }

  FPSRO_INLINE void ReadErrors() {
    const int channels = net_.channels_, actions = net_.shape_.actions;
    Units &cells = space_.cells[last_], &head = space_.head;
    for (int i = 0; i < in_.wanted; ++i) {
      const auto [decision, action, place] = in_.cells[i];
      const float* by = job_.by_outputs + 2 * actions * chosen_[decision] + action;
      float* errors = head.errors.Row(decision);
      for (int k = 0; k < 2; ++k) {
        const float* query = head.values.Row(decision) + k * channels;
        AddScaled(by[k * actions], query, channels, cells.errors.Row(i));
        AddScaled(by[k * actions], cells.values.Row(i), channels, errors + k * channels);
      }
    }
    for (int i = 0; i < head.rows; ++i) {
      float *state = head.errors.Row(i) + 2 * channels, *own = state + 1;
      const char* wanted = &job_.tape->wanted_[actions * chosen_[i]];
      const float* by = job_.by_outputs + 2 * actions * chosen_[i];
      for (int action : net_.other_moves_) {
        if (wanted[action]) own[0] = by[action], own[1] = by[actions + action];
        own += 2;
      }
      for (int action = 0; action < actions; ++action)
        *state += wanted[action] ? by[actions + action] : 0;
    }
  }

  // Each layer that passes errors on, as [outputs, inputs], at its own offset.
  void TransposeLayers() {
    job_.tape->transposed_.Resize(1, net_.size_);
    const auto transpose = [&](Layer layer) {
      const float* from = job_.weights + layer.offset;
      float* to = job_.tape->transposed_.Row(0) + layer.offset;
      for (int64_t j = 0; j < layer.outputs; j += 4) {
        for (int64_t i = 0; i < layer.inputs; i += 4) {
          TransposeSquare(from + i * layer.outputs + j, layer.outputs, to + j * layer.inputs + i,
                          layer.inputs);
        }
      }
    };
    transpose(net_.head_);
    for (int b = 0; b <= last_; ++b) {
      transpose(net_.blocks_[b].to_cells), transpose(net_.blocks_[b].of_whole);
      if (b > 0) transpose(net_.blocks_[b].of_cells);
    }
  }

  // Adds to the layer's gradient, and to the errors of what it read, if there are any.
  FPSRO_INLINE void Undo(Layer layer, PaddedRows& from, Units& to, PaddedRows* from_errors,
                         bool has_bias = true) {
    const Matrix errors = Columns(to.errors, to.rows, layer.outputs);
    float* gradient = job_.gradient + layer.offset;
    MultiplyDense(Columns(from, to.rows, layer.inputs).Transposed(), errors,
                  {gradient, layer.outputs, nullptr, true});
    for (int64_t i = 0; has_bias && i < to.rows; ++i) {
      AddScaled(1, to.errors.Row(i), layer.outputs, gradient + layer.inputs * layer.outputs);
    }
    if (!from_errors) return;
    const float* transposed = job_.tape->transposed_.Row(0) + layer.offset;
    MultiplyDense(errors, {transposed, layer.outputs, layer.inputs, layer.inputs},
                  {from_errors->Row(0), from_errors->step(), nullptr, true});
  }

  FPSRO_INLINE void Backward() {
    const int channels = net_.channels_;
    Units &shared = space_.shared, &top = space_.wholes[last_ + 1];
    for (int b = 0; b <= last_; ++b) space_.wholes[b].ClearErrors(), space_.cells[b].ClearErrors();
    top.ClearErrors(), space_.head.ClearErrors();
    ReadErrors();
    Undo(net_.head_, top.values, space_.head, &top.errors);
    for (int b = last_; b >= 0; --b) {
      const Block& block = net_.blocks_[b];
      Units &whole = space_.wholes[b], &cells = space_.cells[b];
      space_.wholes[b + 1].Gate(net_.width_, net_.leak_);
      Undo(block.of_whole, whole.values, space_.wholes[b + 1], &whole.errors);
      if (b < last_) {
        for (const auto& mark : in_.marks) {
          AddScaled(mark.weight, Pool(whole.errors, mark), channels, cells.errors.Row(mark.cell));
        }
      }
      cells.Gate(channels, net_.leak_), shared.ClearErrors();
      if (b == 0) {
        ForNeighbours([&](float mark, int64_t weights, int cell) FPSRO_INLINE {
          AddScaled(mark, cells.errors.Row(cell), channels, job_.gradient + weights);
        });
        UndoPatterns(cells);
      } else {
        UndoRing(b);
      }
      Undo(block.of_cells, CellInputs(b), cells, b ? &space_.cells[b - 1].errors : nullptr, false);
      for (int64_t i = 0; i < cells.rows; ++i) {
        AddScaled(1, cells.errors.Row(i), channels, shared.errors.Row(in_.cells[i].decision));
      }
      Undo(block.to_cells, whole.values, shared, &whole.errors);
    }
    space_.wholes[0].Gate(net_.width_, net_.leak_);
    Undo(net_.first_, in_.of_decisions, space_.wholes[0], nullptr);
  }

  const Job job_;
  const GridPasses& net_;
  GridTape::Chunk& space_;
  GridInputs& in_;
  const int last_;
  const int64_t* chosen_;
};

GridPasses::GridPasses(GridShape shape, int channels, int width, int blocks, float leak)
    : shape_(std::move(shape)), channels_(channels), width_(width), leak_(leak) {
  const auto is_within = [](int64_t size, int64_t most) { return 0 < size && size <= most; };
  Require(is_within(shape_.rows, 1 << 10) && is_within(shape_.columns, 1 << 10) &&
              is_within(shape_.planes, 1 << 10) && is_within(shape_.others, 1 << 24) &&
              is_within(shape_.actions, 1 << 24) && is_within(blocks, kMostBlocks) &&
              is_within(int64_t{shape_.planes} * shape_.cells(), 1 << 24),
          "a size is out of range");
  Require(is_within(channels, 1 << 12) && is_within(width, 1 << 12) && channels % kPanel == 0 &&
              width % kPanel == 0,
          "widths are multiples of 32");
  Require(static_cast<int>(shape_.cell_moves.size()) == shape_.cells(), "each cell needs a move");
  Require(std::max({shape_.neighbours.size(), shape_.tuples.size(), shape_.ring.size()}) < 64,
          "too many neighbours");
  Require(shape_.tuples.empty() || shape_.planes >= kKinds, "patterns need the planes of kinds");
  std::vector<Step> steps = shape_.neighbours;
  steps.insert(steps.end(), shape_.ring.begin(), shape_.ring.end());
  for (const auto& tuple : shape_.tuples) steps.insert(steps.end(), tuple.begin(), tuple.end());
  for (auto [down, right] : steps) {
    Require(-kReach <= std::min(down, right) && std::max(down, right) <= kReach,
            "a neighbour is out of reach");
  }
  for (Step step : shape_.neighbours) steps_back_.push_back(-shape_.Offset(step));
  for (Step step : shape_.ring) ring_.push_back(shape_.Offset(step));
  std::vector<bool> is_cell(shape_.actions);
  for (int action : shape_.cell_moves) {
    if (action == -1) continue;
    Require(0 <= action && action < shape_.actions, "a cell's move is out of range");
    is_cell[action] = true;
  }
  for (int action = 0; action < shape_.actions; ++action) {
    if (!is_cell[action]) other_moves_.push_back(action);
  }
  const auto layer = [&](int64_t inputs, int64_t outputs, bool has_bias = true) {
    return Layer{std::exchange(size_, size_ + (inputs + has_bias) * outputs), inputs, outputs};
  };
  first_ = layer(shape_.others + shape_.planes, width);
  for (int b = 0; b <= blocks; ++b) {
    Block& block = blocks_.emplace_back();
    block.to_cells = layer(width, channels);
    if (b == 0) of_neighbours_ = layer(shape_.sparse_inputs(), channels, false);
    block.of_cells = layer(b ? channels : shape_.dense_inputs(), channels, false);
    block.of_whole = layer(width + (b < blocks) * shape_.planes * channels, width);
    block.around =
        layer(b ? shape_.ring.size() : shape_.tuples.size() * kPatterns, channels, false);
  }
  head_ = layer(width, RoundUp(2 * channels + 1 + 2 * other_moves_.size(), kPanel));
}

void GridPasses::Forward(const float* weights, GridDecisions decisions, int64_t count,
                         GridTape* tape, float* outputs) const {
  thread_local GridTape passing;
  GridTape& own = tape ? *tape : passing;
  own.net_ = nullptr, own.count_ = count, own.chosen_.clear();
  own.wanted_.assign(decisions.wanted, decisions.wanted + count * shape_.actions);
  for (int64_t i = 0; i < count; ++i) {
    if (std::memchr(&own.wanted_[i * shape_.actions], 1, shape_.actions)) own.chosen_.push_back(i);
  }
  Dispatch<Pass>(Pass::Job{this, weights, decisions, &own, !!tape, outputs, nullptr, nullptr});
  own.net_ = this;
}

void GridPasses::Backward(const float* weights, GridTape& tape, const float* by_outputs,
                          float* gradient) const {
  Require(tape.net_ == this, "the tape is not of this network's forward pass");
  Dispatch<Pass>(Pass::Job{this, weights, {}, &tape, true, nullptr, by_outputs, gradient});
}

}  // namespace fpsro
