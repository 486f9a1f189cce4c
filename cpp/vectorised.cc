#include "vectorised.h"

#include <algorithm>
#include <atomic>

#include "check.h"

namespace fpsro {
namespace {

constexpr const char* kNames[] = {"avx512", "avx2", "baseline", "baseline16"};

InstructionSet Quickest() {
#if defined(FPSRO_X86)
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2")) {
    const bool is_wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                         __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
    return is_wide ? InstructionSet::kAvx512 : InstructionSet::kAvx2;
  }
#endif
  return InstructionSet::kBaseline;
}

std::atomic<InstructionSet> chosen{Quickest()};

}  // namespace

InstructionSet ChosenInstructionSet() { return chosen; }

std::vector<std::string> InstructionSets() {
  return {kNames + static_cast<int>(Quickest()), std::end(kNames)};
}

void ChooseInstructionSet(const std::string& name) {
  const auto found = std::find(kNames + static_cast<int>(Quickest()), std::end(kNames), name);
  Require(found != std::end(kNames), "this processor has no such instruction set");
  chosen = static_cast<InstructionSet>(found - kNames);
}

}  // namespace fpsro
