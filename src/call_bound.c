/* The steps of the variational bound, which R/method-bound-solve.R strings
 * together. Vectors and matrices for several classes lie side by side. */
#include "bridge.h"

#include "model/bound.h"
#include "model/bound_dense.h"

#include <limits.h>
#include <math.h>
#include <string.h>

static int get_classes(SEXP model) {
  return get_likelihood(model).family == LIKELIHOOD_MULTINOMIAL
             ? get_integer(model, "classes", 2, 100000)
             : 1;
}

/* Checks that each of a multinomial's responses names a class. */
static const Expectation *get_expectation(const Context *ctx, SEXP model,
                                          const double *y, int n) {
  const int classes = get_classes(model);
  for (int i = 0; classes > 1 && i < n; i++)
    if (!(y[i] >= 0 && y[i] < classes) || y[i] != floor(y[i]))
      reject("y");
  return expectation_new(ctx, get_likelihood(model), classes);
}

static Sparse get_prior(const Context *ctx, SEXP model, SEXP state, int d) {
  const Points knots = get_points(model, "knots", d);
  const Sparse prior = {get_kernel(ctx, model, knots, d), METHOD_TITSIAS,
                        get_number(state, "jitter", 0, INFINITY),
                        get_doubles(state, "root", area(knots.n, knots.n))};
  return prior;
}

static void get_posteriors(SEXP state, int classes, Belief *belief) {
  const int m = belief->prior.kernel->knots.n;
  belief->beta = get_doubles(state, "beta", area(m, classes));
  belief->root_b = get_doubles(state, "root_b", area(m, m) * (size_t)classes);
}

static const Context *get_pass_context(SEXP model, const Rows *rows, int m) {
  return get_context(model, m,
                     ((double)rows->points.n + m) *
                         (3.0 * m * m + 100.0 * m + 4e3) * get_classes(model));
}

static Rows get_bound_rows(SEXP model, SEXP rows) {
  const Likelihood likelihood = get_likelihood(model);
  Rows data = get_class_rows(model, rows, get_classes(model));
  data.limits = get_limits(rows, &likelihood, data.points.n);
  return data;
}

static Bound get_bound(const Context *ctx, SEXP model, SEXP state,
                       const Rows *rows) {
  const Bound bound = {
      .expectation = get_expectation(ctx, model, rows->y, rows->points.n),
      .rows = rows,
      .now = {.prior = get_prior(ctx, model, state, get_inputs(model)),
              .trend = rows->trend.coefficients},
      .weight = has(state, "weight") ? get_number(state, "weight", 0, INFINITY)
                                     : INFINITY,
      .tempered = get_flag(state, "tempered")};
  return bound;
}

/* state$guide is a model and a state in one list. */
SEXP call_bound_pass1(SEXP model, SEXP state, SEXP rows) {
  const int classes = get_classes(model), m = get_knots(model).n;
  const Rows data = get_bound_rows(model, rows);
  SEXP earlier = element(state, "guide");
  const int guided = !Rf_isNull(earlier);
  const Context *const ctx = get_pass_context(
      model, &data, max_int(m, guided ? get_knots(earlier).n : 0));
  Bound bound = get_bound(ctx, model, state, &data);
  Belief guide = {.trend = NULL};
  if (guided) {
    guide.prior = get_prior(ctx, earlier, earlier, get_inputs(model));
    guide.trend =
        get_doubles(earlier, "trend", (size_t)get_length(model, "trend"));
    get_posteriors(earlier, classes, &guide);
    bound.guide = &guide;
  } else if (has(state, "beta")) {
    get_posteriors(state, classes, &bound.now);
  } else {
    bound.weight = INFINITY; /* a cold start needs each row's r */
  }
  SEXP out =
      PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)bound_sums_size(m, classes)));
  bound_pass1(ctx, &bound, REAL(out));
  UNPROTECT(1);
  return out;
}

/* state$target has the beta and inverse that solve the sums of pass 1. */
SEXP call_bound_pass2(SEXP model, SEXP state, SEXP rows) {
  const int classes = get_classes(model), m = get_knots(model).n;
  const Rows data = get_bound_rows(model, rows);
  const Rows layout = all_classes(data, classes);
  const Context *const ctx = get_pass_context(model, &data, m);
  Bound bound = get_bound(ctx, model, state, &data);
  get_posteriors(state, classes, &bound.now);
  SEXP target = element(state, "target");
  const size_t size = gradient_size(bound.now.prior.kernel, &layout, 1) +
                      shape_sums(&bound.expectation->likelihood);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)size));
  bound_pass2(ctx, &bound, get_doubles(target, "beta", area(m, classes)),
              get_doubles(target, "inverse", area(m, m) * (size_t)classes),
              REAL(out));
  UNPROTECT(1);
  return out;
}

