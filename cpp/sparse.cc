#include "sparse.h"

#include <algorithm>
#include <type_traits>
#include <utility>

#include "layers.h"
#include "vectorised.h"

namespace fpsro {
namespace {

// Appends a row's nonzero entries, or with `kRelu` its positive ones. A NaN is kept either way.
template <bool kRelu>
void AppendRow(const float* row, int width, SparseRows& matrix) {
  const size_t first = matrix.starts.back();
  if (matrix.columns.size() < first + width) {
    matrix.columns.resize(2 * (first + width));
    matrix.values.resize(2 * (first + width));
  }
  int32_t* columns = matrix.columns.data() + first;
  int count = 0;
  for (int j = 0; j < width; ++j) {  // No branch: it could not be predicted.
    columns[count] = j;
    count += kRelu ? !(row[j] <= 0) : row[j] != 0;
  }
  for (int k = 0; k < count; ++k) matrix.values[first + k] = row[columns[k]];
  matrix.starts.push_back(first + count);
}

// Writes the bias plus the weighted sum of some of a layer's rows.
FPSRO_VECTORISED void Affine(const float* layer, const float* bias, int64_t width,
                             const int32_t* units, const float* values, int64_t count, float* out) {
  std::copy_n(bias, width, out);
  int64_t k = 0;
  for (; k + 4 <= count; k += 4) {
    const float *a = layer + units[k] * width, *b = layer + units[k + 1] * width;
    const float *c = layer + units[k + 2] * width, *d = layer + units[k + 3] * width;
    const float w = values[k], x = values[k + 1], y = values[k + 2], z = values[k + 3];
#pragma omp simd
    for (int64_t j = 0; j < width; ++j) out[j] += (w * a[j] + x * b[j]) + (y * c[j] + z * d[j]);
  }
  for (; k < count; ++k) {
    const float *a = layer + units[k] * width, w = values[k];
#pragma omp simd
    for (int64_t j = 0; j < width; ++j) out[j] += w * a[j];
  }
}

struct Entries {
  const int32_t* units;
  const float* values;
  int64_t count;
};

// Adds some inputs' terms to a layer's gradient, and writes their errors. Taking several at once
// lets their sums overlap.
template <int kInputs>
void PassBack(const float* layer, float* gradient, int64_t width, const int32_t* units,
              const float* values, Entries error, float* input_errors) {
  int64_t lines[kInputs];
  float inputs[kInputs], sums[kInputs] = {};
  for (int k = 0; k < kInputs; ++k) lines[k] = units[k] * width, inputs[k] = values[k];
  for (int64_t j = 0; j < error.count; ++j) {
    const int64_t unit = error.units[j];
    const float value = error.values[j];
    for (int k = 0; k < kInputs; ++k) {
      sums[k] += layer[lines[k] + unit] * value;
      gradient[lines[k] + unit] += inputs[k] * value;
    }
  }
  std::copy_n(sums, kInputs, input_errors);
}

}  // namespace

SparsePass::SparsePass(std::vector<int> widths)
    : widths_(std::move(widths)), offsets_(LayerOffsets(widths_)), inputs_(widths_.size() - 1) {}

double SparsePass::Forward(const float* weights, const float* features, int64_t rows, float* head) {
  rows_ = 0;
  for (SparseRows& input : inputs_) input.starts.assign(1, 0);
  for (int64_t r = 0; r < rows; ++r) {
    AppendRow<false>(features + r * widths_[0], widths_[0], inputs_[0]);
  }
  double products = 0;
  for (size_t i = 0; i < inputs_.size(); ++i) {
    const SparseRows& input = inputs_[i];
    const int width = widths_[i + 1];
    const bool is_head = i + 1 == inputs_.size();
    std::vector<float> hidden(width);
    for (int64_t r = 0; r < rows; ++r) {
      const int64_t first = input.starts[r];
      Affine(weights + offsets_[i], weights + offsets_[i + 1] - width, width,
             input.columns.data() + first, input.values.data() + first, input.starts[r + 1] - first,
             is_head ? head + r * width : hidden.data());
      if (!is_head) AppendRow<true>(hidden.data(), width, inputs_[i + 1]);
    }
    products += static_cast<double>(input.starts.back() + rows) * width;
  }
  rows_ = rows;
  return rows > 0 ? products / rows / size() : 0;
}

void SparsePass::Backward(const float* weights, const float* by_head, float* gradient) const {
  std::fill_n(gradient, size(), 0.f);
  SparseRows head{{0}, {}, {}};
  for (int64_t r = 0; r < rows_; ++r) AppendRow<false>(by_head + r * outputs(), outputs(), head);
  // An error passes only through the units that fired, so it is as sparse as they are.
  const SparseRows* above = &head;
  std::vector<float> errors = head.values, next_errors;
  for (size_t i = inputs_.size(); i-- > 0 && rows_ > 0;) {
    const SparseRows& input = inputs_[i];
    const int64_t width = widths_[i + 1];
    next_errors.resize(input.starts.back());
    for (int64_t r = 0; r < rows_; ++r) {
      const int64_t first = above->starts[r], end = input.starts[r + 1];
      const Entries error{above->columns.data() + first, errors.data() + first,
                          above->starts[r + 1] - first};
      float* by_bias = gradient + offsets_[i + 1] - width;
      for (int64_t j = 0; j < error.count; ++j) by_bias[error.units[j]] += error.values[j];
      const auto pass_back = [&](auto units, int64_t k) {
        PassBack<units>(weights + offsets_[i], gradient + offsets_[i], width, &input.columns[k],
                        &input.values[k], error, &next_errors[k]);
      };
      int64_t k = input.starts[r];
      for (; k + 4 <= end; k += 4) pass_back(std::integral_constant<int, 4>{}, k);
      for (; k < end; ++k) pass_back(std::integral_constant<int, 1>{}, k);
    }
    above = &input;
    errors.swap(next_errors);
  }
}

}  // namespace fpsro
