/* The Laplace approximation: docs/derivations.md, "Laplace". Each Newton step
 * is a Gaussian fit to working responses z with weights W. The likelihood must
 * be log-concave. */
#ifndef SGP_LAPLACE_H
#define SGP_LAPLACE_H

#include "likelihood.h"
#include "rows.h"

/* The Gaussian model under the approximation, with C = K + 1 / W. */
typedef struct {
  void *self;
  double jitter;
  /* a = C^-1 (z - mean), f = K a, and log |C|; returns 0 if not finite. */
  int (*solve)(void *self, const Rows *working, double *a, double *f,
               double *log_det, double *jitter);
  /* After solve(): the posterior variances of f. */
  void (*variances)(void *self, const Rows *working, double *out);
  /* After variances(): the gradient, given the second response y2. */
  void (*gradient)(void *self, const Rows *working, const double *y2,
                   double *out);
  /* After variances(), for the exact model: Sigma x, and 2 (Sigma o Sigma) y.
   * y lies this far after x, and so does its result. */
  void (*respond)(void *self, const double *variances, const double *x,
                  size_t apart, double *out);
} Latent;

/* The kernel is bound to the rows' inputs. A `twin`, unless NULL, has the same
 * one, and lends its covariances. */
Latent latent_exact(const Context *ctx, const Kernel *kernel,
                    const Latent *twin);

/* `self` is NULL if the knots' covariance is not finite. */
Latent latent_fic(const Context *ctx, const Kernel *kernel, int n,
                  double jitter);

/* The caller provides the three vectors, n long, and says whether to `check`
 * the approximation. */
typedef struct {
  int check;
  double value;      /* with likelihood_peak(); NaN on failure */
  double *d_shape;   /* with the gradient: added to, for each shape */
  double correction; /* an estimate of the true value less this one */
  int converged;
  double *mode, *z, *w;
} Laplace;

/* Searches from `start` (or NULL) until no f moves by `tolerance`, and adds
 * the derivatives to `gradient` (or NULL). */
void laplace(const Context *ctx, const Likelihood *likelihood, const Rows *rows,
             Latent *latent, const double *start, double tolerance,
             Laplace *out, double *gradient);

#endif
