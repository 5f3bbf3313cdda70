/* The sparse gradients: docs/derivations.md, "Sparse gradient". */
#include "sparse.h"

#include "../kernel/matrix.h"
#include "../linalg/factor.h"

#include <string.h>

/* A gradient can spare more digits than a value. */
static const double FOLD_LIMIT = 1e9;

typedef struct {
  const Sparse *model;
  const Rows *rows;
  const Tilt *tilt;
  const double *beta, *alpha; /* alpha = L^-T beta */
  Operand whiten, colour;     /* L^-1 and L^-T */
  Operand middle;             /* B^-1; for Titsias, see sparse_middle() */
  int folded;
} Pass2;

static void push_back(const Pass2 *pass, const Tile *tile, double *d_k,
                      const double *h, const double *d_mean,
                      const double *d_log_s) {
  kernel_adjoint(tile->kernel, d_k);
  kernel_diagonal_adjoint(tile->kernel, h);
  const Gradient out = gradient_at(pass->model->kernel, pass->rows, tile->sums);
  rows_adjoint(tile->simd, pass->rows, tile->first, tile->count, d_mean,
               d_log_s, &out);
}

/* dF/dk = L^-T (I - B^-1) v / s + alpha e */
static void visit_titsias(const void *job, const Tile *tile) {
  const Pass2 *const pass = job;
  const int m = pass->model->kernel->knots.n;
  double e[TILE_ROWS], s[TILE_ROWS], h[TILE_ROWS], d_log_s[TILE_ROWS];
  double *const d_k = tile->spare[0];
  rows_load(pass->rows, tile->first, tile->count, e, s);
  if (!pass->folded)
    tile_product(tile, m, m, pass->whiten, tile->k, tile->spare[1]);
  tile_product(tile, m, m, pass->middle,
               pass->folded ? tile->k : tile->spare[1], d_k);
  for (int i = 0; i < tile->count; i++) {
    double *const column = d_k + area(i, tile->ld);
    const double precision = 1 / s[i];
    const double *const k = tile_column(tile, tile->k, i);
    e[i] -= tile->simd->dot(m, k, pass->alpha);
    e[i] *= precision;
    h[i] = -precision / 2;
    d_log_s[i] = (s[i] * e[i] * e[i] - 1) / 2;
    /* r + v'B^-1 v, of which one noise needs only sparse_finish()'s sum. */
    if (pass->rows->log_noise.p > 0)
      d_log_s[i] +=
          (tile->prior[i] - tile->simd->dot(m, k, column)) * precision / 2;
    tile->simd->combine(m, precision, column, e[i], pass->alpha, column);
  }
  push_back(pass, tile, d_k, h, e, d_log_s);
}

static void visit_general(const void *job, const Tile *tile) {
  const Pass2 *const pass = job;
  const Simd *const simd = tile->simd;
  const Tilt *const tilt = pass->tilt;
  const Kernel *const kernel = pass->model->kernel;
  const Method method = pass->model->method;
  const int m = kernel->knots.n;
  double y[TILE_ROWS], s[TILE_ROWS], r[TILE_ROWS], h[TILE_ROWS];
  double d_mean[TILE_ROWS], d_log_s[TILE_ROWS];
  double *const vs = tile->spare[0], *const us = tile->spare[1];
  rows_load(pass->rows, tile->first, tile->count, y, s);
  tile_product(tile, m, m, pass->whiten, tile->k, vs);
  tile_product(tile, m, m, pass->middle, vs, us);
  tile_residuals(tile, m, vs, r);
  for (int i = 0; i < tile->count; i++) {
    const double *const v = tile_column(tile, vs, i);
    double *const u = us + area(i, tile->ld);
    const double precision = 1 / (method == METHOD_FIC ? s[i] + r[i] : s[i]);
    const double e = (y[i] - simd->dot(m, v, pass->beta)) * precision;
    const double c =
        tilt ? (tilt->y2[tile->first + i] - simd->dot(m, v, tilt->gamma)) *
                   precision
             : 0;
    const double leverage = simd->dot(m, v, u) * precision;
    const double g = (e * e + (leverage - 1) * precision) / 2 + c * e;
    const double penalty_slope = method == METHOD_FIC ? 0 : 0.5 / (s[i] + r[i]);
    h[i] = method == METHOD_FIC ? g : -penalty_slope;
    d_mean[i] = e + c;
    d_log_s[i] = g * s[i] + r[i] * penalty_slope;
    /* u becomes dF/dv. */
    simd->combine(m, -precision, u, -2 * h[i], v, u);
    simd->combine(m, e + c, pass->beta, 1, u, u);
    if (tilt)
      simd->combine(m, e, tilt->gamma, 1, u, u);
  }
  double *const d_k = tile->spare[2];
  tile_gram(tile, m, h, vs, d_k,
            tile->sums + gradient_size(kernel, pass->rows, 1));
  tile_product(tile, m, m, pass->colour, us, d_k);
  push_back(pass, tile, d_k, h, d_mean, d_log_s);
}

