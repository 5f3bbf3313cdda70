/* Pass 2: docs/derivations.md, "Groups". */
#include "posterior.h"

#include "../kernel/effect.h"

#include <string.h>

typedef struct {
  BlockPosterior **posteriors; /* for each lane */
  Operand colour;              /* L^-T */
  double *each;
} Pass2;

static Gradient gradient_of(const GroupBlock *block) {
  return gradient_at(block->model->smooth, &block->data->rows,
                     block->tile.sums);
}

/* Passes on dF/dvalue, for effect k of row i. */
static void push_effect(const GroupBlock *block, int i, int k, double slope) {
  const KernelNode *const node = block->model->effects + k;
  double *const out = block->tile.sums + node->first;
  out[0] += slope * block->values[k + area(i, block->model->n_effects)] / 2;
  for (int c = 0; c < node->n_scales; c++)
    out[1 + c] += slope * block->scales[k] *
                  effect_input(node, block_points(block), i, c);
}

/* Adds the derivatives through row i's crossed effects, adds their part of a'M
 * to `am`, and returns their part of a' B^-1 a. */
static double visit_crossed(const GroupBlock *block, const BlockPosterior *at,
                            int i, double *am) {
  const Groups *const model = block->model;
  const int count = model->n_effects, rank = block->rank;
  const double *const values = block->values + area(i, count);
  double spread = 0;
  for (int j = 0; j < count; j++) {
    const int own = block_column(block, i, j);
    if (own >= model->crossed)
      continue;
    const double *const column = inverse_column(model, at->inverse, own);
    const double *const m =
        at->m_sparse + area(block->slots[j + area(i, count)], rank);
    double sum = short_dot(model->smooth->knots.n, column + model->crossed,
                           tile_column(&block->tile, block->dense, i));
    for (int k = 0; k < count; k++)
      if (block_column(block, i, k) < model->crossed)
        sum += values[k] * column[block_column(block, i, k)];
    spread += values[j] * sum;
    short_add(rank, values[j], m, am);
    push_effect(block, i, j,
                at->beta[own] * at->e[i] - block->p[i] * sum -
                    block->sign *
                        short_dot(rank, m, block->e + area(i, block->ld_e)));
  }
  return spread;
}

/* Returns (C^-1)_ii, having added the derivatives through row i's effects. */
static double visit_row(const GroupBlock *block, const BlockPosterior *at,
                        int i) {
  const Tile *const tile = &block->tile;
  const Groups *const model = block->model;
  const int m = model->smooth->knots.n, rank = block->rank;
  const double *const v = tile_column(tile, block->dense, i);
  const double *const e = block->e + area(i, block->ld_e);
  const double *const en = at->en + area(i, rank), p = block->p[i];
  double *const am = tile->work;
  for (int c = 0; c < rank; c++)
    am[c] = m > 0 && !block->curves
                ? tile->simd->dot(m, v, at->m_dense + area(c, tile->ld))
                : 0;
  const double spread =
      visit_crossed(block, at, i, am) +
      (m > 0 ? tile->simd->dot(m, v, tile_column(tile, at->t, i)) : 0);
  double diagonal = p - p * p * spread;
  for (int c = 0; c < rank; c++) {
    diagonal += e[c] * (block->sign * (e[c] - 2 * p * am[c]) - en[c]);
    am[c] = at->e[i] * at->f[c] - (e[c] + en[c] - p * am[c]);
  }
  for (int k = 0; k < model->n_effects && !block->curves; k++) {
    const int slot = block->slots[k + area(i, model->n_effects)];
    if (block_column(block, i, k) >= model->crossed)
      push_effect(
          block, i, k,
          short_dot(rank, am, block->l_inverse + area(slot, block->padded)));
  }
  return diagonal;
}

/* dF/dK = (e e' - E (I - N) E') / 2 */
static void visit_curves(const GroupBlock *block, const BlockPosterior *at) {
  const Simd *const simd = block->tile.simd;
  const Points points = block_points(block);
  const int n = points.n, ld = block->strip->ld;
  double *const seed = block->tile.spare[1];
  for (int i = 0; i < n; i++)
    simd->combine(n, 0.5, at->en + area(i, n), -0.5,
                  block->e + area(i, block->ld_e), at->en + area(i, n));
  for (int first = 0; first < n; first += STRIP) {
    const Points part = some_points(points, first, STRIP);
    block_product(block, product_of(n, part.n, n,
                                    transposed(block->e, block->ld_e, LOWER),
                                    operand(at->en + area(first, n), n, FULL),
                                    seed, ld));
    for (int i = 0; i < part.n; i++)
      simd->combine(n, at->e[first + i] / 2, at->e, 1, seed + area(i, ld),
                    seed + area(i, ld));
    kernel_fill(block->strip, part, 0, n);
    kernel_adjoint(block->strip, seed);
  }
  kernel_collect(block->strip, block->tile.sums, NULL, 0);
}

