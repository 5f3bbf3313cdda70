/* variance * sum(x * z), on the inputs as given. */
#include "leaf.h"

#include <string.h>

static void features(const Kernel *kernel, const KernelNode *node,
                     Points points, double *out, ptrdiff_t point_step,
                     ptrdiff_t feature_step) {
  (void)kernel;
  for (int c = 0; c < node->n_columns; c++)
    for (int i = 0; i < points.n; i++)
      out[i * point_step + c * feature_step] =
          points.x[i + node->columns[c] * points.ld];
}

static void fill(const KernelTile *tile, const KernelNode *node,
                 NodeTile *work) {
  const double variance = tile->kernel->parameters[node->first];
  const double *const z = node->z + tile->first_knot;
  for (int i = 0; i < tile->rows.n; i++) {
    double *const out = work->value + area(i, tile->ld);
    const double *const x = work->x + area(i, node->n_features);
    memset(out, 0, (size_t)tile->n_knots * sizeof(double));
    for (int c = 0; c < node->n_features; c++)
      tile->simd->combine(tile->n_knots, variance * x[c],
                          z + area(c, tile->kernel->ld), 1, out, out);
  }
}

static void adjoint(const KernelTile *tile, const KernelNode *node,
                    NodeTile *work) {
  for (int i = 0; i < tile->rows.n; i++) {
    const size_t at = area(i, tile->ld);
    tile->derivatives[node->first] +=
        tile->simd->dot(tile->n_knots, work->g + at, work->value + at);
    for (int c = 0; c < node->n_features; c++) {
      double *const dz =
          work->dz + tile->first_knot + area(c, tile->kernel->ld);
      tile->simd->combine(tile->n_knots, work->x[c + area(i, node->n_features)],
                          work->g + at, 1, dz, dz);
    }
  }
}

static void diagonal(const KernelTile *tile, const KernelNode *node,
                     double *out) {
  for (int i = 0; i < tile->rows.n; i++) {
    double sum = 0;
    for (int c = 0; c < node->n_columns; c++) {
      const double x = tile->rows.x[i + node->columns[c] * tile->rows.ld];
      sum += x * x;
    }
    out[i] = tile->kernel->parameters[node->first] * sum;
  }
}

static void collect(const KernelTile *tile, const KernelNode *node,
                    const NodeTile *work, double *d_parameters, double *d_knots,
                    double knot_weight) {
  const Kernel *const kernel = tile->kernel;
  const double weight = knot_weight * kernel->parameters[node->first];
  (void)d_parameters;
  for (int c = 0; d_knots && c < node->n_columns; c++) {
    double *const out = d_knots + area(node->columns[c], kernel->knots.n);
    tile->simd->combine(kernel->knots.n, weight, work->dz + area(c, kernel->ld),
                        1, out, out);
  }
}

const Leaf *leaf_linear(void) {
  static const Leaf leaf = {features, fill, adjoint, diagonal, collect};
  return &leaf;
}
