/* Which rows of a table are equal. */
#include "bridge.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

/* As in match(), both zeros are one value, and so is every NaN. */
static uint64_t bits_of(double x) {
  const double plain = isnan(x) ? NAN : x == 0 ? 0 : x;
  uint64_t bits;
  memcpy(&bits, &plain, sizeof bits);
  return bits;
}

static uint64_t hash_row(int d, const double *const *columns, int i) {
  uint64_t hash = 0;
  for (int j = 0; j < d; j++)
    hash = scrambled(hash ^ bits_of(columns[j][i]));
  return hash;
}

static int are_equal(int d, const double *const *columns, int a, int b) {
  for (int j = 0; j < d; j++)
    if (bits_of(columns[j][a]) != bits_of(columns[j][b]))
      return 0;
  return 1;
}

/* The columns of vectors and matrices that have n rows each, and their count.
 */
static const double **get_table(SEXP parts, int n, int *d) {
  R_xlen_t count = 0;
  if (TYPEOF(parts) != VECSXP)
    reject("parts");
  for (R_xlen_t p = 0; p < XLENGTH(parts); p++) {
    SEXP part = VECTOR_ELT(parts, p);
    if (TYPEOF(part) != REALSXP || XLENGTH(part) % n != 0)
      reject("parts");
    count += XLENGTH(part) / n;
  }
  if (count > INT32_MAX)
    reject("parts");
  const double **const columns =
      (const double **)R_alloc((size_t)count + 1, sizeof(double *));
  *d = 0;
  for (R_xlen_t p = 0; p < XLENGTH(parts); p++)
    for (R_xlen_t at = 0; at < XLENGTH(VECTOR_ELT(parts, p)); at += n)
      columns[(*d)++] = REAL_RO(VECTOR_ELT(parts, p)) + at;
  return columns;
}

/* Numbers the distinct rows from 1, as they first occur. A slot of the open
 * hash table holds such a first row, from 1. */
SEXP call_row_codes(SEXP request) {
  const int n = get_integer(request, "n", 1, INT32_MAX);
  int d = 0, count = 0;
  const double **const columns = get_table(element(request, "parts"), n, &d);
  size_t size = 2;
  while (size < (size_t)n + (size_t)n / 2)
    size *= 2;
  int *const slots = memset(R_alloc(size, sizeof(int)), 0, size * sizeof(int));
  SEXP out = Rf_allocVector(INTSXP, n);
  int *const codes = INTEGER(out);
  for (int i = 0; i < n; i++) {
    size_t at = (size_t)hash_row(d, columns, i) & (size - 1);
    while (slots[at] && !are_equal(d, columns, i, slots[at] - 1))
      at = (at + 1) & (size - 1);
    codes[i] = slots[at] ? codes[slots[at] - 1] : ++count;
    if (!slots[at])
      slots[at] = i + 1;
  }
  return out;
}
