/* Kernels, rows and likelihoods from their R form. */
#include "bridge.h"

#include "kernel/series.h"

#include <limits.h>
#include <math.h>

/* A node is an integer vector: for a sum or product its type and two
 * children; for a leaf its type, first parameter, number of length-scales and
 * columns. All count from zero. A linear leaf or an effect may have the
 * attribute "affine", and a leaf on codes has "counts" and perhaps "table". If
 * some columns share a length-scale, "scales" says which each has. */
enum { NODE_HEAD = 3 };

static int leaf_is_sound(const Kernel *kernel, const KernelNode *node) {
  const int scaled = node->type <= KERNEL_PERIODIC;
  const int shaped = node->type == KERNEL_RQ || node->type == KERNEL_PERIODIC;
  const int ard = node->type <= KERNEL_RQ &&
                  (node->scale_of || node->n_scales == node->n_columns);
  for (int c = 0; c < node->n_columns; c++)
    if (node->columns[c] < 0 || node->columns[c] >= kernel->d)
      return 0;
  if (node->type == KERNEL_SAME)
    return 1;
  const int loaded = node->type == KERNEL_EFFECT;
  const int counted =
      loaded ? node->n_scales == node->n_columns ||
                   node->n_scales == max_int(node->n_columns - 1, 0)
      : node->type == KERNEL_SERIES ? series_is_sound(node)
                                    : ard || node->n_scales == scaled;
  if (!counted || (node->type == KERNEL_CONSTANT && node->n_columns > 0) ||
      node->first < 0 ||
      node->first >= kernel->n_parameters - node->n_scales - shaped)
    return 0;
  for (int p = 0; p <= (loaded ? 0 : node->n_scales + shaped); p++)
    if (kernel->parameters[node->first + p] < 0)
      reject("parameters");
  return 1;
}

static const double *get_affine(SEXP code, int columns) {
  SEXP affine = Rf_getAttrib(code, Rf_install("affine"));
  if (Rf_isNull(affine))
    return NULL;
  if (TYPEOF(affine) != REALSXP || XLENGTH(affine) != 2 * columns)
    reject("kernel");
  const double *const map = REAL_RO(affine);
  for (int c = 0; c < 2 * columns; c++)
    if (!isfinite(map[c]) || (c >= columns && map[c] == 0))
      reject("kernel");
  return map;
}

static void get_levels(SEXP code, KernelNode *node) {
  SEXP levels = Rf_getAttrib(code, Rf_install("counts"));
  if (Rf_isNull(levels))
    return;
  if (TYPEOF(levels) != INTSXP || XLENGTH(levels) != node->n_columns ||
      (node->type > KERNEL_RQ && node->type != KERNEL_LINEAR))
    reject("kernel");
  node->levels = INTEGER_RO(levels);
  R_xlen_t entries = 0;
  for (int c = 0; c < node->n_columns; c++) {
    if (node->levels[c] < 0)
      reject("kernel");
    entries += 2 * (R_xlen_t)node->levels[c];
  }
  if (node->type != KERNEL_LINEAR)
    return;
  SEXP table = Rf_getAttrib(code, Rf_install("table"));
  if (TYPEOF(table) != REALSXP || XLENGTH(table) != entries)
    reject("kernel");
  node->table = REAL_RO(table);
}

static const int *get_scale_of(SEXP code, const KernelNode *node) {
  SEXP scales = Rf_getAttrib(code, Rf_install("scales"));
  if (Rf_isNull(scales))
    return NULL;
  if (TYPEOF(scales) != INTSXP || XLENGTH(scales) != node->n_columns ||
      node->n_columns == 0 || node->type > KERNEL_RQ)
    reject("kernel");
  const int *const own = INTEGER_RO(scales);
  for (int c = 0; c < node->n_columns; c++)
    if (own[c] < 0 || own[c] >= node->n_scales)
      reject("kernel");
  return own;
}

KernelNode get_node(const Kernel *kernel, SEXP code, int index) {
  if (TYPEOF(code) != INTSXP || XLENGTH(code) < NODE_HEAD ||
      XLENGTH(code) > INT_MAX / 4)
    reject("kernel");
  const int *const field = INTEGER_RO(code);
  if (field[0] < 0 || field[0] > KERNEL_SERIES)
    reject("kernel");
  KernelNode node = {.type = (KernelType)field[0]};
  if (has_children(&node)) {
    node.left = field[1];
    node.right = field[2];
    if (node.left < 0 || node.left >= node.right || node.right >= index)
      reject("kernel");
    return node;
  }
  node.first = field[1];
  node.n_scales = field[2];
  node.n_columns = (int)XLENGTH(code) - NODE_HEAD;
  node.columns = field + NODE_HEAD;
  node.scale_of = get_scale_of(code, &node);
  SEXP constants = Rf_getAttrib(code, Rf_install("constants"));
  if (TYPEOF(constants) == REALSXP && XLENGTH(constants) <= INT_MAX) {
    node.constants = REAL_RO(constants);
    node.n_constants = (int)XLENGTH(constants);
  }
  if (!leaf_is_sound(kernel, &node))
    reject("kernel");
  if (node.type == KERNEL_LINEAR || node.type == KERNEL_EFFECT)
    node.affine = get_affine(code, node.n_columns);
  get_levels(code, &node);
  return node;
}

