/* The exact model on a few rows at a time, in one lane's workspace. */
#ifndef SGP_PATCH_H
#define SGP_PATCH_H

#include "rows.h"

/* Every column of the rows that patches are drawn from. */
typedef struct {
  const Rows *rows;
  int n_columns;
  const double **columns;
  const double *packed; /* NULL, or a copy of them, row by row */
} Source;

/* Packs the rows if they are small, and fetching this many repays it. */
Source source_of(const Context *ctx, const Rows *rows, int d, double fetched);

/* Vectors are `padded` long, and zero past n; C is padded by the identity. */
typedef struct {
  const Context *ctx;
  int n, padded;
  int *members;   /* which the caller sets; they count from one */
  Rows rows;      /* a copy of those rows */
  Kernel *kernel; /* bound to them */
  double *y, *s;  /* y less its mean, and the noise variances */
  double *l, jitter;
  const Source *source;
  double *copies, *least, *seed;
  KernelTile **strips; /* SIMD_PAD columns of K each, from the diagonal down */
} Patch;

Patch *patch_new(const Context *ctx, const Kernel *kernel, const Source *source,
                 int n, int for_adjoint);

/* The time that factorising takes, in flops. */
double patch_flops(const Kernel *kernel, int n);

/* Starts to fetch rows that a later patch will hold. */
void patch_prefetch(const Patch *patch, int n, const int *members);

/* Copies the members and factorises their C = L L', with the least jitter that
 * works. Returns 0 if none does. The second is for patches so large that they
 * need every lane, and polls: it runs on the main thread. */
int patch_factorise(Patch *patch);
int patch_factorise_large(Patch *patch);

/* x becomes C^-1 x. */
void patch_solve(const Patch *patch, double *x);

/* Adds the derivatives for the kernel's parameters, given that
 * dF/dC = (a b' + b a') / 2. */
void patch_adjoint(Patch *patch, const double *a, const double *b,
                   double *d_parameters);

#endif
