#pragma once

// Compiles a function once per instruction set, and picks one when the module loads.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define FPSRO_VECTORISED __attribute__((flatten, target_clones("avx512f", "avx2", "default")))
#else
#define FPSRO_VECTORISED
#endif
