/* The table of vector routines for one instruction set. The contract of each
 * entry is here; docs/architecture.md says how to add an instruction set. */
#ifndef SGP_SIMD_H
#define SGP_SIMD_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__) && !defined(SGP_NO_VECTORS)
#define SGP_VECTORS 1
#ifdef __x86_64__
#define SGP_AVX2 1
/* Older GCCs for Windows cannot save AVX-512's extra registers (bug 65782). */
#ifndef _WIN32
#define SGP_AVX512 1
#endif
#endif
#endif

#ifdef SGP_VECTORS
#define PREFETCH(address) __builtin_prefetch(address)
#else
#define PREFETCH(address) (void)(address)
#endif

enum {
  SIMD_PAD = 8,        /* doubles in the widest vector */
  SIMD_MARKS = 64,     /* points that near_points() takes at once */
  SIMD_POINTS = 4,     /* data rows that the kernel routines take at once */
  SIMD_NEAR_ROWS = 48, /* and the most that pull_near() takes */
  SIMD_STRIP = 24      /* a multiple of both sides of every product block */
};

typedef enum {
  PROFILE_SE,
  PROFILE_MATERN12,
  PROFILE_MATERN32,
  PROFILE_MATERN52,
  PROFILE_RQ
} ProfileType;

/* A stationary kernel as a function of the squared distance. */
typedef struct {
  ProfileType type;
  double variance, alpha;
} Profile;

/* c (rows by cols) = alpha a b, plus c if add; cols <= columns. The panel of a
 * that starts i rows down has column k at a[i * a_row + k * lda], and is read
 * in whole vectors; b has (k, j) at b[k * b_row + j * b_col]. */
typedef struct {
  int rows, cols, depth, add;
  double alpha;
  const double *a, *b;
  ptrdiff_t a_row, lda, b_row, b_col, ldc;
  double *c;
} Block;

/* m knots against SIMD_POINTS data rows, in d features. m is a multiple of
 * SIMD_PAD. Knot j has feature c at z[j + c * ldz], row i at x[c + i * d], and
 * their pair is entry j + i * ld of a tile. A squared difference in feature c
 * is cut down to caps[c], unless that is NULL. */
typedef struct {
  int m, d;
  const double *z, *x;
  ptrdiff_t ldz, ld;
  const double *caps;
} Pairs;

/* The same pairs, in three tiles. */
typedef struct {
  int m;
  ptrdiff_t ld;
  double *value, *slope, *shape;
} Span;

/* The same pairs' dF/dk, k and slope, and the derivatives that they add to. */
typedef struct {
  const double *g, *value, *slope;
  double *dz, *sums;
} Pull;

/* A point in d features, with caps as above, and a squared distance from it. */
typedef struct {
  int d;
  const double *x, *caps;
  double limit;
} Probe;

/* n normals, a multiple of SIMD_PAD, and room for three averages over each. */
typedef struct {
  int n;
  const double *mean, *sd;
  double *out[3];
} Normals;

/* A pair of quadrature nodes, `at` standard deviations either side. */
typedef struct {
  double at, weight;
} Node;

/* Three functions' values at a point. */
typedef struct {
  double at, values[3];
} Sample;

