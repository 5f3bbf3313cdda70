#include "matrix.h"

#include "../linalg/factor.h"

#include <string.h>

/* Small tiles stay in cache, and waste little above the diagonal. */
enum { KNOTS = 128, ROWS = 32 };

typedef struct {
  const Kernel *kernel;
  Points rows;
  int lower;
  double jitter;
  double *out; /* when filling */
  Seed seed;   /* for the adjoint */
  int strands;
  KernelTile **tiles; /* one for each strand, or for each lane if none */
  double **seeds;
} Walk;

/* The lower triangle stands for both halves, so it counts twice. */
static void gather_seed(const Walk *walk, const KernelTile *tile, int first_row,
                        double *seed) {
  const Seed *const from = &walk->seed;
  const int m = walk->kernel->knots.n, count = tile->n_knots;
  const double times = 1 + walk->lower;
  for (int i = 0; i < tile->rows.n; i++) {
    const int row = first_row + i, diagonal = row - tile->first_knot;
    const int above = walk->lower ? max_int(0, min_int(diagonal, count)) : 0;
    const int first = tile->first_knot + above, n = count - above;
    const double *const g = from->g + first + area(row, m);
    double *const column = seed + area(i, tile->ld), *const out =
                                                         column + above;
    memset(column, 0, (size_t)above * sizeof(double));
    if (from->u) {
      tile->simd->combine(n, times * from->v[row], from->u + first,
                          times * from->u[row], from->v + first, out);
      tile->simd->combine(n, times * from->scale, g, 1, out, out);
    } else {
      tile->simd->combine(n, times * from->scale, g, 0, g, out);
    }
    if (diagonal >= 0 && diagonal < count)
      column[diagonal] *= (1 + walk->jitter) / times;
  }
}

static void walk_task(const void *job, int task, int lane) {
  const Walk *const walk = job;
  const int strand = walk->strands > 0 ? task % walk->strands : lane;
  KernelTile *const tile = walk->tiles[strand];
  const int m = walk->kernel->knots.n, first = task * ROWS;
  const Points rows = some_points(walk->rows, first, ROWS);
  for (int j = walk->lower ? first : 0; j < m; j += KNOTS) {
    const int count = min_int(KNOTS, m - j);
    const double *const k = kernel_fill(tile, rows, j, count);
    if (walk->seed.g) {
      gather_seed(walk, tile, first, walk->seeds[strand]);
      kernel_adjoint(tile, walk->seeds[strand]);
    } else {
      for (int i = 0; i < rows.n; i++)
        memcpy(walk->out + j + area(first + i, m), k + area(i, tile->ld),
               (size_t)count * sizeof(double));
    }
  }
}

static void run_walk(const Context *ctx, Walk walk, double *d_parameters,
                     double *d_knots) {
  const void *const mark = ctx->mark();
  const int m = walk.kernel->knots.n, adjoint = walk.seed.g != NULL;
  const double flops = kernel_flops(walk.kernel) * m * walk.rows.n;
  const int lanes = lanes_for(ctx, flops);
  walk.strands = adjoint ? lanes : 0;
  walk.tiles = ctx->allocate((size_t)lanes * sizeof(KernelTile *));
  walk.seeds = ctx->allocate((size_t)lanes * sizeof(double *));
  for (int lane = 0; lane < lanes; lane++) {
    walk.tiles[lane] =
        kernel_tile(ctx, walk.kernel, min_int(m, KNOTS), ROWS, adjoint);
    walk.seeds[lane] =
        adjoint ? new_doubles(ctx, area(walk.tiles[lane]->ld, ROWS)) : NULL;
  }
  const Tasks tasks = {count_blocks(walk.rows.n, ROWS),
                       lanes,
                       walk.strands,
                       flops,
                       walk_task,
                       &walk};
  run_tasks(ctx, &tasks);
  /* A knot is on both sides of the square, and the tiles move only one. */
  for (int lane = 0; adjoint && lane < lanes; lane++)
    kernel_collect(walk.tiles[lane], d_parameters, d_knots, 2);
  ctx->release(mark);
}

