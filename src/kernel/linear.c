/* variance * sum(x * z), on the inputs as given or after an affine map. A
 * column of codes stands for its indicators: docs/derivations.md, "Factors".
 * The table has u and t for each of its levels. */
#include "leaf.h"

/* A code's u and t, or NULL for a number. Moves on to the next column's. */
static const double *next_entry(const KernelNode *node, int c, double code,
                                const double **table) {
  const int count = levels_of(node, c);
  if (count == 0)
    return NULL;
  const double *const own = *table;
  *table += area(2, count);
  return own + (code >= 1 && code <= count ? area(2, (int)code - 1) : 0);
}

/* With codes: the inputs, then each one's u, then the sum of their t. */
static void features(const Kernel *kernel, const KernelNode *node,
                     Points points, double *out, ptrdiff_t point_step,
                     ptrdiff_t feature_step) {
  input_features(kernel, node, points, out, point_step, feature_step);
  for (int i = 0; node->levels && i < points.n; i++, out += point_step) {
    const double *table = node->table;
    double sum = 0;
    for (int c = 0; c < node->n_columns; c++) {
      const double *const own =
          next_entry(node, c, out[c * feature_step], &table);
      out[(node->n_columns + c) * feature_step] = own ? own[0] : 0;
      sum += own ? own[1] : 0;
    }
    out[(node->n_features - 1) * feature_step] = sum;
  }
}

/* How many columns from the cth are numbers, before the next with codes. */
static int numbers_from(const KernelNode *node, int c) {
  int end = c;
  while (end < node->n_columns && levels_of(node, end) == 0)
    end++;
  return end - c;
}

/* A product on operands that are in cache, of any number of columns. */
static void multiply(const Simd *simd, Block all) {
  for (int j = 0; j < all.cols; j += simd->columns) {
    Block part = all;
    part.cols = min_int(simd->columns, all.cols - j);
    part.b += j * all.b_col;
    part.c += j * all.ldc;
    simd->block(&part);
  }
}

static void fill(const KernelTile *tile, const KernelNode *node,
                 NodeTile *work) {
  const double variance = tile->kernel->parameters[node->first];
  const double *const z = node->z + tile->first_knot;
  const int ldz = tile->kernel->ld, n = round_up(tile->n_knots, SIMD_PAD);
  for (int i = 0; node->levels && i < tile->rows.n; i++) {
    double *const out = work->value + area(i, tile->ld);
    const double *const x = work->x + area(i, node->n_features);
    const int last = node->n_features - 1;
    for (int j = 0; j < n; j++)
      out[j] = variance * (x[last] + z[j + area(last, ldz)]);
    for (int c = 0; c < node->n_columns; c++)
      if (node->levels[c] > 0)
        tile->simd->matches(n, variance * x[node->n_columns + c],
                            z + area(c, ldz), x[c], out);
  }
  for (int c = 0, count; c <= node->n_columns; c += count + 1) {
    count = numbers_from(node, c);
    if (count > 0 || !node->levels)
      multiply(tile->simd, (Block){.rows = n,
                                   .cols = tile->rows.n,
                                   .depth = count,
                                   .add = node->levels != NULL,
                                   .alpha = variance,
                                   .a = z + area(c, ldz),
                                   .a_row = 1,
                                   .lda = ldz,
                                   .b = work->x + c,
                                   .b_row = 1,
                                   .b_col = node->n_features,
                                   .c = work->value,
                                   .ldc = tile->ld});
  }
}

static void adjoint(const KernelTile *tile, const KernelNode *node,
                    NodeTile *work) {
  const int ldz = tile->kernel->ld;
  variance_adjoint(tile, node, work);
  if (tile->is_strip)
    return;
  for (int c = 0, count; c < node->n_columns; c += count + 1) {
    count = numbers_from(node, c);
    multiply(tile->simd,
             (Block){.rows = round_up(tile->n_knots, SIMD_PAD),
                     .cols = count,
                     .depth = tile->rows.n,
                     .add = 1,
                     .alpha = 1,
                     .a = work->g,
                     .a_row = 1,
                     .lda = tile->ld,
                     .b = work->x + c,
                     .b_row = node->n_features,
                     .b_col = 1,
                     .c = work->dz + tile->first_knot + area(c, ldz),
                     .ldc = ldz});
  }
}

static void diagonal(const KernelTile *tile, const KernelNode *node,
                     double *out) {
  for (int i = 0; i < tile->rows.n; i++) {
    double sum = 0;
    const double *table = node->table;
    for (int c = 0; c < node->n_columns; c++) {
      const double x = input_feature(node, tile->rows, i, c);
      const double *const own = next_entry(node, c, x, &table);
      sum += own ? own[0] + 2 * own[1] : x * x;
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
    const double scale = node->affine ? node->affine[node->n_columns + c] : 1;
    tile->simd->combine(kernel->knots.n, weight / scale,
                        work->dz + area(c, kernel->ld), 1, out, out);
  }
}

const Leaf *leaf_linear(void) {
  static const Leaf leaf = {features, fill, adjoint, diagonal, collect};
  return &leaf;
}
