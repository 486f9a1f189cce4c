#include "inputs.h"

#include "bits.h"
#include "check.h"
#include "vectorised.h"

namespace fpsro {
namespace {

// Writes one bit per value: whether it is not zero.
FPSRO_VECTORISED void NonzeroBits(const float* values, int64_t count, uint32_t* words) {
  int64_t first = 0;
  for (; first + 32 <= count; first += 32) {
    uint32_t word = 0;
#pragma omp simd reduction(| : word)
    for (uint32_t j = 0; j < 32; ++j) word |= static_cast<uint32_t>(values[first + j] != 0) << j;
    *words++ = word;
  }
  *words = 0;
  for (int j = 0; first + j < count; ++j)
    *words |= static_cast<uint32_t>(values[first + j] != 0) << j;
}

}  // namespace

SparseInputs::SparseInputs(const float* features, int64_t rows, int width) : width_(width) {
  std::vector<uint32_t> words(rows * width / 32 + 1);
  NonzeroBits(features, rows * width, words.data());
  int64_t total = 0;
  for (uint32_t word : words) total += CountBits(word);
  entries_.starts.resize(rows + 1, total);
  entries_.columns.resize(total), entries_.values.resize(total);
  int64_t count = 0, row = 0, first = 0;
  for (size_t i = 0; i < words.size(); ++i) {
    for (uint32_t word = words[i]; word; word &= word - 1) {
      const int64_t index = 32 * i + LowestBit(word);
      for (; index >= first + width; first += width) entries_.starts[++row] = count;
      entries_.columns[count] = static_cast<int32_t>(index - first);
      entries_.values[count++] = features[index];
    }
  }
}

SparseInputs SparseInputs::Joined(const int64_t* indices, int64_t rows, int parts,
                                  const int64_t* flags, int blocks, int flag_width) const {
  const int64_t width = int64_t{parts} * width_ + int64_t{blocks} * flag_width;
  Require(parts > 0 && flag_width >= 0 && width < (1 << 30), "too many features");
  int64_t total = rows * blocks;
  for (int64_t i = 0; i < rows * parts; ++i) {
    Require(indices[i] >= -1 && indices[i] < this->rows(), "no such row");
    if (indices[i] >= 0) total += entries_.starts[indices[i] + 1] - entries_.starts[indices[i]];
  }
  SparseInputs joined(static_cast<int>(width));
  SparseRows& out = joined.entries_;
  out.starts.resize(rows + 1), out.columns.resize(total), out.values.resize(total);
  int64_t count = 0;
  for (int64_t row = 0; row < rows; ++row) {
    for (int part = 0; part < parts; ++part) {
      const int64_t index = indices[row * parts + part];
      if (index < 0) continue;
      for (int64_t k = entries_.starts[index]; k < entries_.starts[index + 1]; ++k, ++count) {
        out.columns[count] = entries_.columns[k] + part * width_;
        out.values[count] = entries_.values[k];
      }
    }
    for (int block = 0; block < blocks; ++block) {
      const int64_t flag = flags[row * blocks + block];
      Require(flag >= -1 && flag < flag_width, "no such flag");
      if (flag < 0) continue;
      out.columns[count] = parts * width_ + block * flag_width + static_cast<int32_t>(flag);
      out.values[count++] = 1;
    }
    out.starts[row + 1] = count;
  }
  return joined;
}

}  // namespace fpsro
