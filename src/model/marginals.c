#include "marginals.h"

#include "../linalg/factor.h"

#include <math.h>

/* As for the sparse value. */
static const double FOLD_LIMIT = 2e6;

/* Folding costs a few m-by-m products, which this many rows a knot repay. */
enum { FOLD_ROWS = 8 };

static int may_fold(const Context *ctx, const Bound *bound,
                    const Belief *belief) {
  const Rows rows = {.points = bound->rows->points, .noise = 1 / bound->weight};
  return isfinite(bound->weight) &&
         rows.points.n / FOLD_ROWS > belief->prior.kernel->knots.n &&
         sparse_may_fold(ctx, &belief->prior, &rows, FOLD_LIMIT);
}

/* The lower triangle T with k'T k = v'(I - B^-1) v, whatever its sign. */
static Operand folded_spread(const Context *ctx, const Sparse *prior,
                             const double *root_b) {
  const int m = prior->kernel->knots.n;
  double *const inverse = new_doubles(ctx, area(m, m));
  root_inverse(ctx, m, root_b, inverse);
  const double *const middle = sparse_middle(ctx, prior, inverse, 1);
  for (int j = 0; j < m; j++)
    for (int i = 0; i < m; i++)
      inverse[i + area(j, m)] = ((i >= j) + (i > j)) * middle[i + area(j, m)];
  return operand(inverse, m, LOWER);
}

Marginals marginals_new(const Context *ctx, const Bound *bound,
                        const Belief *belief) {
  const int m = belief->prior.kernel->knots.n;
  const int classes = bound->expectation->classes;
  Marginals out = {.belief = belief,
                   .m = m,
                   .classes = classes,
                   .folded = may_fold(ctx, bound, belief)};
  if (!out.folded)
    out.whiten = prepack(ctx, m, m, transposed(belief->prior.root, m, UPPER));
  if (!belief->beta)
    return out;
  out.beta = marginals_fold(ctx, &out, belief->beta);
  out.spreads = ctx->allocate((size_t)classes * sizeof(Operand));
  for (int c = 0; c < classes; c++) {
    const double *const root_b = belief->root_b + area(m, m) * (size_t)c;
    out.spreads[c] =
        prepack(ctx, m, m,
                out.folded ? folded_spread(ctx, &belief->prior, root_b)
                           : transposed(root_b, m, UPPER));
  }
  return out;
}

const double *marginals_fold(const Context *ctx, const Marginals *marginals,
                             const double *beta) {
  return marginals->folded ? sparse_alphas(ctx, &marginals->belief->prior,
                                           marginals->classes, beta)
                           : beta;
}

const double *marginals_whiten(const Marginals *marginals, const Tile *tile,
                               double *r) {
  const int m = marginals->m;
  if (marginals->folded) {
    for (int i = 0; i < tile->count; i++)
      r[i] = tile->prior[i];
    return tile->k;
  }
  tile_product(tile, m, m, marginals->whiten, tile->k, tile->spare[0]);
  tile_residuals(tile, m, tile->spare[0], r);
  return tile->spare[0];
}

Rows class_rows(const Marginals *marginals, const Rows *rows, int c) {
  Rows own = *rows;
  own.trend.coefficients = marginals->belief->trend;
  return one_class(own, marginals->classes, c);
}

void marginals_fill(const Marginals *marginals, const Tile *tile,
                    const Rows *rows, const double *v, const double *r,
                    const Sites *sites, double *mu) {
  const int m = marginals->m;
  for (int c = 0; c < marginals->classes; c++, mu += TILE_ROWS) {
    const Rows own = class_rows(marginals, rows, c);
    double *const mean = sites->mean + area(c, TILE_ROWS);
    double *const variance = sites->variance + area(c, TILE_ROWS);
    rows_mean(&own, tile->first, tile->count, mean);
    if (!marginals->beta) {
      for (int i = 0; i < tile->count; i++) {
        mu[i] = 0;
        variance[i] = tile->prior[i];
      }
      continue;
    }
    tile_product(tile, m, m, marginals->spreads[c], v, tile->spare[1]);
    for (int i = 0; i < tile->count; i++) {
      const double *const column = tile_column(tile, v, i);
      const double *const u = tile_column(tile, tile->spare[1], i);
      mean[i] += mu[i] =
          tile->simd->dot(m, column, marginals->beta + area(c, m));
      variance[i] = marginals->folded ? r[i] - tile->simd->dot(m, column, u)
                                      : r[i] + tile->simd->dot(m, u, u);
      variance[i] = variance[i] < 0 ? 0 : variance[i];
    }
  }
}
