/* What starting values need: a private random stream and spread-out knots. */
#include "bridge.h"

#include "model/selection.h"

#include <limits.h>
#include <stdint.h>

/* The SplitMix64 generator (Steele, Lea and Flood 2014). R's own stream is
 * the user's, and a default fit must leave it alone. */
SEXP call_uniform(SEXP request) {
  const int n = get_integer(request, "n", 0, INT_MAX);
  uint64_t state = (uint64_t)get_integer(request, "stream", 0, INT_MAX) << 32;
  SEXP out = Rf_allocVector(REALSXP, n);
  double *const draws = REAL(out);
  for (int i = 0; i < n; i++) {
    state += UINT64_C(0x9e3779b97f4a7c15);
    draws[i] = ((double)(scrambled(state) >> 12) + 0.5) * 0x1p-52;
  }
  return out;
}

/* The model's knots are those to keep, followed by the candidates. */
SEXP call_spread_knots(SEXP model, SEXP request) {
  const Points pool = get_knots(model);
  const int count = get_length(request, "draws");
  const int kept = get_integer(request, "kept", 0, pool.n - count);
  const double *const draws = get_doubles(request, "draws", (size_t)count);
  const Context *const ctx = get_context(model, 0, 0);
  const Kernel *const kernel = get_kernel(ctx, model, pool, get_inputs(model));
  SEXP out = PROTECT(Rf_allocVector(INTSXP, count));
  int *const chosen = INTEGER(out);
  spread_knots(ctx, kernel, kept, count, draws, chosen);
  for (int i = 0; i < count; i++)
    chosen[i]++;
  UNPROTECT(1);
  return out;
}
