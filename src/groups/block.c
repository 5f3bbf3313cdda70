#include "block.h"

#include "../kernel/effect.h"

#include <math.h>
#include <string.h>

static void load_dense(GroupBlock *block) {
  const Tile *const tile = &block->tile;
  const Rows *const rows = &block->data->rows;
  const int m = block->model->smooth->knots.n;
  rows_load(rows, tile->first, tile->count, block->y, block->s);
  for (int first = 0; m > 0 && first < tile->count; first += TILE_ROWS) {
    const Points part = some_points(block_points(block), first, TILE_ROWS);
    double *const v = block->dense + area(first, tile->ld);
    Tile piece = *tile;
    piece.count = part.n;
    piece.prior = kernel_diagonal(tile->kernel, part);
    const double *const k = kernel_fill(tile->kernel, part, 0, m);
    block_product(block,
                  product_of(m, part.n, m, block->whiten,
                             operand(k, tile->kernel->ld, FULL), v, tile->ld));
    tile_residuals(&piece, m, v, block->r + first);
  }
  for (int i = 0; i < tile->count; i++) {
    double *const tail = block->dense + m + area(i, tile->ld);
    tail[0] = block->y[i];
    for (int c = 0; c < block->basis.q; c++)
      tail[1 + c] = rows_basis(rows, block->basis, tile->first + i, c);
    block->p[i] = block->curves ? 0 : 1 / block->s[i];
  }
}

static void load_effects(GroupBlock *block) {
  const Groups *const model = block->model;
  const Points points = block_points(block);
  for (int j = 0; j < block->n_touched; j++)
    block->slot_of[block->touched[j]] = -1;
  for (int j = 0; j < block->n_locals; j++)
    block->slot_of[block->locals[j]] = -1;
  block->n_touched = block->n_locals = 0;
  for (int k = 0; k < model->n_effects; k++)
    for (int i = 0; i < points.n; i++) {
      const int column = block_column(block, i, k);
      const size_t at = k + area(i, model->n_effects);
      int *const slot = block->slot_of + column;
      if (*slot < 0 && column < model->crossed)
        block->touched[ *slot = block->n_touched++] = column;
      else if (*slot < 0)
        block->locals[ *slot = block->n_locals++] = column;
      block->slots[at] = *slot;
      block->values[at] =
          block->scales[k] *
          effect_phi(model->effects + k, model->smooth->parameters, points, i);
    }
}

static int is_local(const GroupBlock *block, int i, int k) {
  return block_column(block, i, k) >= block->model->crossed;
}

/* K + S, in the lower triangle. */
static void build_curves(GroupBlock *block) {
  const Points points = block_points(block);
  block->curves->knots = points;
  kernel_rebind(block->curves);
  for (int first = 0; first < points.n; first += STRIP) {
    const Points part = some_points(points, first, STRIP);
    const double *k = kernel_fill(block->strip, part, first, points.n - first);
    for (int j = first; j < first + part.n; j++, k += block->strip->ld) {
      double *const column = block->l + area(j, block->padded);
      memcpy(column + j, k + j - first,
             (size_t)(points.n - j) * sizeof(double));
      column[j] += block->s[j];
    }
  }
}

/* Z' S^-1 Z, whole, for the local effects Z. Adds log |S| to log_det. */
static void build_locals(GroupBlock *block) {
  const int count = block->model->n_effects;
  double last = 1, log_s = 0;
  for (int i = 0; i < block->tile.count; i++) {
    const double *const values = block->values + area(i, count);
    const int *const slots = block->slots + area(i, count);
    if (block->s[i] != last)
      log_s = log(last = block->s[i]);
    block->log_det += log_s;
    for (int j = 0; j < count; j++)
      for (int k = 0; k < count && is_local(block, i, j); k++)
        if (is_local(block, i, k))
          block->l[slots[k] + area(slots[j], block->padded)] +=
              block->p[i] * values[j] * values[k];
  }
}

static int factorise(GroupBlock *block) {
  const Simd *const simd = block->tile.simd;
  const int rank = block->rank, padded = block->padded;
  memset(block->l, 0, area(padded, padded) * sizeof(double));
  if (block->curves)
    build_curves(block);
  else
    build_locals(block);
  for (int j = block->curves ? rank : 0; j < padded; j++)
    block->l[j + area(j, padded)] += 1;
  if (!simd->factorise(padded, block->l, block->least))
    return 0;
  memset(block->l_inverse, 0, area(padded, rank) * sizeof(double));
  for (int j = 0; j < rank; j++) {
    double *const column = block->l_inverse + area(j, padded);
    block->log_det += 2 * log(block->l[j + area(j, padded)]);
    column[j] = 1;
    simd->forward(padded, block->l, column);
  }
  return 1;
}

/* E' is L^-1 for curves, and L^-1 Z' S^-1 otherwise. */
static void project(GroupBlock *block) {
  const Tile *const tile = &block->tile;
  const int rank = block->rank, count = block->model->n_effects;
  memset(block->w_sparse, 0, area(rank, block->n_touched) * sizeof(double));
  if (!block->curves)
    memset(block->e, 0, area(rank, tile->count) * sizeof(double));
  for (int i = 0; i < tile->count; i++) {
    const double *const values = block->values + area(i, count);
    const int *const slots = block->slots + area(i, count);
    double *const e = block->e + area(i, block->ld_e);
    for (int k = 0; k < count && !block->curves; k++)
      if (is_local(block, i, k))
        short_add(rank, block->p[i] * values[k],
                  block->l_inverse + area(slots[k], block->padded), e);
    for (int k = 0; k < count; k++)
      if (!is_local(block, i, k))
        short_add(rank, values[k], e, block->w_sparse + area(slots[k], rank));
  }
  block_product(block, product_of(block->n_dense, rank, tile->count,
                                  tile_operand(block->dense, tile->ld),
                                  transposed(block->e, block->ld_e, FULL),
                                  block->w_dense, tile->ld));
}

void block_load(GroupBlock *block, int number) {
  if (number == block->number)
    return;
  block->number = number;
  block->tile.first = number > 0 ? block->data->ends[number - 1] : 0;
  block->tile.count = block->data->ends[number] - block->tile.first;
  load_dense(block);
  load_effects(block);
  block->rank = block->curves ? block->tile.count : block->n_locals;
  block->padded = round_up(block->rank, SIMD_PAD);
  block->ld_e = block->curves ? block->padded : block->rank;
  block->log_det = 0;
  if (factorise(block))
    project(block);
  else
    block->log_det = NAN;
}
