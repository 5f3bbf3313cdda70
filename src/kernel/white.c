/* The variance where two points' inputs are all equal, and zero elsewhere. */
#include "leaf.h"

static void fill(const KernelTile *tile, const KernelNode *node,
                 NodeTile *work) {
  const double variance =
      node->type == KERNEL_SAME ? 1 : tile->kernel->parameters[node->first];
  const double *const z = node->z + tile->first_knot;
  const int d = node->n_features, ld = tile->kernel->ld;
  for (int i = 0; i < tile->rows.n; i++) {
    double *const out = work->value + area(i, tile->ld);
    const double *const x = work->x + area(i, d);
    for (int j = 0; j < tile->n_knots; j++) {
      int c = 0;
      while (c < d && z[j + area(c, ld)] == x[c])
        c++;
      out[j] = c == d ? variance : 0;
    }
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
