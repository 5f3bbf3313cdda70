/* One block of rows in one lane's workspace. Its precision is
 * diag(p) + sign E E', and W = A E for its rows' features A. */
#ifndef SGP_GROUPS_BLOCK_H
#define SGP_GROUPS_BLOCK_H

#include "groups.h"

/* The curves' covariance is built this many columns at a time. */
enum { STRIP = 32 };

typedef struct {
  const Groups *model;
  const Blocks *data;
  Basis basis;
  Operand whiten;
  Tile tile;   /* the rows, with the smooth kernel's workspace */
  int number;  /* which block this is, or -1 */
  int n_dense; /* features that every row has: v, y, then the basis */
  int rank, n_touched, n_locals, padded, ld_e;
  double sign, log_det;
  double *dense, *y, *s, *p, *r;
  double *scales, *values; /* each effect's deviation; its value in each row */
  int *slots;              /* a value's place among the touched or the locals */
  int *slot_of;            /* the same for each column, or -1 */
  int *touched, *locals;   /* the crossed and the local columns in the block */
  double *l, *least, *l_inverse;
  double *e;                  /* E', with a column for each row */
  double *w_dense, *w_sparse; /* W; the second is transposed */
  Kernel *curves;
  KernelTile *strip;
} GroupBlock;

/* A workspace for each lane. */
GroupBlock **blocks_for_lanes(const Context *ctx, const Groups *model,
                              const Blocks *data, Basis basis, int lanes,
                              int for_adjoint);

/* Fills all of the above. If nothing factorises, log_det is NaN. */
void block_load(GroupBlock *block, int number);

static inline Points block_points(const GroupBlock *block) {
  return some_points(block->data->rows.points, block->tile.first,
                     block->tile.count);
}

/* The column of effect k in the block's row i. */
static inline int block_column(const GroupBlock *block, int i, int k) {
  return block->data
      ->index[block->tile.first + i + area(k, block->data->rows.points.n)];
}

static inline void block_product(const GroupBlock *block, Product p) {
  if (p.m > 0 && p.n > 0 && p.k > 0)
    product_on(block->tile.ctx, block->tile.lane, p);
}

/* These two are for vectors as short as a rank, which is often 1. */
static inline double short_dot(int n, const double *x, const double *y) {
  double sum = 0;
  for (int i = 0; i < n; i++)
    sum += x[i] * y[i];
  return sum;
}

static inline void short_add(int n, double a, const double *x, double *y) {
  for (int i = 0; i < n; i++)
    y[i] += a * x[i];
}

/* Visits every block. Each adds to its tile's sums, whose total is returned.
 * finish() may be NULL, and ends each run of blocks. */
typedef struct {
  void (*visit)(const void *job, GroupBlock *block);
  void (*finish)(const void *job, GroupBlock *block);
  const void *job;
  size_t n_sums;
  GroupBlock **blocks;
  int lanes;
} BlockSweep;

const double *sweep_blocks(const Context *ctx, const Blocks *data,
                           const BlockSweep *sweep);

#endif
