/* The passes over groups. A model's `groups` has the `effects`, a list of
 * leaves, the program of the `curves`, and the number of `crossed` columns. Its
 * `knots` may have no rows. The rows are those of R/data-blocks.R. */
#include "bridge.h"

#include "groups/groups.h"

#include <limits.h>
#include <math.h>
#include <string.h>

typedef struct {
  const Context *ctx;
  Groups model;
  Blocks data;
} Step;

static void get_effects(const Context *ctx, SEXP groups, Groups *model) {
  SEXP effects = element(groups, "effects");
  if (TYPEOF(effects) != VECSXP || XLENGTH(effects) > INT_MAX)
    reject("effects");
  model->n_effects = (int)XLENGTH(effects);
  KernelNode *const nodes =
      new_lines(ctx, (size_t)model->n_effects * sizeof(KernelNode));
  for (int k = 0; k < model->n_effects; k++) {
    nodes[k] = get_node(model->smooth, VECTOR_ELT(effects, k), 0);
    if (nodes[k].type != KERNEL_EFFECT)
      reject("effects");
  }
  model->effects = nodes;
}

static const Kernel *get_smooth(const Context *ctx, SEXP model) {
  const Points knots = get_knots(model);
  if (knots.n > 0)
    return get_kernel(ctx, model, knots, get_inputs(model));
  Kernel *const none = ctx->allocate(sizeof(Kernel));
  *none = (Kernel){.d = get_inputs(model),
                   .n_parameters = get_length(model, "parameters")};
  none->parameters = get_parameters(model, none->n_parameters);
  return none;
}

static void get_blocks(SEXP rows, const Groups *model, Blocks *data) {
  const int n = data->rows.points.n;
  data->index = get_indices(rows, "index", area(n, model->n_effects), 0,
                            model->columns - 1);
  data->count = get_count(rows, "ends");
  data->ends = get_indices(rows, "ends", (size_t)data->count, 1, n);
  for (int b = 1; b < data->count; b++)
    if (data->ends[b] <= data->ends[b - 1])
      reject("ends");
  if ((data->count > 0 ? data->ends[data->count - 1] : 0) != n)
    reject("ends");
}

static Step get_step(SEXP model, SEXP state, SEXP rows) {
  SEXP groups = element(model, "groups");
  Step step = {.data = {.rows = get_rows(model, rows)}};
  Groups *const out = &step.model;
  const int n = step.data.rows.points.n, m = get_knots(model).n;
  const int d = get_inputs(model);
  out->crossed = get_integer(groups, "crossed", 0, INT_MAX / 2);
  out->columns = out->crossed + get_integer(rows, "locals", 0, INT_MAX / 2);
  const int q = has(state, "basis") ? get_columns(state, "basis") : 0;
  const int p = max_int(q, step.data.rows.trend.p);
  step.ctx = get_context(model, max_int(n, m + p + 1), INFINITY);
  out->smooth = get_smooth(step.ctx, model);
  if (m > 0)
    out->root = get_doubles(state, "root", area(m, m));
  if (has(groups, "curves")) {
    const Points origin = {new_zeros(step.ctx, (size_t)d), 1, 1};
    out->curves =
        get_program(step.ctx, model, element(groups, "curves"), origin, d);
    if (out->columns > out->crossed)
      reject("locals");
  }
  get_effects(step.ctx, groups, out);
  get_blocks(rows, out, &step.data);
  blocks_measure(step.ctx, out, &step.data);
  return step;
}

static Basis get_any_basis(SEXP list, const Rows *rows) {
  const Basis none = {0, NULL};
  return has(list, "basis") ? get_basis(list, rows) : none;
}

/* With state$basis, the trend's sums in place of the value's. */
SEXP call_groups_pass1(SEXP model, SEXP state, SEXP rows) {
  const Step step = get_step(model, state, rows);
  const Basis basis = get_any_basis(state, &step.data.rows);
  const int m = groups_side(&step.model), trend = has(state, "basis");
  SEXP out = PROTECT(trend ? Rf_allocMatrix(REALSXP, m + basis.q, basis.q)
                           : Rf_allocVector(REALSXP, (R_xlen_t)sums_size(m)));
  groups_pass1(step.ctx, &step.model, &step.data, basis,
               trend ? NULL : REAL(out), trend ? REAL(out) : NULL);
  UNPROTECT(1);
  return out;
}

static double *zeroed(double *x, size_t count) {
  return count > 0 ? memset(x, 0, count * sizeof(double)) : x;
}

/* With state$each, what groups_pass2() gives for each row. */
SEXP call_groups_pass2(SEXP model, SEXP state, SEXP rows) {
  const char *names[] = {"sums", "each", ""};
  const Step step = get_step(model, state, rows);
  const int m = groups_side(&step.model), n = step.data.rows.points.n;
  const double *const beta = get_doubles(state, "beta", (size_t)m);
  const double *const inverse = get_doubles(state, "inverse", area(m, m));
  const int by_row = get_flag(state, "each");
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const sums =
      put_doubles(out, "sums", groups_pass2_size(&step.model, &step.data));
  double *const each =
      by_row ? zeroed(put_matrix(out, "each", n, 3), area(n, 3)) : NULL;
  groups_pass2(step.ctx, &step.model, &step.data, beta, inverse, sums, each);
  UNPROTECT(1);
  return out;
}

static Targets get_targets(const Step *step, SEXP state) {
  const Groups *const model = &step->model;
  const int m = groups_side(model);
  Targets out = {.points = get_points(state, "x", model->smooth->d),
                 .n_homes = get_columns(state, "homes"),
                 .parameters =
                     get_parameters(state, model->smooth->n_parameters),
                 .basis = get_any_basis(state, &step->data.rows),
                 .inverse = get_optional(state, "inverse", area(m, m))};
  out.index = get_indices(state, "index", area(out.points.n, model->n_effects),
                          -1, model->columns - 1);
  out.homes = get_indices(state, "homes", area(out.points.n, out.n_homes), -1,
                          step->data.count - 1);
  out.alpha = get_doubles(state, "alpha", area(m, 1 + out.basis.q));
  return out;
}

/* The state has the Targets. With state$parts, all of Predicted is filled. */
SEXP call_groups_predict(SEXP model, SEXP state, SEXP rows) {
  const char *names[] = {"mean", "variance", "a", "g", "z", "c", ""};
  const Step step = get_step(model, state, rows);
  const Targets targets = get_targets(&step, state);
  const int m = groups_side(&step.model), n = targets.points.n;
  const int parts = get_flag(state, "parts");
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  Predicted found = {.mean = put_matrix(out, "mean", n, 1 + targets.basis.q)};
  if (targets.inverse)
    found.variance = put_doubles(out, "variance", (size_t)n);
  if (parts) {
    const size_t size = area(step.data.most_rank, n) * (size_t)targets.n_homes;
    found.a = put_matrix(out, "a", m, n);
    found.g = put_matrix(out, "g", m, n);
    found.z = zeroed(put_doubles(out, "z", size), size);
    found.c = zeroed(put_doubles(out, "c", size), size);
  }
  groups_predict(step.ctx, &step.model, &step.data, &targets, &found);
  UNPROTECT(1);
  return out;
}
