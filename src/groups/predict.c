/* Prediction: docs/derivations.md, "Groups". */
#include "posterior.h"

#include "../kernel/effect.h"

#include <math.h>
#include <string.h>

/* Points in a task. Those that share a block should come together. */
enum { POINTS = 96 };

/* One lane's workspace. Its kernels have the targets' parameters. */
typedef struct {
  GroupBlock *block;
  Kernel *curves;
  KernelTile *smooth, *strip, *own;
  int bound; /* the block that `curves` is bound to */
  double *v; /* the knots' features, for a task's points */
  double *g; /* m entries, then those for y and the basis */
  double *z, *c, *values;
  int *used, *listed, n_used; /* the crossed entries of g that may not be 0 */
} Lane;

typedef struct {
  const Targets *targets;
  const Predicted *out;
  Lane **lanes;
} Prediction;

static void add_crossed(Lane *lane, int column, double value) {
  if (!lane->listed[column])
    lane->used[lane->n_used++] = column;
  lane->listed[column] = 1;
  lane->g[column] += value;
}

/* Starts g at a, and returns the variance of the effects at new levels. */
static double start_point(const Targets *targets, Lane *lane, int i,
                          const double *v) {
  const Groups *const model = lane->block->model;
  double *const dense = lane->g + model->crossed, unseen = 0;
  for (; lane->n_used > 0; lane->n_used--) {
    const int column = lane->used[lane->n_used - 1];
    lane->g[column] = lane->listed[column] = 0;
  }
  memset(dense, 0, (size_t)lane->block->n_dense * sizeof(double));
  memcpy(dense, v, (size_t)model->smooth->knots.n * sizeof(double));
  for (int k = 0; k < model->n_effects; k++) {
    const KernelNode *const node = model->effects + k;
    const int column = targets->index[i + area(k, targets->points.n)];
    const double value = lane->values[k] =
        sqrt(targets->parameters[node->first]) *
        effect_phi(node, targets->parameters, targets->points, i);
    if (column < 0)
      unseen += value * value;
    else if (column < model->crossed)
      add_crossed(lane, column, value);
  }
  return unseen;
}

/* z is the point's local effects or its covariances with the block's curves,
 * and c = L^-1 z. g loses W c. */
static void visit_home(const Targets *targets, Lane *lane, int i) {
  const GroupBlock *const block = lane->block;
  const Groups *const model = block->model;
  const int rank = block->rank;
  memset(lane->z, 0, (size_t)block->padded * sizeof(double));
  if (block->curves) {
    if (lane->bound != block->number) {
      lane->curves->knots = block_points(block);
      kernel_rebind(lane->curves);
      lane->bound = block->number;
    }
    memcpy(
        lane->z,
        kernel_fill(lane->strip, some_points(targets->points, i, 1), 0, rank),
        (size_t)rank * sizeof(double));
  }
  for (int k = 0; k < model->n_effects && !block->curves; k++) {
    const int column = targets->index[i + area(k, targets->points.n)];
    if (column >= model->crossed && block->slot_of[column] >= 0)
      lane->z[block->slot_of[column]] += lane->values[k];
  }
  memcpy(lane->c, lane->z, (size_t)block->padded * sizeof(double));
  block->tile.simd->forward(block->padded, block->l, lane->c);
  for (int c = 0; c < rank; c++)
    short_add(block->n_dense, -lane->c[c],
              block->w_dense + area(c, block->tile.ld),
              lane->g + model->crossed);
  for (int j = 0; j < block->n_touched; j++)
    add_crossed(lane, block->touched[j],
                -short_dot(rank, block->w_sparse + area(j, rank), lane->c));
}

/* g'x, for an x of m entries. */
static double g_dot(const Lane *lane, const double *x) {
  const Groups *const model = lane->block->model;
  double sum = lane->block->tile.simd->dot(
      model->smooth->knots.n, lane->g + model->crossed, x + model->crossed);
  for (int j = 0; j < lane->n_used; j++)
    sum += lane->g[lane->used[j]] * x[lane->used[j]];
  return sum;
}

static double spread(const Lane *lane, const double *inverse) {
  const Groups *const model = lane->block->model;
  double sum = 0;
  for (int k = 0; k < lane->n_used + model->smooth->knots.n; k++) {
    const int j =
        k < lane->n_used ? lane->used[k] : model->crossed + k - lane->n_used;
    sum += lane->g[j] * g_dot(lane, inverse_column(model, inverse, j));
  }
  return sum;
}

static void keep(double *to, size_t column, int ld, const double *x, int n) {
  if (to)
    memcpy(to + column * (size_t)ld, x, (size_t)n * sizeof(double));
}

