/* Groups: docs/derivations.md, "Groups". They are two more passes for the
 * sparse engine, whose m columns are the crossed effects and then the knots:
 *
 *   sparse_root -> groups_pass1 -> sparse_solve     the value
 *   -> groups_pass2 -> sparse_finish                the gradient
 *
 * A pass takes whole blocks of rows, and its results add over blocks. */
#ifndef SGP_GROUPS_H
#define SGP_GROUPS_H

#include "../model/sparse.h"

typedef struct {
  const Kernel *smooth; /* with no knots, it has only the parameters and d */
  const double *root;   /* of the knots' covariance */
  const Kernel *curves; /* within a block; if any, no effect is local */
  const KernelNode *effects;
  int n_effects;
  int crossed, columns; /* the effects' columns: crossed, and local too */
} Groups;

static inline int groups_side(const Groups *model) {
  return model->crossed + model->smooth->knots.n;
}

/* Rows in the order of their blocks. Effect k of row i is in column
 * index[i + k * n], and a local column is in one block only. */
typedef struct {
  Rows rows;
  const int *index, *ends;
  int count;
  /* Set by blocks_measure(): the most rows, rank and crossed columns that a
   * block has, the most cells in its E and its W, and the cost of a pass. */
  int most_rows, most_rank, most_touched;
  size_t most_e, most_w;
  double flops;
} Blocks;

void blocks_measure(const Context *ctx, const Groups *model, Blocks *data);

/* `sums` is as for sparse_solve(), and `trend` as from sparse_trend(). Either
 * may be NULL. A block with no factorisation makes them NaN. */
void groups_pass1(const Context *ctx, const Groups *model, const Blocks *data,
                  Basis basis, double *sums, double *trend);

/* A gradient with knots, then sum h v v' over the knots. */
size_t groups_pass2_size(const Groups *model, const Blocks *data);

/* `each`, unless NULL, gets three columns: C^-1 y, the diagonal of C^-1, and
 * r. */
void groups_pass2(const Context *ctx, const Groups *model, const Blocks *data,
                  const double *beta, const double *inverse, double *out,
                  double *each);

/* Points to predict at. `index` is -1 for a new level. Each has `n_homes`
 * blocks that it shares a level with, or -1. */
typedef struct {
  Points points;
  const int *index, *homes;
  int n_homes;
  const double *parameters; /* with zero variances for the terms left out */
  Basis basis;
  const double *alpha;   /* beta, then a column for each of the basis */
  const double *inverse; /* B^-1, or NULL for no variances */
} Targets;

/* `mean` has a column for each of alpha's. The rest may be NULL, and have a
 * column for each point: a and g, then z and c for each home in turn. */
typedef struct {
  double *mean, *variance;
  double *a, *g, *z, *c;
} Predicted;

void groups_predict(const Context *ctx, const Groups *model, const Blocks *data,
                    const Targets *targets, const Predicted *out);

#endif