typedef struct {
  const char *name;
  int width;
  int panel, columns; /* of a product block */
  void (*block)(const Block *block);
  /* Copies `depth` columns of some whole panels. One stride of a is 1. */
  void (*pack)(int panels, int depth, const double *a, ptrdiff_t row,
               ptrdiff_t col, double *packed);
  /* Copies b, with (k, j) at b[k * step + j], a block's columns at a time. */
  void (*pack_right)(int cols, int depth, const double *b, ptrdiff_t step,
                     double *packed);
  /* One panel x, of n columns, becomes x L^-T, and is also packed (in place, if
   * need be). l has -L under its diagonal and 1 / L on it, and each column can
   * be read to the next multiple of `columns`. */
  void (*solve)(int n, const double *l, ptrdiff_t ldl, double *x, ptrdiff_t ldx,
                double *packed);
  double (*dot)(int n, const double *x, const double *y);
  /* out = a x + b y; out may be x or y. */
  void (*combine)(int n, double a, const double *x, double b, const double *y,
                  double *out);
  void (*multiply)(int n, const double *x, const double *y, double *out);
  /* out gains a wherever the whole numbers z and x are equal. n is a multiple
   * of SIMD_PAD. */
  void (*matches)(int n, double a, const double *z, double x, double *out);
  /* For a symmetric n-by-n matrix, n a multiple of the width: out = a x, and a
   * loses x y' + y x'. */
  void (*apply)(int n, const double *a, const double *x, double *out);
  void (*downdate)(int n, const double *x, const double *y, double *a);
  void (*distances)(const Pairs *pairs, double *tile);
  /* a where all of a pair's features are equal, and zero elsewhere. */
  void (*equals)(const Pairs *pairs, double a, double *tile);
  /* Turns r^2 into k in place. Unless slope is NULL it gets -2 dk/dr^2 and, for
   * RQ, shape gets dk/dlog(alpha). SE writes no slope, since that is k. */
  void (*profile)(const Profile *profile, const Span *span);
  /* With s = g * slope and e = z - x: dz (laid out as z) loses sum_i s e, and
   * the SIMD_PAD partial sums at sums[c * SIMD_PAD] gain sum s e^2 for c < d
   * and sum g * value for c = d. A feature with a finite cap has no dz. */
  void (*pull)(const Pairs *pairs, const Pull *at);
  /* The same with less work, for up to SIMD_NEAR_ROWS rows, no caps and a
   * bounded slope. Does nothing and returns 0 if some row is far from the
   * origin. */
  int (*pull_near)(const Pairs *pairs, int rows, const Pull *at);
  /* Writes the squared distances to m points, SIMD_MARKS at most, and sets bit
   * i unless point i is at the limit or beyond. Points come in whole blocks of
   * SIMD_PAD, each a SIMD_PAD-by-d matrix. */
  uint64_t (*near_points)(const Probe *probe, int m, const double *z,
                          double *out);
  /* The finite squared distances to SIMD_PAD boxes, from a block of their lower
   * corners and one of their upper. */
  void (*near_boxes)(const Probe *probe, const double *z, double *out);
  /* For n-by-n matrices, n a multiple of SIMD_PAD: a's lower triangle becomes
   * L, unless a squared pivot is not above `least`, which returns 0. Then x
   * becomes L^-1 x, or L^-T x. */
  int (*factorise)(int n, double *a, const double *least);
  void (*forward)(int n, const double *l, double *x);
  void (*backward)(int n, const double *l, double *x);
  /* Averages log(1 + e^f) and its first two derivatives over an even number of
   * pairs. */
  void (*softplus)(const Normals *rows, int pairs, const Node *nodes);
  /* Sums values * exp(-z^2 / 2) / sd, where z is a sample's standard score.
   * `count` is a multiple of SIMD_POINTS. */
  void (*smooth)(const Normals *rows, int count, const Sample *grid);
  /* Copies z, with (i, c) at z[i + c * ld], to x[c + i * d]. n is rounded up to
   * a multiple of SIMD_POINTS. */
  void (*transpose)(int n, int d, const double *z, ptrdiff_t ld, double *x);
  /* A strip is SIMD_PAD columns of a symmetric matrix, from the diagonal down;
   * its length n is a multiple of SIMD_PAD. Of its top square, only blocks on
   * or under the diagonal count: their side is the width or SIMD_POINTS,
   * whichever is more. seed_strip() makes it a b' + b a', halved in the blocks
   * on the diagonal and zero above them. */
  void (*copy_strip)(int n, const double *from, ptrdiff_t ld_from, double *to,
                     ptrdiff_t ld);
  void (*seed_strip)(int n, const double *a, const double *b, double *g,
                     ptrdiff_t ld);
  /* pull() for a strip's `rows`, which are its first knots; no dz or caps. */
  void (*pull_strip)(const Pairs *pairs, int rows, const Pull *at);
} Simd;

const Simd *simd_base(void);
const Simd *simd_avx2(void);
const Simd *simd_avx512(void);

/* The tables that this CPU can run, fastest first; NULL past the last. */
const Simd *simd_available(int index);

/* Flushes denormals, which are slow, to zero until simd_restore(). */
unsigned simd_flush_denormals(void);
void simd_restore(unsigned state);

#endif
