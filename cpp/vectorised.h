#pragma once

// Compiles a function once per instruction set, and picks one when the module loads.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define FPSRO_VECTORISED __attribute__((flatten, target_clones("avx512f", "avx2", "default")))
#else
#define FPSRO_VECTORISED
#endif

// The same, with fused multiply-adds. Their rounding differs, so older kernels stay without.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define FPSRO_MULTIPLY_ADD __attribute__((flatten, target_clones("arch=x86-64-v3", "default")))
#else
#define FPSRO_MULTIPLY_ADD FPSRO_VECTORISED
#endif
