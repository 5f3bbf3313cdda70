#include "predict.h"

#include "../kernel/matrix.h"
#include "../linalg/factor.h"
#include "sweep.h"

#include <string.h>

/* Packing a root pays from about this many rows. */
enum { FEW_ROWS = 4 };

typedef struct {
  const Posterior *posterior;
  Operand whiten, spread_by;
  int few;
  double *mean, *residual, *spread;
} Prediction;

static void apply_root(const Prediction *p, const Tile *tile, Operand root,
                       const double *in, double *out) {
  const int m = p->posterior->kernel->knots.n;
  if (!p->few)
    tile_product(tile, m, m, root, in, out);
  for (int i = 0; p->few && i < tile->count; i++)
    root_cross(tile->ctx, m, root.data, tile_column(tile, in, i),
               out + area(i, tile->ld));
}

static void visit_prediction(const void *job, const Tile *tile) {
  const Prediction *const p = job;
  const int m = p->posterior->kernel->knots.n;
  for (int i = 0; i < tile->count; i++)
    p->mean[tile->first + i] =
        tile->simd->dot(m, tile_column(tile, tile->k, i), p->posterior->alpha);
  if (!p->residual)
    return;
  apply_root(p, tile, p->whiten, tile->k, tile->spare[0]);
  tile_residuals(tile, m, tile->spare[0], p->residual + tile->first);
  if (p->posterior->root_b) {
    apply_root(p, tile, p->spread_by, tile->spare[0], tile->spare[1]);
    tile_squares(tile, m, tile->spare[1], p->spread + tile->first);
  } else {
    memset(p->spread + tile->first, 0, (size_t)tile->count * sizeof(double));
  }
}

static Operand prepare_root(const Context *ctx, int m, const double *root,
                            int pack) {
  const Operand a = transposed(root, m, UPPER);
  return pack && root ? prepack(ctx, m, m, a) : a;
}

void predict_rows(const Context *ctx, const Posterior *posterior, Points rows,
                  double *mean, double *residual, double *spread) {
  const int m = posterior->kernel->knots.n;
  const int roots = !residual ? 0 : posterior->root_b ? 2 : 1;
  const int pack = residual && rows.n > TILE_ROWS;
  const Prediction prediction = {posterior,
                                 prepare_root(ctx, m, posterior->root, pack),
                                 prepare_root(ctx, m, posterior->root_b, pack),
                                 rows.n < FEW_ROWS,
                                 mean,
                                 residual,
                                 spread};
  const Sweep sweep = {.visit = visit_prediction,
                       .job = &prediction,
                       .spares = roots,
                       .flops = (double)roots * m * m};
  sweep_rows(ctx, posterior->kernel, rows, &sweep);
}

void predict_covariance(const Context *ctx, const Posterior *posterior,
                        const Kernel *among, double *out) {
  const int m = posterior->kernel->knots.n, n = among->knots.n;
  const double *const roots[2] = {posterior->root, posterior->root_b};
  double *const v[2] = {new_doubles(ctx, area(m, n)),
                        new_doubles(ctx, area(m, n))};
  kernel_square(ctx, among, 0, out);
  mirror_lower(n, out);
  kernel_cross(ctx, posterior->kernel, among->knots, v[1]);
  for (int r = 0; r < 2 && roots[r]; r++) {
    product(ctx, product_of(m, n, m, transposed(roots[r], m, UPPER),
                            operand(v[1 - r], m, FULL), v[r], m));
    Product p = product_of(n, n, m, transposed(v[r], m, FULL),
                           operand(v[r], m, FULL), out, n);
    p.alpha = r == 0 ? -1 : 1;
    p.add = p.lower = 1;
    product(ctx, p);
  }
  mirror_lower(n, out);
}

static void visit_projection(const void *job, const Tile *tile) {
  const double *const w = job;
  tile_gather(tile, tile->kernel->n_knots, w + tile->first, tile->k,
              tile->sums);
}

void project_rows(const Context *ctx, const Kernel *kernel, Points rows,
                  const double *w, double *out) {
  const Sweep sweep = {.visit = visit_projection,
                       .job = w,
                       .n_sums = (size_t)kernel->knots.n,
                       .sums = out};
  sweep_rows(ctx, kernel, rows, &sweep);
}
