/* The sparse engine, in the symbols of docs/derivations.md:
 *
 *   sparse_root -> sparse_pass1 -> sparse_solve     the value
 *   -> sparse_pass2 -> sparse_finish                the gradient
 *
 * Only the passes see rows, and their results add over any split of them. */
#ifndef SGP_SPARSE_H
#define SGP_SPARSE_H

#include "sweep.h"

/* The order is that of sparse_codes in R/method-sparse.R. */
typedef enum { METHOD_FIC, METHOD_TITSIAS, METHOD_TIGHT } Method;

typedef struct {
  const Kernel *kernel;
  Method method;
  double jitter;
  const double *root; /* L^-T */
} Sparse;

/* Pass 1 gives these scalars, then b, then the lower triangle of B - I. */
enum {
  SUM_ROWS,
  SUM_LOG_D,
  SUM_SQUARES, /* y^2 / D */
  SUM_PENALTY,
  SUM_TRACE, /* r / s */
  SUM_SCALARS
};

static inline size_t sums_gram(int m) { return SUM_SCALARS + (size_t)m; }

static inline size_t sums_size(int m) { return sums_gram(m) + area(m, m); }

typedef struct {
  double value;
  double log_det, quadratic; /* of the rows' covariance Q + D */
  double *beta;
  double *root; /* of B; may be NULL when only the value is wanted */
} Solution;

/* A second response y2 and gamma = B^-1 sum v y2 / D, which carry the Laplace
 * gradient's term through the mode. */
typedef struct {
  const double *y2, *gamma;
} Tilt;

/* These two return 0 if their matrix is not finite. */
int sparse_root(const Context *ctx, const Kernel *kernel, double *jitter,
                double *root);
int sparse_solve(const Context *ctx, int m, const double *sums, Solution *out);

/* `residuals`, unless NULL, gets r for each row. */
void sparse_pass1(const Context *ctx, const Sparse *model, const Rows *rows,
                  double *sums, double *residuals);

/* Pass 2 gives a gradient with knots, then sum h v v' unless it is implied. */
size_t pass2_size(const Sparse *model, const Rows *rows);

/* `inverse` is B^-1, whole; `tilt` may be NULL. */
void sparse_pass2(const Context *ctx, const Sparse *model, const Rows *rows,
                  const double *beta, const double *inverse, const Tilt *tilt,
                  double *out);

/* Completes the gradient at the start of the summed `pass2`. Of `rows`, only
 * the numbers of coefficients are read. */
void sparse_finish(const Context *ctx, const Sparse *model, const Rows *rows,
                   const double *sums, const double *beta,
                   const double *inverse, const Tilt *tilt, double *pass2);

/* The parts of those steps that the variational bound shares. Sums over k, with
 * k_ii for r, become sums over v. */
void sparse_unfold(const Context *ctx, const Sparse *model, double *sums);

/* alpha = L^-T beta, for `count` vectors side by side. */
const double *sparse_alphas(const Context *ctx, const Sparse *model, int count,
                            const double *beta);

/* L^-T (I - B^-1), and times L^-1 if folded. */
const double *sparse_middle(const Context *ctx, const Sparse *model,
                            const double *inverse, int folded);

/* Adds the derivatives through K_mm, where sum h v v' is `weight` times hvv. */
void sparse_prior_adjoint(const Context *ctx, const Sparse *model,
                          double weight, const double *hvv, const double *beta,
                          const double *inverse, const Tilt *tilt,
                          const Gradient *out);

/* With h the trend's design times the basis: sum v h' / D above sum h h' / D,
 * m + q by q. It adds over rows. */
void sparse_trend(const Context *ctx, const Sparse *model, const Rows *rows,
                  Basis basis, double *out);

/* An upper bound on the exact value, from Titsias or tight sums. */
double sparse_upper_bound(const Context *ctx, int m, const double *sums);

/* Whether L^-1 may be applied after a sum over these rows rather than to each
 * of them: that saves n m^2 flops, but squares the condition number. */
int sparse_may_fold(const Context *ctx, const Sparse *model, const Rows *rows,
                    double limit);

#endif
