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
  void (*adjoint)(const KernelTile *tile, const KernelNode *node,
                  NodeTile *work);
  /* Must be proportional to the variance and free of other parameters. */
  void (*diagonal)(const KernelTile *tile, const KernelNode *node, double *out);
  void (*collect)(const KernelTile *tile, const KernelNode *node,
                  const NodeTile *work, double *d_parameters, double *d_knots,
                  double knot_weight);
} Leaf;

const Leaf *leaf_stationary(void);
const Leaf *leaf_linear(void);

#endif
