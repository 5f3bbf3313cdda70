#include "product.h"

#include "blas.h"

#include <string.h>

/* Cache blocks: ROWS by DEPTH of a stays in L2 while a few columns of b stay
 * in L1. A task is at most TASK_ROWS by COLUMNS of c. */
enum { ROWS = 96, DEPTH = 512, COLUMNS = 240, TASK_ROWS = 768 };
enum { TILE_DEPTH = 96, BLAS_STEP = 96 };

/* A transposed b that spans more doubles than this is worth packing. */
enum { SCATTERED = 1 << 16 };

void product_reserve(Context *ctx, int extent) {
  const int wide = extent * (double)extent > SCATTERED;
  const size_t size = area(min_int(extent, DEPTH), ROWS + (wide ? COLUMNS : 0));
  ctx->scratch = ctx->allocate((size_t)ctx->threads * sizeof(double *));
  for (int lane = 0; lane < ctx->threads; lane++)
    ctx->scratch[lane] = new_doubles(ctx, ctx->use_blas ? 0 : size);
}

/* Narrows a region to where the triangular operands are not zero. */
static inline Region nonzero(const Product *p, Region r) {
  if (p->a.shape == LOWER)
    r.k1 = min_int(r.k1, r.i1);
  else if (p->a.shape == UPPER)
    r.k0 = max_int(r.k0, r.i0);
  if (p->b.shape == LOWER)
    r.k0 = max_int(r.k0, r.j0);
  else if (p->b.shape == UPPER)
    r.k1 = min_int(r.k1, r.j1);
  return r;
}

void pack_left(const Simd *simd, int m, int k, Operand a, double *packed) {
  const int panel = simd->panel, rest = m % panel, whole = m - rest;
  simd->pack(whole / panel, k, a.data, a.row, a.col, packed);
  if (rest == 0)
    return;
  const double *const from = a.data + whole * a.row;
  packed += area(whole, k);
  memset(packed, 0, area(panel, k) * sizeof(double));
  for (ptrdiff_t j = 0; j < k; j++)
    for (int i = 0; i < rest; i++)
      packed[i + j * panel] = from[i * a.row + j * a.col];
}

void pack_right(const Simd *simd, int k, int n, Operand b, double *packed) {
  simd->pack_right(n, k, b.data, b.row, packed);
}

static Operand from_entry(Operand a, int i, int j) {
  a.data += i * a.row + j * a.col;
  return a;
}

Operand prepack(const Context *ctx, int m, int k, Operand a) {
  if (!ctx->use_blas) {
    double *const packed =
        new_doubles(ctx, area(round_up(m, ctx->simd->panel), k));
    pack_left(ctx->simd, m, k, a, packed);
    a.packed = packed;
  }
  return a;
}

/* Column k of the panel i rows down is at data[i * row + k * col]. */
typedef struct {
  const double *data;
  ptrdiff_t row, col;
} Panels;

/* A cache block of a, packed into `room` if need be. */
static Panels left_panels(const Simd *simd, const Product *p, Region r,
                          double *room) {
  const Operand *const a = &p->a;
  if (a->packed)
    return (Panels){a->packed + area(r.i0, p->k) + area(r.k0, simd->panel),
                    p->k, simd->panel};
  if (a->in_place)
    return (Panels){a->data + r.i0 + r.k0 * a->col, 1, a->col};
  pack_left(simd, r.i1 - r.i0, r.k1 - r.k0, from_entry(*a, r.i0, r.k0), room);
  return (Panels){room, r.k1 - r.k0, simd->panel};
}

/* The block of columns j across starts at data[j * across], and has these
 * strides within it. */
typedef struct {
  const double *data;
  ptrdiff_t across, row, col;
} Columns;

/* A cache block of b, packed into `room` if need be. */
static Columns right_columns(const Simd *simd, const Product *p, Region r,
                             double *room) {
  const Operand b = from_entry(p->b, r.k0, r.j0);
  const int depth = r.k1 - r.k0;
  if (b.packed)
    return (Columns){b.packed + area(r.j0, p->k) + area(r.k0, simd->columns),
                     p->k, simd->columns, 1};
  if (p->a.in_place || b.row == 1 || b.row * depth <= SCATTERED)
    return (Columns){b.data, b.col, b.row, b.col};
  pack_right(simd, depth, r.j1 - r.j0, b, room);
  return (Columns){room, depth, simd->columns, 1};
}

/* One cache block. */
static void multiply_block(const Simd *simd, const Product *p, Region r,
                           Panels left, Columns right) {
  const int panel = simd->panel, columns = simd->columns;
  Block block = {.alpha = p->alpha,
                 .a_row = left.row,
                 .lda = left.col,
                 .b_row = right.row,
                 .b_col = right.col,
                 .ldc = p->ldc};
  for (int j = r.j0; j < r.j1; j += columns) {
    block.cols = min_int(columns, r.j1 - j);
    const int top = p->lower ? max_int(r.i0, j - j % panel) : r.i0;
    for (int i = top, end; i < r.i1; i = end) {
      const int skip = p->lower && j > i ? (j - i) & -simd->width : 0;
      /* Panels that have the same terms go together. */
      end = p->a.shape == FULL && !skip ? r.i1 : min_int(i + panel, r.i1);
      const Region all = {i, end, j, j + block.cols, 0, p->k};
      const Region live = nonzero(p, all);
      const int k0 = max_int(live.k0, r.k0), k1 = min_int(live.k1, r.k1);
      /* A block with no terms at all is still zeroed, once. */
      if (k0 >= k1 && (p->add || r.k0 > 0 || live.k0 < live.k1))
        continue;
      const int first = k0 < k1 ? k0 - r.k0 : 0;
      block.rows = end - i - skip;
      block.depth = max_int(k1 - k0, 0);
      block.add = p->add || k0 > live.k0;
      block.a = left.data + (i - r.i0) * left.row + first * left.col + skip;
      block.b = right.data + (j - r.j0) * right.across + first * right.row;
      block.c = p->c + i + skip + j * p->ldc;
      simd->block(&block);
    }
  }
}

