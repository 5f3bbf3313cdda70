/* The targets have no BLAS or LAPACK, so these stand in for the cases that
 * src/linalg/blas.c calls. */
#include <R_ext/BLAS.h>
#include <R_ext/Lapack.h>
#include <math.h>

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

void F77_NAME(dpotf2)(const char *lower, const int *n, double *a,
                      const int *lda, int *info, FC_LEN_T lower_length) {
  const int ld = *lda;
  *info = 0;
  for (int j = 0; j < *n; j++)
    for (int i = j; i < *n; i++) {
      double sum = a[i + j * ld];
      for (int k = 0; k < j; k++)
        sum -= a[i + k * ld] * a[j + k * ld];
      if (i == j && !(sum > 0)) {
        *info = j + 1;
        return;
      }
      a[i + j * ld] = i == j ? sqrt(sum) : sum / a[j + j * ld];
    }
}

void F77_NAME(dtrti2)(const char *upper, const char *unit, const int *n,
                      double *a, const int *lda, int *info,
                      FC_LEN_T upper_length, FC_LEN_T unit_length) {
  const int ld = *lda;
  *info = 0;
  for (int j = 0; j < *n; j++) {
    const double pivot = a[j + j * ld] = 1 / a[j + j * ld];
    for (int i = 0; i < j; i++) {
      double sum = 0;
      for (int k = i; k < j; k++)
        sum += a[i + k * ld] * a[k + j * ld];
      a[i + j * ld] = -sum * pivot;
    }
  }
}
