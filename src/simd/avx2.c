/* The vector routines at 256 bits. */
#include "simd.h"

#ifdef SGP_WIDE_VECTORS
#include <immintrin.h>

#define NAME "avx2"
#define TABLE simd_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define WIDTH 4
#define VECTORS 2
#define FMA(a, b, c) ((Vec)_mm256_fmadd_pd(a, b, c))
#define SQRT _mm256_sqrt_pd
#define MIN _mm256_min_pd
#include "table.h"
#endif