/* Completes state$pass2, given the `sums` of pass 1 and their target. */
SEXP call_bound_finish(SEXP model, SEXP state) {
  const int classes = get_classes(model), m = get_knots(model).n;
  const Rows layout = get_rows(model, R_NilValue);
  const Context *const ctx = get_pass_context(model, &layout, m);
  const Sparse prior = get_prior(ctx, model, state, get_inputs(model));
  SEXP target = element(state, "target");
  const double *const sums =
      get_doubles(state, "sums", bound_sums_size(m, classes));
  const double *const beta = get_doubles(target, "beta", area(m, classes));
  const double *const inverse =
      get_doubles(target, "inverse", area(m, m) * (size_t)classes);
  const Likelihood likelihood = get_likelihood(model);
  const size_t size =
      gradient_size(prior.kernel, &layout, 1) + shape_sums(&likelihood);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)size));
  memcpy(REAL(out), get_doubles(state, "pass2", size), size * sizeof(double));
  const Gradient gradient = gradient_at(prior.kernel, &layout, REAL(out));
  for (int c = 0; c < classes; c++)
    sparse_prior_adjoint(
        ctx, &prior, -0.5, sums + bound_sums_size(m, c) + sums_gram(m),
        beta + area(c, m), inverse + area(m, m) * (size_t)c, NULL, &gradient);
  UNPROTECT(1);
  return out;
}

static Climb get_climb(SEXP model, SEXP state) {
  const int classes = get_classes(model), m = get_knots(model).n;
  if ((m + 1.0) * m * classes > INT_MAX)
    reject("knots");
  const Climb climb = {
      get_context(model, m, 1.0 * m * m * m), m, classes,
      get_doubles(state, "root_b", area(m, m) * (size_t)classes)};
  return climb;
}

SEXP call_bound_slope(SEXP model, SEXP state) {
  const char *names[] = {"value", "gap", "slope", ""};
  const Climb climb = get_climb(model, state);
  const double *const beta =
      get_doubles(state, "beta", area(climb.m, climb.classes));
  const double *const sums =
      get_doubles(state, "sums", bound_sums_size(climb.m, climb.classes));
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const slope = put_doubles(out, "slope", climb_size(&climb));
  const double value =
      bound_slope(&climb, beta, sums, slope, put_doubles(out, "gap", 1));
  put_number(out, "value", value);
  UNPROTECT(1);
  return out;
}

/* One part of each entry of state$history. */
static const double *const *get_history(const Climb *climb, SEXP history,
                                        const char *name) {
  const double **const parts =
      climb->ctx->allocate((size_t)XLENGTH(history) * sizeof(double *));
  for (R_xlen_t k = 0; k < XLENGTH(history); k++)
    parts[k] = get_doubles(VECTOR_ELT(history, k), name, climb_size(climb));
  return parts;
}

SEXP call_bound_direction(SEXP model, SEXP state) {
  const Climb climb = get_climb(model, state);
  SEXP history = element(state, "history");
  if (TYPEOF(history) != VECSXP || XLENGTH(history) > INT_MAX)
    reject("history");
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)climb_size(&climb)));
  bound_direction(&climb, get_doubles(state, "slope", climb_size(&climb)),
                  (int)XLENGTH(history), get_history(&climb, history, "step"),
                  get_history(&climb, history, "fall"), REAL(out));
  UNPROTECT(1);
  return out;
}

static double *put_columns(SEXP list, const char *name, int n, int classes) {
  return classes > 1 ? put_matrix(list, name, n, classes)
                     : put_doubles(list, name, (size_t)n);
}

