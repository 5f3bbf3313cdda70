/* The tree and its searches. The model's knots are the training inputs. */
#include "bridge.h"

#include "neighbours/cells.h"

#include <limits.h>
#include <math.h>
#include <string.h>

/* The codes of a model's `levels` are as far apart as their indicators. */
static Metric get_metric(const Context *ctx, SEXP model, SEXP list) {
  const int d = get_inputs(model);
  const int *const levels =
      has(model, "levels") ? get_indices(model, "levels", (size_t)d, 0, INT_MAX)
                           : NULL;
  double *const caps = new_doubles(ctx, (size_t)d);
  const double *const all = get_doubles(list, "metric", (size_t)d);
  int *const columns = new_integers(ctx, (size_t)d);
  double *const weights = new_doubles(ctx, (size_t)d);
  Metric metric = {0, columns, weights, levels ? caps : NULL};
  for (int c = 0; c < d; c++) {
    if (!isfinite(all[c]) || all[c] < 0)
      reject("metric");
    columns[metric.d] = c;
    const int coded = levels && levels[c] > 0;
    weights[metric.d] = coded ? 2 * all[c] : all[c];
    caps[metric.d] = coded ? 2 * all[c] * all[c] : INFINITY;
    metric.d += all[c] > 0;
  }
  return metric;
}

Tree get_tree(const Context *ctx, SEXP model, SEXP request) {
  SEXP list = element(request, "tree");
  const Points points = get_knots(model);
  Tree tree = {.points = points,
               .metric = get_metric(ctx, model, list),
               .n = points.n,
               .depth = get_integer(list, "depth", 0, 28)};
  if (tree_leaves(&tree) > tree.n)
    reject("depth");
  tree.order = get_indices(list, "order", (size_t)tree.n, 1, tree.n);
  tree.boxes = get_doubles(list, "boxes", boxes_size(&tree));
  return tree;
}

/* For n numbers that are known to lie from 1 to n. */
static void check_permutation(const Context *ctx, const int *x, int n,
                              const char *name) {
  char *const seen = memset(ctx->allocate((size_t)n), 0, (size_t)n);
  for (int i = 0; i < n; i++)
    if (seen[x[i] - 1]++)
      reject(name);
}

/* Ties fall by the request's `order` of the rows, if it has one. */
SEXP call_tree(SEXP model, SEXP request) {
  const char *names[] = {"metric", "depth", "order", "boxes", ""};
  const Points points = get_knots(model);
  const int n = points.n;
  if (n < 1)
    reject("knots");
  const Context *const ctx = get_context(model, 0, 2e3 * n);
  Tree tree = tree_plan(points, get_metric(ctx, model, request), n);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  SET_VECTOR_ELT(out, 0, element(request, "metric"));
  *put_integers(out, "depth", 1) = tree.depth;
  int *const order = put_integers(out, "order", (size_t)n);
  const int *const given = has(request, "order")
                               ? get_indices(request, "order", (size_t)n, 1, n)
                               : NULL;
  for (int i = 0; i < n; i++)
    order[i] = given ? given[i] : i + 1;
  check_permutation(ctx, order, n, "order");
  tree_build(ctx, &tree, order, put_doubles(out, "boxes", boxes_size(&tree)));
  UNPROTECT(1);
  return out;
}

SEXP call_neighbours(SEXP model, SEXP request) {
  const int n = get_count(request, "rows");
  const int count = get_integer(request, "count", 1, get_knots(model).n);
  const Context *const ctx = get_context(model, 0, 1e4 * count * n);
  const Tree tree = get_tree(ctx, model, request);
  const int *const rank =
      get_indices(request, "rank", (size_t)tree.n, 1, tree.n);
  const int *const rows = get_indices(request, "rows", (size_t)n, 1, tree.n);
  check_permutation(ctx, rank, tree.n, "rank");
  check_permutation(ctx, tree.order, tree.n, "order");
  for (int k = 0; k < n; k++)
    if (rank[rows[k] - 1] <= count)
      reject("rows");
  SEXP out = PROTECT(Rf_allocMatrix(INTSXP, count, n));
  earlier_neighbours(ctx, &tree, rank, n, rows, count, INTEGER(out));
  UNPROTECT(1);
  return out;
}

SEXP call_vecchia_cells(SEXP model, SEXP request) {
  const Points x = get_points(request, "x", get_inputs(model));
  const Context *const ctx = get_context(model, 0, 0);
  Tree tree = get_tree(ctx, model, request);
  const int count = get_integer(request, "count", 1, tree.n);
  const Cells cells = cells_of(ctx, &tree, count, x, 0);
  Search *const search = search_new(ctx, &tree, count);
  int *const rows = new_integers(ctx, (size_t)count);
  SEXP out = PROTECT(Rf_allocMatrix(INTSXP, count, x.n));
  for (int cell = 0; cell < cells.n; cell++) {
    cell_rows(&cells, cell, search, rows);
    for (int i = cells.starts[cell]; i < cells.starts[cell + 1]; i++)
      memcpy(INTEGER(out) + area(cells.members[i], count), rows,
             (size_t)count * sizeof(int));
    if (cell % 64 == 63)
      ctx->poll();
  }
  UNPROTECT(1);
  return out;
}
