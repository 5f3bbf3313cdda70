/* The nearest-neighbour model: docs/derivations.md, "Nearest neighbours". The
 * kernel may be bound to anything. Rows count from one. */
#ifndef SGP_VECCHIA_H
#define SGP_VECCHIA_H

#include "../neighbours/tree.h"
#include "rows.h"

/* n rows, each with a column of `count` neighbours and, unless NULL, a
 * multiple of its term. `visits` is NULL, or the order to take them in. */
typedef struct {
  int n, count;
  const int *rows, *neighbours, *visits;
  const double *multiples;
  Basis basis;
} Conditionals;

/* The caller provides the vectors. Each term has a log density and, unless
 * that is NULL, an innovation. `gradient` has no knots and may be NULL; with
 * it, `outer` sums each term's own gradient times itself, but for the trend,
 * and with less weight on wild terms.
 * `information` and `score` have a side for each column of the basis. */
typedef struct {
  double value, quadratic, jitter;
  double *innovations, *densities, *gradient, *outer, *information, *score;
} Vecchia;

/* The side of `outer`. */
static inline int outer_side(const Kernel *kernel, const Rows *rows) {
  return kernel->n_parameters + 1 + rows->log_noise.p;
}

/* The value is NaN if some covariance is not finite. */
void vecchia(const Context *ctx, const Kernel *kernel, const Rows *rows,
             const Conditionals *terms, Vecchia *out);

/* Predictions at x, each from the `count` rows of its anchor's cell. `cross`
 * gives the covariances that involve x. With `leave_out`, point i does without
 * row i; otherwise cells may `blend`. `variance` may be NULL; `carried` has the
 * basis's columns. */
typedef struct {
  const Kernel *cross;
  Points x, anchors;
  int count, leave_out, blend;
  Basis basis;
  double *mean, *variance, *carried;
} Targets;

/* Returns 0 if some covariance is not finite. */
int vecchia_predict(const Context *ctx, const Kernel *kernel, const Rows *rows,
                    Tree *tree, const Targets *targets);

#endif
