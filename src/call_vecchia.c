/* The nearest-neighbour model. Its knots are the rows' inputs. NULL means a
 * covariance that is not finite. */
#include "bridge.h"

#include "model/vecchia.h"

#include <math.h>

/* A patch's matrix must have fewer than 2^31 entries. */
enum { MOST_NEIGHBOURS = 46000 };

/* Each patch binds its own copy, so one knot is enough here. */
static Kernel *get_unbound(const Context *ctx, SEXP model, const Rows *rows) {
  return get_kernel(ctx, model, some_points(rows->points, 0, 1),
                    get_inputs(model));
}

static Basis get_any_basis(SEXP request, const Rows *rows) {
  return has(request, "basis") ? get_basis(request, rows) : (Basis){0, NULL};
}

static Conditionals get_conditionals(SEXP request, const Rows *rows) {
  const int n = get_count(request, "terms"), most = rows->points.n;
  if (get_columns(request, "neighbours") != n)
    reject("neighbours");
  const int count = Rf_nrows(element(request, "neighbours"));
  if (count >= most || count > MOST_NEIGHBOURS)
    reject("neighbours");
  const Conditionals terms = {
      n,
      count,
      get_indices(request, "terms", (size_t)n, 1, most),
      get_indices(request, "neighbours", area(count, n), 1, most),
      has(request, "visits") ? get_indices(request, "visits", (size_t)n, 1, n)
                             : NULL,
      get_optional(request, "multiples", (size_t)n),
      get_any_basis(request, rows)};
  return terms;
}

SEXP call_vecchia(SEXP model, SEXP rows, SEXP request) {
  const char *names[] = {"value",     "quadratic", "jitter", "innovations",
                         "densities", "gradient",  "outer",  "information",
                         "score",     ""};
  const Rows data = get_rows(model, rows);
  const Conditionals terms = get_conditionals(request, &data);
  const double side = terms.count + 1.0;
  const Context *const ctx =
      get_context(model, 0, (side + 100) * side * side * terms.n);
  const Kernel *const kernel = get_unbound(ctx, model, &data);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  Vecchia result = {.densities =
                        put_doubles(out, "densities", (size_t)terms.n)};
  if (get_flag(request, "final"))
    result.innovations = put_doubles(out, "innovations", (size_t)terms.n);
  if (get_integer(request, "gradient", 0, 1)) {
    const int p = outer_side(kernel, &data);
    result.gradient =
        put_doubles(out, "gradient", gradient_size(kernel, &data, 0));
    result.outer = put_matrix(out, "outer", p, p);
  }
  if (has(request, "basis")) {
    const int q = terms.basis.q;
    result.information = put_matrix(out, "information", q, q);
    result.score = put_doubles(out, "score", (size_t)q);
  }
  vecchia(ctx, kernel, &data, &terms, &result);
  put_number(out, "value", result.value);
  put_number(out, "quadratic", result.quadratic);
  put_number(out, "jitter", result.jitter);
  UNPROTECT(1);
  return isfinite(result.value) ? out : R_NilValue;
}

SEXP call_vecchia_predict(SEXP model, SEXP rows, SEXP request) {
  const char *names[] = {"mean", "variance", "carried", ""};
  const Rows data = get_rows(model, rows);
  const int d = get_inputs(model);
  Targets targets = {
      .x = get_points(request, "x", d),
      .anchors =
          get_points(request, has(request, "anchor") ? "anchor" : "x", d),
      .count = get_integer(request, "count", 1,
                           min_int(data.points.n, MOST_NEIGHBOURS)),
      .leave_out = get_flag(request, "leave_out"),
      .blend = get_flag(model, "blend"),
      .basis = get_any_basis(request, &data)};
  const int n = targets.x.n;
  if (targets.anchors.n != n)
    reject("anchor");
  if (targets.leave_out && n != data.points.n)
    reject("x");
  const double side = targets.count;
  const Context *const ctx = get_context(model, targets.count + SIMD_PAD,
                                         (side + 300) * side * side * n);
  Tree tree = get_tree(ctx, model, request);
  if (tree.n != data.points.n)
    reject("knots");
  const Kernel *const kernel = get_unbound(ctx, model, &data);
  Kernel cross = *kernel;
  if (has(request, "parameters"))
    cross.parameters = get_parameters(request, kernel->n_parameters);
  targets.cross = &cross;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  targets.mean = put_doubles(out, "mean", (size_t)n);
  if (get_flag(request, "variance"))
    targets.variance = put_doubles(out, "variance", (size_t)n);
  if (has(request, "basis"))
    targets.carried = put_matrix(out, "carried", n, targets.basis.q);
  const int sound = vecchia_predict(ctx, kernel, &data, &tree, &targets);
  UNPROTECT(1);
  return sound ? out : R_NilValue;
}
