// Adam's step (Kingma and Ba), with β₂ = 0.999 and ε = 1e-8 as in fpsro/networks/adam.py.
#pragma once

#include <cmath>
#include <cstdint>

#include "vectorised.h"

namespace fpsro {

class AdamStep {
 public:
  // `step` counts from 1. The gradient is multiplied by `scale`.
  AdamStep(double step, double rate, double momentum, double scale);

  FPSRO_INLINE void operator()(float gradient, float& weight, float& mean, float& square) const {
    gradient *= scale_;
    gradient = std::fabs(gradient) < 1e-15f ? 0 : gradient;  // Its square would be a denormal.
    mean = momentum_ * mean + (1 - momentum_) * gradient;
    square += 0.001f * (gradient * gradient - square);
    weight -= rate_ * mean / (std::sqrt(square) * root_correction_ + 1e-8f);
  }

  void Apply(const float* gradient, float* weights, float* mean, float* square, int64_t size) const;

 private:
  float scale_, momentum_, rate_, root_correction_;
};

}  // namespace fpsro
