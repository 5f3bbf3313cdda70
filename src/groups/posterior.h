/* What the posterior of the m columns says of one block, for pass 2. */
#ifndef SGP_GROUPS_POSTERIOR_H
#define SGP_GROUPS_POSTERIOR_H

#include "block.h"

typedef struct {
  const double *beta, *inverse;
  double *e, *f;              /* C^-1 y, and E' (y - A' beta) */
  double *t;                  /* the knots' part of B^-1 a, for each row */
  double *m_dense, *m_sparse; /* M = B^-1 W, laid out as W is */
  double *n, *en;             /* N = W' M, and N E' */
} BlockPosterior;

BlockPosterior *block_posterior_new(const Context *ctx, const GroupBlock *block,
                                    const double *beta, const double *inverse);

void block_posterior(const GroupBlock *block, const BlockPosterior *out);

/* Column j of B^-1. The knots follow the crossed effects. */
static inline const double *inverse_column(const Groups *model,
                                           const double *inverse, int j) {
  return inverse + area(j, groups_side(model));
}

#endif
