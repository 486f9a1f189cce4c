// Dense matrix products, for factors so narrow that finding their zeros would cost more than it
// saves.
#pragma once

#include "products.h"

namespace fpsro {

// The right factor's rows must be contiguous, and a multiple of this long.
constexpr int64_t kPanel = 32;

// It takes no gate.
void MultiplyDense(Matrix left, Matrix right, Sums sums);

}  // namespace fpsro
