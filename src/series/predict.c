/* The posterior at any times: docs/series.md, "Predictions". */
#include "kalman.h"

#include <math.h>
#include <string.h>

/* Of two targets before the origin, the covariance that the state at the origin
 * does not explain, and so no row can. `h` is room for two loadings. */
static double unexplained(const Series *series, int i, int j, double *h) {
  const Space *const space = series->space;
  const double s = series->targets.x[i] - space->origin;
  const double t = series->targets.x[j] - space->origin;
  if (s >= 0 || t >= 0)
    return 0;
  double sum = 0;
  for (int k = 0; k < space->n_terms; k++)
    if (!series->kept || series->kept[space->terms[k].first] != 0)
      sum += series_covariance(space->terms + k, s, t, NULL);
  space_loading(space, s, series->kept, h);
  space_loading(space, t, series->kept, h + space->m);
  for (int k = 0; k < space->m - space->q; k++)
    sum -= h[k] * space->initial[k] * h[space->m + k];
  return sum;
}

/* Each target's covariance with the state is carried on as a mean would be,
 * through rows of zeros, until it meets the later targets' links. */
static void join_targets(const Context *ctx, const Series *series,
                         const double *links, double *out) {
  const Space *const space = series->space;
  const Simd *const simd = space->simd;
  const int m = space->m, n = series->targets.n;
  const Filtered filtered = series_filter(ctx, series, 0);
  double *const carried = new_doubles(ctx, area(m, n));
  double *const spare = new_doubles(ctx, area(m, 2));
  for (int at = series->first_target, met = 0; met < n; at++) {
    if (at == series->first_target || at % filtered.size == 0)
      series_replay(series, &filtered, at / filtered.size);
    const Record *const record = filtered.records + at % filtered.size;
    const int j = -1 - series->events[at];
    for (int k = 0; k < met; k++)
      space_move(space, &record->step, carried + area(k, m));
    if (j >= 0)
      memcpy(carried + area(met++, m), record->ph, (size_t)m * sizeof(double));
    for (int k = 0; k < met; k++) {
      double *const u = carried + area(k, m);
      const int i = series->targets.order[k] - 1;
      if (j < 0)
        simd->combine(m, -simd->dot(m, record->h, u) / record->variance,
                      record->ph, 1, u, u);
      else
        out[i + area(j, n)] = out[j + area(i, n)] =
            simd->dot(m, u, links + area(j, m)) +
            unexplained(series, i, j, spare);
    }
    if (at % TILE_ROWS == 0)
      ctx->poll();
  }
}

int series_predict(const Context *ctx, const Series *series, double *mean,
                   double *variance, double *covariance) {
  const int m = series->space->m, n = series->targets.n;
  const Filtered filtered = series_filter(ctx, series, 0);
  if (!isfinite(filtered.value))
    return 0;
  const Smoothed out = {.mean = mean,
                        .variance = variance,
                        .links =
                            covariance ? new_zeros(ctx, area(m, n)) : NULL};
  series_smooth(ctx, series, &filtered, &out);
  double *const spare = new_doubles(ctx, area(m, 2));
  for (int i = 0; variance && i < n; i++)
    variance[i] += fmax(unexplained(series, i, i, spare), 0);
  if (covariance)
    join_targets(ctx, series, out.links, covariance);
  return 1;
}
