/* One independent part of a group's intercept and slopes: its variance times
 * phi(x) phi(x'). phi is a lead, which is 1 or the first column, plus the last
 * n_scales columns times their loadings. */
#ifndef SGP_EFFECT_H
#define SGP_EFFECT_H

#include "leaf.h"

/* The column that loading c multiplies, at point i. */
static inline double effect_input(const KernelNode *node, Points points, int i,
                                  int c) {
  return input_feature(node, points, i, node->n_columns - node->n_scales + c);
}

static inline double effect_phi(const KernelNode *node,
                                const double *parameters, Points points,
                                int i) {
  double phi =
      node->n_columns > node->n_scales ? input_feature(node, points, i, 0) : 1;
  for (int c = 0; c < node->n_scales; c++)
    phi += parameters[node->first + 1 + c] * effect_input(node, points, i, c);
  return phi;
}

#endif
