/* Entries that several leaves share. */
#include "leaf.h"

void input_features(const Kernel *kernel, const KernelNode *node, Points points,
                    double *out, ptrdiff_t point_step, ptrdiff_t feature_step) {
  (void)kernel;
  for (int c = 0; c < node->n_columns; c++, out += feature_step) {
    const double *const x = points.x + node->columns[c] * points.ld;
    const double centre = node->affine ? node->affine[c] : 0;
    const double scale = node->affine ? node->affine[node->n_columns + c] : 1;
    int i = 0;
    /* Compilers make vectors of this. */
    for (; point_step == 1 && i + 4 <= points.n; i += 4) {
      const double e[4] = {x[i], x[i + 1], x[i + 2], x[i + 3]};
      for (int k = 0; k < 4; k++)
        out[i + k] = (e[k] - centre) / scale;
    }
    for (; i < points.n; i++)
      out[i * point_step] = (x[i] - centre) / scale;
  }
}

void variance_adjoint(const KernelTile *tile, const KernelNode *node,
                      NodeTile *work) {
  double sum = 0;
  for (int i = 0; i < tile->rows.n; i++) {
    const size_t at = area(i, tile->ld);
    sum += tile->simd->dot(tile->n_knots, work->g + at, work->value + at);
  }
  tile->derivatives[node->first] += sum;
}

void flat_diagonal(const KernelTile *tile, const KernelNode *node,
                   double *out) {
  for (int i = 0; i < tile->rows.n; i++)
    out[i] = tile->kernel->parameters[node->first];
}