/* request$sites, if there are any, has the z and w to start from. */
SEXP call_bound_dense(SEXP model, SEXP rows, SEXP request) {
  const char *names[] = {"value",     "jitter", "converged", "passes",
                         "gradient",  "alpha",  "z",         "w",
                         "sharpness", ""};
  const Rows data = get_bound_rows(model, rows);
  const int classes = get_classes(model), n = data.points.n;
  if (n < 1 || 2.0 * n * classes > INT_MAX)
    reject("y");
  const size_t size = area(n, classes);
  const Context *const ctx = get_context(model, n, (n + 100.0) * n * n);
  const Expectation *const e = get_expectation(ctx, model, data.y, n);
  const Kernel *const kernel =
      get_kernel(ctx, model, data.points, get_inputs(model));
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  SEXP sites = element(request, "sites");
  DenseBound bound = {.enough = get_number(request, "enough", 0, INFINITY),
                      .most_rounds = get_integer(request, "most", 0, INT_MAX),
                      .start = !Rf_isNull(sites),
                      .z = put_columns(out, "z", n, classes),
                      .w = put_columns(out, "w", n, classes),
                      .alpha = put_columns(out, "alpha", n, classes)};
  if (bound.start) {
    memcpy(bound.z, get_doubles(sites, "z", size), size * sizeof(double));
    memcpy(bound.w, get_doubles(sites, "w", size), size * sizeof(double));
  }
  double *gradient = NULL;
  if (get_flag(request, "gradient")) {
    const Rows layout = all_classes(data, classes);
    const size_t count =
        gradient_size(kernel, &layout, 0) + shape_sums(&e->likelihood);
    gradient = put_zeros(out, "gradient", count);
  }
  bound_dense(ctx, kernel, e, &data, &bound, gradient);
  put_number(out, "value", bound.value);
  put_number(out, "jitter", bound.jitter);
  put_number(out, "sharpness", bound.sharpness);
  put_number(out, "converged", bound.converged);
  put_number(out, "passes", bound.rounds);
  UNPROTECT(1);
  return isnan(bound.value) ? R_NilValue : out;
}

SEXP call_bound_sites(SEXP model, SEXP rows) {
  const char *names[] = {"z", "w", "value", "d_scale", "d_shape", ""};
  const int n = get_length(rows, "y"), classes = get_classes(model);
  const double *const y = get_doubles(rows, "y", (size_t)n);
  const Context *const ctx = get_context(model, 0, 0);
  const Expectation *const e = get_expectation(ctx, model, y, n);
  const double *const weights = get_optional(rows, "weights", (size_t)n);
  const double *const scale = get_scales(rows, &e->likelihood, n);
  const double *const limits = get_limits(rows, &e->likelihood, n);
  const double *const mean = get_doubles(rows, "mean", area(n, classes));
  const double *const variance =
      get_doubles(rows, "variance", area(n, classes));
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const z = put_columns(out, "z", n, classes);
  double *const w = put_columns(out, "w", n, classes);
  double *const value = put_doubles(out, "value", (size_t)n);
  double *const d_scale = put_doubles(out, "d_scale", (size_t)n);
  double *const d_shape = put_matrix(out, "d_shape", n, e->likelihood.count);
  for (size_t k = 0; k < area(n, e->likelihood.count); k++)
    d_shape[k] = 0;
  Sites sites = sites_in(new_doubles(ctx, sites_size(classes)), classes);
  for (int first = 0; first < n; first += TILE_ROWS) {
    sites.n = min_int(TILE_ROWS, n - first);
    sites.y = y + first;
    sites.weights = weights ? weights + first : NULL;
    sites.scale = scale ? scale + first : NULL;
    sites.lower = limits ? limits + first : NULL;
    sites.upper = limits ? limits + n + first : NULL;
    sites.value = value + first;
    sites.d_scale = d_scale + first;
    for (int c = 0; c < classes; c++)
      for (int i = 0; i < sites.n; i++) {
        const size_t at = i + area(c, TILE_ROWS), row = first + i + area(c, n);
        sites.mean[at] = mean[row];
        sites.variance[at] = variance[row] < 0 ? 0 : variance[row];
      }
    sites_expect(e, &sites);
    sites_add_shapes(e, &sites, d_shape + first, 1, (size_t)n);
    for (int c = 0; c < classes; c++)
      for (int i = 0; i < sites.n; i++) {
        const size_t at = i + area(c, TILE_ROWS), row = first + i + area(c, n);
        w[row] = fabs(sites.w[at]) < LEAST_WEIGHT ? LEAST_WEIGHT : sites.w[at];
        z[row] = mean[row] + sites.g[at] / w[row];
      }
    ctx->poll();
  }
  UNPROTECT(1);
  return out;
}
