/* The sparse objectives: docs/derivations.md, "Sparse value". */
#include "sparse.h"

#include "../kernel/matrix.h"
#include "../linalg/factor.h"

#include <math.h>
#include <string.h>

/* Keeps folding's error in the value near 1e-11 a row. */
static const double FOLD_LIMIT = 2e6;

typedef struct {
  const Context *ctx;
  const Kernel *kernel;
} Prior;

static void build_prior(const void *job, double jitter, double *a) {
  const Prior *const prior = job;
  const int m = prior->kernel->knots.n;
  double largest = 0;
  kernel_square(prior->ctx, prior->kernel, jitter, a);
  for (int j = 0; j < m; j++)
    largest = fmax(largest, a[j + area(j, m)]);
  /* A linear kernel's knot at the origin has no variance for the jitter to
   * scale. It covaries with nothing, so any positive value serves. */
  for (int j = 0; j < m; j++)
    if (a[j + area(j, m)] == 0)
      a[j + area(j, m)] = largest > 0 ? fmax(jitter, 1e-12) * largest : 1;
}

int sparse_root(const Context *ctx, const Kernel *kernel, double *jitter,
                double *root) {
  const int m = kernel->knots.n;
  const Prior prior = {ctx, kernel};
  double *const l = new_doubles(ctx, area(m, m));
  if (!cholesky(ctx, m, build_prior, &prior, jitter, l))
    return 0;
  cholesky_root(ctx, m, l, root);
  return 1;
}

/* The mean of |1 / s|. */
static double mean_precision(const Rows *rows) {
  const int n = rows->points.n;
  if (!rows->weights && rows->log_noise.p == 0)
    return 1 / rows->noise;
  double y[TILE_ROWS], s[TILE_ROWS], sum = 0;
  for (int first = 0; first < n; first += TILE_ROWS) {
    const int count = min_int(TILE_ROWS, n - first);
    rows_load(rows, first, count, y, s);
    for (int i = 0; i < count; i++)
      sum += 1 / fabs(s[i]);
  }
  return sum / n;
}

int sparse_may_fold(const Context *ctx, const Sparse *model, const Rows *rows,
                    double limit) {
  const int m = model->kernel->knots.n, n = rows->points.n;
  if (model->method != METHOD_TITSIAS || n < 2 * m)
    return 0;
  double *const variances = new_doubles(ctx, (size_t)m);
  double largest = 0, inverse_trace = 0;
  kernel_variances(ctx, model->kernel, model->kernel->knots, variances);
  for (int j = 0; j < m; j++) {
    const double *const column = model->root + area(j, m);
    largest = fmax(largest, variances[j]);
    inverse_trace += ctx->simd->dot(j + 1, column, column);
  }
  return largest * inverse_trace * (1 + largest * mean_precision(rows)) < limit;
}

typedef struct {
  const Sparse *model;
  const Rows *rows;
  Operand whiten; /* L^-1 */
  int folded;
  double *residuals;
} Pass1;

static void visit_pass1(const void *job, const Tile *tile) {
  const Pass1 *const pass = job;
  const int m = pass->model->kernel->knots.n;
  const Method method = pass->model->method;
  double y[TILE_ROWS], s[TILE_ROWS], own[TILE_ROWS], precision[TILE_ROWS];
  double *const sums = tile->sums;
  double *const out = pass->residuals ? pass->residuals + tile->first : own;
  /* Folded, the sums are over k, and k_ii stands in for r until the end. */
  const double *v = tile->k, *r = tile->prior;
  rows_load(pass->rows, tile->first, tile->count, y, s);
  if (!pass->folded) {
    tile_product(tile, m, m, pass->whiten, tile->k, tile->spare[1]);
    tile_residuals(tile, m, tile->spare[1], out);
    v = tile->spare[1];
    r = out;
  }
  double part[SUM_SCALARS] = {0}, last = 1, log_d = 0;
  for (int i = 0; i < tile->count; i++) {
    const double d = method == METHOD_FIC ? s[i] + r[i] : s[i];
    if (d != last)
      log_d = log(last = d);
    precision[i] = 1 / d;
    part[SUM_LOG_D] += log_d;
    part[SUM_SQUARES] += y[i] * y[i] * precision[i];
    part[SUM_TRACE] += r[i] / s[i];
    if (method == METHOD_TIGHT)
      part[SUM_PENALTY] += log1p(r[i] / s[i]) / 2;
    y[i] *= precision[i];
  }
  part[SUM_ROWS] = tile->count;
  for (int t = 0; t < SUM_SCALARS; t++)
    sums[t] += part[t];
  tile_gather(tile, m, y, v, sums + SUM_SCALARS);
  tile_gram(tile, m, precision, v, tile->spare[0], sums + sums_gram(m));
}

