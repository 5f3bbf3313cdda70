/* The search for the mode. */
#include "laplace.h"

#include "quadrature.h"

#include <math.h>

enum { MAX_STEPS = 100, MAX_HALVINGS = 40 };

/* A latent vector f = K a, measured from the mean. */
typedef struct {
  double *a, *f;
} Point;

typedef struct {
  const Likelihood *likelihood;
  const Rows *rows;
  const double *mean;
  Point now, target;
} Search;

static double weight_of(const Rows *rows, int i) {
  return rows->weights ? rows->weights[i] : 1;
}

/* log p(y | f) - f'K^-1 f / 2, this far from `now` towards `target`. */
static double log_joint(const Search *s, double step) {
  double sum = 0;
  for (int i = 0; i < s->rows->points.n; i++) {
    const double a = (1 - step) * s->now.a[i] + step * s->target.a[i];
    const double f = (1 - step) * s->now.f[i] + step * s->target.f[i];
    const Terms t =
        likelihood_terms(s->likelihood, s->rows->y[i], s->mean[i] + f);
    sum += weight_of(s->rows, i) * t.value - a * f / 2;
  }
  return sum;
}

static void linearise(const Search *s, const Laplace *out) {
  for (int i = 0; i < s->rows->points.n; i++) {
    const Terms t =
        likelihood_terms(s->likelihood, s->rows->y[i], out->mode[i]);
    const double weight = weight_of(s->rows, i);
    out->w[i] = fmax(-weight * t.d2, LEAST_WEIGHT);
    out->z[i] = out->mode[i] + weight * t.d1 / out->w[i];
  }
}

/* Halves the step until the log joint does not fall, and takes it. */
static double advance(const Context *ctx, const Search *s, double *joint,
                      double *mode) {
  const int n = s->rows->points.n;
  const double least = *joint - 1e-9 * (n + fabs(*joint));
  double step = 1, value = log_joint(s, step);
  for (int cut = 0; !(value >= least) && step > 0; cut++) {
    step = cut < MAX_HALVINGS ? step / 2 : 0;
    value = log_joint(s, step);
    ctx->poll();
  }
  ctx->simd->combine(n, 1 - step, s->now.a, step, s->target.a, s->now.a);
  ctx->simd->combine(n, 1 - step, s->now.f, step, s->target.f, s->now.f);
  ctx->simd->combine(n, 1, s->mean, 1, s->now.f, mode);
  *joint = value;
  return step;
}

/* Some rows, and the normal of each one's latent value given the others. */
typedef struct {
  int count, rows[TILE_ROWS];
  double mean[TILE_ROWS], variance[TILE_ROWS];
} Cavities;

/* The sum of their log predictive densities, less the peaks. One logit trial's
 * is an average of softplus's slope, which is quick but has absolute errors. */
static double cavity_densities(const Context *ctx, const Search *s,
                               const Sample *grid, const Cavities *cavities) {
  double averages[3][TILE_ROWS], sum = 0;
  if (grid)
    softplus_averages(ctx->simd, grid, cavities->count, cavities->mean,
                      cavities->variance, averages);
  for (int k = 0; k < cavities->count; k++) {
    const int i = cavities->rows[k];
    const double y = s->rows->y[i], weight = weight_of(s->rows, i);
    const double mean = cavities->mean[k];
    double chance = 0;
    if (grid && weight == 1 && (y == 0 || y == 1))
      chance = (mean > 0) == (y == 1) ? 1 - averages[1][k] : averages[1][k];
    sum += chance > 1e-3 ? log(chance)
                         : likelihood_average(s->likelihood, y, weight, mean,
                                              cavities->variance[k]) -
                               likelihood_peak(s->likelihood, y, weight).value;
  }
  return sum;
}

/* What each row's true likelihood adds to its quadratic stand-in, over the
 * posterior without that row. A few thousand rows are enough to tell. */
static double correction(const Context *ctx, const Search *s, const double *w,
                         const double *variances) {
  const int n = s->rows->points.n, stride = (1 + n / 4096) | 1;
  const Sample *const grid =
      s->likelihood->family == LIKELIHOOD_LOGIT ? softplus_grid(ctx) : NULL;
  Cavities cavities = {.count = 0};
  double sum = 0;
  for (int i = 0; i < n; i += stride) {
    const double a = s->target.a[i], f = s->mean[i] + s->target.f[i];
    const double rest = 1 - w[i] * variances[i], v = variances[i] / rest;
    if (rest > 1e-6 && v > 0) {
      cavities.rows[cavities.count] = i;
      cavities.mean[cavities.count] = f - v * a;
      cavities.variance[cavities.count++] = v;
      sum += (v * a * a - log(rest)) / 2 -
             weight_of(s->rows, i) *
                 likelihood_terms(s->likelihood, s->rows->y[i], f).value;
    }
    if (cavities.count == TILE_ROWS || i >= n - stride) {
      sum += cavity_densities(ctx, s, grid, &cavities);
      cavities.count = 0;
      ctx->poll();
    }
  }
  return sum * n / count_blocks(n, stride);
}

