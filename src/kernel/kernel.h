/* The kernel contract: fill a tile of covariances between knots and rows and,
 * given the objective's derivative for that tile, add to its derivatives for
 * the parameters and the knots. Models use nothing else. */
#ifndef SGP_KERNEL_H
#define SGP_KERNEL_H

#include "../context.h"

/* The order is that of kernel_types in R/kernel-compile.R. */
typedef enum {
  KERNEL_SE,
  KERNEL_MATERN12,
  KERNEL_MATERN32,
  KERNEL_MATERN52,
  KERNEL_RQ,
  KERNEL_PERIODIC,
  KERNEL_LINEAR,
  KERNEL_CONSTANT,
  KERNEL_SUM,
  KERNEL_PRODUCT,
  KERNEL_WHITE,
  KERNEL_SAME, /* white, with no parameter and a variance of 1 */
  KERNEL_EFFECT,
  KERNEL_SERIES
} KernelType;

/* The most rows in a tile. */
enum { TILE_ROWS = 192 };

/* n points in a matrix with leading dimension ld. */
typedef struct {
  const double *x;
  ptrdiff_t ld;
  int n;
} Points;

static inline Points some_points(Points all, int first, int count) {
  const Points part = {all.x + first, all.ld, min_int(count, all.n - first)};
  return part;
}

/* A leaf's parameters start at `first`: the variance, n_scales length-scales,
 * then alpha or the period. An effect has loadings for its length-scales, and
 * their derivatives are not for their logs. */
typedef struct {
  KernelType type;
  int left, right;
  int first, n_scales, n_columns;
  const int *columns;
  const int *scale_of;     /* NULL, or each column's length-scale, from zero */
  const double *constants; /* of a series leaf: see series.h */
  int n_constants;
  const double *affine; /* NULL, or the columns' centres, then scales */
  /* NULL, or how many levels each column has codes for: 0 for a number. A
   * linear leaf then has two entries of `table` for each: see linear.c. */
  const int *levels;
  const double *table;
  int n_features; /* this and the next two are set by kernel_bind() */
  double *caps;   /* NULL, or the most that each adds to a squared distance */
  double *z;      /* the knots' features, ld apart */
} KernelNode;

static inline int levels_of(const KernelNode *node, int c) {
  return node->levels ? node->levels[c] : 0;
}

static inline int has_children(const KernelNode *node) {
  return node->type == KERNEL_SUM || node->type == KERNEL_PRODUCT;
}

/* Children come before their parent, so the last node is the whole kernel. */
typedef struct {
  int n_nodes, n_parameters, d;
  KernelNode *nodes;
  const double *parameters;
  Points knots;
  int ld;
} Kernel;

/* One lane's workspace for one node. */
typedef struct {
  double *value, *slope, *shape, *seed, *diagonal, *x;
  double *dz, *sums; /* derivatives so far, in the leaf's own terms */
  const double *g;
} NodeTile;

/* One lane's workspace. Knot j and row i are entry j + i * ld. */
typedef struct {
  const Simd *simd;
  const Kernel *kernel;
  NodeTile *nodes;
  double *derivatives, *spare;
  int ld, capacity, for_adjoint;
  int is_strip; /* see simd.h; the knots' derivatives are then not wanted */
  Points rows;
  int first_knot, n_knots;
} KernelTile;

/* Fixes the knots (at least one) that tiles are taken against. */
void kernel_bind(const Context *ctx, Kernel *kernel, Points knots);

/* A copy for one lane, bound to points that it may overwrite. After each change
 * it calls kernel_rebind(), which allocates nothing. */
Kernel *kernel_copy(const Context *ctx, const Kernel *kernel, Points knots);
void kernel_rebind(const Kernel *kernel);

/* Workspace for tiles of up to this many knots and rows (TILE_ROWS at most). */
KernelTile *kernel_tile(const Context *ctx, const Kernel *kernel, int knots,
                        int rows, int for_adjoint);

/* Another like it, whose adjoints are collected with the first one's. */
KernelTile *kernel_tile_beside(const Context *ctx, const KernelTile *first,
                               int knots);

/* The rough cost of one covariance. */
double kernel_flops(const Kernel *kernel);

/* Covariances of `rows` with a run of knots that starts at a multiple of
 * SIMD_PAD. The result lasts until the next fill. */
const double *kernel_fill(KernelTile *tile, Points rows, int first_knot,
                          int n_knots);

/* Takes g = dF/dK for the last fill, laid out like it. Zeroes g's padding,
 * unless it is a strip, whose own is zero already. */
void kernel_adjoint(KernelTile *tile, double *g);

/* The same pair for the rows' own variances. */
const double *kernel_diagonal(KernelTile *tile, Points rows);
void kernel_diagonal_adjoint(KernelTile *tile, const double *h);

/* Moves what the adjoints gathered into the derivatives for the logs of the
 * parameters and, times knot_weight, those for the knots (unless NULL). */
void kernel_collect(KernelTile *tile, double *d_parameters, double *d_knots,
                    double knot_weight);

#endif
