/* The vector routines at 512 bits. SGP_EMULATE_AVX512 builds the same shapes
 * from AVX2 instructions, so that they can be tested on any recent CPU. */
#include "simd.h"

#ifdef SGP_AVX512
#include <immintrin.h>

#define NAME "avx512"
#define TABLE simd_avx512
#define WIDTH 8
#define VECTORS 3
#define COLUMNS 8
#ifdef SGP_EMULATE_AVX512
#define TARGET __attribute__((target("avx2,fma")))
#define LANE(table, i, lane) (table)[(i)[lane] % 16]
#define LOOKUP(t, i)                                                           \
  ((Vec){LANE(t, i, 0), LANE(t, i, 1), LANE(t, i, 2), LANE(t, i, 3),           \
         LANE(t, i, 4), LANE(t, i, 5), LANE(t, i, 6), LANE(t, i, 7)})
#else
#define TARGET __attribute__((target("avx512f")))
#define FMA(a, b, c) ((Vec)_mm512_fmadd_pd(a, b, c))
#define SQRT _mm512_sqrt_pd
#define MIN _mm512_min_pd
#define LOOKUP(table, i)                                                       \
  ((Vec)_mm512_permutex2var_pd(load(table), (__m512i)(i), load((table) + 8)))
#endif
#include "table.h"
#endif
