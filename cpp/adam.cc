#include "adam.h"

#include <algorithm>

#include "check.h"

namespace fpsro {
namespace {

struct StepAll {
  template <int>
  FPSRO_INLINE static void Run(AdamStep step, const float* gradient, float* weights, float* mean,
                               float* square, int64_t size) {
#pragma omp simd
    for (int64_t i = 0; i < size; ++i) step(gradient[i], weights[i], mean[i], square[i]);
  }
};

}  // namespace

AdamStep::AdamStep(double step, double rate, double momentum, double scale) {
  Require(step >= 1 && rate >= 0 && momentum >= 0 && momentum < 1 && !(std::fabs(scale) > 1),
          "the step, rate, momentum or scale is out of range");
  scale_ = static_cast<float>(scale), momentum_ = static_cast<float>(momentum);
  rate_ = static_cast<float>(std::min(rate / (1 - std::pow(momentum, step)), 1e38));
  root_correction_ = static_cast<float>(1 / std::sqrt(1 - std::pow(0.999, step)));
}

void AdamStep::Apply(const float* gradient, float* weights, float* mean, float* square,
                     int64_t size) const {
  Dispatch<StepAll>(*this, gradient, weights, mean, square, size);
}

}  // namespace fpsro
