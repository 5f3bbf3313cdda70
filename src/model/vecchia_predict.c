/* docs/derivations.md, "Predicting from neighbours". */
#include "../neighbours/cells.h"
#include "patch.h"
#include "vecchia.h"

#include <math.h>
#include <string.h>

/* A task takes up to TASK_POINTS points, in tiles of POINTS. Beyond LARGE rows
 * one factorisation is too long for a task. */
enum { POINTS = 16, TASK_POINTS = 256, LARGE = 2048 };

typedef struct {
  Patch *patch;
  Search *search;
  Kernel *cross;
  KernelTile *tile;
  int cell, failed; /* the patch holds this cell */
  double *alphas;   /* C^-1 times y, then times each column of the basis */
  double *x, *v, *c;
} Lane;

typedef struct {
  const Targets *targets;
  Cells cells;
  int n, step;     /* members in all, and in a task */
  double *results; /* for each member: its variance, mean and `carried` */
  Lane **lanes;
} Job;

static double *results_of(const Job *job, int member) {
  return job->results + area(member, 2 + job->targets->basis.q);
}

static Lane *new_lane(const Context *ctx, const Kernel *kernel,
                      const Source *source, const Tree *tree,
                      const Targets *targets) {
  Lane *const lane = new_lines(ctx, sizeof(Lane));
  Patch *const patch = patch_new(ctx, kernel, source, targets->count, 0);
  Kernel *const cross = kernel_copy(ctx, targets->cross, patch->rows.points);
  *lane = (Lane){.patch = patch,
                 .search = search_new(ctx, tree, patch->n),
                 .cross = cross,
                 .tile = kernel_tile(ctx, cross, patch->n, POINTS, 0),
                 .cell = -1,
                 .alphas =
                     new_zeros(ctx, area(patch->padded, 1 + targets->basis.q)),
                 .x = new_doubles(ctx, area(POINTS, kernel->d)),
                 .v = new_zeros(ctx, (size_t)patch->padded),
                 .c = new_doubles(ctx, (size_t)patch->padded)};
  return lane;
}

static void enter_cell(const Job *job, Lane *lane, int cell) {
  Patch *const patch = lane->patch;
  const Basis basis = job->targets->basis;
  lane->cell = cell;
  cell_rows(&job->cells, cell, lane->search, patch->members);
  if (!(patch->n > LARGE ? patch_factorise_large : patch_factorise)(patch)) {
    lane->failed = 1;
    return;
  }
  kernel_rebind(lane->cross);
  for (int c = 0; c <= basis.q; c++) {
    double *const alpha = lane->alphas + area(c, patch->padded);
    for (int i = 0; i < patch->n; i++)
      alpha[i] =
          c == 0 ? patch->y[i] : rows_basis(&patch->rows, basis, i, c - 1);
    patch_solve(patch, alpha);
  }
}

/* Where a row is in the patch, or -1. */
static int place_of(const Patch *patch, int row) {
  int place = patch->n - 1;
  while (place >= 0 && patch->members[place] != row + 1)
    place--;
  return place;
}

static void predict_point(const Targets *targets, const Lane *lane, int point,
                          const double *k, double prior, double *out) {
  const Patch *const patch = lane->patch;
  const Simd *const simd = patch->ctx->simd;
  const int n = patch->n, padded = patch->padded;
  const int own = targets->leave_out ? place_of(patch, point) : -1;
  double *const v = lane->v, *const c = lane->c, share = 0;
  if (targets->variance || own >= 0) {
    memset(v + n, 0, (size_t)(padded - n) * sizeof(double));
    memcpy(v, k, (size_t)n * sizeof(double));
    simd->forward(padded, patch->l, v);
  }
  /* The point's own row alone supplies the direction c = L^-1 e. */
  if (own >= 0) {
    memset(c, 0, (size_t)padded * sizeof(double));
    c[own] = 1;
    simd->forward(padded, patch->l, c);
    share = simd->dot(n, c, v) / simd->dot(n, c, c);
    simd->combine(n, 1, v, -share, c, v);
  }
  out[0] = targets->variance ? fmax(0, prior - simd->dot(n, v, v)) : 0;
  for (int j = 0; j <= targets->basis.q; j++) {
    const double *const alpha = lane->alphas + area(j, padded);
    out[1 + j] = simd->dot(n, k, alpha) - (own >= 0 ? share * alpha[own] : 0);
  }
}

