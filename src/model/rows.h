/* Data rows, with the trend and the noise that apply to them. */
#ifndef SGP_ROWS_H
#define SGP_ROWS_H

#include "../kernel/kernel.h"
#include "special.h"

/* An n-by-p design and its coefficients. */
typedef struct {
  int p;
  const double *x, *coefficients;
} Linear;

/* Row i has mean offset[i] + trend, and noise variance
 * noise * exp(log_noise) / weights[i]. offset and weights may be NULL, and
 * so may `limits`, the lower and then the upper ends of censored responses. */
typedef struct {
  Points points;
  const double *y, *weights, *offset, *limits;
  Linear trend, log_noise;
  double noise;
} Rows;

/* q combinations of the trend's p columns: a p-by-q matrix. */
typedef struct {
  int q;
  const double *x;
} Basis;

/* Views into a flat gradient, whose parts are in this order: the logs of the
 * kernel's parameters, log(noise), log_noise's coefficients, the trend's, and
 * the knots. Gradients over separate rows add. */
typedef struct {
  double *kernel, *noise, *trend, *knots;
} Gradient;

size_t gradient_size(const Kernel *kernel, const Rows *rows, int with_knots);
Gradient gradient_at(const Kernel *kernel, const Rows *rows, double *flat);

void rows_mean(const Rows *rows, int first, int count, double *mean);

/* Entry (i, c) of the trend's design times the basis. */
double rows_basis(const Rows *rows, Basis basis, int i, int c);

/* y less its mean, and the noise variance s. */
void rows_load(const Rows *rows, int first, int count, double *y, double *s);

/* Adds the derivatives that follow from dF/dmean and dF/dlog(s). */
void rows_adjoint(const Simd *simd, const Rows *rows, int first, int count,
                  const double *d_mean, const double *d_log_s,
                  const Gradient *out);

#endif
