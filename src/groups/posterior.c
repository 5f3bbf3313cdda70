#include "posterior.h"

#include <string.h>

BlockPosterior *block_posterior_new(const Context *ctx, const GroupBlock *block,
                                    const double *beta, const double *inverse) {
  const Blocks *const data = block->data;
  const int rank = data->most_rank, ld = block->tile.ld;
  BlockPosterior *const out = new_lines(ctx, sizeof(BlockPosterior));
  *out = (BlockPosterior){.beta = beta,
                          .inverse = inverse,
                          .e = new_doubles(ctx, (size_t)data->most_rows),
                          .f = new_doubles(ctx, (size_t)rank),
                          .t = new_zeros(ctx, area(ld, data->most_rows)),
                          .m_dense = new_zeros(ctx, area(ld, rank)),
                          .m_sparse = new_doubles(ctx, data->most_w),
                          .n = new_doubles(ctx, area(rank, rank)),
                          .en = new_doubles(ctx, data->most_e)};
  return out;
}

static void solve_rows(const GroupBlock *block, const BlockPosterior *out) {
  const Tile *const tile = &block->tile;
  const Groups *const model = block->model;
  const int m = model->smooth->knots.n, crossed = model->crossed;
  const int rank = block->rank;
  memset(out->f, 0, (size_t)rank * sizeof(double));
  for (int i = 0; i < tile->count; i++) {
    double *const t = out->t + area(i, tile->ld);
    double rest = block->y[i];
    if (m > 0)
      rest -= tile->simd->dot(m, tile_column(tile, block->dense, i),
                              out->beta + crossed);
    for (int k = 0; k < model->n_effects; k++) {
      const int column = block_column(block, i, k);
      const double value = block->values[k + area(i, model->n_effects)];
      if (column >= crossed)
        continue;
      rest -= value * out->beta[column];
      short_add(m, value, inverse_column(model, out->inverse, column) + crossed,
                t);
    }
    out->e[i] = block->p[i] * rest;
    short_add(rank, rest, block->e + area(i, block->ld_e), out->f);
  }
  for (int i = 0; i < tile->count; i++)
    out->e[i] +=
        block->sign * short_dot(rank, block->e + area(i, block->ld_e), out->f);
}

/* The entries of B^-1 are scattered beyond the cache, so each pair reads only
 * the one in the lower triangle. */
static void solve_crossed(const GroupBlock *block, const BlockPosterior *out) {
  const Groups *const model = block->model;
  const int rank = block->rank;
  for (int j = 0; j < block->n_touched; j++) {
    const int own = block->touched[j];
    const double *const column = inverse_column(model, out->inverse, own);
    for (int c = 0; c < rank; c++) {
      const double *const w = block->w_sparse + c, w_own = w[area(j, rank)];
      double *const m = out->m_sparse + c;
      double sum = column[own] * w_own +
                   short_dot(model->smooth->knots.n, column + model->crossed,
                             block->w_dense + area(c, block->tile.ld));
      for (int k = 0; k < j; k++) {
        const int other = block->touched[k];
        const double entry = inverse_column(
            model, out->inverse, min_int(own, other))[max_int(own, other)];
        sum += entry * w[area(k, rank)];
        m[area(k, rank)] += entry * w_own;
      }
      m[area(j, rank)] = sum;
    }
  }
}

void block_posterior(const GroupBlock *block, const BlockPosterior *out) {
  const Groups *const model = block->model;
  const int m = model->smooth->knots.n, side = groups_side(model);
  const int rank = block->rank, n = block->tile.count, ld = block->tile.ld;
  const double *const corner = out->inverse + area(model->crossed, side + 1);
  block_product(block, product_of(m, n, m, operand(corner, side, FULL),
                                  operand(block->dense, ld, FULL), out->t, ld));
  solve_rows(block, out);
  solve_crossed(block, out);
  block_product(block, product_of(m, rank, n, tile_operand(out->t, ld),
                                  transposed(block->e, block->ld_e, FULL),
                                  out->m_dense, ld));
  memset(out->n, 0, area(rank, rank) * sizeof(double));
  Product p = product_of(rank, rank, m, transposed(block->w_dense, ld, FULL),
                         operand(out->m_dense, ld, FULL), out->n, rank);
  block_product(block, p);
  p = product_of(rank, rank, block->n_touched,
                 operand(block->w_sparse, rank, FULL),
                 transposed(out->m_sparse, rank, FULL), out->n, rank);
  p.add = 1;
  block_product(block, p);
  block_product(block, product_of(rank, n, rank, operand(out->n, rank, FULL),
                                  operand(block->e, block->ld_e, FULL), out->en,
                                  rank));
}
