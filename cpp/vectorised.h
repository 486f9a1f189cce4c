// Code that is compiled once per instruction set, of which one is chosen at run time.
#pragma once

#include <string>
#include <vector>

#if defined(__GNUC__) && defined(__x86_64__)
#define FPSRO_X86
#endif

// A function that is not inlined into the chosen code would keep the baseline's instructions.
#if defined(__GNUC__)
#define FPSRO_INLINE __attribute__((always_inline))
#else
#define FPSRO_INLINE
#endif

// For a function of plain loops. The loader chooses, and AVX2 goes without fused multiply-adds.
#if defined(FPSRO_X86) && defined(__GLIBC__) && !defined(__clang__)
#define FPSRO_VECTORISED __attribute__((flatten, target_clones("avx512f", "avx2", "default")))
#elif defined(FPSRO_X86) && defined(__GLIBC__) && __clang_major__ >= 14
#define FPSRO_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define FPSRO_VECTORISED
#endif

namespace fpsro {

// kBaseline16 is AVX-512's source in the baseline's instructions, so that any machine can test it.
enum class InstructionSet { kAvx512, kAvx2, kBaseline, kBaseline16 };

InstructionSet ChosenInstructionSet();
// The names of those that this processor has. The first is the quickest, and chosen at the start.
std::vector<std::string> InstructionSets();
void ChooseInstructionSet(const std::string& name);

#if defined(FPSRO_X86)
template <typename Kernel, typename... Arguments>
__attribute__((flatten, target("avx512f,avx512vl,avx512dq,avx512bw,fma,bmi,bmi2,popcnt"))) void
WithAvx512(Arguments... arguments) {
  Kernel::template Run<16>(arguments...);
}

template <typename Kernel, typename... Arguments>
__attribute__((flatten, target("avx2,fma,bmi,bmi2,popcnt"))) void WithAvx2(Arguments... arguments) {
  Kernel::template Run<8>(arguments...);
}
#endif

// Calls `Kernel::Run<kLanes>`, where a register of the chosen instruction set holds so many floats.
template <typename Kernel, typename... Arguments>
void Dispatch(Arguments... arguments) {
  switch (ChosenInstructionSet()) {
#if defined(FPSRO_X86)
    case InstructionSet::kAvx512:
      return WithAvx512<Kernel>(arguments...);
    case InstructionSet::kAvx2:
      return WithAvx2<Kernel>(arguments...);
#endif
    case InstructionSet::kBaseline16:
      return Kernel::template Run<16>(arguments...);
    default:
      return Kernel::template Run<4>(arguments...);
  }
}

}  // namespace fpsro
