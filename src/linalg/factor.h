/* Blocked factorisations of n-by-n matrices, from the main thread. A "root"
 * of A = L L' is the upper triangle U = L^-T, so that A^-1 = U U'. */
#ifndef SGP_FACTOR_H
#define SGP_FACTOR_H

#include "product.h"

/* Writes the lower triangle of the matrix to factorise, with this jitter. */
typedef void (*Builder)(const void *job, double jitter, double *a);

/* Builds a matrix and replaces its lower triangle by L, raising *jitter until
 * that works. Returns 0 if nothing does, as for a matrix that is not finite. */
int cholesky(const Context *ctx, int n, Builder build, const void *job,
             double *jitter, double *l);

/* A squared pivot under this share of its diagonal entry is rounding error,
 * even if it came out positive. */
double pivot_rounding(int n);

/* Moves to the next jitter to try; returns 0 after the last. */
int raise_jitter(double *jitter);

/* log |L L'| */
double cholesky_log_det(int n, const double *l);

/* x becomes L^-1 x, and (L L')^-1 x. */
void cholesky_whiten(const Context *ctx, int n, const double *l, double *x);
void cholesky_solve(const Context *ctx, int n, const double *l, double *x);

void cholesky_root(const Context *ctx, int n, const double *l, double *root);

/* L becomes the lower triangle of (L L')^-1, and the rest is overwritten. */
void cholesky_inverse(const Context *ctx, int n, double *l);

/* The lower triangle of U U'. */
void root_square(const Context *ctx, int n, const double *root, double *out);

/* The diagonal of U U'. */
void root_diagonal(int n, const double *root, double *out);

/* U U', whole. */
void root_inverse(const Context *ctx, int n, const double *root, double *out);

/* out = U x, and out = U' x; out is not x. */
void root_times(const Context *ctx, int n, const double *root, const double *x,
                double *out);
void root_cross(const Context *ctx, int n, const double *root, const double *x,
                double *out);

/* out = a x, from the lower triangle of a symmetric a; out is not x. */
void symmetric_times(const Context *ctx, int n, const double *a,
                     const double *x, double *out);

/* A symmetric a, whole, becomes t a t' for a triangle t. */
void sandwich(const Context *ctx, int n, Operand t, double *a);

/* Copies the lower triangle to the upper. */
void mirror_lower(int n, double *a);

#endif
