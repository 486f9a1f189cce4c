#include "dense.h"

#include <algorithm>
#include <utility>

#include "check.h"
#include "lanes.h"
#include "layers.h"
#include "vectorised.h"

namespace fpsro {
namespace {

constexpr int kPanel = DensePass::kPanel;
constexpr int kTileRows = 6;     // With a panel, twelve registers of sums.
constexpr int kBlockRows = 96;   // So many rows' activations stay in the cache.
constexpr int kInputUnits = 64;  // Of the first layer, summed at once.

// out = start + left × right, where left may be strided either way.
struct Product {
  const float* left;
  int64_t row_step, depth_step, depth;
  const float* right;  // depth x width
  int64_t width;
  const float* start;  // Rows `start_step` apart, or null for zero.
  int64_t start_step;
  const float* gate;  // Shaped as `out`, which is zeroed where this is not positive; or null.
  bool relu;
  float* out;
};

template <int kRows>
void Tile(const Product& p, int64_t row, int64_t column) {
  Lanes sums[kRows][2] = {}, low, high;
  const float *left = p.left + row * p.row_step, *right = p.right + column;
  for (int64_t k = 0; k < p.depth; ++k, left += p.depth_step, right += p.width) {
    Load(low, right), Load(high, right + kLanes);
#pragma GCC unroll 6
    for (int i = 0; i < kRows; ++i) {
      AddProduct(sums[i][0], left[i * p.row_step], low);
      AddProduct(sums[i][1], left[i * p.row_step], high);
    }
  }
#pragma GCC unroll 12
  for (int n = 0; n < 2 * kRows; ++n) {
    const int64_t i = row + n / 2, j = column + n % 2 * kLanes;
    Lanes sum = sums[n / 2][n % 2];
    if (p.start) Load(low, p.start + i * p.start_step + j), AddProduct(sum, 1, low);
    if (p.gate) Load(low, p.gate + i * p.width + j), Gate(sum, low);
    if (p.relu) Gate(sum, sum);
    Store(sum, p.out + i * p.width + j);
  }
}

FPSRO_MULTIPLY_ADD void Multiply(const Product& product, int64_t rows) {
  const Product p = product;  // A copy cannot alias the output.
  for (int64_t first = 0; first < rows; first += kBlockRows) {
    const int64_t end = std::min(first + kBlockRows, rows);
    for (int64_t column = 0; column < p.width; column += kPanel) {
      int64_t row = first;
      for (; row + kTileRows <= end; row += kTileRows) Tile<kTileRows>(p, row, column);
      for (; row + 2 <= end; row += 2) Tile<2>(p, row, column);
      if (row < end) Tile<1>(p, row, column);
    }
  }
}

template <int kUnits>
void InputRow(const SparseRows& in, int64_t row, const float* layer, const float* bias,
              int64_t units, float* out) {
  Lanes sums[kUnits / kLanes], weights;
#pragma GCC unroll 8
  for (int j = 0; j < kUnits / kLanes; ++j) Load(sums[j], bias + j * kLanes);
  for (int64_t k = in.starts[row]; k < in.starts[row + 1]; ++k) {
    const float *line = layer + in.columns[k] * units, value = in.values[k];
#pragma GCC unroll 8
    for (int j = 0; j < kUnits / kLanes; ++j) {
      Load(weights, line + j * kLanes), AddProduct(sums[j], value, weights);
    }
  }
#pragma GCC unroll 8
  for (int j = 0; j < kUnits / kLanes; ++j)
    Gate(sums[j], sums[j]), Store(sums[j], out + j * kLanes);
}

FPSRO_MULTIPLY_ADD void InputLayer(const SparseRows& in, int64_t rows, const float* layer,
                                   const float* bias, int64_t units, float* out) {
  int64_t j = 0;
  for (; j + kInputUnits <= units; j += kInputUnits) {
    for (int64_t row = 0; row < rows; ++row) {
      InputRow<kInputUnits>(in, row, layer + j, bias + j, units, out + row * units + j);
    }
  }
  for (; j < units; j += kPanel) {
    for (int64_t row = 0; row < rows; ++row) {
      InputRow<kPanel>(in, row, layer + j, bias + j, units, out + row * units + j);
    }
  }
}

void AddLine(float factor, const float* from, int64_t units, float* to) {
#pragma omp simd
  for (int64_t j = 0; j < units; ++j) to[j] += factor * from[j];
}

FPSRO_MULTIPLY_ADD void InputGradient(const SparseRows& in, int64_t rows, const float* errors,
                                      int64_t units, float* gradient) {
  for (int64_t row = 0; row < rows; ++row) {
    for (int64_t k = in.starts[row]; k < in.starts[row + 1]; ++k) {
      AddLine(in.values[k], errors + row * units, units, gradient + in.columns[k] * units);
    }
  }
}

FPSRO_MULTIPLY_ADD void BiasGradient(const float* errors, int64_t rows, int64_t units, float* out) {
  for (int64_t row = 0; row < rows; ++row) AddLine(1, errors + row * units, units, out);
}

// Copies the first `count` entries of each row between matrices of different widths.
void CopyRows(const float* from, int64_t from_width, int64_t rows, int64_t count, float* to,
              int64_t to_width) {
  for (int64_t row = 0; row < rows; ++row) {
    std::copy_n(from + row * from_width, count, to + row * to_width);
  }
}

}  // namespace

DensePass::DensePass(std::vector<int> widths)
    : widths_(std::move(widths)), offsets_(LayerOffsets(widths_)) {
  Require(widths_.size() >= 3 && widths_.back() < (1 << 24), "need a hidden layer and a head");
  for (size_t i = 1; i + 1 < widths_.size(); ++i) {
    Require(widths_[i] % kPanel == 0, "hidden widths are multiples of 16");
  }
  padded_outputs_ = (outputs() + kPanel - 1) / kPanel * kPanel;
  activations_.resize(widths_.size() - 1);
}

void DensePass::Forward(const float* weights, const SparseInputs& inputs, float* head) {
  Require(inputs.width() == widths_[0], "wrong number of features");
  const int64_t rows = inputs.rows();
  const size_t layers = activations_.size();
  rows_ = -1;
  InputLayer(inputs.entries(), rows, weights, weights + offsets_[1] - widths_[1], widths_[1],
             AtLeast(activations_[0], rows * widths_[1]));
  for (size_t i = 1; i < layers; ++i) {
    const bool is_head = i + 1 == layers;
    const int64_t depth = widths_[i], width = is_head ? padded_outputs_ : widths_[i + 1];
    const float* layer = weights + offsets_[i];
    if (is_head) {
      head_layer_.assign((depth + 1) * width, 0);
      CopyRows(layer, outputs(), depth + 1, outputs(), head_layer_.data(), width);
      layer = head_layer_.data();
    }
    Multiply({activations_[i - 1].data(), depth, 1, depth, layer, width, layer + depth * width, 0,
              nullptr, !is_head, AtLeast(activations_[i], rows * width)},
             rows);
  }
  CopyRows(activations_.back().data(), padded_outputs_, rows, outputs(), head, outputs());
  rows_ = rows;
}

void DensePass::Backward(const float* weights, const SparseInputs& inputs, const float* by_head,
                         float* gradient) {
  Require(inputs.rows() == rows_ && inputs.width() == widths_[0], "not the last pass's inputs");
  std::fill_n(gradient, size(), 0.f);
  int64_t width = padded_outputs_;
  std::fill_n(AtLeast(errors_, rows_ * width), rows_ * width, 0.f);
  CopyRows(by_head, outputs(), rows_, outputs(), errors_.data(), width);
  for (size_t i = activations_.size() - 1; i > 0; --i) {
    const bool is_head = i + 1 == activations_.size();
    const int64_t units = widths_[i], used = widths_[i + 1];
    const float *below = activations_[i - 1].data(), *layer = weights + offsets_[i];
    if (is_head) head_layer_.assign((units + 1) * width, 0);
    float* out = is_head ? head_layer_.data() : gradient + offsets_[i];
    for (int64_t first = 0; first < rows_; first += kBlockRows) {
      Multiply({below + first * units, 1, units, std::min<int64_t>(kBlockRows, rows_ - first),
                errors_.data() + first * width, width, out, width, nullptr, false, out},
               units);
    }
    BiasGradient(errors_.data(), rows_, width, out + units * width);
    if (is_head) CopyRows(out, width, units + 1, used, gradient + offsets_[i], used);

    float* transposed = AtLeast(transposed_, used * units);
    for (int64_t first = 0; first < units; first += kLanes) {
      for (int64_t j = 0; j < used; ++j) {
        for (int64_t k = first; k < first + kLanes; ++k)
          transposed[j * units + k] = layer[k * used + j];
      }
    }
    Multiply({errors_.data(), width, 1, used, transposed, units, nullptr, 0, below, false,
              AtLeast(next_errors_, rows_ * units)},
             rows_);
    errors_.swap(next_errors_);
    width = units;
  }
  InputGradient(inputs.entries(), rows_, errors_.data(), width, gradient);
  BiasGradient(errors_.data(), rows_, width, gradient + offsets_[1] - width);
}

}  // namespace fpsro
