/* Kernels that are a function of the distance between features: the inputs
 * over their length-scales, points on circles for the periodic kernel, and
 * none for the constant. See docs/derivations.md, "Kernels". */
#include "leaf.h"

#include <math.h>

static const double TURN = 6.283185307179586477;

static int scale_index(const KernelNode *node, int c) {
  return 1 + (node->scale_of ? node->scale_of[c] : node->n_scales > 1 ? c : 0);
}

static int shape_index(const KernelNode *node) { return 1 + node->n_scales; }

/* Inputs are measured from the first knot: a large common offset would
 * otherwise cost digits when they are scaled. */
static double origin(const Kernel *kernel, const KernelNode *node, int c) {
  return kernel->knots.x[node->columns[c] * kernel->knots.ld];
}

static double centred(const Kernel *kernel, const KernelNode *node,
                      Points points, int i, int c) {
  return points.x[i + node->columns[c] * points.ld] - origin(kernel, node, c);
}

static double frequency(const Kernel *kernel, const KernelNode *node) {
  return TURN / kernel->parameters[node->first + shape_index(node)];
}

/* Two levels differ in two indicators. Their codes are spread wider than that,
 * and the cap brings them back. */
static const double CODE_SPACING = 2, LEVELS_APART = 2;

double *stationary_caps(const Context *ctx, const Kernel *kernel,
                        const KernelNode *node) {
  double *const caps = new_doubles(ctx, (size_t)node->n_columns);
  for (int c = 0; c < node->n_columns; c++) {
    const double scale = kernel->parameters[node->first + scale_index(node, c)];
    caps[c] = node->levels[c] > 0 ? LEVELS_APART / scale / scale : INFINITY;
  }
  return caps;
}

static void features(const Kernel *kernel, const KernelNode *node,
                     Points points, double *out, ptrdiff_t point_step,
                     ptrdiff_t feature_step) {
  for (int c = 0; c < node->n_columns; c++) {
    const double scale = (levels_of(node, c) > 0 ? CODE_SPACING : 1) /
                         kernel->parameters[node->first + scale_index(node, c)];
    if (node->type != KERNEL_PERIODIC) {
      double *const to = out + c * feature_step;
      const double *const x = points.x + node->columns[c] * points.ld;
      const double centre = origin(kernel, node, c);
      int i = 0;
      /* Compilers make vectors of this. */
      for (; point_step == 1 && i + 4 <= points.n; i += 4) {
        const double e[4] = {x[i], x[i + 1], x[i + 2], x[i + 3]};
        for (int k = 0; k < 4; k++)
          to[i + k] = scale * (e[k] - centre);
      }
      for (; i < points.n; i++)
        to[i * point_step] = scale * (x[i] - centre);
      continue;
    }
    const double rate = frequency(kernel, node);
    for (int i = 0; i < points.n; i++) {
      const double angle = rate * centred(kernel, node, points, i, c);
      double *const to = out + i * point_step + 2 * feature_step * c;
      to[0] = scale * cos(angle);
      to[feature_step] = scale * sin(angle);
    }
  }
}

static double *shifted(double *p, size_t by) { return p ? p + by : NULL; }

/* Whether the leaf can pass over the part of a strip above its diagonal. */
static int takes_strip(const KernelTile *tile, const KernelNode *node) {
  return tile->is_strip && node->type < KERNEL_RQ && !node->caps;
}

static void fill(const KernelTile *tile, const KernelNode *node,
                 NodeTile *work) {
  const double *const theta = tile->kernel->parameters + node->first;
  const Profile profile = {
      node->type <= KERNEL_RQ ? (ProfileType)node->type : PROFILE_SE, theta[0],
      node->type == KERNEL_RQ ? theta[shape_index(node)] : 0};
  for (int row = 0; row < tile->rows.n; row += SIMD_POINTS) {
    const int above = takes_strip(tile, node) ? row & -tile->simd->width : 0;
    const size_t at = area(row, tile->ld) + (size_t)above;
    Pairs pairs = pairs_at(tile, node, work, row);
    pairs.z += above;
    pairs.m -= above;
    const Span span = {pairs.m, tile->ld, work->value + at,
                       shifted(work->slope, at), shifted(work->shape, at)};
    tile->simd->distances(&pairs, span.value);
    tile->simd->profile(&profile, &span);
  }
}