/* Every node but the last must have exactly one parent. */
static void check_tree(const Context *ctx, const Kernel *kernel) {
  double *const parents = new_zeros(ctx, (size_t)kernel->n_nodes);
  for (int t = 0; t < kernel->n_nodes; t++)
    if (has_children(kernel->nodes + t)) {
      parents[kernel->nodes[t].left]++;
      parents[kernel->nodes[t].right]++;
    }
  for (int t = 0; t < kernel->n_nodes - 1; t++)
    if (parents[t] != 1)
      reject("kernel");
}

const double *get_parameters(SEXP list, int count) {
  const double *const parameters =
      get_doubles(list, "parameters", (size_t)count);
  for (int p = 0; p < count; p++)
    if (isnan(parameters[p]))
      reject("parameters");
  return parameters;
}

Kernel *get_kernel(const Context *ctx, SEXP model, Points knots, int d) {
  return get_program(ctx, model, element(model, "program"), knots, d);
}

Kernel *get_program(const Context *ctx, SEXP model, SEXP program, Points knots,
                    int d) {
  if (TYPEOF(program) != VECSXP || XLENGTH(program) < 1 ||
      XLENGTH(program) > INT_MAX)
    reject("kernel");
  if (knots.n < 1 || knots.n > INT_MAX / (2 * TILE_ROWS))
    reject("knots");
  Kernel *const kernel = ctx->allocate(sizeof(Kernel));
  kernel->d = d;
  kernel->n_nodes = (int)XLENGTH(program);
  kernel->n_parameters = get_length(model, "parameters");
  kernel->parameters = get_parameters(model, kernel->n_parameters);
  kernel->nodes = ctx->allocate((size_t)kernel->n_nodes * sizeof(KernelNode));
  for (int t = 0; t < kernel->n_nodes; t++)
    kernel->nodes[t] = get_node(kernel, VECTOR_ELT(program, t), t);
  check_tree(ctx, kernel);
  kernel_bind(ctx, kernel, knots);
  return kernel;
}

int get_inputs(SEXP model) { return get_columns(model, "knots"); }

Points get_knots(SEXP model) {
  return get_points(model, "knots", get_inputs(model));
}

/* The model has the coefficients, and the rows the design, under one name. */
static Linear get_linear(SEXP model, SEXP rows, const char *name, int n,
                         int copies) {
  Linear linear = {get_length(model, name) / copies, NULL, NULL};
  linear.coefficients = get_doubles(model, name, area(linear.p, copies));
  if (linear.p > 0 && !Rf_isNull(rows))
    linear.x = get_doubles(rows, name, area(n, linear.p));
  return linear;
}

Rows get_rows(SEXP model, SEXP rows) { return get_class_rows(model, rows, 1); }

Rows get_class_rows(SEXP model, SEXP rows, int classes) {
  Rows out = {.noise = get_number(model, "noise", 0, INFINITY)};
  if (!Rf_isNull(rows)) {
    out.points = get_points(rows, "x", get_inputs(model));
    out.y = get_doubles(rows, "y", (size_t)out.points.n);
    out.weights = get_optional(rows, "weights", (size_t)out.points.n);
    out.offset = get_optional(rows, "offset", (size_t)out.points.n);
  }
  out.trend =
      get_linear(model, rows, "trend", out.points.n, max_int(1, classes - 1));
  out.log_noise = get_linear(model, rows, "log_noise", out.points.n, 1);
  return out;
}

Basis get_basis(SEXP list, const Rows *rows) {
  const int q = get_columns(list, "basis");
  const Basis basis = {q, get_doubles(list, "basis", area(rows->trend.p, q))};
  return basis;
}

Likelihood get_likelihood(SEXP model) {
  const Family family =
      (Family)get_integer(model, "likelihood", 0, LIKELIHOOD_CENSORED);
  const int cuts = family == LIKELIHOOD_ORDINAL;
  const int count =
      max_int(least_shapes(family), cuts ? get_length(model, "shape") : 0);
  const double *const shapes =
      count > 0 ? get_doubles(model, "shape", (size_t)count) : NULL;
  for (int k = 0; k < count; k++)
    if (isnan(shapes[k]) || (!cuts && shapes[k] < 0))
      reject("shape");
  return likelihood_new(family, count, shapes);
}

const double *get_limits(SEXP rows, const Likelihood *likelihood, int n) {
  return likelihood->family == LIKELIHOOD_CENSORED
             ? get_doubles(rows, "limits", area(n, 2))
             : NULL;
}

const double *get_scales(SEXP rows, const Likelihood *likelihood, int n) {
  return has_scale(likelihood->family) ? get_doubles(rows, "scale", (size_t)n)
                                       : NULL;
}