void sparse_unfold(const Context *ctx, const Sparse *model, double *sums) {
  const int m = model->kernel->knots.n;
  double *const gram = sums + sums_gram(m), *const b = sums + SUM_SCALARS;
  double *const folded = new_doubles(ctx, (size_t)m);
  memcpy(folded, b, (size_t)m * sizeof(double));
  root_cross(ctx, m, model->root, folded, b);
  sandwich(ctx, m, transposed(model->root, m, UPPER), gram);
  for (int j = 0; j < m; j++)
    sums[SUM_TRACE] -= gram[j + area(j, m)];
}

void sparse_pass1(const Context *ctx, const Sparse *model, const Rows *rows,
                  double *sums, double *residuals) {
  const void *const mark = ctx->mark();
  const int m = model->kernel->knots.n;
  const int folded =
      !residuals && sparse_may_fold(ctx, model, rows, FOLD_LIMIT);
  const Operand whiten = transposed(model->root, m, UPPER);
  const Pass1 pass = {model, rows, folded ? whiten : prepack(ctx, m, m, whiten),
                      folded, residuals};
  const Sweep sweep = {.visit = visit_pass1,
                       .job = &pass,
                       .spares = 2 - folded,
                       .flops = (2.0 - folded) * m * m,
                       .n_sums = sums_size(m),
                       .sums = sums};
  sweep_rows(ctx, model->kernel, rows->points, &sweep);
  mirror_lower(m, sums + sums_gram(m));
  if (folded)
    sparse_unfold(ctx, model, sums);
  if (folded && sums[SUM_TRACE] < 0)
    sums[SUM_TRACE] = 0;
  if (model->method == METHOD_TITSIAS)
    sums[SUM_PENALTY] = sums[SUM_TRACE] / 2;
  ctx->release(mark);
}

typedef struct {
  int m;
  const double *gram;
} Precision;

static void build_precision(const void *job, double jitter, double *a) {
  const Precision *const p = job;
  memcpy(a, p->gram, area(p->m, p->m) * sizeof(double));
  for (int j = 0; j < p->m; j++)
    a[j + area(j, p->m)] = (a[j + area(j, p->m)] + 1) * (1 + jitter);
}

int sparse_solve(const Context *ctx, int m, const double *sums, Solution *out) {
  const void *const mark = ctx->mark();
  const Precision precision = {m, sums + sums_gram(m)};
  const double *const b = sums + SUM_SCALARS;
  double *const l = new_doubles(ctx, area(m, m)), jitter = 0;
  const int sound =
      m == 0 || cholesky(ctx, m, build_precision, &precision, &jitter, l);
  if (sound) {
    for (int j = 0; j < m; j++)
      out->beta[j] = b[j];
    cholesky_solve(ctx, m, l, out->beta);
    out->log_det = sums[SUM_LOG_D] + cholesky_log_det(m, l);
    out->quadratic = sums[SUM_SQUARES] - ctx->simd->dot(m, b, out->beta);
    if (out->quadratic < 0)
      out->quadratic = 0;
    out->value =
        -(sums[SUM_ROWS] * LOG_TWO_PI + out->log_det + out->quadratic) / 2 -
        sums[SUM_PENALTY];
    if (out->root && m > 0)
      cholesky_root(ctx, m, l, out->root);
  }
  ctx->release(mark);
  return sound;
}

/* docs/derivations.md, "Bounds": the determinant of Q + S, with the quadratic
 * form of Q + (1 + t) S. */
double sparse_upper_bound(const Context *ctx, int m, const double *sums) {
  double *const inflated = new_doubles(ctx, sums_size(m));
  Solution plain = {.beta = new_doubles(ctx, (size_t)m)}, wide = plain;
  for (size_t i = 0; i < sums_size(m); i++)
    inflated[i] = sums[i] / (1 + sums[SUM_TRACE]);
  if (!sparse_solve(ctx, m, sums, &plain) ||
      !sparse_solve(ctx, m, inflated, &wide))
    return INFINITY;
  return -(sums[SUM_ROWS] * LOG_TWO_PI + plain.log_det + wide.quadratic) / 2;
}
