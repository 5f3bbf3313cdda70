/* The calls into R's BLAS and LAPACK. Never from a parallel region. */
#ifndef SGP_BLAS_H
#define SGP_BLAS_H

#include "product.h"

/* Rows i0 to i1 - 1 and columns j0 to j1 - 1 of a product, summed over k0 to
 * k1 - 1. */
typedef struct {
  int i0, i1, j0, j1, k0, k1;
} Region;

void blas_product(const Product *p, Region r);

/* Cholesky factor of a diagonal block, in place; 0 if it has none. */
int lapack_cholesky(int n, double *a, ptrdiff_t ld);

/* Inverse of an upper triangle, in place. */
void lapack_invert_upper(int n, double *a, ptrdiff_t ld);

#endif
