/* The sizes of the blocks, the memory for them, and the sweep over them. */
#include "block.h"

#include <math.h>
#include <string.h>

/* Small blocks are grouped into tasks of about this cost. */
static const double FLOPS_A_TASK = 3e7;

/* What a row's and a block's bookkeeping cost, in flops' time. */
static const double ROW_FLOPS = 500, BLOCK_FLOPS = 1e4;

static int *new_slots(const Context *ctx, int count) {
  return memset(new_integers(ctx, (size_t)count), -1,
                (size_t)count * sizeof(int));
}

static size_t max_size(size_t a, size_t b) { return a > b ? a : b; }

void blocks_measure(const Context *ctx, const Groups *model, Blocks *data) {
  int *const last = new_slots(ctx, model->columns);
  const double m = model->smooth->knots.n;
  for (int b = 0, first = 0; b < data->count; first = data->ends[b++]) {
    const int n = data->ends[b] - first;
    int seen[2] = {0, 0};
    for (int k = 0; k < model->n_effects; k++) {
      const int *const index =
          data->index + first + area(k, data->rows.points.n);
      for (int i = 0; i < n; i++) {
        seen[index[i] >= model->crossed] += last[index[i]] != b;
        last[index[i]] = b;
      }
    }
    const int rank = model->curves ? n : seen[1];
    const double width = m + seen[0] + rank;
    data->most_rows = max_int(data->most_rows, n);
    data->most_rank = max_int(data->most_rank, rank);
    data->most_touched = max_int(data->most_touched, seen[0]);
    data->most_e = max_size(data->most_e, area(rank + SIMD_PAD, n));
    data->most_w = max_size(data->most_w, area(rank, seen[0]));
    data->flops += BLOCK_FLOPS + n * (ROW_FLOPS + m * (4 * m + 100)) +
                   10 * width * width * rank;
  }
}

static void reserve_effects(const Context *ctx, GroupBlock *block) {
  const Groups *const model = block->model;
  const Blocks *const data = block->data;
  const size_t cells = area(model->n_effects, data->most_rows);
  block->scales = new_doubles(ctx, (size_t)model->n_effects);
  for (int k = 0; k < model->n_effects; k++)
    block->scales[k] = sqrt(model->smooth->parameters[model->effects[k].first]);
  block->values = new_doubles(ctx, cells);
  block->slots = new_integers(ctx, cells);
  block->slot_of = new_slots(ctx, model->columns);
  block->touched = new_integers(ctx, (size_t)data->most_touched);
  block->locals = new_integers(ctx, cells);
}

static void reserve_algebra(const Context *ctx, GroupBlock *block) {
  const Blocks *const data = block->data;
  const size_t n = (size_t)data->most_rows;
  const int padded = round_up(data->most_rank, SIMD_PAD);
  block->dense = new_zeros(ctx, n * (size_t)block->tile.ld);
  block->y = new_doubles(ctx, n);
  block->s = new_doubles(ctx, n);
  block->p = new_doubles(ctx, n);
  block->r = new_zeros(ctx, n);
  block->l = new_doubles(ctx, area(padded, padded));
  block->least = new_zeros(ctx, (size_t)padded);
  block->l_inverse = new_doubles(ctx, area(padded, padded));
  block->e =
      block->model->curves ? block->l_inverse : new_doubles(ctx, data->most_e);
  block->w_dense = new_zeros(ctx, area(block->tile.ld, data->most_rank));
  block->w_sparse = new_doubles(ctx, data->most_w);
}

GroupBlock **blocks_for_lanes(const Context *ctx, const Groups *model,
                              const Blocks *data, Basis basis, int lanes,
                              int for_adjoint) {
  const int m = model->smooth->knots.n, n = data->most_rows;
  GroupBlock blank = {.model = model,
                      .data = data,
                      .basis = basis,
                      .tile = {.ctx = ctx, .simd = ctx->simd},
                      .number = -1,
                      .n_dense = m + 1 + basis.q,
                      .sign = model->curves ? 1 : -1};
  blank.tile.ld = round_up(blank.n_dense, SIMD_PAD) | SIMD_PAD;
  if (m > 0)
    blank.whiten = prepack(ctx, m, m, transposed(model->root, m, UPPER));
  GroupBlock **const blocks =
      ctx->allocate((size_t)lanes * sizeof(GroupBlock *));
  for (int lane = 0; lane < lanes; lane++) {
    GroupBlock *const block = blocks[lane] = new_lines(ctx, sizeof(GroupBlock));
    *block = blank;
    block->tile.lane = lane;
    reserve_effects(ctx, block);
    reserve_algebra(ctx, block);
    if (m > 0)
      block->tile.kernel =
          kernel_tile(ctx, model->smooth, m, max_int(n, 1), for_adjoint);
    if (model->curves && n > 0) {
      block->curves =
          kernel_copy(ctx, model->curves, some_points(data->rows.points, 0, n));
      block->strip =
          kernel_tile(ctx, block->curves, n, min_int(n, STRIP), for_adjoint);
    }
  }
  return blocks;
}

typedef struct {
  const BlockSweep *sweep;
  int count, step, strands;
  double **sums;
} Run;

static void visit_blocks(const void *job, int task, int lane) {
  const Run *const run = job;
  const BlockSweep *const sweep = run->sweep;
  GroupBlock *const block = sweep->blocks[lane];
  const int first = task * run->step;
  const unsigned state = simd_flush_denormals();
  block->tile.sums = run->sums[task % run->strands];
  for (int b = first; b < first + min_int(run->step, run->count - first); b++) {
    block_load(block, b);
    if (isnan(block->log_det))
      block->tile.sums[0] = NAN;
    else
      sweep->visit(sweep->job, block);
  }
  if (sweep->finish)
    sweep->finish(sweep->job, block);
  simd_restore(state);
}

const double *sweep_blocks(const Context *ctx, const Blocks *data,
                           const BlockSweep *sweep) {
  const int lanes = sweep->lanes;
  const double wanted = fmax(8 * lanes, data->flops / FLOPS_A_TASK);
  const int step = (int)fmax(1, data->count / wanted);
  const Run run = {sweep, data->count, step, lanes,
                   ctx->allocate((size_t)lanes * sizeof(double *))};
  for (int s = 0; s < lanes; s++)
    run.sums[s] = new_zeros(ctx, sweep->n_sums);
  const Tasks tasks = {count_blocks(data->count, step),
                       lanes,
                       lanes,
                       data->flops,
                       visit_blocks,
                       &run};
  run_tasks(ctx, &tasks);
  for (int s = 1; s < lanes; s++)
    for (size_t i = 0; i < sweep->n_sums; i++)
      run.sums[0][i] += run.sums[s][i];
  return run.sums[0];
}