static int is_idle(const Product *p, Region r) {
  const Region live = nonzero(p, r);
  return (p->lower && r.i1 <= r.j0) ||
         (live.k0 >= live.k1 && (p->add || r.k0 > 0));
}

/* At most COLUMNS columns of the product, from a row that starts a panel. */
static void multiply_packed(const Context *ctx, int lane, const Product *p,
                            Region r) {
  const Simd *const simd = ctx->simd;
  double *const left = ctx->scratch[lane];
  /* One deep part writes c once; of several, shallow ones cache better. A tile
   * that is read in place takes a cache line or two for each step. */
  const int parts = p->a.in_place   ? max_int(1, count_blocks(p->k, TILE_DEPTH))
                    : p->k <= DEPTH ? 1
                                    : count_blocks(p->k, DEPTH / 2);
  const int depth = count_blocks(p->k, parts);
  for (int part = 0; part < parts; part++) {
    Region s = r;
    s.k0 = part * depth;
    s.k1 = min_int(p->k, s.k0 + depth);
    if (is_idle(p, s))
      continue;
    const Columns right = right_columns(simd, p, s, left + area(ROWS, depth));
    for (s.i0 = r.i0; s.i0 < r.i1; s.i0 += ROWS) {
      s.i1 = min_int(r.i1, s.i0 + ROWS);
      if (!is_idle(p, s))
        multiply_block(simd, p, s, left_panels(simd, p, s, left), right);
    }
  }
}

/* Steps across triangles, so that the BLAS skips most of their zeros. */
static void multiply_blas(const Product *p, Region r) {
  const int rows = p->a.shape == FULL ? r.i1 - r.i0 : BLAS_STEP;
  const int cols = p->b.shape == FULL && !p->lower ? COLUMNS : BLAS_STEP;
  for (int j = r.j0; j < r.j1; j += cols)
    for (int i = p->lower ? max_int(r.i0, j) : r.i0; i < r.i1; i += rows) {
      const Region s = {
          i, min_int(r.i1, i + rows), j, min_int(r.j1, j + cols), 0, p->k};
      blas_product(p, nonzero(p, s));
    }
}

static void multiply_region(const Context *ctx, int lane, const Product *p,
                            Region r) {
  if (ctx->use_blas) {
    multiply_blas(p, r);
  } else {
    const unsigned state = simd_flush_denormals();
    multiply_packed(ctx, lane, p, r);
    simd_restore(state);
  }
}

void product_on(const Context *ctx, int lane, Product p) {
  for (int j = 0; j < p.n; j += COLUMNS) {
    const Region r = {0, p.m, j, min_int(p.n, j + COLUMNS), 0, p.k};
    multiply_region(ctx, lane, &p, r);
  }
}

/* How one product is cut into tasks, which are numbered up to `end`. */
typedef struct {
  int rows, cols, end;
} Split;

typedef struct {
  const Context *ctx;
  const Product *products;
  Split splits[MOST_PRODUCTS];
} Batch;

static void multiply_task(const void *job, int task, int lane) {
  const Batch *const batch = job;
  int which = 0;
  while (task >= batch->splits[which].end)
    which++;
  const Product *const p = batch->products + which;
  const Split split = batch->splits[which];
  const int down = count_blocks(p->m, split.rows);
  task -= which > 0 ? batch->splits[which - 1].end : 0;
  const int i = task % down * split.rows, j = task / down * split.cols;
  const Region r = {i, min_int(p->m, i + split.rows),
                    j, min_int(p->n, j + split.cols),
                    0, p->k};
  multiply_region(batch->ctx, lane, p, r);
}

void products(const Context *ctx, int count, const Product *p) {
  double flops = 0;
  for (int t = 0; t < count; t++)
    flops += (p[t].lower ? 1.0 : 2.0) * p[t].m * p[t].n * p[t].k;
  const int lanes = lanes_for(ctx, flops);
  Batch batch = {.ctx = ctx, .products = p};
  int end = 0;
  for (int t = 0; t < count; t++) {
    /* Tall tasks repay the packing of b; short ones share out better. */
    const int rows = p[t].b.packed ? ROWS : TASK_ROWS;
    const int down = count_blocks(p[t].m, rows);
    const int share =
        count_blocks(p[t].n, count_blocks(4 * lanes, max_int(down, 1)));
    const int cols = lanes == 1 || share == 0
                         ? COLUMNS
                         : min_int(COLUMNS, round_up(share, SIMD_STRIP));
    end += down * count_blocks(p[t].n, cols);
    batch.splits[t] = (Split){rows, cols, end};
  }
  const Tasks tasks = {end, lanes, 0, flops, multiply_task, &batch};
  run_tasks(ctx, &tasks);
}

void product(const Context *ctx, Product p) { products(ctx, 1, &p); }
