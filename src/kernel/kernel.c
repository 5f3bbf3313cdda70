/* Walks the tree of sums and products. */
#include "kernel.h"

#include "leaf.h"
#include "series.h"

#include <string.h>

static const Leaf *leaf_of(const KernelNode *node) {
  if (has_children(node))
    return NULL;
  if (node->type == KERNEL_SERIES)
    return leaf_series();
  if (node->type == KERNEL_WHITE)
    return leaf_white();
  if (node->type == KERNEL_SAME)
    return leaf_same();
  if (node->type == KERNEL_EFFECT)
    return leaf_effect();
  return node->type == KERNEL_LINEAR ? leaf_linear() : leaf_stationary();
}

void kernel_bind(const Context *ctx, Kernel *kernel, Points knots) {
  kernel->knots = knots;
  kernel->ld = round_up(knots.n, SIMD_PAD);
  for (int t = 0; t < kernel->n_nodes; t++) {
    KernelNode *const node = kernel->nodes + t;
    if (has_children(node))
      continue;
    node->n_features =
        node->type == KERNEL_EFFECT
            ? node->n_scales + 1
            : node->n_columns * (node->type == KERNEL_PERIODIC ? 2 : 1);
    if (node->levels && node->type == KERNEL_LINEAR)
      node->n_features = 2 * node->n_columns + 1;
    else if (node->levels)
      node->caps = stationary_caps(ctx, kernel, node);
    node->z = new_zeros(ctx, area(kernel->ld, node->n_features));
  }
  kernel_rebind(kernel);
}

void kernel_rebind(const Kernel *kernel) {
  for (int t = 0; t < kernel->n_nodes; t++) {
    const KernelNode *const node = kernel->nodes + t;
    const Leaf *const leaf = leaf_of(node);
    if (leaf)
      leaf->features(kernel, node, kernel->knots, node->z, 1, kernel->ld);
  }
}

Kernel *kernel_copy(const Context *ctx, const Kernel *kernel, Points knots) {
  const size_t bytes = (size_t)kernel->n_nodes * sizeof(KernelNode);
  Kernel *const copy = new_lines(ctx, sizeof(Kernel));
  *copy = *kernel;
  copy->nodes = memcpy(new_lines(ctx, bytes), kernel->nodes, bytes);
  kernel_bind(ctx, copy, knots);
  return copy;
}

double kernel_flops(const Kernel *kernel) {
  return kernel->n_nodes * (40.0 + 4.0 * kernel->d);
}

static void reserve_adjoint(const Context *ctx, KernelTile *tile, int t) {
  const KernelNode *const node = tile->kernel->nodes + t;
  NodeTile *const work = tile->nodes + t;
  const size_t size = area(tile->ld, tile->capacity);
  if (node->type == KERNEL_PRODUCT) {
    tile->nodes[node->left].seed = new_zeros(ctx, size);
    tile->nodes[node->right].seed = new_zeros(ctx, size);
  }
  if (!leaf_of(node))
    return;
  if (node->type >= KERNEL_MATERN12 && node->type <= KERNEL_RQ)
    work->slope = new_doubles(ctx, size);
  if (node->type == KERNEL_RQ)
    work->shape = new_doubles(ctx, size);
  work->dz = new_zeros(ctx, area(tile->kernel->ld, node->n_features));
  work->sums = new_zeros(ctx, area(SIMD_PAD, node->n_features + 1));
}

KernelTile *kernel_tile(const Context *ctx, const Kernel *kernel, int knots,
                        int rows, int for_adjoint) {
  KernelTile *const tile = new_lines(ctx, sizeof(KernelTile));
  /* An odd number of cache lines keeps columns out of each other's sets. */
  const KernelTile blank = {.simd = ctx->simd,
                            .kernel = kernel,
                            .ld = round_up(knots, SIMD_PAD) | SIMD_PAD,
                            .capacity =
                                round_up(min_int(rows, TILE_ROWS), SIMD_POINTS),
                            .for_adjoint = for_adjoint};
  *tile = blank;
  tile->nodes = new_lines(ctx, (size_t)kernel->n_nodes * sizeof(NodeTile));
  tile->derivatives = new_zeros(ctx, (size_t)kernel->n_parameters);
  tile->spare = new_doubles(ctx, (size_t)tile->ld);
  const size_t size = area(tile->ld, tile->capacity);
  for (int t = 0; t < kernel->n_nodes; t++) {
    const KernelNode *const node = kernel->nodes + t;
    /* Sums and products read whole tiles, padding included. */
    const NodeTile work = {
        .value = (kernel->n_nodes > 1 ? new_zeros : new_doubles)(ctx, size),
        .diagonal = new_doubles(ctx, (size_t)tile->capacity),
        .x = leaf_of(node)
                 ? new_zeros(ctx, area(tile->capacity, node->n_features))
                 : NULL};
    tile->nodes[t] = work;
    if (for_adjoint)
      reserve_adjoint(ctx, tile, t);
  }
  return tile;
}

KernelTile *kernel_tile_beside(const Context *ctx, const KernelTile *first,
                               int knots) {
  KernelTile *const tile =
      kernel_tile(ctx, first->kernel, knots, first->capacity, 1);
  tile->derivatives = first->derivatives;
  for (int t = 0; t < first->kernel->n_nodes; t++) {
    tile->nodes[t].dz = first->nodes[t].dz;
    tile->nodes[t].sums = first->nodes[t].sums;
  }
  return tile;
}

