/* The variational bound for any likelihood: docs/derivations.md, "The
 * variational bound". Both passes add over any split of the rows. */
#ifndef SGP_BOUND_H
#define SGP_BOUND_H

#include "sites.h"
#include "sparse.h"

/* A posterior for each class, side by side: beta, and the root of B. For
 * several classes, the trend has coefficients for each but the first. */
typedef struct {
  Sparse prior;
  const double *trend;
  const double *beta, *root_b;
} Belief;

/* Without a beta, `now` takes its sites from the guide or, without that, from
 * the responses. `weight` is the rows' mean |w|, or infinite if unknown. */
typedef struct {
  const Expectation *expectation;
  const Rows *rows;
  Belief now;
  const Belief *guide;
  double weight;
  int tempered;
} Bound;

/* Pass 1 gives these scalars, then the sparse model's sums for each class. */
enum { BOUND_VALUE, BOUND_WEIGHT, BOUND_SCALARS };

static inline size_t bound_sums_size(int m, int classes) {
  return BOUND_SCALARS + sums_size(m) * (size_t)classes;
}

/* The rows as the gradient lays them out, with every class's coefficients. */
static inline Rows all_classes(Rows rows, int classes) {
  rows.trend.p *= max_int(1, classes - 1);
  return rows;
}

/* The rows as class c sees them. The first of several has no trend. */
static inline Rows one_class(Rows rows, int classes, int c) {
  rows.trend.coefficients += area(max_int(c - 1, 0), rows.trend.p);
  if (c == 0 && classes > 1)
    rows.trend.p = 0;
  return rows;
}

void bound_pass1(const Context *ctx, const Bound *bound, double *sums);

static inline size_t shape_sums(const Likelihood *likelihood) {
  return (size_t)max_int(1, likelihood->count);
}

/* A gradient with knots, then the derivatives for the shapes. The sites are
 * those of `now`; `beta` and `inverse` (B^-1) solve their sums. */
void bound_pass2(const Context *ctx, const Bound *bound, const double *beta,
                 const double *inverse, double *out);

/* Where a climb stands. Its slopes and steps have every class's beta, then
 * every class's root of B, and fewer than 2^31 entries. */
typedef struct {
  const Context *ctx;
  int m, classes;
  const double *root_b;
} Climb;

static inline size_t climb_size(const Climb *climb) {
  return area(climb->m, climb->m + 1) * (size_t)climb->classes;
}

/* Returns the bound, given pass 1 at this posterior. `gap` is what a natural
 * step would gain if the sites stayed as they are. */
double bound_slope(const Climb *climb, const double *beta, const double *sums,
                   double *slope, double *gap);

/* The next step, given earlier ones, oldest first, and the slope's falls over
 * them. */
void bound_direction(const Climb *climb, const double *slope, int count,
                     const double *const *steps, const double *const *falls,
                     double *out);

#endif
