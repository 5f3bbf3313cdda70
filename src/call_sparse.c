/* The steps of the sparse engine. `state` is a list that R builds up from
 * their results; NULL means a matrix that is not finite. */
#include "bridge.h"

#include "linalg/factor.h"
#include "model/selection.h"

#include <limits.h>
#include <math.h>
#include <string.h>

typedef struct {
  const Context *ctx;
  Sparse model;
  Rows rows;
  int m;
} Step;

/* `extra` knots are about to join the model's own. */
static Step get_step(SEXP model, SEXP state, SEXP rows, int extra) {
  const Points knots = get_knots(model);
  Step step = {.rows = get_rows(model, rows), .m = knots.n};
  const double side = (double)step.m + extra;
  step.ctx = get_context(model, step.m + extra,
                         (step.rows.points.n + side) * side * (2 * side + 100));
  step.model.kernel = get_kernel(step.ctx, model, knots, get_inputs(model));
  step.model.method = (Method)get_integer(model, "method", 0, METHOD_TIGHT);
  step.model.jitter = get_number(state, "jitter", 0, INFINITY);
  step.model.root = get_doubles(state, "root", area(step.m, step.m));
  return step;
}

SEXP call_sparse_root(SEXP model) {
  const char *names[] = {"root", "jitter", ""};
  const Points knots = get_knots(model);
  const int m = knots.n;
  const Context *const ctx = get_context(model, m, (m + 100.0) * m * m / 3);
  const Kernel *const kernel = get_kernel(ctx, model, knots, get_inputs(model));
  double jitter = get_number(model, "jitter", 0, INFINITY);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  const int sound =
      sparse_root(ctx, kernel, &jitter, put_matrix(out, "root", m, m));
  put_number(out, "jitter", jitter);
  UNPROTECT(1);
  return sound ? out : R_NilValue;
}

SEXP call_sparse_pass1(SEXP model, SEXP state, SEXP rows) {
  const Step step = get_step(model, state, rows, 0);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)sums_size(step.m)));
  sparse_pass1(step.ctx, &step.model, &step.rows, REAL(out), NULL);
  UNPROTECT(1);
  return out;
}

/* Crossed effects, if the model has `groups`, are columns before the knots. */
static int get_side(SEXP model) {
  SEXP groups = element(model, "groups");
  return get_knots(model).n +
         (Rf_isNull(groups) ? 0
                            : get_integer(groups, "crossed", 0, INT_MAX / 2));
}

SEXP call_sparse_solve(SEXP model, SEXP state, SEXP request) {
  const char *names[] = {"value", "quadratic", "trace",   "beta",
                         "alpha", "root_b",    "inverse", ""};
  const int plain = !has(model, "groups"), m = get_side(model);
  const double *const sums = get_doubles(state, "sums", sums_size(m));
  const double *const root =
      plain ? get_doubles(state, "root", area(m, m)) : NULL;
  const int gradient = get_integer(request, "gradient", 0, 1);
  const int posterior = get_integer(request, "posterior", 0, 1);
  const Context *const ctx = get_context(model, m, 1.0 * m * m * m / 3);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  Solution solution = {.beta = put_doubles(out, "beta", (size_t)m)};
  /* Groups keep only the inverse, and large results make R collect garbage. */
  if (gradient || posterior)
    solution.root =
        plain ? put_matrix(out, "root_b", m, m) : new_doubles(ctx, area(m, m));
  const int sound = sparse_solve(ctx, m, sums, &solution);
  put_number(out, "value", solution.value);
  put_number(out, "quadratic", solution.quadratic);
  put_number(out, "trace", sums[SUM_TRACE]);
  if (sound && posterior && plain)
    root_times(ctx, m, root, solution.beta,
               put_doubles(out, "alpha", (size_t)m));
  double *const inverse = gradient ? put_matrix(out, "inverse", m, m) : NULL;
  if (sound && gradient && m > 0)
    root_inverse(ctx, m, solution.root, inverse);
  UNPROTECT(1);
  return sound ? out : R_NilValue;
}

SEXP call_sparse_pass2(SEXP model, SEXP state, SEXP rows) {
  const Step step = get_step(model, state, rows, 0);
  const double *const beta = get_doubles(state, "beta", (size_t)step.m);
  const double *const inverse =
      get_doubles(state, "inverse", area(step.m, step.m));
  const size_t size = pass2_size(&step.model, &step.rows);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)size));
  sparse_pass2(step.ctx, &step.model, &step.rows, beta, inverse, NULL,
               REAL(out));
  UNPROTECT(1);
  return out;
}

SEXP call_sparse_finish(SEXP model, SEXP state) {
  const Step step = get_step(model, state, R_NilValue, 0);
  const int m = step.m;
  const size_t size = pass2_size(&step.model, &step.rows);
  const double *const summed = get_doubles(state, "pass2", size);
  double *const pass2 = new_doubles(step.ctx, size);
  memcpy(pass2, summed, size * sizeof(double));
  sparse_finish(step.ctx, &step.model, &step.rows,
                get_doubles(state, "sums", sums_size(m)),
                get_doubles(state, "beta", (size_t)m),
                get_doubles(state, "inverse", area(m, m)), NULL, pass2);
  const size_t wanted = gradient_size(step.model.kernel, &step.rows, 1);
  SEXP out = Rf_allocVector(REALSXP, (R_xlen_t)wanted);
  memcpy(REAL(out), pass2, wanted * sizeof(double));
  return out;
}

SEXP call_sparse_trend(SEXP model, SEXP state, SEXP rows) {
  const Step step = get_step(model, state, rows, 0);
  const Basis basis = get_basis(state, &step.rows);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, step.m + basis.q, basis.q));
  sparse_trend(step.ctx, &step.model, &step.rows, basis, REAL(out));
  UNPROTECT(1);
  return out;
}

SEXP call_sparse_bounds(SEXP model, SEXP state) {
  const int m = get_side(model);
  const double *const sums = get_doubles(state, "sums", sums_size(m));
  const Context *const ctx = get_context(model, m, 1.0 * m * m * m / 3);
  return Rf_ScalarReal(sparse_upper_bound(ctx, m, sums));
}

static Solution get_solution(const Step *step, SEXP state) {
  const size_t m = (size_t)step->m;
  const double *const beta = get_doubles(state, "beta", m);
  const double *const root = get_doubles(state, "root_b", m * m);
  const Solution solution = {
      .beta = memcpy(new_doubles(step->ctx, m), beta, m * sizeof(double)),
      .root =
          memcpy(new_doubles(step->ctx, m * m), root, m * m * sizeof(double))};
  return solution;
}

/* state$joint is the knots followed by the candidates. */
SEXP call_knot_gains(SEXP model, SEXP state, SEXP rows) {
  const int d = get_inputs(model);
  const Points joint = get_points(state, "joint", d);
  const int count = joint.n - get_knots(model).n;
  if (count < 1)
    reject("joint");
  const Step step = get_step(model, state, rows, count);
  const Solution solution = get_solution(&step, state);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, count));
  knot_gains(step.ctx, &step.model, get_kernel(step.ctx, model, joint, d),
             &step.rows, &solution, REAL(out));
  UNPROTECT(1);
  return out;
}

SEXP call_knot_losses(SEXP model, SEXP state) {
  const Step step = get_step(model, state, R_NilValue, 0);
  const Solution solution = get_solution(&step, state);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, step.m));
  knot_losses(step.ctx, &step.model,
              get_doubles(state, "sums", sums_size(step.m)), &solution,
              REAL(out));
  UNPROTECT(1);
  return out;
}
