/* The variational bound with a knot on every row, which is the exact model on
 * the rows' sites: docs/derivations.md, "A knot on every row". The likelihood
 * must be log-concave. */
#ifndef SGP_BOUND_DENSE_H
#define SGP_BOUND_DENSE_H

#include "rows.h"
#include "sites.h"

/* The caller says how small a gap is `enough`, the `most_rounds`, and whether
 * the sites z and w hold a `start`. It provides them and `alpha`, which have a
 * column of n for each class. */
typedef struct {
  double enough;
  int most_rounds, start;
  double *z, *w, *alpha;
  double value; /* NaN on failure */
  double jitter;
  double sharpness; /* the mean of w times the prior's variance */
  int rounds, converged;
} DenseBound;

/* The kernel is bound to the rows' inputs. Unless `gradient` is NULL, adds to
 * it a gradient without knots, and then the derivatives for the shapes. */
void bound_dense(const Context *ctx, const Kernel *kernel,
                 const Expectation *expectation, const Rows *rows,
                 DenseBound *out, double *gradient);

#endif
