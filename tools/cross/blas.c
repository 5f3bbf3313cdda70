/* The targets have no BLAS, so this stands in for it. */
#include <R_ext/BLAS.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"

void F77_NAME(dgemm)(const char *ta, const char *tb, const int *m, const int *n,
                     const int *k, const double *alpha, const double *a,
                     const int *lda, const double *b, const int *ldb,
                     const double *beta, double *c, const int *ldc,
                     FC_LEN_T ta_length, FC_LEN_T tb_length) {
  const int a_row = *ta == 'N' ? 1 : *lda, a_col = *ta == 'N' ? *lda : 1;
  const int b_row = *tb == 'N' ? 1 : *ldb, b_col = *tb == 'N' ? *ldb : 1;
  for (int j = 0; j < *n; j++)
    for (int i = 0; i < *m; i++) {
      double sum = 0, *const out = c + i + j * *ldc;
      for (int l = 0; l < *k; l++)
        sum += a[i * a_row + l * a_col] * b[l * b_row + j * b_col];
      *out = *alpha * sum + (*beta == 0 ? 0 : *beta * *out);
    }
}
