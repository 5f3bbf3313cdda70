/* Checked access to the elements of R lists. */
#include "bridge.h"

#include <string.h>

/* Leaves room to round a size up to a whole tile without overflow. */
enum { LARGEST_SIDE = 2000000000 };

void reject(const char *part) {
  SEXP package = PROTECT(Rf_mkString("sparsegp"));
  SEXP namespace = PROTECT(R_FindNamespace(package));
  SEXP name = PROTECT(Rf_mkString(part));
  SEXP call = PROTECT(Rf_lang2(Rf_install("abort_damaged"), name));
  Rf_eval(call, namespace);
  UNPROTECT(4);
  Rf_error("invalid '%s'", part);
}

static R_xlen_t position(SEXP list, const char *name) {
  if (TYPEOF(list) != VECSXP)
    reject(name);
  SEXP names = Rf_getAttrib(list, R_NamesSymbol);
  for (R_xlen_t i = 0; i < Rf_xlength(names); i++)
    if (strcmp(CHAR(STRING_ELT(names, i)), name) == 0)
      return i;
  return -1;
}

SEXP element(SEXP list, const char *name) {
  const R_xlen_t i = position(list, name);
  return i < 0 ? R_NilValue : VECTOR_ELT(list, i);
}

const double *get_doubles(SEXP list, const char *name, size_t size) {
  SEXP x = element(list, name);
  if (TYPEOF(x) != REALSXP || (size_t)XLENGTH(x) != size)
    reject(name);
  return REAL_RO(x);
}

const double *get_optional(SEXP list, const char *name, size_t size) {
  return has(list, name) ? get_doubles(list, name, size) : NULL;
}

static int length_of(SEXP list, const char *name, int type) {
  SEXP x = element(list, name);
  if (TYPEOF(x) != type || XLENGTH(x) > LARGEST_SIDE)
    reject(name);
  return (int)XLENGTH(x);
}

int get_length(SEXP list, const char *name) {
  return length_of(list, name, REALSXP);
}

int get_count(SEXP list, const char *name) {
  return length_of(list, name, INTSXP);
}

int get_columns(SEXP list, const char *name) {
  SEXP x = element(list, name);
  if (!Rf_isMatrix(x) || Rf_ncols(x) > LARGEST_SIDE / 2)
    reject(name);
  return Rf_ncols(x);
}

double get_number(SEXP list, const char *name, double low, double high) {
  SEXP x = element(list, name);
  const int type = TYPEOF(x);
  if ((type != REALSXP && type != INTSXP && type != LGLSXP) || XLENGTH(x) != 1)
    reject(name);
  const double value = Rf_asReal(x);
  if (!(value >= low && value <= high))
    reject(name);
  return value;
}

int get_integer(SEXP list, const char *name, int low, int high) {
  return (int)get_number(list, name, low, high);
}

int get_flag(SEXP list, const char *name) {
  return has(list, name) && get_integer(list, name, 0, 1);
}

const int *get_indices(SEXP list, const char *name, size_t size, int low,
                       int high) {
  SEXP x = element(list, name);
  if (TYPEOF(x) != INTSXP || (size_t)XLENGTH(x) != size)
    reject(name);
  const int *const indices = INTEGER_RO(x);
  for (size_t i = 0; i < size; i++)
    if (indices[i] < low || indices[i] > high)
      reject(name);
  return indices;
}

Points get_points(SEXP list, const char *name, int columns) {
  SEXP x = element(list, name);
  if (!Rf_isMatrix(x) || Rf_ncols(x) != columns || Rf_nrows(x) > LARGEST_SIDE)
    reject(name);
  const int n = Rf_nrows(x);
  const Points points = {get_doubles(list, name, area(n, columns)), n, n};
  return points;
}

double *put_doubles(SEXP list, const char *name, size_t size) {
  const R_xlen_t i = position(list, name);
  SET_VECTOR_ELT(list, i, Rf_allocVector(REALSXP, (R_xlen_t)size));
  return REAL(VECTOR_ELT(list, i));
}

double *put_zeros(SEXP list, const char *name, size_t size) {
  double *const x = put_doubles(list, name, size);
  return size > 0 ? memset(x, 0, size * sizeof(double)) : x;
}

int *put_integers(SEXP list, const char *name, size_t size) {
  const R_xlen_t i = position(list, name);
  SET_VECTOR_ELT(list, i, Rf_allocVector(INTSXP, (R_xlen_t)size));
  return INTEGER(VECTOR_ELT(list, i));
}

double *put_matrix(SEXP list, const char *name, int rows, int cols) {
  const R_xlen_t i = position(list, name);
  SET_VECTOR_ELT(list, i, Rf_allocMatrix(REALSXP, rows, cols));
  return REAL(VECTOR_ELT(list, i));
}

void put_number(SEXP list, const char *name, double value) {
  *put_doubles(list, name, 1) = value;
}
