/* The state-space model of a series. Rows and targets have the `order` of their
 * times, and may have a `vague` design, whose coefficients are standard normal
 * and are integrated out. NULL means numbers that are not finite. */
#include "bridge.h"

#include "series/kalman.h"

#include <R_ext/Random.h>
#include <limits.h>
#include <math.h>
#include <string.h>

static Times get_times(const Context *ctx, SEXP list, int q) {
  const Points points = get_points(list, "x", 1);
  const size_t n = (size_t)points.n;
  const Times times = {points.n, points.x,
                       q ? get_doubles(list, "vague", area(points.n, q)) : NULL,
                       get_indices(list, "order", n, 1, points.n)};
  char *const seen = memset(ctx->allocate(n + 1), 0, n + 1);
  for (size_t k = 0; k < n; k++)
    if (seen[times.order[k]]++)
      reject("order");
  return times;
}

/* `targets` may be R_NilValue. */
static Series get_series(const Context *ctx, const Kernel *kernel,
                         const Rows *data, SEXP rows, SEXP targets) {
  const int n = data->points.n;
  const int q = has(rows, "vague") ? get_columns(rows, "vague") : 0;
  double *const y = new_doubles(ctx, (size_t)n);
  double *const noise = new_doubles(ctx, (size_t)n);
  rows_load(data, 0, n, y, noise);
  Series series = {.space = space_new(ctx, kernel, q),
                   .rows = get_times(ctx, rows, q),
                   .y = y,
                   .noise = noise};
  if (!series.space)
    reject("kernel");
  if (!Rf_isNull(targets)) {
    series.targets = get_times(ctx, targets, q);
    series.kept =
        get_optional(targets, "parameters", (size_t)kernel->n_parameters);
  }
  if (series.targets.n > INT_MAX - n || !series_merge(ctx, &series))
    reject("x");
  return series;
}

/* The filter binds no knots, so one is enough. */
static const Kernel *get_terms(const Context *ctx, SEXP model,
                               const Rows *data) {
  return get_kernel(ctx, model, some_points(data->points, 0, 1), 1);
}

static void add_row_gradient(const Context *ctx, const Rows *data,
                             const Series *series, const Smoothed *smoothed,
                             const Gradient *gradient) {
  const int n = data->points.n;
  double *const d_log_noise = new_doubles(ctx, (size_t)n);
  for (int i = 0; i < n; i++)
    d_log_noise[i] =
        (smoothed->alpha[i] * smoothed->alpha[i] - smoothed->precision[i]) *
        series->noise[i] / 2;
  rows_adjoint(ctx->simd, data, 0, n, smoothed->alpha, d_log_noise, gradient);
}

SEXP call_series(SEXP model, SEXP rows, SEXP request) {
  const char *names[] = {"value", "quadratic", "vague",       "gradient",
                         "alpha", "precision", "level_score", "level_precision",
                         "error", ""};
  const Rows data = get_rows(model, rows);
  const Context *const ctx = get_context(model, 0, 0);
  const Kernel *const kernel = get_terms(ctx, model, &data);
  const Series series = get_series(ctx, kernel, &data, rows, R_NilValue);
  const int slopes = get_flag(request, "gradient");
  const int levels = get_flag(request, "levels");
  const int spreads = slopes || levels || get_flag(request, "precision");
  const Filtered filtered = series_filter(ctx, &series, slopes);
  if (!isfinite(filtered.value))
    return R_NilValue;
  const size_t n = (size_t)data.points.n;
  const int m = series.space->m, q = series.space->q;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  put_number(out, "value", filtered.value);
  put_number(out, "quadratic", filtered.quadratic);
  if (q)
    memcpy(put_doubles(out, "vague", (size_t)q), filtered.end.a + m - q,
           (size_t)q * sizeof(double));
  if (spreads || get_flag(request, "alpha")) {
    const size_t size = gradient_size(kernel, &data, 0);
    const Smoothed smoothed = {
        .alpha = put_doubles(out, "alpha", n),
        .error = put_doubles(out, "error", n),
        .precision = spreads ? put_doubles(out, "precision", n) : NULL,
        .level_score = levels ? put_doubles(out, "level_score", n) : NULL,
        .level_precision =
            levels ? put_doubles(out, "level_precision", n) : NULL,
        .gradient = slopes ? put_zeros(out, "gradient", size) : NULL};
    series_smooth(ctx, &series, &filtered, &smoothed);
    if (slopes) {
      const Gradient gradient = gradient_at(kernel, &data, smoothed.gradient);
      add_row_gradient(ctx, &data, &series, &smoothed, &gradient);
    }
  }
  UNPROTECT(1);
  return out;
}

SEXP call_series_predict(SEXP model, SEXP rows, SEXP request) {
  const char *names[] = {"mean", "variance", "covariance", ""};
  const Rows data = get_rows(model, rows);
  const Context *const ctx = get_context(model, 0, 0);
  if (Rf_isNull(request))
    reject("x");
  const Series series =
      get_series(ctx, get_terms(ctx, model, &data), &data, rows, request);
  const int n = series.targets.n;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const mean = put_doubles(out, "mean", (size_t)n);
  double *const variance = get_flag(request, "variance")
                               ? put_doubles(out, "variance", (size_t)n)
                               : NULL;
  double *const covariance = get_flag(request, "covariance")
                                 ? put_matrix(out, "covariance", n, n)
                                 : NULL;
  const int sound = series_predict(ctx, &series, mean, variance, covariance);
  UNPROTECT(1);
  return sound ? out : R_NilValue;
}

/* One draw from the targets' posterior, by R's generator: a draw from the
 * prior, plus the posterior mean for what it leaves of the rows. */
SEXP call_series_draw(SEXP model, SEXP rows, SEXP request) {
  const Rows data = get_rows(model, rows);
  const Context *const ctx = get_context(model, 0, 0);
  if (Rf_isNull(request))
    reject("x");
  Series series =
      get_series(ctx, get_terms(ctx, model, &data), &data, rows, request);
  const int n = series.targets.n;
  double *const left = new_doubles(ctx, (size_t)series.rows.n);
  double *const prior = new_doubles(ctx, (size_t)n);
  GetRNGstate();
  series_draw_prior(ctx, &series, norm_rand, left, prior);
  PutRNGstate();
  for (int i = 0; i < series.rows.n; i++)
    left[i] = series.y[i] - left[i];
  series.y = left;
  series.kept = NULL;
  SEXP out = PROTECT(Rf_allocVector(REALSXP, n));
  double *const draw = REAL(out);
  const int sound = series_predict(ctx, &series, draw, NULL, NULL);
  for (int i = 0; sound && i < n; i++)
    draw[i] += prior[i];
  UNPROTECT(1);
  return sound ? out : R_NilValue;
}