static void predict_tile(const Job *job, const Lane *lane, int first, int n) {
  const Targets *const targets = job->targets;
  const int *const points = job->cells.members + first;
  const Points x = {lane->x, POINTS, n};
  for (int c = 0; c < lane->cross->d; c++)
    for (int i = 0; i < n; i++)
      lane->x[i + area(c, POINTS)] =
          targets->x.x[points[i] + c * targets->x.ld];
  const double *const prior = kernel_diagonal(lane->tile, x);
  const double *const k = kernel_fill(lane->tile, x, 0, lane->patch->n);
  for (int i = 0; i < n; i++)
    predict_point(targets, lane, points[i], k + area(i, lane->tile->ld),
                  prior[i], results_of(job, first + i));
}

/* The cell of a member. */
static int cell_at(const Cells *cells, int member) {
  int low = 0;
  for (int high = cells->n; high - low > 1;) {
    const int middle = low + (high - low) / 2;
    *(cells->starts[middle] <= member ? &low : &high) = middle;
  }
  return low;
}

static void predict_members(const Job *job, Lane *lane, int first, int end) {
  while (first < end && !lane->failed) {
    const int cell = cell_at(&job->cells, first);
    const int stop = min_int(end, job->cells.starts[cell + 1]);
    const int n = min_int(POINTS, stop - first);
    if (lane->cell != cell)
      enter_cell(job, lane, cell);
    if (!lane->failed)
      predict_tile(job, lane, first, n);
    first += n;
  }
}

static void predict_task(const void *data, int task, int lane) {
  const Job *const job = data;
  const int first = task * job->step;
  const unsigned state = simd_flush_denormals();
  predict_members(job, job->lanes[lane], first,
                  min_int(job->n, first + job->step));
  simd_restore(state);
}

/* In the cells' order, so no sum depends on the threads or on other points. */
static void add_shares(const Job *job) {
  const Targets *const targets = job->targets;
  const int n = targets->x.n;
  for (int j = targets->variance ? 0 : 1; j < 2 + targets->basis.q; j++) {
    double *const out = j == 0   ? targets->variance
                        : j == 1 ? targets->mean
                                 : targets->carried + area(j - 2, n);
    memset(out, 0, (size_t)n * sizeof(double));
    for (int i = 0; i < job->n; i++)
      out[job->cells.members[i]] +=
          job->cells.shares[i] * results_of(job, i)[j];
  }
}

int vecchia_predict(const Context *ctx, const Kernel *kernel, const Rows *rows,
                    Tree *tree, const Targets *targets) {
  const int count = targets->count;
  if (targets->x.n == 0)
    return 1;
  const Cells cells = cells_of(ctx, tree, count, targets->anchors,
                               targets->blend && !targets->leave_out);
  const int n = cells.starts[cells.n];
  Job job = {.targets = targets,
             .cells = cells,
             .n = n,
             .results = new_doubles(ctx, area(n, 2 + targets->basis.q))};
  const double flops =
      job.cells.n * (patch_flops(kernel, count) + search_flops(tree, count)) +
      (4.0 * count + kernel_flops(kernel)) * count * n;
  /* A cell that two tasks share may be factorised twice. */
  job.step = (int)fmin(TASK_POINTS, 16.0 * n / job.cells.n);
  const int parts = count_blocks(n, job.step);
  const int lanes = count > LARGE ? 1 : min_int(parts, lanes_for(ctx, flops));
  const Source source =
      source_of(ctx, rows, kernel->d, (double)count * cells.n);
  job.lanes = ctx->allocate((size_t)lanes * sizeof(Lane *));
  for (int lane = 0; lane < lanes; lane++)
    job.lanes[lane] = new_lane(ctx, kernel, &source, tree, targets);
  if (count > LARGE) {
    for (int i = 0; i < n; i++) {
      const void *const mark = ctx->mark();
      predict_members(&job, job.lanes[0], i, i + 1);
      ctx->release(mark);
      ctx->poll();
    }
  } else {
    const Tasks tasks = {parts, lanes, 0, flops, predict_task, &job};
    run_tasks(ctx, &tasks);
  }
  for (int lane = 0; lane < lanes; lane++)
    if (job.lanes[lane]->failed)
      return 0;
  add_shares(&job);
  return 1;
}