/* dF/dv = beta e - p B^-1 a - sign M E' + v / s. Uses up t and r. */
static void visit_knots(const Pass2 *pass, const GroupBlock *block,
                        const BlockPosterior *at) {
  const Tile *const tile = &block->tile;
  const Kernel *const kernel = block->model->smooth;
  const int m = kernel->knots.n, n = tile->count, ld = tile->ld;
  double *const h = block->r, *const d_k = tile->spare[2];
  for (int i = 0; i < n; i++) {
    double *const t = at->t + area(i, ld);
    h[i] = -0.5 / block->s[i];
    tile->simd->combine(m, -block->p[i], t, -2 * h[i],
                        tile_column(tile, block->dense, i), t);
    tile->simd->combine(m, at->e[i], at->beta + block->model->crossed, 1, t, t);
  }
  Product p = product_of(m, n, block->rank, tile_operand(at->m_dense, ld),
                         operand(block->e, block->ld_e, FULL), at->t, ld);
  p.alpha = -block->sign;
  p.add = 1;
  block_product(block, p);
  tile_gram(tile, m, h, block->dense, tile->spare[0],
            tile->sums + gradient_size(kernel, &block->data->rows, 1));
  for (int first = 0; first < n; first += TILE_ROWS) {
    const Points part = some_points(block_points(block), first, TILE_ROWS);
    /* A block of one tile still has its covariances. */
    if (n > TILE_ROWS) {
      kernel_diagonal(tile->kernel, part);
      kernel_fill(tile->kernel, part, 0, m);
    }
    block_product(block, product_of(m, part.n, m, pass->colour,
                                    operand(at->t + area(first, ld), ld, FULL),
                                    d_k, tile->kernel->ld));
    kernel_adjoint(tile->kernel, d_k);
    kernel_diagonal_adjoint(tile->kernel, h + first);
  }
}

static void visit(const void *job, GroupBlock *block) {
  const Pass2 *const pass = job;
  const Tile *const tile = &block->tile;
  const Rows *const rows = &block->data->rows;
  const BlockPosterior *const at = pass->posteriors[tile->lane];
  const Gradient gradient = gradient_of(block);
  double *const d_log_s = block->y;
  block_posterior(block, at);
  for (int i = 0; i < tile->count; i++) {
    const double diagonal = visit_row(block, at, i), e = at->e[i];
    d_log_s[i] =
        (block->s[i] * (e * e - diagonal) + block->r[i] / block->s[i]) / 2;
    const double own[3] = {e, diagonal, block->r[i]};
    for (int c = 0; pass->each && c < 3; c++)
      pass->each[tile->first + i + area(c, rows->points.n)] = own[c];
  }
  rows_adjoint(tile->simd, rows, tile->first, tile->count, at->e, d_log_s,
               &gradient);
  if (block->curves)
    visit_curves(block, at);
  if (tile->kernel)
    visit_knots(pass, block, at);
}

static void finish(const void *job, GroupBlock *block) {
  const Gradient gradient = gradient_of(block);
  (void)job;
  if (block->tile.kernel)
    kernel_collect(block->tile.kernel, gradient.kernel, gradient.knots, 1);
}

size_t groups_pass2_size(const Groups *model, const Blocks *data) {
  const int m = model->smooth->knots.n;
  return gradient_size(model->smooth, &data->rows, 1) + area(m, m);
}

void groups_pass2(const Context *ctx, const Groups *model, const Blocks *data,
                  const double *beta, const double *inverse, double *out,
                  double *each) {
  const int m = model->smooth->knots.n, lanes = lanes_for(ctx, data->flops);
  GroupBlock **const blocks =
      blocks_for_lanes(ctx, model, data, (Basis){0, NULL}, lanes, 1);
  Pass2 pass = {.posteriors =
                    ctx->allocate((size_t)lanes * sizeof(BlockPosterior *)),
                .each = each};
  if (m > 0)
    pass.colour = prepack(ctx, m, m, operand(model->root, m, UPPER));
  for (int lane = 0; lane < lanes; lane++) {
    const GroupBlock *const block = blocks[lane];
    Tile *const tile = &blocks[lane]->tile;
    pass.posteriors[lane] = block_posterior_new(ctx, block, beta, inverse);
    tile->work = new_doubles(ctx, (size_t)data->most_rank);
    if (block->curves)
      tile->spare[1] = new_zeros(ctx, area(block->strip->ld, STRIP));
    if (m > 0) {
      tile->spare[0] = new_zeros(ctx, area(tile->ld, data->most_rows));
      tile->spare[2] = new_zeros(ctx, area(tile->kernel->ld, TILE_ROWS));
    }
  }
  const BlockSweep sweep = {
      visit, finish, &pass, groups_pass2_size(model, data), blocks, lanes};
  memcpy(out, sweep_blocks(ctx, data, &sweep), sweep.n_sums * sizeof(double));
}