const double *sparse_middle(const Context *ctx, const Sparse *model,
                            const double *inverse, int folded) {
  const int m = model->kernel->knots.n;
  const Operand colour = operand(model->root, m, UPPER);
  double *const shrink = new_doubles(ctx, area(m, m));
  for (size_t i = 0; i < area(m, m); i++)
    shrink[i] = -inverse[i];
  for (int j = 0; j < m; j++)
    shrink[j + area(j, m)] += 1;
  if (folded) {
    sandwich(ctx, m, colour, shrink);
    return shrink;
  }
  double *const half = new_doubles(ctx, area(m, m));
  product(ctx, product_of(m, m, m, colour, operand(shrink, m, FULL), half, m));
  return half;
}

const double *sparse_alphas(const Context *ctx, const Sparse *model, int count,
                            const double *beta) {
  const int m = model->kernel->knots.n;
  double *const alpha = new_doubles(ctx, area(m, count));
  for (int c = 0; c < count; c++)
    root_times(ctx, m, model->root, beta + area(c, m), alpha + area(c, m));
  return alpha;
}

size_t pass2_size(const Sparse *model, const Rows *rows) {
  const int m = model->kernel->knots.n;
  return gradient_size(model->kernel, rows, 1) +
         (model->method == METHOD_TITSIAS ? 0 : area(m, m));
}

void sparse_pass2(const Context *ctx, const Sparse *model, const Rows *rows,
                  const double *beta, const double *inverse, const Tilt *tilt,
                  double *out) {
  const int m = model->kernel->knots.n;
  const int titsias = model->method == METHOD_TITSIAS;
  const int folded = sparse_may_fold(ctx, model, rows, FOLD_LIMIT);
  const double *const middle =
      titsias ? sparse_middle(ctx, model, inverse, folded) : inverse;
  Pass2 pass = {.model = model,
                .rows = rows,
                .tilt = tilt,
                .beta = beta,
                .alpha = sparse_alphas(ctx, model, 1, beta),
                .middle = prepack(ctx, m, m, operand(middle, m, FULL)),
                .folded = folded};
  if (!folded)
    pass.whiten = prepack(ctx, m, m, transposed(model->root, m, UPPER));
  if (!titsias)
    pass.colour = prepack(ctx, m, m, operand(model->root, m, UPPER));
  const Gradient gradient = gradient_at(model->kernel, rows, out);
  const Sweep sweep = {.visit = titsias ? visit_titsias : visit_general,
                       .job = &pass,
                       .spares = titsias ? 2 - folded : 3,
                       .flops = (titsias ? 3.0 - folded : 5.0) * m * m,
                       .n_sums = pass2_size(model, rows),
                       .sums = out,
                       .d_parameters = gradient.kernel,
                       .d_knots = gradient.knots};
  sweep_rows(ctx, model->kernel, rows->points, &sweep);
}

void sparse_prior_adjoint(const Context *ctx, const Sparse *model,
                          double weight, const double *hvv, const double *beta,
                          const double *inverse, const Tilt *tilt,
                          const Gradient *out) {
  const void *const mark = ctx->mark();
  const int m = model->kernel->knots.n;
  double *const g = new_doubles(ctx, area(m, m));
  for (int j = 0; j < m; j++) {
    const size_t column = area(j, m);
    for (int i = j; i < m; i++) {
      const double cross =
          tilt ? beta[i] * tilt->gamma[j] + tilt->gamma[i] * beta[j] : 0;
      g[i + column] = weight * hvv[i + column] -
                      (beta[i] * beta[j] + cross + inverse[i + column]) / 2;
    }
    g[j + column] += 0.5;
  }
  mirror_lower(m, g);
  sandwich(ctx, m, operand(model->root, m, UPPER), g);
  kernel_square_adjoint(ctx, model->kernel, model->jitter,
                        (Seed){1, g, NULL, NULL}, out->kernel, out->knots);
  ctx->release(mark);
}

void sparse_finish(const Context *ctx, const Sparse *model, const Rows *rows,
                   const double *sums, const double *beta,
                   const double *inverse, const Tilt *tilt, double *pass2) {
  const int m = model->kernel->knots.n;
  const int titsias = model->method == METHOD_TITSIAS;
  const Gradient gradient = gradient_at(model->kernel, rows, pass2);
  /* For Titsias, sum h v v' = -(B - I) / 2. */
  const double *const hvv = titsias
                                ? sums + sums_gram(m)
                                : gradient.knots + area(m, model->kernel->d);
  double leverage = 0;
  for (int j = 0; j < m; j++)
    leverage += 1 - inverse[j + area(j, m)];
  if (titsias && rows->log_noise.p == 0)
    gradient.noise[0] += (leverage + sums[SUM_TRACE]) / 2;
  sparse_prior_adjoint(ctx, model, titsias ? -0.5 : 1, hvv, beta, inverse, tilt,
                       &gradient);
}
