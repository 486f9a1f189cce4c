#include "firing.h"

#include <algorithm>
#include <utility>

#include "check.h"
#include "layers.h"
#include "vectorised.h"

namespace fpsro {
namespace {

constexpr int64_t kBlockRows = 256;  // Go through all layers together, while they are in the cache.
constexpr int64_t kEntriesWorthTiles = 16;  // Of features, in a row's tile.

void Copy(Matrix from, float* to, int64_t step) {
  for (int64_t row = 0; row < from.rows; ++row) {
    std::copy_n(from.At(row, 0), from.columns, to + row * step);
  }
}

struct AddRows {
  template <int>
  FPSRO_INLINE static void Run(Matrix matrix, float* sums) {
    for (int64_t row = 0; row < matrix.rows; ++row) {
      const float* line = matrix.At(row, 0);
#pragma omp simd
      for (int64_t j = 0; j < matrix.columns; ++j) sums[j] += line[j];
    }
  }
};

}  // namespace

void PaddedRows::Resize(int64_t rows, int64_t columns) {
  columns_ = columns;
  const int64_t size = rows * step() + kTile;
  if (size <= capacity_) return;
  memory_ = std::make_unique<float[]>(size + kLine);
  const uintptr_t past_line = reinterpret_cast<uintptr_t>(memory_.get()) / sizeof(float) % kLine;
  data_ = memory_.get() + (kLine - past_line), capacity_ = size;
}

FiringPass::FiringPass(std::vector<int> widths)
    : widths_(std::move(widths)),
      offsets_(LayerOffsets(widths_)),
      outputs_(widths_.size() - 1),
      gradients_(widths_.size() - 1) {}

Matrix FiringPass::Layer(Layers layers, size_t index) const {
  const float* data = index + 1 == outputs_.size() ? layers.head : layers.hidden + offsets_[index];
  return {data, widths_[index], widths_[index + 1], widths_[index + 1]};
}

void FiringPass::ApplyFirstLayer(Matrix layer, int64_t first, int64_t rows, Sums sums) {
  const SparseRows& in = inputs_->entries();
  const int64_t entries = in.starts[first + rows] - in.starts[first];
  if (layer.columns % kLine == 0 && entries * kTile < kEntriesWorthTiles * rows * layer.rows) {
    return Multiply(in, first, rows, layer, sums);
  }
  features_.Resize(rows, layer.rows);
  inputs_->WriteDense(first, rows, features_.Row(0), features_.step());
  FindNonzeros(features_.Rows(0, rows), masks_);
  Multiply(features_.Rows(0, rows), masks_, layer, sums);
}

void FiringPass::Forward(Layers layers, std::shared_ptr<const SparseInputs> inputs, float* head) {
  Require(inputs && inputs->width() == widths_[0], "wrong number of features");
  inputs_.reset();
  const int64_t all = inputs->rows();
  for (size_t i = 0; i < outputs_.size(); ++i) {
    outputs_[i].Resize(i + 1 < outputs_.size() ? all : std::min(all, kBlockRows), widths_[i + 1]);
  }
  inputs_ = std::move(inputs);
  for (int64_t first = 0; first < all; first += kBlockRows) {
    const int64_t rows = std::min(kBlockRows, all - first);
    for (size_t i = 0; i < outputs_.size(); ++i) {
      const Matrix layer = Layer(layers, i);
      const bool is_hidden = i + 1 < outputs_.size();
      Sums sums{outputs_[i].Row(is_hidden ? first : 0), outputs_[i].step(),
                layer.At(layer.rows, 0)};
      sums.relu = is_hidden;
      if (i == 0) {
        ApplyFirstLayer(layer, first, rows, sums);
      } else {
        const Matrix below = outputs_[i - 1].Rows(first, rows);
        FindNonzeros(below, masks_);
        Multiply(below, masks_, layer, sums);
      }
    }
    Copy(outputs_.back().Rows(0, rows), head + first * outputs(), outputs());
  }
}

// Transposes a tile of rows at a time. No mask points to the entries that are left as they were.
void FiringPass::AddFirstGradient(int64_t first, Matrix errors, Sums sums) {
  const SparseRows& in = inputs_->entries();
  features_.Resize(widths_[0], kTile);
  float* const transposed = features_.Row(0);
  const int64_t step = features_.step();
  for (int64_t done = 0; done < errors.rows; done += kTile) {
    const int64_t rows = std::min(kTile, errors.rows - done), *starts = &in.starts[first + done];
    masks_.assign(widths_[0], 0);
    for (int64_t row = 0; row < rows; ++row) {
      for (int64_t k = starts[row], end = starts[row + 1]; k < end; ++k) {
        masks_[in.columns[k]] |= uint64_t{1} << row;
        transposed[in.columns[k] * step + row] = in.values[k];
      }
    }
    Multiply({transposed, widths_[0], rows, step}, masks_,
             {errors.At(done, 0), rows, errors.columns, errors.row_step}, sums);
  }
}

void FiringPass::Backward(Layers layers, const float* by_head, int64_t all, float* gradient) {
  Require(inputs_ && all <= inputs_->rows(), "not rows of the last pass");
  std::vector<Sums> by_layers;
  for (size_t i = 0; i < outputs_.size(); ++i) {
    Sums sums{gradient + offsets_[i], widths_[i + 1], nullptr, true};
    if (widths_[i + 1] % kLine != 0) {
      gradients_[i].Resize(widths_[i] + 1, widths_[i + 1]);
      sums.out = gradients_[i].Row(0), sums.step = gradients_[i].step();
    }
    std::fill_n(sums.out, (widths_[i] + 1) * sums.step, 0.f);
    by_layers.push_back(sums);
  }
  for (int64_t first = 0; first < all; first += kBlockRows) {
    const int64_t rows = std::min(kBlockRows, all - first);
    errors_.Resize(rows, outputs());
    Copy({by_head + first * outputs(), rows, outputs(), outputs()}, errors_.Row(0), errors_.step());
    for (size_t i = outputs_.size(); i-- > 0; std::swap(errors_, next_errors_)) {
      const Matrix errors = errors_.Rows(0, rows);
      Dispatch<AddRows>(errors, by_layers[i].out + widths_[i] * by_layers[i].step);
      if (i == 0) {
        AddFirstGradient(first, errors, by_layers[i]);
        break;
      }
      const Matrix below = outputs_[i - 1].Rows(first, rows);
      FindNonzeros(errors, error_masks_), FindNonzeros(below.Transposed(), masks_);
      Multiply(below.Transposed(), masks_, errors, by_layers[i], &error_masks_);
      next_errors_.Resize(rows, widths_[i]);
      Multiply(errors, error_masks_, Layer(layers, i).Transposed(),
               {next_errors_.Row(0), next_errors_.step(), nullptr, false, below.data});
    }
  }
  for (size_t i = 0; i < outputs_.size(); ++i) {
    if (widths_[i + 1] % kLine == 0) continue;
    Copy(gradients_[i].Rows(0, widths_[i] + 1), gradient + offsets_[i], widths_[i + 1]);
  }
}

}  // namespace fpsro