static double *values_of(const KernelTile *tile, int t, int diagonal) {
  return diagonal ? tile->nodes[t].diagonal : tile->nodes[t].value;
}

static int entries(const KernelTile *tile, int diagonal) {
  return diagonal ? tile->rows.n
                  : tile->ld * round_up(tile->rows.n, SIMD_POINTS);
}

/* Rows that are the tile's first knots have their features already. */
static void row_features(const KernelTile *tile, const KernelNode *node,
                         double *x) {
  const Kernel *const kernel = tile->kernel;
  if (tile->rows.x == kernel->knots.x + tile->first_knot &&
      tile->rows.ld == kernel->knots.ld && tile->rows.n <= tile->n_knots)
    tile->simd->transpose(tile->rows.n, node->n_features,
                          node->z + tile->first_knot, kernel->ld, x);
  else
    leaf_of(node)->features(kernel, node, tile->rows, x, node->n_features, 1);
}

static const double *forward(KernelTile *tile, int diagonal) {
  const Kernel *const kernel = tile->kernel;
  const int n = entries(tile, diagonal);
  for (int t = 0; t < kernel->n_nodes; t++) {
    const KernelNode *const node = kernel->nodes + t;
    const Leaf *const leaf = leaf_of(node);
    NodeTile *const work = tile->nodes + t;
    double *const out = values_of(tile, t, diagonal);
    if (leaf && diagonal) {
      leaf->diagonal(tile, node, out);
    } else if (leaf) {
      row_features(tile, node, work->x);
      leaf->fill(tile, node, work);
    } else {
      const double *const left = values_of(tile, node->left, diagonal);
      const double *const right = values_of(tile, node->right, diagonal);
      if (node->type == KERNEL_SUM)
        tile->simd->combine(n, 1, left, 1, right, out);
      else
        tile->simd->multiply(n, left, right, out);
    }
  }
  return values_of(tile, kernel->n_nodes - 1, diagonal);
}

static void backward(KernelTile *tile, const double *g, int diagonal) {
  const Kernel *const kernel = tile->kernel;
  const int n = entries(tile, diagonal);
  tile->nodes[kernel->n_nodes - 1].g = g;
  for (int t = kernel->n_nodes - 1; t >= 0; t--) {
    const KernelNode *const node = kernel->nodes + t;
    const Leaf *const leaf = leaf_of(node);
    NodeTile *const work = tile->nodes + t;
    if (leaf && !leaf->adjoint)
      continue;
    if (leaf && diagonal) {
      tile->derivatives[node->first] +=
          tile->simd->dot(n, work->g, work->diagonal);
    } else if (leaf) {
      leaf->adjoint(tile, node, work);
    } else {
      const int children[2] = {node->left, node->right};
      for (int side = 0; side < 2; side++) {
        NodeTile *const child = tile->nodes + children[side];
        const double *const other =
            values_of(tile, children[1 - side], diagonal);
        if (node->type == KERNEL_PRODUCT)
          tile->simd->multiply(n, work->g, other, child->seed);
        child->g = node->type == KERNEL_PRODUCT ? child->seed : work->g;
      }
    }
  }
}

const double *kernel_fill(KernelTile *tile, Points rows, int first_knot,
                          int n_knots) {
  tile->rows = rows;
  tile->first_knot = first_knot;
  tile->n_knots = n_knots;
  return forward(tile, 0);
}

void kernel_adjoint(KernelTile *tile, double *g) {
  const int rows = tile->is_strip ? 0 : round_up(tile->rows.n, SIMD_POINTS);
  for (int i = 0; i < rows; i++) {
    const int used = i < tile->rows.n ? tile->n_knots : 0;
    if (used < tile->ld)
      memset(g + used + area(i, tile->ld), 0,
             (size_t)(tile->ld - used) * sizeof(double));
  }
  backward(tile, g, 0);
}

const double *kernel_diagonal(KernelTile *tile, Points rows) {
  tile->rows = rows;
  return forward(tile, 1);
}

void kernel_diagonal_adjoint(KernelTile *tile, const double *h) {
  backward(tile, h, 1);
}

static void clear(double *x, size_t count) {
  memset(x, 0, count * sizeof(double));
}

void kernel_collect(KernelTile *tile, double *d_parameters, double *d_knots,
                    double knot_weight) {
  const Kernel *const kernel = tile->kernel;
  for (int p = 0; p < kernel->n_parameters; p++)
    d_parameters[p] += tile->derivatives[p];
  clear(tile->derivatives, (size_t)kernel->n_parameters);
  for (int t = 0; t < kernel->n_nodes; t++) {
    const KernelNode *const node = kernel->nodes + t;
    const Leaf *const leaf = leaf_of(node);
    const NodeTile *const work = tile->nodes + t;
    if (!leaf || !leaf->collect)
      continue;
    leaf->collect(tile, node, work, d_parameters + node->first, d_knots,
                  knot_weight);
    clear(work->dz, area(kernel->ld, node->n_features));
    clear(work->sums, area(SIMD_PAD, node->n_features + 1));
  }
}
