/* A leaf has no derivative for its knots, and its diagonal depends on the
 * slope's length-scale, so it is for exact models only. */
#include "series.h"

#include <math.h>

enum { MOST_HARMONICS = 1000 };

int series_is_sound(const KernelNode *node) {
  const double *const c = node->constants;
  const int tail = node->n_constants - SERIES_HEAD;
  if (tail < 0 || tail % 2 || tail > 2 * MOST_HARMONICS || node->n_columns != 1)
    return 0;
  for (int i = 0; i < node->n_constants; i++)
    if (!isfinite(c[i]) || (i >= SERIES_HEAD && c[i] < 0))
      return 0;
  if (c[0] < 0 || c[0] > SERIES_WANDER)
    return 0;
  const int kind = (int)c[0];
  return node->n_scales == (kind == SERIES_SLOPE || kind == SERIES_MEMORY) &&
         (kind >= SERIES_SEASON ? tail > 0 && c[2] > 0 : tail == 0) &&
         (kind != SERIES_JUMP || c[2] > c[1]);
}

SeriesTerm series_term(const Kernel *kernel, const KernelNode *node) {
  const double *const c = node->constants;
  const double *const own = kernel->parameters + node->first;
  const int count = (node->n_constants - SERIES_HEAD) / 2;
  const SeriesTerm term = {.kind = (SeriesKind)(int)c[0],
                           .first = node->first,
                           .n_harmonics = count,
                           .variance = own[0],
                           .length = node->n_scales ? own[1] : 1,
                           .origin = c[1],
                           .period = c[2],
                           .jump = c[2] - c[1],
                           .harmonics = c + SERIES_HEAD,
                           .weights = c + SERIES_HEAD + count};
  return term;
}

double series_angle(double s, double period) {
  const double turns = s / period;
  return 6.283185307179586 * (turns - floor(turns));
}

/* The time that two walks from the origin have in common. */
static double shared_time(double s, double t) {
  return (s > 0) == (t > 0) ? fmin(fabs(s), fabs(t)) : 0;
}

static double waves(const SeriesTerm *term, double lag) {
  const double angle = series_angle(fabs(lag), term->period);
  double sum = 0;
  for (int j = 0; j < term->n_harmonics; j++)
    sum += term->weights[j] * cos(term->harmonics[j] * angle);
  return sum;
}

/* The double integral of exp(-|u - u'| / length), over length^2. */
static double summed_memory(double s, double t, double length, double *slope) {
  const double spans[3] = {s, t, s - t}, signs[3] = {1, 1, -1};
  double sum = 0;
  for (int i = 0; i < 3; i++) {
    const double x = fabs(spans[i]) / length, lost = -expm1(-x);
    sum += signs[i] * (x - lost);
    *slope += signs[i] * (2 * (x - lost) - x * lost);
  }
  return sum;
}

double series_covariance(const SeriesTerm *term, double s, double t,
                         double *d_length) {
  double scale = term->variance, value = 0, slope = 0;
  switch (term->kind) {
  case SERIES_LEVEL:
    value = shared_time(s, t);
    break;
  case SERIES_DRIFT:
    value = s * t;
    break;
  case SERIES_SLOPE:
    value = summed_memory(s, t, term->length, &slope);
    scale *= term->length * term->length;
    break;
  case SERIES_MEMORY:
    value = exp(-fabs(s - t) / term->length);
    slope = value * fabs(s - t) / term->length;
    break;
  case SERIES_JUMP:
    value = s >= term->jump && t >= term->jump;
    break;
  case SERIES_SEASON:
    value = waves(term, s - t);
    break;
  case SERIES_WANDER:
    value = waves(term, s - t) * shared_time(s, t) / term->period;
    break;
  }
  if (d_length)
    *d_length = scale * slope;
  return scale * value;
}

static void fill(const KernelTile *tile, const KernelNode *node,
                 NodeTile *work) {
  const SeriesTerm term = series_term(tile->kernel, node);
  const double *const z = node->z + tile->first_knot;
  for (int i = 0; i < tile->rows.n; i++)
    for (int j = 0; j < tile->n_knots; j++)
      work->value[j + area(i, tile->ld)] = series_covariance(
          &term, z[j] - term.origin, work->x[i] - term.origin, NULL);
}

static void adjoint(const KernelTile *tile, const KernelNode *node,
                    NodeTile *work) {
  const SeriesTerm term = series_term(tile->kernel, node);
  const double *const z = node->z + tile->first_knot;
  variance_adjoint(tile, node, work);
  for (int i = 0; node->n_scales && i < tile->rows.n; i++)
    for (int j = 0; j < tile->n_knots; j++) {
      double slope = 0;
      series_covariance(&term, z[j] - term.origin, work->x[i] - term.origin,
                        &slope);
      tile->derivatives[node->first + 1] +=
          work->g[j + area(i, tile->ld)] * slope;
    }
}

static void diagonal(const KernelTile *tile, const KernelNode *node,
                     double *out) {
  const SeriesTerm term = series_term(tile->kernel, node);
  for (int i = 0; i < tile->rows.n; i++) {
    const double s = input_feature(node, tile->rows, i, 0) - term.origin;
    out[i] = series_covariance(&term, s, s, NULL);
  }
}

const Leaf *leaf_series(void) {
  static const Leaf leaf = {input_features, fill, adjoint, diagonal, NULL};
  return &leaf;
}
