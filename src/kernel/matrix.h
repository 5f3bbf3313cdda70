/* Whole covariance matrices, built tile by tile from the main thread. The
 * kernel has m knots. */
#ifndef SGP_KERNEL_MATRIX_H
#define SGP_KERNEL_MATRIX_H

#include "kernel.h"

/* K(knots, rows), m by rows.n. */
void kernel_cross(const Context *ctx, const Kernel *kernel, Points rows,
                  double *out);

/* The lower triangle of K(knots, knots), with its diagonal times 1 + jitter. */
void kernel_square(const Context *ctx, const Kernel *kernel, double jitter,
                   double *out);

/* The symmetric dF/dK = scale g + u v' + v u', where u and v may be NULL. */
typedef struct {
  double scale;
  const double *g, *u, *v;
} Seed;

/* Adds the derivatives through that matrix. If d_knots is NULL, only the lower
 * triangle of g is read. */
void kernel_square_adjoint(const Context *ctx, const Kernel *kernel,
                           double jitter, Seed seed, double *d_parameters,
                           double *d_knots);

/* For each parameter, a column of m: the slope of K(knots, knots) v in its log,
 * by a forward difference that is good to about three digits. */
void kernel_square_slopes(const Context *ctx, const Kernel *kernel,
                          const double *v, double *out);

/* k(x, x) for each row. */
void kernel_variances(const Context *ctx, const Kernel *kernel, Points rows,
                      double *out);

#endif
