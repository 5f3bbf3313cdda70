/* Pass 1: A D^-1 A', for the features A of the crossed effects, the knots, y
 * and the trend. A strand sums the scalars, the dense corner, and then the
 * crossed columns of that lower triangle. */
#include "block.h"

#include <math.h>
#include <string.h>

static size_t crossed_start(int n_dense) {
  return SUM_SCALARS + area(n_dense, n_dense);
}

static double *crossed_column(const GroupBlock *block, int j) {
  return block->tile.sums + crossed_start(block->n_dense) +
         area(j, block->model->crossed + block->n_dense);
}

/* sum p a a' */
static void add_rows(const GroupBlock *block) {
  const Tile *const tile = &block->tile;
  const int count = block->model->n_effects, crossed = block->model->crossed;
  tile_gram(tile, block->n_dense, block->p, block->dense, tile->spare[0],
            tile->sums + SUM_SCALARS);
  for (int i = 0; i < tile->count && block->n_touched > 0; i++) {
    const double *const values = block->values + area(i, count);
    for (int j = 0; j < count; j++) {
      const int own = block_column(block, i, j);
      if (own >= crossed)
        continue;
      double *const column = crossed_column(block, own);
      const double weight = block->p[i] * values[j];
      short_add(block->n_dense, weight, tile_column(tile, block->dense, i),
                column + crossed);
      for (int k = 0; k < count; k++) {
        const int other = block_column(block, i, k);
        if (other >= own && other < crossed)
          column[other] += weight * values[k];
      }
    }
  }
}

/* sign W W' */
static void add_projection(const GroupBlock *block) {
  const Tile *const tile = &block->tile;
  const int rank = block->rank, n_dense = block->n_dense;
  Product p =
      product_of(n_dense, n_dense, rank, tile_operand(block->w_dense, tile->ld),
                 transposed(block->w_dense, tile->ld, FULL),
                 tile->sums + SUM_SCALARS, n_dense);
  p.alpha = block->sign;
  p.add = p.lower = 1;
  block_product(block, p);
  for (int j = 0; j < block->n_touched && rank > 0; j++) {
    const double *const w = block->w_sparse + area(j, rank);
    const int own = block->touched[j];
    double *const column = crossed_column(block, own);
    for (int c = 0; c < rank; c++)
      short_add(n_dense, block->sign * w[c], block->w_dense + area(c, tile->ld),
                column + block->model->crossed);
    for (int k = j; k < block->n_touched; k++) {
      const int other = block->touched[k];
      crossed_column(block, min_int(own, other))[max_int(own, other)] +=
          block->sign * short_dot(rank, w, block->w_sparse + area(k, rank));
    }
  }
}

static void visit(const void *job, GroupBlock *block) {
  double *const sums = block->tile.sums;
  (void)job;
  sums[SUM_ROWS] += block->tile.count;
  sums[SUM_LOG_D] += block->log_det;
  for (int i = 0; i < block->tile.count && block->tile.kernel; i++)
    sums[SUM_TRACE] += block->r[i] / block->s[i];
  if (!block->curves)
    add_rows(block);
  add_projection(block);
}

typedef struct {
  const double *sums;
  int crossed, n_dense;
} Gram;

/* Column j from its diagonal down. */
static const double *below(Gram gram, int j) {
  if (j < gram.crossed)
    return gram.sums + crossed_start(gram.n_dense) + j +
           area(j, gram.crossed + gram.n_dense);
  return gram.sums + SUM_SCALARS + area(j - gram.crossed, gram.n_dense + 1);
}

static void put_sums(Gram gram, int m, double *sums) {
  memcpy(sums, gram.sums, SUM_SCALARS * sizeof(double));
  sums[SUM_SQUARES] = below(gram, m)[0];
  sums[SUM_PENALTY] = sums[SUM_TRACE] / 2;
  for (int j = 0; j < m; j++) {
    double *const column = sums + sums_gram(m) + area(j, m);
    sums[SUM_SCALARS + j] = below(gram, j)[m - j];
    memset(column, 0, (size_t)j * sizeof(double));
    memcpy(column + j, below(gram, j), (size_t)(m - j) * sizeof(double));
  }
}

static void put_trend(Gram gram, int m, int q, double *trend) {
  const double fault = isnan(gram.sums[0]) ? NAN : 0;
  for (int c = 0; c < q; c++)
    for (int j = 0; j < m + q; j++) {
      const int a = j + (j >= m), b = m + 1 + c;
      trend[j + area(c, m + q)] =
          fault + below(gram, min_int(a, b))[max_int(a, b) - min_int(a, b)];
    }
}

void groups_pass1(const Context *ctx, const Groups *model, const Blocks *data,
                  Basis basis, double *sums, double *trend) {
  const int lanes = lanes_for(ctx, data->flops);
  GroupBlock **const blocks =
      blocks_for_lanes(ctx, model, data, basis, lanes, 0);
  const int n_dense = blocks[0]->n_dense;
  for (int lane = 0; lane < lanes; lane++)
    blocks[lane]->tile.spare[0] =
        new_zeros(ctx, area(blocks[0]->tile.ld, data->most_rows));
  const BlockSweep sweep = {.visit = visit,
                            .n_sums =
                                crossed_start(n_dense) +
                                area(model->crossed, model->crossed + n_dense),
                            .blocks = blocks,
                            .lanes = lanes};
  const Gram gram = {sweep_blocks(ctx, data, &sweep), model->crossed, n_dense};
  if (sums)
    put_sums(gram, groups_side(model), sums);
  if (trend)
    put_trend(gram, groups_side(model), basis.q, trend);
}
