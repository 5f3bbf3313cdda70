/* The call into R's BLAS. Never from a parallel region. */
#ifndef SGP_BLAS_H
#define SGP_BLAS_H

#include "product.h"

/* Rows i0 to i1 - 1 and columns j0 to j1 - 1 of a product, summed over k0 to
 * k1 - 1. */
typedef struct {
  int i0, i1, j0, j1, k0, k1;
} Region;

void blas_product(const Product *p, Region r);

#endif
