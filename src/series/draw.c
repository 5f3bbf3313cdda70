/* A path from the prior: docs/series.md, "Draws". */
#include "kalman.h"

#include <math.h>

/* x becomes T x plus a draw of the step's noise, with this much for jumps. */
static void wander(const Space *space, const Step *step, double jumps,
                   Normal normal, double *x) {
  space_move(space, step, x);
  const double own = sqrt(space->slope.variance * renewed(&step->slope));
  const double shared = own > 0 ? slope_with_level(space, step) / own : 0;
  const double rest = fmax(slope_into_level(space, step) - shared * shared, 0);
  const double z = normal();
  x[SLOPE] += own * z;
  x[LEVEL] += shared * z + sqrt(rest + jumps) * normal();
  x[MEMORY] += sqrt(space->memory.variance * renewed(&step->memory)) * normal();
  for (int j = 0; j < space->m; j++)
    if (space->rate[j] > 0)
      x[j] += sqrt(space->rate[j] * (step->to - step->from)) * normal();
}

/* Moves x on to an event, and returns the series there. `h` is spare room. */
static double arrive(const Series *series, int event, Normal normal, Step *step,
                     double *x, double *h) {
  const Space *const space = series->space;
  const Times *const times = event < 0 ? &series->targets : &series->rows;
  const int m = space->m, i = event < 0 ? -1 - event : event;
  const double s = times->x[i] - space->origin;
  space_step(space, fabs(s), step);
  double jumps = 0;
  for (int t = 0; s > 0 && t < space->n_terms; t++)
    if (jumps_in(space->terms + t, step))
      jumps += space->terms[t].variance;
  wander(space, step, jumps, normal, x);
  space_loading(space, s, NULL, h);
  h[LEVEL] = h[MEMORY] = 1;
  h[SLOPE] = h[DRIFT] = 0;
  for (int c = 0; c < space->q; c++)
    h[m - space->q + c] = times->design[i + area(c, times->n)];
  return space->simd->dot(m, h, x);
}

void series_draw_prior(const Context *ctx, const Series *series, Normal normal,
                       double *rows, double *targets) {
  const Space *const space = series->space;
  const int m = space->m;
  double *const later = new_doubles(ctx, area(m, 3));
  double *const earlier = later + m, *const h = earlier + m;
  for (int j = 0; j < m; j++)
    earlier[j] = later[j] =
        space->initial[j] > 0 ? sqrt(space->initial[j]) * normal() : 0;
  /* Before the origin the same process runs backwards. */
  earlier[SLOPE] = -earlier[SLOPE];
  earlier[DRIFT] = -earlier[DRIFT];
  int before = 0;
  while (before < series->targets.n &&
         series->targets.x[series->targets.order[before] - 1] < space->origin)
    before++;
  Step back = {0}, on = {0};
  for (int at = before - 1; at >= 0; at--) {
    const int event = series->events[at];
    targets[-1 - event] = arrive(series, event, normal, &back, earlier, h);
  }
  for (int at = before; at < series->n_events; at++) {
    const int event = series->events[at];
    const double value = arrive(series, event, normal, &on, later, h);
    if (event < 0)
      targets[-1 - event] = value;
    else
      rows[event] = value + sqrt(series->noise[event]) * normal();
  }
}
