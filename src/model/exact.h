/* The exact model, with C = K + S. The kernel is bound to the rows' inputs. */
#ifndef SGP_EXACT_H
#define SGP_EXACT_H

#include "rows.h"

typedef struct {
  const Kernel *kernel;
  double value, log_det, quadratic, jitter;
  double *s, *alpha; /* noise variances, and C^-1 (y - mean) */
  double *matrix;    /* L, until exact_invert() */
  const double *k;   /* NULL, or the lower triangle of K, kept between solves */
} Exact;

Exact exact_new(const Context *ctx, const Kernel *kernel);

/* Returns 0 if C is not finite. */
int exact_solve(const Context *ctx, const Rows *rows, Exact *model);

/* For each entry of a gradient without knots, a column of n: L^-1 times the
 * slope of C alpha, or for the trend that of the mean. Needs L. */
void exact_slopes(const Context *ctx, const Rows *rows, const Exact *model,
                  double *slopes);

/* Replaces L by the lower triangle of C^-1. */
void exact_invert(const Context *ctx, Exact *model);

/* Adds to a gradient without knots, given C^-1. `tilt` is NULL, or the c of
 * the Laplace gradient's term through the mode. */
void exact_gradient(const Context *ctx, const Rows *rows, const Exact *model,
                    const double *tilt, double *gradient);

/* Extends the root of C over the first `old` rows to all of them, and fills
 * in the model but for its matrix. Returns 0 if model->jitter is too small. */
int exact_append(const Context *ctx, const Rows *rows, int old,
                 const double *old_root, Exact *model, double *root);

/* Moves the model's alpha towards C^-1 y, by the root of a C that is close.
 * Writes its first `excess` C alpha - y, and that times the root's transpose
 * as `half`. */
void exact_follow(const Context *ctx, const Rows *rows, const double *root,
                  const double *y, Exact *model, double *excess, double *half);

#endif
