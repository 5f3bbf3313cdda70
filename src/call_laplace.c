/* The Laplace approximation, and predictive densities. */
#include "bridge.h"

#include "model/laplace.h"

#include <R_ext/Utils.h>
#include <math.h>

SEXP call_laplace(SEXP model, SEXP rows, SEXP request) {
  const char *names[] = {"value", "jitter", "converged",  "gradient", "mode",
                         "z",     "w",      "correction", "d_shape",  ""};
  const Likelihood likelihood = get_likelihood(model);
  if (!has_laplace(likelihood.family))
    reject("likelihood");
  const Rows data = get_rows(model, rows);
  const int exact = get_integer(request, "exact", 0, 1), n = data.points.n;
  const Points knots = exact ? data.points : get_knots(model);
  const int m = knots.n;
  const Context *const ctx = get_context(model, m, (m + 100.0) * m * n);
  const Kernel *const kernel = get_kernel(ctx, model, knots, get_inputs(model));
  Latent latent = exact ? latent_exact(ctx, kernel, NULL)
                        : latent_fic(ctx, kernel, n,
                                     get_number(model, "jitter", 0, INFINITY));
  if (!latent.self)
    return R_NilValue;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  Laplace result = {.check = get_integer(request, "check", 0, 1),
                    .mode = put_doubles(out, "mode", (size_t)n),
                    .z = put_doubles(out, "z", (size_t)n),
                    .w = put_doubles(out, "w", (size_t)n)};
  double *gradient = NULL;
  if (get_integer(request, "gradient", 0, 1)) {
    const size_t size = gradient_size(kernel, &data, !exact);
    gradient = put_zeros(out, "gradient", size);
  }
  if (gradient && likelihood.count > 0)
    result.d_shape = put_zeros(out, "d_shape", (size_t)likelihood.count);
  laplace(ctx, &likelihood, &data, &latent,
          get_optional(request, "start", (size_t)n),
          get_number(request, "tolerance", 0, 1), &result, gradient);
  put_number(out, "value", result.value);
  put_number(out, "correction", result.correction);
  put_number(out, "jitter", latent.jitter);
  put_number(out, "converged", result.converged);
  UNPROTECT(1);
  return isnan(result.value) ? R_NilValue : out;
}

SEXP call_likelihood_average(SEXP model, SEXP rows) {
  Likelihood likelihood = get_likelihood(model);
  if (likelihood.family == LIKELIHOOD_GAUSSIAN ||
      likelihood.family == LIKELIHOOD_MULTINOMIAL)
    reject("likelihood");
  const int n = get_length(rows, "y");
  const double *const y = get_doubles(rows, "y", (size_t)n);
  const double *const weights = get_optional(rows, "weights", (size_t)n);
  const double *const scale = get_scales(rows, &likelihood, n);
  const double *const limits = get_limits(rows, &likelihood, n);
  const double *const mean = get_doubles(rows, "mean", (size_t)n);
  const double *const variance = get_doubles(rows, "variance", (size_t)n);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, n));
  double *const values = REAL(out);
  for (int i = 0; i < n; i++) {
    likelihood.scale = scale ? scale[i] : 1;
    likelihood.lower = limits ? limits[i] : 0;
    likelihood.upper = limits ? limits[i + (size_t)n] : 0;
    values[i] = likelihood_average(&likelihood, y[i],
                                   weights && !scale ? weights[i] : 1, mean[i],
                                   variance[i]);
    if (i % 256 == 0)
      R_CheckUserInterrupt();
  }
  UNPROTECT(1);
  return out;
}
