/* The exact model. Its knots are the rows' inputs. */
#include "bridge.h"

#include "linalg/factor.h"
#include "model/exact.h"

#include <math.h>
#include <string.h>

static SEXP new_result(void) {
  const char *names[] = {"value", "quadratic", "jitter",    "gradient", "alpha",
                         "root",  "whitened",  "precision", ""};
  return Rf_mkNamed(VECSXP, names);
}

static void put_solution(SEXP out, const Exact *exact) {
  const size_t n = (size_t)exact->kernel->knots.n;
  put_number(out, "value", exact->value);
  put_number(out, "quadratic", exact->quadratic);
  put_number(out, "jitter", exact->jitter);
  memcpy(put_doubles(out, "alpha", n), exact->alpha, n * sizeof(double));
}

/* Up to here, passing the matrix between cores costs more than they save. */
enum { ONE_CORE_ROWS = 400 };

SEXP call_exact(SEXP model, SEXP rows, SEXP request) {
  const Rows data = get_rows(model, rows);
  const int n = data.points.n;
  const double flops = n > ONE_CORE_ROWS ? (n + 200.0) * n * n / 3 : 0;
  const Context *const ctx = get_context(model, n, flops);
  const Kernel *const kernel =
      get_kernel(ctx, model, data.points, get_inputs(model));
  Exact exact = exact_new(ctx, kernel);
  if (!exact_solve(ctx, &data, &exact))
    return R_NilValue;
  SEXP out = PROTECT(new_result());
  put_solution(out, &exact);
  double *const root = get_integer(request, "posterior", 0, 1)
                           ? put_matrix(out, "root", n, n)
                           : NULL;
  if (root)
    cholesky_root(ctx, n, exact.matrix, root);
  const size_t size = gradient_size(kernel, &data, 0);
  if (get_flag(request, "whitened"))
    exact_slopes(ctx, &data, &exact, put_matrix(out, "whitened", n, (int)size));
  if (get_integer(request, "gradient", 0, 1)) {
    double *const gradient = put_zeros(out, "gradient", size);
    if (root)
      root_square(ctx, n, root, exact.matrix);
    else
      exact_invert(ctx, &exact);
    exact_gradient(ctx, &data, &exact, NULL, gradient);
    double *const precision = put_doubles(out, "precision", (size_t)n);
    for (int j = 0; j < n; j++)
      precision[j] = exact.matrix[j + area(j, n)];
  } else if (root) {
    root_diagonal(n, root, put_doubles(out, "precision", (size_t)n));
  }
  UNPROTECT(1);
  return out;
}

/* The model's knots are the old rows, with which `rows` starts. */
SEXP call_exact_append(SEXP model, SEXP state, SEXP rows) {
  const Rows data = get_rows(model, rows);
  const int n = data.points.n, old = get_knots(model).n;
  if (old < 1 || old >= n)
    reject("knots");
  const double *const old_root = get_doubles(state, "root", area(old, old));
  const Context *const ctx = get_context(model, n, 2.0 * n * n * (n - old));
  Exact exact =
      exact_new(ctx, get_kernel(ctx, model, data.points, get_inputs(model)));
  exact.jitter = get_number(state, "jitter", 0, INFINITY);
  SEXP out = PROTECT(new_result());
  const int sound = exact_append(ctx, &data, old, old_root, &exact,
                                 put_matrix(out, "root", n, n));
  if (sound)
    put_solution(out, &exact);
  UNPROTECT(1);
  return sound ? out : R_NilValue;
}

/* The state is that of a model close by, with the `responses` that it fits. */
SEXP call_exact_follow(SEXP model, SEXP state, SEXP rows) {
  const char *names[] = {"alpha", "excess", "half", ""};
  const Rows data = get_rows(model, rows);
  const size_t n = (size_t)data.points.n;
  const Context *const ctx = get_context(model, 0, 50.0 * (double)(n * n));
  Exact exact =
      exact_new(ctx, get_kernel(ctx, model, data.points, get_inputs(model)));
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  exact.alpha = put_doubles(out, "alpha", n);
  memcpy(exact.alpha, get_doubles(state, "alpha", n), n * sizeof(double));
  double *const excess = put_doubles(out, "excess", n);
  double *const half = put_doubles(out, "half", n);
  exact_follow(ctx, &data, get_doubles(state, "root", n * n),
               get_doubles(state, "responses", n), &exact, excess, half);
  UNPROTECT(1);
  return out;
}
