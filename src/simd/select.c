/* What this CPU can run. */
#include "simd.h"

#if defined(SGP_VECTORS) && defined(__SSE2__)
#include <xmmintrin.h>

unsigned simd_flush_denormals(void) {
  const unsigned state = _mm_getcsr();
  _mm_setcsr(state | _MM_FLUSH_ZERO_ON);
  return state;
}

void simd_restore(unsigned state) { _mm_setcsr(state); }
#else
unsigned simd_flush_denormals(void) { return 0; }

void simd_restore(unsigned state) { (void)state; }
#endif

#ifdef SGP_AVX2
static int has_avx2(void) {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
#endif

const Simd *simd_available(int index) {
  const Simd *tables[3];
  int count = 0;
#if defined(SGP_AVX512) && defined(SGP_EMULATE_AVX512)
  if (has_avx2())
    tables[count++] = simd_avx512();
#elif defined(SGP_AVX512)
  if (__builtin_cpu_supports("avx512f"))
    tables[count++] = simd_avx512();
#endif
#ifdef SGP_AVX2
  if (has_avx2())
    tables[count++] = simd_avx2();
#endif
  tables[count++] = simd_base();
  return index < count ? tables[index] : NULL;
}
