/* The filter and its smoother. */
#include "cross.h"

#include "../../src/series/kalman.h"

enum { TERMS = 7, PARAMETERS = 9, NODES = 2 * TERMS - 1 };

/* One term of each kind, summed from the left. */
static Kernel *series_kernel(const Context *ctx, Points knots) {
  static const int column = 0;
  static const double parameters[PARAMETERS] = {0.1, 1e-3, 0.02, 4,   0.3,
                                                2,   5,    0.8,  0.05};
  static const double constants[TERMS][SERIES_HEAD + 4] = {
      {SERIES_LEVEL},
      {SERIES_DRIFT},
      {SERIES_SLOPE},
      {SERIES_MEMORY},
      {SERIES_JUMP, 0, 30},
      {SERIES_SEASON, 0, 7, 1, 3, 0.7, 0.3},
      {SERIES_WANDER, 0, 7, 1, 3, 0.6, 0.4}};
  KernelNode *const nodes = ctx->allocate(NODES * sizeof(KernelNode));
  for (int t = 0, first = 0; t < TERMS; t++) {
    const int at = max_int(2 * t - 1, 0);
    nodes[at] =
        (KernelNode){.type = KERNEL_SERIES,
                     .first = first,
                     .n_scales = t == SERIES_SLOPE || t == SERIES_MEMORY,
                     .n_columns = 1,
                     .columns = &column,
                     .constants = constants[t],
                     .n_constants = SERIES_HEAD + 4 * (t >= SERIES_SEASON)};
    require(series_is_sound(nodes + at), "series_is_sound");
    first += 1 + nodes[at].n_scales;
    if (t > 0)
      nodes[at + 1] =
          (KernelNode){.type = KERNEL_SUM, .left = at - 1, .right = at};
  }
  Kernel *const kernel = ctx->allocate(sizeof(Kernel));
  *kernel = (Kernel){.n_nodes = NODES,
                     .n_parameters = PARAMETERS,
                     .d = 1,
                     .nodes = nodes,
                     .parameters = parameters};
  kernel_bind(ctx, kernel, knots);
  return kernel;
}

/* Uneven times that rise from `start`. */
static Times rising(const Context *ctx, int n, double start, double gap) {
  double *const x = uniforms(ctx, (size_t)n, 11);
  int *const order = new_integers(ctx, (size_t)n);
  for (int i = 0; i < n; i++) {
    x[i] = start += gap * x[i];
    order[i] = i + 1;
  }
  return (Times){n, x, uniforms(ctx, area(n, P), 12), order};
}

static void smooth(const Context *ctx, Series series) {
  double alpha[FEW], error[FEW], precision[FEW], gradient[PARAMETERS] = {0};
  const Smoothed out = {.alpha = alpha,
                        .error = error,
                        .precision = precision,
                        .gradient = gradient};
  require(series_merge(ctx, &series), "series_merge");
  const Filtered filtered = series_filter(ctx, &series, 1);
  series_smooth(ctx, &series, &filtered, &out);
  report_number("value", filtered.value);
  report("alpha", alpha, FEW);
  report("precision", precision, FEW);
  report("gradient", gradient, PARAMETERS);
}

static double one(void) { return 1; }

static void predict(const Context *ctx, Series series) {
  double mean[M], variance[M], covariance[M * M];
  series.targets = rising(ctx, M, -10, 4);
  require(series_merge(ctx, &series), "series_merge");
  require(series_predict(ctx, &series, mean, variance, covariance),
          "series_predict");
  report("mean", mean, M);
  report("variance", variance, M);
  report("covariance", covariance, area(M, M));
  double rows[FEW];
  series_draw_prior(ctx, &series, one, rows, mean);
  report("drawn rows", rows, FEW);
  report("drawn targets", mean, M);
}

void part_series(const Case *c) {
  if (!c->first)
    return;
  const Times rows = rising(c->ctx, FEW, 0, 0.6);
  const Kernel *const kernel = series_kernel(c->ctx, (Points){rows.x, 1, FEW});
  const Series series = {.space = space_new(c->ctx, kernel, P),
                         .rows = rows,
                         .y = c->rows.y,
                         .noise = c->rows.weights};
  require(series.space != NULL, "space_new");
  smooth(c->ctx, series);
  predict(c->ctx, series);
}
