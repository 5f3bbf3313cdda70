/* The variance where two points' inputs are all equal, and zero elsewhere. */
#include "leaf.h"

static void fill(const KernelTile *tile, const KernelNode *node,
                 NodeTile *work) {
  const double variance =
      node->type == KERNEL_SAME ? 1 : tile->kernel->parameters[node->first];
  for (int row = 0; row < tile->rows.n; row += SIMD_POINTS) {
    const Pairs pairs = pairs_at(tile, node, work, row);
    tile->simd->equals(&pairs, variance, work->value + area(row, tile->ld));
  }
}

const Leaf *leaf_white(void) {
  static const Leaf leaf = {input_features, fill, variance_adjoint,
                            flat_diagonal, NULL};
  return &leaf;
}

static void ones(const KernelTile *tile, const KernelNode *node, double *out) {
  (void)node;
  for (int i = 0; i < tile->rows.n; i++)
    out[i] = 1;
}

const Leaf *leaf_same(void) {
  static const Leaf leaf = {input_features, fill, NULL, ones, NULL};
  return &leaf;
}
