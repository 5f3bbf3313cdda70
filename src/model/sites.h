/* Each row's expected log density E over its latent normal, with g = dE/dmean
 * and w = -2 dE/dvariance: docs/derivations.md, "Expectations". */
#ifndef SGP_SITES_H
#define SGP_SITES_H

#include "../kernel/kernel.h"
#include "likelihood.h"

/* A likelihood, with what every row would otherwise work out again. */
typedef struct {
  const Simd *simd;
  Likelihood likelihood;
  int classes; /* latent functions: 1 but for the multinomial */
  const Sample *grid;
  Sloped constants[SMALL_COUNTS]; /* the negative binomial's */
} Expectation;

/* Up to TILE_ROWS rows. mean, variance, g and w have a column, TILE_ROWS long,
 * for each class, and d_shape for each slot. `weights` may be NULL, and only
 * censored rows have a `lower` and an `upper`. */
typedef struct {
  int n;
  const double *y, *weights, *scale, *lower, *upper;
  double *mean, *variance, *g, *w;
  double *value, *d_shape, *d_scale; /* E, and its derivatives for those logs */
} Sites;

const Expectation *expectation_new(const Context *ctx, Likelihood likelihood,
                                   int classes);

/* The doubles that the arrays of a Sites take, and those arrays. */
size_t sites_size(int classes);
Sites sites_in(double *space, int classes);

void sites_expect(const Expectation *e, const Sites *sites);

/* Adds the rows' d_shape to a matrix of rows by the family's shapes, which has
 * these strides. With none for the rows, they are summed. */
void sites_add_shapes(const Expectation *e, const Sites *sites, double *out,
                      size_t by_row, size_t by_shape);

/* For Student-t, replaces g and w by those of the scale mixture, whose steps
 * are slow but safe. */
void sites_temper(const Expectation *e, const Sites *sites);

/* Sites to start from, given the prior's means and the part of its variances
 * that the knots leave. Moves the means to where g and w are taken. */
void sites_start(const Expectation *e, const Sites *sites,
                 const double *residual);

/* Row i's E for the multinomial, at unit weight; writes its g and w. */
double softmax_site(int classes, const Sites *sites, int i);

#endif
