/* One row's log density: docs/derivations.md, "Likelihoods". */
#ifndef SGP_LIKELIHOOD_H
#define SGP_LIKELIHOOD_H

#include "special.h"

/* The least precision of a site: it keeps 1 / w, and z, finite. */
#define LEAST_WEIGHT 1e-100

/* R's family objects give these codes. */
typedef enum {
  LIKELIHOOD_LOGIT,
  LIKELIHOOD_PROBIT,
  LIKELIHOOD_POISSON,
  LIKELIHOOD_NEGBIN,
  LIKELIHOOD_GAMMA,
  LIKELIHOOD_STUDENT,
  LIKELIHOOD_GAUSSIAN,
  LIKELIHOOD_MULTINOMIAL,
  LIKELIHOOD_BETA,
  LIKELIHOOD_TWEEDIE,
  LIKELIHOOD_ORDINAL,
  LIKELIHOOD_CENSORED
} Family;

/* One row depends on at most this many of its family's shapes. */
enum { SLOTS = 2, SMALL_COUNTS = 32 };

/* `shapes` are the family's own values, and `shape` the first: a size, shape,
 * precision or degrees of freedom; Tweedie's power and dispersion; or the cuts.
 * The rest belongs to the row: its squared `scale`, and the limits of a
 * censored response. A family that has that scale takes no weight besides. */
typedef struct {
  Family family;
  int count;
  const double *shapes;
  double shape, scale, lower, upper;
  Sloped rests[SMALL_COUNTS]; /* what every Tweedie row's series shares */
} Likelihood;

Likelihood likelihood_new(Family family, int count, const double *shapes);

/* How many shapes a family has, or for the ordinal the fewest. */
static inline int least_shapes(Family family) {
  return family == LIKELIHOOD_TWEEDIE
             ? 2
             : (family >= LIKELIHOOD_NEGBIN && family <= LIKELIHOOD_STUDENT) ||
                   family == LIKELIHOOD_BETA || family == LIKELIHOOD_ORDINAL;
}

static inline int has_scale(Family family) {
  return family == LIKELIHOOD_STUDENT || family == LIKELIHOOD_GAUSSIAN ||
         family == LIKELIHOOD_CENSORED;
}

static inline int has_laplace(Family family) {
  return family <= LIKELIHOOD_GAMMA || family == LIKELIHOOD_TWEEDIE ||
         family == LIKELIHOOD_ORDINAL;
}

/* Which shape fills this slot for a response y, or -1 if none does. An ordinal
 * y counts from zero, and has the cuts below and above it. */
static inline int shape_place(const Likelihood *likelihood, double y,
                              int slot) {
  const double place =
      likelihood->family == LIKELIHOOD_ORDINAL ? y - 1 + slot : slot;
  return place >= 0 && place < likelihood->count ? (int)place : -1;
}

/* For unit weight: log p(y | f) less its peak, and its first three derivatives
 * in f. A binomial y is a proportion. Only Laplace needs d3, so the beta and
 * the censored put there the derivative for the log of their shape or scale. */
typedef struct {
  double value, d1, d2, d3;
} Terms;

/* None of these takes the multinomial. */
Terms likelihood_terms(const Likelihood *likelihood, double y, double f);

/* For a family that has_laplace(): the derivatives of those terms, but for d3,
 * for a slot that is filled. They are for a cut, or the log of other shapes. */
Terms likelihood_shape_terms(const Likelihood *likelihood, double y, double f,
                             int slot);

/* The part of the weighted log density that is free of f, and its derivative
 * for each slot. It is zero for the binomial and Poisson, whose callers add
 * it. */
typedef struct {
  double value, slopes[SLOTS];
} Peak;

Peak likelihood_peak(const Likelihood *likelihood, double y, double weight);

/* An f that suits y. */
double likelihood_start(const Likelihood *likelihood, double y, double weight);

/* The log of the likelihood's average over f ~ N(mean, variance), peak
 * included. Not for the Gaussian. */
double likelihood_average(const Likelihood *likelihood, double y, double weight,
                          double mean, double variance);

#endif
