/* What a kernel that is not a sum or product supplies. Each maps a point to
 * features, and works on tiles in those. */
#ifndef SGP_LEAF_H
#define SGP_LEAF_H

#include "kernel.h"

typedef struct {
  /* Writes feature c of point i at out[i * point_step + c * feature_step]. */
  void (*features)(const Kernel *kernel, const KernelNode *node, Points points,
                   double *out, ptrdiff_t point_step, ptrdiff_t feature_step);
  void (*fill)(const KernelTile *tile, const KernelNode *node, NodeTile *work);
  /* NULL if the leaf has no parameter. */
  void (*adjoint)(const KernelTile *tile, const KernelNode *node,
                  NodeTile *work);
  /* Knots can hold the leaf only if this has no parameter but the variance. */
  void (*diagonal)(const KernelTile *tile, const KernelNode *node, double *out);
  /* NULL if the adjoint leaves nothing in dz or sums. */
  void (*collect)(const KernelTile *tile, const KernelNode *node,
                  const NodeTile *work, double *d_parameters, double *d_knots,
                  double knot_weight);
} Leaf;

const Leaf *leaf_stationary(void);
const Leaf *leaf_linear(void);
const Leaf *leaf_white(void);
const Leaf *leaf_same(void);
const Leaf *leaf_effect(void);

/* For a stationary leaf with `levels`. */
double *stationary_caps(const Context *ctx, const Kernel *kernel,
                        const KernelNode *node);

/* The leaf's input c at point i, after its affine map if it has one. */
static inline double input_feature(const KernelNode *node, Points points, int i,
                                   int c) {
  const double x = points.x[i + node->columns[c] * points.ld];
  return node->affine
             ? (x - node->affine[c]) / node->affine[node->n_columns + c]
             : x;
}

/* The tile's knots against SIMD_POINTS of its rows, from this one. */
static inline Pairs pairs_at(const KernelTile *tile, const KernelNode *node,
                             const NodeTile *work, int row) {
  const Pairs pairs = {round_up(tile->n_knots, SIMD_PAD),
                       node->n_features,
                       node->z + tile->first_knot,
                       work->x + area(row, node->n_features),
                       tile->kernel->ld,
                       tile->ld,
                       node->caps};
  return pairs;
}

/* Entries for a leaf whose features are those inputs, whose only parameter is
 * its variance, and whose diagonal is that variance. */
void input_features(const Kernel *kernel, const KernelNode *node, Points points,
                    double *out, ptrdiff_t point_step, ptrdiff_t feature_step);
void variance_adjoint(const KernelTile *tile, const KernelNode *node,
                      NodeTile *work);
void flat_diagonal(const KernelTile *tile, const KernelNode *node, double *out);

#endif