/* `own` is the variance that neither the knots nor an effect account for. */
static void predict_point(const Prediction *p, Lane *lane, int i,
                          const double *v, double own) {
  const Targets *const targets = p->targets;
  const Predicted *const out = p->out;
  GroupBlock *const block = lane->block;
  const int m = groups_side(block->model), n = targets->points.n;
  const int most = block->data->most_rank;
  own += start_point(targets, lane, i, v);
  keep(out->a, (size_t)i, m, lane->g, m);
  for (int h = 0; h < targets->n_homes; h++) {
    const int home = targets->homes[i + area(h, n)];
    if (home < 0)
      continue;
    block_load(block, home);
    if (isnan(block->log_det)) {
      lane->g[m] = own = NAN;
      continue;
    }
    visit_home(targets, lane, i);
    own -= block->sign * short_dot(block->rank, lane->c, lane->c);
    keep(out->z, i + area(h, n), most, lane->z, block->rank);
    keep(out->c, i + area(h, n), most, lane->c, block->rank);
  }
  keep(out->g, (size_t)i, m, lane->g, m);
  for (int c = 0; c <= targets->basis.q; c++)
    out->mean[i + area(c, n)] =
        g_dot(lane, targets->alpha + area(c, m)) - lane->g[m + c];
  if (targets->inverse)
    out->variance[i] = (own < 0 ? 0 : own) + spread(lane, targets->inverse);
}

static void predict_task(const void *job, int task, int number) {
  const Prediction *const p = job;
  Lane *const lane = p->lanes[number];
  const Points points = some_points(p->targets->points, task * POINTS, POINTS);
  const int m = lane->block->model->smooth->knots.n;
  const unsigned state = simd_flush_denormals();
  double own[POINTS] = {0};
  if (m > 0) {
    Tile tile = lane->block->tile;
    tile.count = points.n;
    tile.ld = lane->smooth->ld;
    tile.prior = kernel_diagonal(lane->smooth, points);
    tile_product(&tile, m, m, lane->block->whiten,
                 kernel_fill(lane->smooth, points, 0, m), lane->v);
    tile_residuals(&tile, m, lane->v, own);
  }
  if (lane->own)
    short_add(points.n, 1, kernel_diagonal(lane->own, points), own);
  for (int i = 0; i < points.n; i++)
    predict_point(p, lane, task * POINTS + i,
                  lane->v + (m > 0 ? area(i, lane->smooth->ld) : 0), own[i]);
  simd_restore(state);
}

static Kernel *with_parameters(const Context *ctx, const Kernel *kernel,
                               const double *parameters, Points knots) {
  Kernel changed = *kernel;
  changed.parameters = parameters;
  return kernel_copy(ctx, &changed, knots);
}

static Lane *new_lane(const Context *ctx, GroupBlock *block,
                      const Targets *targets) {
  const Groups *const model = block->model;
  const Points knots = model->smooth->knots;
  const size_t padded = (size_t)round_up(block->data->most_rank, SIMD_PAD);
  const size_t crossed = (size_t)model->crossed;
  Lane *const lane = new_lines(ctx, sizeof(Lane));
  *lane = (Lane){
      .block = block,
      .bound = -1,
      .v = new_doubles(ctx, area(knots.n + 2 * SIMD_PAD, POINTS)),
      .g = new_zeros(ctx, crossed + (size_t)block->n_dense),
      .z = new_doubles(ctx, padded),
      .c = new_doubles(ctx, padded),
      .values = new_doubles(ctx, (size_t)model->n_effects),
      .used = new_integers(ctx, crossed),
      .listed = memset(new_integers(ctx, crossed), 0, crossed * sizeof(int))};
  if (knots.n > 0)
    lane->smooth = kernel_tile(
        ctx, with_parameters(ctx, model->smooth, targets->parameters, knots),
        knots.n, POINTS, 0);
  if (model->curves) {
    const Points room =
        block->curves ? block->curves->knots : model->curves->knots;
    lane->curves =
        with_parameters(ctx, model->curves, targets->parameters, room);
    lane->strip = kernel_tile(ctx, lane->curves, room.n, 1, 0);
    lane->own = kernel_tile(ctx, lane->curves, 1, POINTS, 0);
  }
  return lane;
}

void groups_predict(const Context *ctx, const Groups *model, const Blocks *data,
                    const Targets *targets, const Predicted *out) {
  const double m = model->smooth->knots.n, n = targets->points.n;
  const double flops = n * (1000 + 4 * m * m) +
                       data->flops * fmin(1, n / max_int(data->count, 1));
  const int lanes = lanes_for(ctx, flops);
  GroupBlock **const blocks =
      blocks_for_lanes(ctx, model, data, targets->basis, lanes, 0);
  const Prediction prediction = {targets, out,
                                 ctx->allocate((size_t)lanes * sizeof(Lane *))};
  for (int lane = 0; lane < lanes; lane++)
    prediction.lanes[lane] = new_lane(ctx, blocks[lane], targets);
  const Tasks tasks = {count_blocks(targets->points.n, POINTS),
                       lanes,
                       0,
                       flops,
                       predict_task,
                       &prediction};
  run_tasks(ctx, &tasks);
}
