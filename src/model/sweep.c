#include "sweep.h"

#include <string.h>

typedef struct {
  const Sweep *sweep;
  Points rows;
  int step, m;
  Tile *tiles;
} Run;

static void visit_tile(const void *job, int task, int lane) {
  const Run *const run = job;
  Tile tile = run->tiles[lane];
  tile.first = task * run->step;
  const Points rows = some_points(run->rows, tile.first, run->step);
  tile.count = rows.n;
  const unsigned state = simd_flush_denormals();
  tile.prior = kernel_diagonal(tile.kernel, rows);
  tile.k = kernel_fill(tile.kernel, rows, 0, run->m);
  run->sweep->visit(run->sweep->job, &tile);
  simd_restore(state);
}

void sweep_rows(const Context *ctx, const Kernel *kernel, Points rows,
                const Sweep *sweep) {
  if (sweep->n_sums > 0)
    memset(sweep->sums, 0, sweep->n_sums * sizeof(double));
  if (rows.n == 0)
    return;
  const void *const mark = ctx->mark();
  const int m = kernel->knots.n, adjoint = sweep->d_parameters != NULL;
  const double flops = rows.n * (sweep->flops + m * kernel_flops(kernel));
  const int most = count_blocks(rows.n, TILE_ROWS);
  const int lanes = min_int(most, lanes_for(ctx, flops));
  /* Even tiles, so that on few rows the lanes still finish together. */
  const int step = round_up(count_blocks(rows.n, round_up(most, lanes)), 12);
  const Run run = {sweep, rows, step, m,
                   ctx->allocate((size_t)lanes * sizeof(Tile))};
  for (int lane = 0; lane < lanes; lane++) {
    Tile tile = {.ctx = ctx, .simd = ctx->simd, .lane = lane};
    tile.kernel = kernel_tile(ctx, kernel, m, step, adjoint);
    tile.ld = tile.kernel->ld;
    for (int s = 0; s < sweep->spares; s++)
      tile.spare[s] = new_doubles(ctx, area(tile.ld, step));
    tile.sums = lane == 0 ? sweep->sums : new_zeros(ctx, sweep->n_sums);
    run.tiles[lane] = tile;
  }
  const Tasks tasks = {
      count_blocks(rows.n, step), lanes, 1, flops, visit_tile, &run};
  run_tasks(ctx, &tasks);
  for (int lane = 0; lane < lanes; lane++) {
    for (size_t i = 0; lane > 0 && i < sweep->n_sums; i++)
      sweep->sums[i] += run.tiles[lane].sums[i];
    if (adjoint)
      kernel_collect(run.tiles[lane].kernel, sweep->d_parameters,
                     sweep->d_knots, 1);
  }
  ctx->release(mark);
}

void tile_product(const Tile *tile, int m, int k, Operand a, const double *b,
                  double *out) {
  product_on(tile->ctx, tile->lane,
             product_of(m, tile->count, k, a, operand(b, tile->ld, FULL), out,
                        tile->ld));
}

void tile_squares(const Tile *tile, int m, const double *a, double *out) {
  for (int i = 0; i < tile->count; i++, a += tile->ld)
    out[i] = tile->simd->dot(m, a, a);
}

void tile_residuals(const Tile *tile, int m, const double *v, double *r) {
  tile_squares(tile, m, v, r);
  for (int i = 0; i < tile->count; i++)
    r[i] = r[i] > tile->prior[i] ? 0 : tile->prior[i] - r[i];
}

void tile_scale(const Tile *tile, int m, const double *w, const double *a,
                double *out) {
  for (int i = 0; i < tile->count; i++, a += tile->ld, out += tile->ld)
    tile->simd->combine(m, w[i], a, 0, a, out);
}

void tile_gather(const Tile *tile, int m, const double *w, const double *a,
                 double *sum) {
  for (int i = 0; i < tile->count; i++, a += tile->ld)
    tile->simd->combine(m, w[i], a, 1, sum, sum);
}

void tile_gram(const Tile *tile, int m, const double *w, const double *a,
               double *spare, double *sum) {
  int equal = 1;
  for (int i = 1; i < tile->count; i++)
    equal = equal && w[i] == w[0];
  if (!equal)
    tile_scale(tile, m, w, a, spare);
  Product p =
      product_of(m, m, tile->count, operand(equal ? a : spare, tile->ld, FULL),
                 transposed(a, tile->ld, FULL), sum, m);
  p.alpha = equal ? w[0] : 1;
  p.add = p.lower = 1;
  product_on(tile->ctx, tile->lane, p);
}
