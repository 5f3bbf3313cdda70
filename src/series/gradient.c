/* From the smoother's r and N to the parameters: docs/series.md, "The
 * gradient". */
#include "kalman.h"

/* The derivative for entry (i, j) of the state's covariance. */
static double d_covariance(int m, const double *r, const double *n, int i,
                           int j) {
  return (r[i] * r[j] - n[i + area(j, m)]) / 2;
}

/* That for T's entry in row i and the k-th of the record's columns. */
static double d_transition(const Space *space, const Record *record,
                           const double *r, const double *n, int i, int k) {
  const int m = space->m;
  const double *const column = record->columns + area(k, m);
  return r[i] * (record->means[k] + space->simd->dot(m, r, column)) -
         space->simd->dot(m, n + area(i, m), column);
}

/* For a stationary state's own variance and decay. */
static void decay_adjoint(const SeriesTerm *term, const Decay *decay,
                          double d_noise, double d_kept, double *gradient) {
  const double d_variance = d_noise * term->variance;
  gradient[term->first] += d_variance * renewed(decay);
  gradient[term->first + 1] +=
      decay->x * decay->kept * (d_kept - 2 * decay->kept * d_variance);
}

static void slope_adjoint(const Space *space, const Record *record,
                          const double *r, const double *n, double *gradient) {
  const SeriesTerm *const term = &space->slope;
  const Decay *const d = &record->step.slope;
  const double d_level = d_covariance(space->m, r, n, LEVEL, LEVEL);
  const double d_shared = 2 * d_covariance(space->m, r, n, LEVEL, SLOPE);
  const double level = slope_into_level(space, &record->step);
  const double shared = slope_with_level(space, &record->step);
  decay_adjoint(term, d, d_covariance(space->m, r, n, SLOPE, SLOPE),
                d_transition(space, record, r, n, SLOPE, 0), gradient);
  gradient[term->first] += d_level * level + d_shared * shared;
  gradient[term->first + 1] +=
      2 * d_level * (level - shared * term->length * d->x) +
      d_shared * term->variance * term->length * d->lost *
          (d->lost - 2 * d->x * d->kept) +
      d_transition(space, record, r, n, LEVEL, 0) * term->length *
          (d->lost - d->x * d->kept);
}

void series_step_adjoint(const Space *space, const Record *record,
                         const double *r, const double *n, double *d_rate,
                         double *gradient) {
  const Step *const step = &record->step;
  const int m = space->m;
  for (int j = 0; j < m; j++)
    d_rate[j] += (step->to - step->from) * d_covariance(m, r, n, j, j);
  for (int t = 0; t < space->n_terms; t++)
    if (jumps_in(space->terms + t, step))
      gradient[space->terms[t].first] +=
          space->terms[t].variance * d_covariance(m, r, n, LEVEL, LEVEL);
  if (space->slope.first >= 0)
    slope_adjoint(space, record, r, n, gradient);
  if (space->memory.first >= 0)
    decay_adjoint(&space->memory, &step->memory,
                  d_covariance(m, r, n, MEMORY, MEMORY),
                  d_transition(space, record, r, n, MEMORY, 1), gradient);
}

void series_origin_adjoint(const Space *space, const double *r, const double *n,
                           const double *d_rate, double *gradient) {
  for (int t = 0; t < space->n_terms; t++) {
    const SeriesTerm *const term = space->terms + t;
    const int at = space->place[t];
    double sum = 0;
    if (term->kind == SERIES_LEVEL)
      sum = d_rate[at];
    else if (term->kind < SERIES_JUMP)
      sum = d_covariance(space->m, r, n, at, at);
    for (int i = 0; i < 2 * term->n_harmonics; i++)
      sum += term->weights[i / 2] *
             (term->kind == SERIES_WANDER
                  ? d_rate[at + i] / term->period
                  : d_covariance(space->m, r, n, at + i, at + i));
    gradient[term->first] += term->variance * sum;
  }
}
