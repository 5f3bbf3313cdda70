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
 * in TERMS meets 2^(r / STEPS) at Chebyshev's points for |r| <= 1/2, zero among
 * them, and is within 3e-16 of it. Finer steps leave it shorter. */
#ifdef LOOKUP
enum { STEPS = 16, DEGREE = 6, BIAS = 0 };

static const double TERMS[] = {1,
                               0x1.62e42fefa39fdp-5,
                               0x1.ebfbdff82c594p-11,
                               0x1.c6b08d6e8a384p-17,
                               0x1.3b2ab6fb09b31p-23,
                               0x1.5d89be4c12513p-30,
                               0x1.430a49610efc6p-37};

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
                               0x1.62e42fefa3a19p-1,
                               0x1.ebfbdff82c598p-3,
                               0x1.c6b08d703ce49p-5,
                               0x1.3b2ab6fba1ddap-7,
                               0x1.5d87fe9d7a584p-10,
                               0x1.430913096fd9fp-13,
                               0x1.ffcb54062e698p-17,
                               0x1.62bfd47773353p-20,
                               0x1.b675bca4eeebbp-24,
                               0x1.e6063f7217bc7p-28};

INLINE Vec power_of_two(Bits n) { return (Vec)(n << 52); }
#endif

/* exp(x) for x <= 0, as 2^((n + r) / STEPS). Takes a vector from each of
 * several rows, whose chains of dependent steps overlap. */
INLINE void exp_negative(Vec x[SIMD_POINTS]) {
  const Vec shift = splat(0x1.8p52 + BIAS);
  const Vec steps = splat(STEPS * 0x1.71547652b82fep0);
  Vec r[SIMD_POINTS];
  EACH_POINT(i) {
    const Vec rounded = FMA(x[i], steps, shift);
    r[i] = FMA(x[i], steps, shift - rounded);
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