void kernel_cross(const Context *ctx, const Kernel *kernel, Points rows,
                  double *out) {
  const Walk walk = {.kernel = kernel, .rows = rows, .out = out};
  run_walk(ctx, walk, NULL, NULL);
}

void kernel_square(const Context *ctx, const Kernel *kernel, double jitter,
                   double *out) {
  const int m = kernel->knots.n;
  const Walk walk = {
      .kernel = kernel, .rows = kernel->knots, .lower = 1, .out = out};
  run_walk(ctx, walk, NULL, NULL);
  for (int j = 0; j < m; j++)
    out[j + area(j, m)] *= 1 + jitter;
}

void kernel_square_adjoint(const Context *ctx, const Kernel *kernel,
                           double jitter, Seed seed, double *d_parameters,
                           double *d_knots) {
  const Walk walk = {.kernel = kernel,
                     .rows = kernel->knots,
                     .lower = !d_knots,
                     .jitter = jitter,
                     .seed = seed};
  run_walk(ctx, walk, d_parameters, d_knots);
}

static int first_leaf(const Kernel *kernel, int t) {
  while (has_children(kernel->nodes + t))
    t = kernel->nodes[t].left;
  return t;
}

/* The node of the sum's term that has parameter p. */
static int term_with(const Kernel *kernel, int p) {
  int t = kernel->n_nodes - 1;
  while (kernel->nodes[t].type == KERNEL_SUM) {
    const KernelNode *const sum = kernel->nodes + t;
    const int later = kernel->nodes[first_leaf(kernel, sum->right)].first;
    t = p < later ? sum->left : sum->right;
  }
  return t;
}

/* Node t's matrix, at these parameters, times v. A node's descendants come just
 * before it. */
static void term_times(const Context *ctx, const Kernel *kernel, int t,
                       const double *parameters, const double *v, double *out) {
  const void *const mark = ctx->mark();
  const int m = kernel->knots.n, first = first_leaf(kernel, t);
  const Kernel part = {.n_nodes = t - first + 1,
                       .n_parameters = kernel->n_parameters,
                       .d = kernel->d,
                       .nodes = kernel->nodes + first,
                       .parameters = parameters};
  const Kernel *const term = kernel_copy(ctx, &part, kernel->knots);
  for (int i = 0; i < term->n_nodes; i++) {
    term->nodes[i].left -= first;
    term->nodes[i].right -= first;
  }
  double *const k = new_doubles(ctx, area(m, m));
  kernel_square(ctx, term, 0, k);
  symmetric_times(ctx, m, k, v, out);
  ctx->release(mark);
}

/* With little noise, a model magnifies the rounding in a smaller difference. */
static const double NUDGE = 1e-4;

void kernel_square_slopes(const Context *ctx, const Kernel *kernel,
                          const double *v, double *out) {
  const int m = kernel->knots.n, count = kernel->n_parameters;
  double *const nudged = new_doubles(ctx, (size_t)count);
  double *const before = new_doubles(ctx, (size_t)m);
  for (int p = 0; p < count; p++, out += m) {
    const int t = term_with(kernel, p);
    if (p == 0 || t != term_with(kernel, p - 1))
      term_times(ctx, kernel, t, kernel->parameters, v, before);
    /* A leaf is its own slope in the log of its variance. */
    if (!has_children(kernel->nodes + t) && p == kernel->nodes[t].first) {
      memcpy(out, before, (size_t)m * sizeof(double));
      continue;
    }
    memcpy(nudged, kernel->parameters, (size_t)count * sizeof(double));
    nudged[p] *= 1 + NUDGE;
    term_times(ctx, kernel, t, nudged, v, out);
    ctx->simd->combine(m, 1 / NUDGE, out, -1 / NUDGE, before, out);
  }
}

void kernel_variances(const Context *ctx, const Kernel *kernel, Points rows,
                      double *out) {
  KernelTile *const tile = kernel_tile(ctx, kernel, 1, rows.n, 0);
  for (int first = 0; first < rows.n; first += TILE_ROWS) {
    const Points part = some_points(rows, first, TILE_ROWS);
    memcpy(out + first, kernel_diagonal(tile, part),
           (size_t)part.n * sizeof(double));
  }
}
