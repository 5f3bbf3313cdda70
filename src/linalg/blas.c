#include "blas.h"

#include <R_ext/BLAS.h>

#ifndef FCONE
#define FCONE
#endif

/* Whether the BLAS should read `rows` rows of this operand as stored. */
static int is_plain(const Operand *a, int rows) {
  return a->row == 1 && a->col >= rows;
}

void blas_product(const Product *p, Region r) {
  const int m = r.i1 - r.i0, n = r.j1 - r.j0, k = max_int(r.k1 - r.k0, 0);
  const int plain_a = is_plain(&p->a, m), plain_b = is_plain(&p->b, k);
  const int lda = max_int(1, (int)(plain_a ? p->a.col : p->a.row));
  const int ldb = max_int(1, (int)(plain_b ? p->b.col : p->b.row));
  const int ldc = (int)p->ldc;
  const double beta = p->add;
  const double *const a = p->a.data + r.i0 * p->a.row + r.k0 * p->a.col;
  const double *const b = p->b.data + r.k0 * p->b.row + r.j0 * p->b.col;
  F77_CALL(dgemm)
  (plain_a ? "N" : "T", plain_b ? "N" : "T", &m, &n, &k, &p->alpha, a, &lda, b,
   &ldb, &beta, p->c + r.i0 + r.j0 * p->ldc, &ldc FCONE FCONE);
}
