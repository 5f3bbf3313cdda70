/* A vector of WIDTH doubles and its arithmetic. Part of table.h. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#if WIDTH > 1
typedef double Vec __attribute__((vector_size(8 * WIDTH)));
typedef uint64_t Bits __attribute__((vector_size(8 * WIDTH)));
typedef double Loose
    __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#define INLINE static inline __attribute__((always_inline)) TARGET
#else
typedef double Vec;
typedef double Loose;
#define INLINE static inline
#endif

/* Arrays of vectors stay in registers only if their loops are unrolled. */
#if defined(__clang__)
#define UNROLL _Pragma("unroll")
#define UNROLL_TWICE _Pragma("unroll 2")
#elif defined(__GNUC__) && __GNUC__ >= 8
#define UNROLL _Pragma("GCC unroll 16")
#define UNROLL_TWICE _Pragma("GCC unroll 2")
#else
#define UNROLL
#define UNROLL_TWICE
#endif

/* NOLINTBEGIN(bugprone-macro-parentheses): i is declared here */
#define EACH_POINT(i)                                                          \
  UNROLL                                                                       \
  for (int i = 0; i < SIMD_POINTS; i++)
/* NOLINTEND(bugprone-macro-parentheses) */

#ifndef FMA
#define FMA(a, b, c) ((a) * (b) + (c))
#endif

INLINE Vec load(const double *p) { return *(const Loose *)p; }

INLINE void store(double *p, Vec v) { *(Loose *)p = v; }

/* x - 0 is x for every x, so this compiles to a bare broadcast. */
INLINE Vec splat(double x) {
  const Vec zero = {0};
  return x - zero;
}

INLINE double total(Vec v) {
  double lanes[WIDTH], sum = 0;
  store(lanes, v);
  UNROLL
  for (int i = 0; i < WIDTH; i++)
    sum += lanes[i];
  return sum;
}

INLINE Vec root(Vec v) {
#ifdef SQRT
  return SQRT(v);
#else
  double lanes[WIDTH];
  store(lanes, v);
  for (int i = 0; i < WIDTH; i++)
    lanes[i] = sqrt(lanes[i]);
  return load(lanes);
#endif
}

/* v where a < b, and zero elsewhere. */
INLINE Vec where_less(Vec a, Vec b, Vec v) {
#if WIDTH > 1
  return (Vec)((Bits)(a < b) & (Bits)v);
#else
  return a < b ? v : 0;
#endif
}

INLINE Vec where_equal(Vec a, Vec b, Vec v) {
#if WIDTH > 1
  return (Vec)((Bits)(a == b) & (Bits)v);
#else
  return a == b ? v : 0;
#endif
}

INLINE Vec smaller(Vec a, Vec b) {
#if defined(MIN)
  return MIN(a, b);
#elif WIDTH > 1
  const Bits less = (Bits)(a < b);
  return (Vec)((less & (Bits)a) | (~less & (Bits)b));
#else
  return a < b ? a : b;
#endif
}

/* Below exp(-345) = 1e-150 a covariance is zero, so that the product of two
 * is never denormal. */
#define EXP_FLOOR (-345.0)

#if WIDTH > 1
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

/* power_of_two() is 2^(n / STEPS), from n + BIAS in the low bits. The series
 * in TERMS meets exp(r) at Chebyshev's points within half a step of zero, and
 * is within 4e-16 of it. Finer steps leave it shorter. */
#ifdef LOOKUP
enum { STEPS = 16, DEGREE = 6, BIAS = 0 };

static const double TERMS[] = {1,
                               0x1.000000000000ap+0,
                               0x1.0000000000003p-1,
                               0x1.555555540526ep-3,
                               0x1.55555554ad3e3p-5,
                               0x1.11126eecbabeap-7,
                               0x1.6c181f479b148p-10};

INLINE Vec power_of_two(Bits n) {
  static const double steps[STEPS] = {
      0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0,
      0x1.2387a6e756238p+0, 0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0,
      0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0, 0x1.6a09e667f3bcdp+0,
      0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
      0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0,
      0x1.ea4afa2a490dap+0};
  return (Vec)((Bits)LOOKUP(steps, n) + (n >> 4 << 52));
}
#else
enum { STEPS = 1, DEGREE = 10, BIAS = 1023 };

static const double TERMS[] = {1,
                               0x1.000000000001ep+0,
                               0x1.0000000000005p-1,
                               0x1.555555554b757p-3,
                               0x1.55555555520afp-5,
                               0x1.1111112dd67c5p-7,
                               0x1.6c16c17f43a58p-10,
                               0x1.a01978c6baf81p-13,
                               0x1.a019a66a75dd4p-16,
                               0x1.72faf024b693bp-19,
                               0x1.28a2c0a7209fbp-22};

INLINE Vec power_of_two(Bits n) { return (Vec)(n << 52); }
#endif

/* exp(x) for x <= 0, where x = n log(2) / STEPS + r. Takes a vector from each
 * of several rows, whose chains of dependent steps overlap. */
INLINE void exp_negative(Vec x[SIMD_POINTS]) {
  const Vec shift = splat(0x1.8p52 + BIAS);
  const Vec steps = splat(STEPS * 0x1.71547652b82fep0);
  Vec r[SIMD_POINTS];
  EACH_POINT(i) {
    const Vec rounded = FMA(x[i], steps, shift);
    const Vec n = rounded - shift;
    r[i] = FMA(n, splat(-LN2_HIGH / STEPS), x[i]);
    r[i] = FMA(n, splat(-LN2_LOW / STEPS), r[i]);
    r[i] = where_less(splat(EXP_FLOOR), x[i], r[i]);
    x[i] = where_less(splat(EXP_FLOOR), x[i], power_of_two((Bits)rounded));
  }
  /* Two terms a step, which halves each chain. */
  EACH_POINT(i) {
    const Vec square = r[i] * r[i];
    Vec series = FMA(r[i], splat(TERMS[DEGREE]), splat(TERMS[DEGREE - 1]));
    UNROLL
    for (int k = DEGREE - 2; k > 0; k -= 2) {
      series =
          FMA(series, square, FMA(r[i], splat(TERMS[k]), splat(TERMS[k - 1])));
    }
    x[i] *= FMA(series, r[i], splat(TERMS[0]));
  }
}

/* log(1 + u) for u >= 0: 1 + u = 2^n f with f near 1, then the series of
 * 2 atanh((f - 1) / (f + 1)), plus what rounding 1 + u lost. */
INLINE Vec log_one_plus(Vec u) {
  const Vec w = u + 1.0, shift = splat(0x1p52);
  const Bits power = ((Bits)w - (Bits)splat(0x1.6a09e667f3bcdp-1)) >> 52;
  const Vec n = (Vec)(power | (Bits)shift) - shift;
  const Vec f = (Vec)((Bits)w - (power << 52));
  const Vec t = (f - 1.0) / (f + 1.0), s = t * t;
  Vec series = splat(2 / 19.0);
  UNROLL
  for (int k = 17; k > 1; k -= 2) {
    series = FMA(s, series, splat(2.0 / k));
  }
  const Vec small = FMA(n, splat(LN2_LOW), (u - (w - 1.0)) / w);
  return FMA(n, splat(LN2_HIGH), FMA(t, FMA(s, series, splat(2)), small));
}
#else
INLINE void exp_negative(Vec x[SIMD_POINTS]) {
  EACH_POINT(i) {
    x[i] = x[i] > EXP_FLOOR ? exp(x[i]) : 0;
  }
}

INLINE Vec log_one_plus(Vec u) { return log1p(u); }
#endif
