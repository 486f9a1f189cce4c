#include "inputs.h"

#include <algorithm>
#include <cstring>

#include "bits.h"
#include "check.h"
#include "lanes.h"

namespace fpsro {
namespace {

// Entries are copied so many at a time, as a row's length cannot be predicted. So many spare ones
// follow the last.
constexpr int kChunk = 24;

struct FindEntries {
  template <int>
  FPSRO_INLINE static void Run(const float* features, int64_t rows, int width, SparseRows* out) {
    const int64_t size = rows * width;
    std::vector<uint32_t> words(size / 32 + 3);
    for (int64_t i = 0; i < size / 32; ++i) words[i] = NonzeroBits(features + 32 * i);
    for (int64_t i = size / 32 * 32; i < size; ++i) {
      words[i / 32] |= uint32_t{features[i] != 0} << i % 32;
    }
    int64_t count = 0;
    for (uint32_t word : words) count += CountBits(word);
    out->starts.resize(rows + 1), out->columns.resize(count + kChunk),
        out->values.resize(count + kChunk);
    int32_t* columns = out->columns.data();
    float* values = out->values.data();
    count = 0;
    for (int64_t row = 0; row < rows; out->starts[++row] = count) {
      for (int first = 0; first < width; first += 64) {
        const uint64_t index = row * width + first, shift = index % 32;
        const uint32_t* word = &words[index / 32];
        uint64_t bits = (word[0] | uint64_t{word[1]} << 32) >> shift;
        bits |= uint64_t{word[2]} << 32 << (32 - shift);
        for (bits &= ~uint64_t{0} >> (64 - std::min(64, width - first)); bits; bits &= bits - 1) {
          columns[count] = first + LowestBit(bits);
          values[count++] = features[index + LowestBit(bits)];
        }
      }
    }
  }
};

}  // namespace

SparseInputs::SparseInputs(const float* features, int64_t rows, int width) : width_(width) {
  Dispatch<FindEntries>(features, rows, width, &entries_);
}

void SparseInputs::WriteDense(int64_t first, int64_t rows, float* out, int64_t step) const {
  std::fill_n(out, rows * step, 0.f);
  for (int64_t row = first; row < first + rows; ++row, out += step) {
    for (int64_t k = entries_.starts[row]; k < entries_.starts[row + 1]; ++k) {
      out[entries_.columns[k]] = entries_.values[k];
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
  out.starts.resize(rows + 1), out.columns.resize(total + kChunk),
      out.values.resize(total + kChunk);
  int64_t count = 0;
  for (int64_t row = 0; row < rows; ++row) {
    for (int part = 0; part < parts; ++part) {
      const int64_t index = indices[row * parts + part];
      if (index < 0) continue;
      const int64_t first = entries_.starts[index], size = entries_.starts[index + 1] - first;
      for (int64_t k = 0; k < size; k += kChunk) {
        int32_t columns[kChunk];
        std::memcpy(columns, &entries_.columns[first + k], sizeof columns);
        for (int32_t& column : columns) column += part * width_;
        std::memcpy(&out.columns[count + k], columns, sizeof columns);
        std::memcpy(&out.values[count + k], &entries_.values[first + k], kChunk * sizeof(float));
      }
      count += size;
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