/* The period turns the rows' angles too; collect() adds the knots' part. */
static double period_through_row(const KernelTile *tile, const KernelNode *node,
                                 const NodeTile *work, int i) {
  const Kernel *const kernel = tile->kernel;
  const size_t at = area(i, tile->ld);
  const int m = tile->n_knots;
  double sum = 0;
  tile->simd->multiply(m, work->g + at, work->value + at, tile->spare);
  for (int c = 0; c < node->n_columns; c++) {
    const double *const z =
        node->z + tile->first_knot + area(2 * c, kernel->ld);
    const double *const x = work->x + area(i, node->n_features) + area(2, c);
    const double d_angle =
        x[0] * tile->simd->dot(m, tile->spare, z + kernel->ld) -
        x[1] * tile->simd->dot(m, tile->spare, z);
    sum -= d_angle * centred(kernel, node, tile->rows, i, c);
  }
  return sum * frequency(kernel, node);
}

enum { FEW_FEATURES = 3 };

static Pull pull_at(const KernelTile *tile, const NodeTile *work, int row) {
  const double *const slope = work->slope ? work->slope : work->value;
  const size_t at = area(row, tile->ld);
  return (Pull){work->g + at, work->value + at, slope + at,
                work->dz + tile->first_knot, work->sums};
}

static int pull_near(const KernelTile *tile, const KernelNode *node,
                     const NodeTile *work, int first, int count) {
  const Pairs pairs = pairs_at(tile, node, work, first);
  const Pull pull = pull_at(tile, work, first);
  /* Matern 1/2's slope has no bound. With few features, the sums that
   * pull_near() adds cost more than it saves. */
  return !node->caps && node->type != KERNEL_MATERN12 &&
         pairs.d > FEW_FEATURES && tile->simd->pull_near(&pairs, count, &pull);
}

static void adjoint(const KernelTile *tile, const KernelNode *node,
                    NodeTile *work) {
  if (takes_strip(tile, node)) {
    const Pairs pairs = pairs_at(tile, node, work, 0);
    const Pull pull = pull_at(tile, work, 0);
    tile->simd->pull_strip(&pairs, tile->rows.n, &pull);
    return;
  }
  for (int first = 0; first < tile->rows.n; first += SIMD_NEAR_ROWS) {
    const int count = min_int(SIMD_NEAR_ROWS, tile->rows.n - first);
    if (pull_near(tile, node, work, first, count))
      continue;
    for (int row = first; row < first + count; row += SIMD_POINTS) {
      const Pairs pairs = pairs_at(tile, node, work, row);
      const Pull pull = pull_at(tile, work, row);
      tile->simd->pull(&pairs, &pull);
    }
  }
  if (node->type != KERNEL_RQ && node->type != KERNEL_PERIODIC)
    return;
  for (int i = 0; i < tile->rows.n; i++) {
    const size_t at = area(i, tile->ld);
    tile->derivatives[node->first + shape_index(node)] +=
        node->type == KERNEL_RQ
            ? tile->simd->dot(tile->n_knots, work->g + at, work->shape + at)
            : period_through_row(tile, node, work, i);
  }
}

static void collect(const KernelTile *tile, const KernelNode *node,
                    const NodeTile *work, double *d_parameters, double *d_knots,
                    double knot_weight) {
  const Kernel *const kernel = tile->kernel;
  const int m = kernel->knots.n, ld = kernel->ld;
  const int periodic = node->type == KERNEL_PERIODIC;
  for (int f = 0; f <= node->n_features; f++) {
    double sum = 0;
    for (int v = 0; v < tile->simd->width; v++)
      sum += work->sums[v + area(f, SIMD_PAD)];
    d_parameters[f < node->n_features ? scale_index(node, f) : 0] += sum;
  }
  for (int c = 0; (periodic || d_knots) && c < node->n_columns; c++) {
    const double scale = kernel->parameters[node->first + scale_index(node, c)];
    const size_t at = area(periodic ? 2 * c : c, ld);
    const double *const z = node->z + at, *const dz = work->dz + at;
    double *const out = shifted(d_knots, area(node->columns[c], m));
    if (!periodic) {
      tile->simd->combine(m, knot_weight / scale, dz, 1, out, out);
      continue;
    }
    for (int j = 0; j < m; j++) {
      const double slope =
          (z[j] * dz[j + ld] - z[j + ld] * dz[j]) * frequency(kernel, node);
      d_parameters[shape_index(node)] -=
          slope * centred(kernel, node, kernel->knots, j, c);
      if (out)
        out[j] += knot_weight * slope;
    }
  }
}

const Leaf *leaf_stationary(void) {
  static const Leaf leaf = {features, fill, adjoint, flat_diagonal, collect};
  return &leaf;
}
