#include "effect.h"

/* phi, then the columns that have loadings. */
static void features(const Kernel *kernel, const KernelNode *node,
                     Points points, double *out, ptrdiff_t point_step,
                     ptrdiff_t feature_step) {
  for (int i = 0; i < points.n; i++, out += point_step) {
    out[0] = effect_phi(node, kernel->parameters, points, i);
    for (int c = 0; c < node->n_scales; c++)
      out[(1 + c) * feature_step] = effect_input(node, points, i, c);
  }
}

static void fill(const KernelTile *tile, const KernelNode *node,
                 NodeTile *work) {
  const double variance = tile->kernel->parameters[node->first];
  const double *const z = node->z + tile->first_knot;
  for (int i = 0; i < tile->rows.n; i++)
    tile->simd->combine(tile->n_knots,
                        variance * work->x[area(i, node->n_features)], z, 0, z,
                        work->value + area(i, tile->ld));
}

static void adjoint(const KernelTile *tile, const KernelNode *node,
                    NodeTile *work) {
  const double variance = tile->kernel->parameters[node->first];
  const double *const z = node->z + tile->first_knot;
  double *const out = tile->derivatives + node->first;
  for (int i = 0; i < tile->rows.n; i++) {
    const double *const g = work->g + area(i, tile->ld);
    const double *const x = work->x + area(i, node->n_features);
    const double along = variance * tile->simd->dot(tile->n_knots, g, z);
    out[0] += x[0] * along;
    for (int c = 1; c < node->n_features; c++)
      out[c] +=
          x[c] * along +
          x[0] * variance *
              tile->simd->dot(tile->n_knots, g, z + area(c, tile->kernel->ld));
  }
}

static void diagonal(const KernelTile *tile, const KernelNode *node,
                     double *out) {
  const double *const parameters = tile->kernel->parameters;
  for (int i = 0; i < tile->rows.n; i++) {
    const double phi = effect_phi(node, parameters, tile->rows, i);
    out[i] = parameters[node->first] * phi * phi;
  }
}

const Leaf *leaf_effect(void) {
  static const Leaf leaf = {features, fill, adjoint, diagonal, NULL};
  return &leaf;
}
