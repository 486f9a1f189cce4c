#pragma once

#include <stdexcept>

namespace fpsro {

// Rejects bad input; Python sees a ValueError.
inline void Require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace fpsro