/* Turns the variances into y2 = (dF/df) / W, where dF/df = Sigma_ii d3 / 2
 * comes from the determinant. */
static void second_response(const Search *s, const Laplace *out, double *y2) {
  for (int i = 0; i < s->rows->points.n; i++) {
    const Terms t =
        likelihood_terms(s->likelihood, s->rows->y[i], out->mode[i]);
    y2[i] *= weight_of(s->rows, i) * t.d3 / (2 * out->w[i]);
  }
}

/* Adds the shapes' derivatives, but for the peaks', given each row's weights on
 * the changes in its value, d1 and d2. */
static void add_shapes(const Search *s, const Laplace *out, double on_value,
                       const double *on_d1, const double *on_d2) {
  for (int i = 0; i < s->rows->points.n; i++)
    for (int slot = 0; slot < SLOTS; slot++) {
      const double y = s->rows->y[i];
      const int place = shape_place(s->likelihood, y, slot);
      if (place < 0)
        continue;
      const Terms t =
          likelihood_shape_terms(s->likelihood, y, out->mode[i], slot);
      out->d_shape[place] +=
          weight_of(s->rows, i) *
          (on_value * t.value + (on_d1 ? on_d1[i] * t.d1 : 0) +
           (on_d2 ? on_d2[i] * t.d2 / 2 : 0));
    }
}

/* The mode moves by Sigma times the change in d1, and Sigma W y2 is the fit to
 * the second response. Uses up the latent model's solution. */
static void shapes_through_mode(const Search *s, const Latent *latent,
                                Rows working, const Laplace *out,
                                const double *y2) {
  double log_det = 0, jitter = 0;
  working.y = y2;
  working.offset = NULL;
  working.trend.p = 0;
  if (latent->solve(latent->self, &working, s->target.a, s->now.f, &log_det,
                    &jitter))
    add_shapes(s, out, 0, s->now.f, NULL);
  else
    out->d_shape[0] = NAN;
}

static void add_peaks(const Search *s, Laplace *out, int sloped) {
  for (int i = 0; i < s->rows->points.n; i++) {
    const double y = s->rows->y[i];
    const Peak peak = likelihood_peak(s->likelihood, y, weight_of(s->rows, i));
    out->value += peak.value;
    for (int slot = 0; sloped && slot < SLOTS; slot++) {
      const int place = shape_place(s->likelihood, y, slot);
      if (place >= 0)
        out->d_shape[place] += peak.slopes[slot];
    }
  }
}

void laplace(const Context *ctx, const Likelihood *likelihood, const Rows *rows,
             Latent *latent, const double *start, double tolerance,
             Laplace *out, double *gradient) {
  const int n = rows->points.n;
  double *const mean = new_doubles(ctx, (size_t)n);
  const Search s = {likelihood,
                    rows,
                    mean,
                    {new_zeros(ctx, (size_t)n), new_zeros(ctx, (size_t)n)},
                    {new_zeros(ctx, (size_t)n), new_zeros(ctx, (size_t)n)}};
  Rows working = *rows;
  working.y = out->z;
  working.weights = out->w;
  working.noise = 1;
  rows_mean(rows, 0, n, mean);
  for (int i = 0; i < n; i++)
    out->mode[i] =
        start ? start[i]
              : likelihood_start(likelihood, rows->y[i], weight_of(rows, i));

  double joint = log_joint(&s, 0), log_det = 0, last = INFINITY;
  out->value = NAN;
  for (int steps = 1;; steps++) {
    const void *const mark = ctx->mark();
    linearise(&s, out);
    if (!latent->solve(latent->self, &working, s.target.a, s.target.f, &log_det,
                       &latent->jitter))
      return;
    ctx->release(mark);
    double change = 0;
    for (int i = 0; i < n; i++)
      change = fmax(change, fabs(mean[i] + s.target.f[i] - out->mode[i]));
    /* Near the mode, steps that stop shrinking are rounding error. */
    out->converged = change < tolerance || (change < 1e-4 && change > last / 2);
    if (out->converged || steps == MAX_STEPS)
      break;
    last = advance(ctx, &s, &joint, out->mode) == 1 ? change : INFINITY;
  }

  for (int i = 0; i < n; i++)
    log_det += log(out->w[i]);
  out->value = (out->converged ? log_joint(&s, 1) : joint) - log_det / 2;
  double *const spare = s.now.a;
  if (gradient || out->check)
    latent->variances(latent->self, &working, spare);
  if (out->check)
    out->correction = correction(ctx, &s, out->w, spare);
  const int shaped = likelihood->count > 0;
  if (gradient) {
    add_shapes(&s, out, 1, NULL, spare);
    second_response(&s, out, spare);
    latent->gradient(latent->self, &working, spare, gradient);
    if (shaped)
      shapes_through_mode(&s, latent, working, out, spare);
  }
  if (shaped)
    add_peaks(&s, out, gradient != NULL);
  if (out->converged)
    ctx->simd->combine(n, 1, mean, 1, s.target.f, out->mode);
}
