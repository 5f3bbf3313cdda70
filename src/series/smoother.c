/* The pass backwards in time. The likelihood of the rows still to come has the
 * derivative r for the state's mean, and (r r' - N) / 2 for its covariance. */
#include "kalman.h"

#include <math.h>

typedef struct {
  double *r, *n; /* n is NULL if only means are wanted */
  double *spare, *d_rate;
} Later;

/* Returns (P h)' N (P h), and leaves N P h in the spare vector. */
static double explained(const Space *space, const Record *record,
                        const Later *later) {
  const int m = space->m;
  space->simd->apply(m, later->n, record->ph, later->spare);
  return space->simd->dot(m, later->spare, record->ph);
}

static void smooth_target(const Space *space, const Record *record, int i,
                          const Later *later, const Smoothed *out) {
  const int m = space->m;
  out->mean[i] = record->mean + space->simd->dot(m, record->ph, later->r);
  if (!later->n)
    return;
  const double variance = record->variance - explained(space, record, later);
  if (out->variance)
    out->variance[i] = fmax(variance, 0);
  if (out->links)
    space->simd->combine(m, 1, record->h, -1, later->spare,
                         out->links + area(i, m));
}

static void smooth_row(const Space *space, const Record *record, int i,
                       const Later *later, const Smoothed *out) {
  const Simd *const simd = space->simd;
  const int m = space->m;
  const double f = record->variance, *const h = record->h;
  const double alpha = (record->error - simd->dot(m, record->ph, later->r)) / f;
  simd->combine(m, alpha, h, 1, later->r, later->r);
  if (out->alpha) {
    out->alpha[i] = alpha;
    out->error[i] = record->error;
  }
  if (!later->n)
    return;
  const double precision = (1 + explained(space, record, later) / f) / f;
  double *const w = later->spare;
  simd->combine(m, 1 / f, w, -precision / 2, h, w);
  simd->downdate(m, h, w, later->n);
  if (out->precision)
    out->precision[i] = precision;
  if (out->level_score) {
    out->level_score[i] = later->r[LEVEL];
    out->level_precision[i] = later->n[LEVEL];
  }
}

static void smooth_event(const Space *space, const Record *record, int event,
                         const Later *later, const Smoothed *out) {
  if (event < 0)
    smooth_target(space, record, -1 - event, later, out);
  else
    smooth_row(space, record, event, later, out);
  if (record->step.to == record->step.from)
    return;
  if (out->gradient)
    series_step_adjoint(space, record, later->r, later->n, later->d_rate,
                        out->gradient);
  space_move_back(space, &record->step, later->r, later->n);
}

void series_smooth(const Context *ctx, const Series *series,
                   const Filtered *filtered, const Smoothed *out) {
  const Space *const space = series->space;
  const size_t m = (size_t)space->m;
  const int second = out->precision || out->variance || out->links;
  const Later later = {new_zeros(ctx, m), second ? new_zeros(ctx, m * m) : NULL,
                       new_zeros(ctx, m), new_zeros(ctx, m)};
  /* A forecast needs nothing from before its first time. */
  const int earliest = out->alpha ? 0 : series->first_target;
  for (int stretch = filtered->count - 1; stretch >= earliest / filtered->size;
       stretch--) {
    const int first = stretch * filtered->size;
    const int count = stretch == filtered->count - 1
                          ? series->n_events - first
                          : series_replay(series, filtered, stretch);
    for (int k = count - 1; k >= max_int(0, earliest - first); k--)
      smooth_event(space, filtered->records + k, series->events[first + k],
                   &later, out);
    ctx->poll();
  }
  if (out->gradient)
    series_origin_adjoint(space, later.r, later.n, later.d_rate, out->gradient);
}
