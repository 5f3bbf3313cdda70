/* The pass forwards in time. */
#include "kalman.h"

#include <math.h>
#include <string.h>

/* Enough events that the kept beliefs are small beside the data, and few enough
 * that their records stay in cache and an interrupt is soon seen. */
enum { STRETCH = 2048 };

static const double log_two_pi = 1.8378770664093455;

static double time_at(const Times *times, int k) {
  return k < times->n ? times->x[times->order[k] - 1] : INFINITY;
}

static int is_sorted(const Times *times, double least) {
  for (int k = 0; k < times->n; k++) {
    if (!isfinite(time_at(times, k)) || time_at(times, k) < least)
      return 0;
    least = time_at(times, k);
  }
  return 1;
}

int series_merge(const Context *ctx, Series *series) {
  const Times *const rows = &series->rows, *const targets = &series->targets;
  if (!is_sorted(rows, series->space->origin) || !is_sorted(targets, -INFINITY))
    return 0;
  series->first_target = series->n_events = rows->n + targets->n;
  series->events = new_integers(ctx, (size_t)series->n_events);
  for (int i = 0, j = 0; i + j < series->n_events;) {
    int *const event = series->events + i + j;
    if (time_at(rows, i) <= time_at(targets, j)) {
      *event = rows->order[i++] - 1;
    } else {
      series->first_target = min_int(series->first_target, i + j);
      *event = -targets->order[j++];
    }
  }
  return 1;
}

static void take_step(const Space *space, double to, Belief *now,
                      Record *record) {
  static const int decaying[2] = {SLOPE, MEMORY};
  const int m = space->m;
  space_step(space, to, &now->step);
  record->step = now->step;
  if (to == now->step.from)
    return;
  for (int k = 0; record->columns && k < 2; k++) {
    double *const column = record->columns + area(k, m);
    record->means[k] = now->a[decaying[k]];
    memcpy(column, now->p + area(decaying[k], m), (size_t)m * sizeof(double));
    space_move(space, &now->step, column);
  }
  space_move(space, &now->step, now->a);
  space_spread(space, &now->step, now->p);
}

static void visit(const Series *series, int event, Belief *now,
                  Record *record) {
  const Space *const space = series->space;
  const Simd *const simd = space->simd;
  const Times *const times = event < 0 ? &series->targets : &series->rows;
  const int m = space->m, i = event < 0 ? -1 - event : event;
  const double s = times->x[i] - space->origin;
  double *const h = record->h, *const ph = record->ph;
  take_step(space, fmax(s, 0), now, record);
  space_loading(space, s, event < 0 ? series->kept : NULL, h);
  for (int c = 0; c < space->q; c++)
    h[m - space->q + c] = times->design[i + area(c, times->n)];
  simd->apply(m, now->p, h, ph);
  record->mean = simd->dot(m, h, now->a);
  record->variance = fmax(simd->dot(m, h, ph), 0);
  if (event < 0)
    return;
  record->variance += series->noise[i];
  record->error = series->y[i] - record->mean;
  simd->combine(m, record->error / record->variance, ph, 1, now->a, now->a);
  /* As the square of one vector, the update keeps P exactly symmetric. */
  double *const root = now->a + m;
  simd->combine(m, sqrt(0.5 / record->variance), ph, 0, ph, root);
  simd->downdate(m, root, root, now->p);
}

static int run_stretch(const Series *series, const Filtered *filtered,
                       int stretch, Belief *now) {
  const int first = stretch * filtered->size;
  const int count = min_int(filtered->size, series->n_events - first);
  for (int k = 0; k < count; k++)
    visit(series, series->events[first + k], now, filtered->records + k);
  return count;
}

int series_replay(const Series *series, const Filtered *filtered, int stretch) {
  return run_stretch(series, filtered, stretch, filtered->starts + stretch);
}

/* A copy of `from`, or else the prior. The mean has a spare vector after it. */
static Belief new_belief(const Context *ctx, const Space *space,
                         const Belief *from) {
  const int m = space->m;
  Belief belief = {.a = new_zeros(ctx, area(m, m + 2))};
  belief.p = belief.a + area(m, 2);
  if (from) {
    memcpy(belief.a, from->a, area(m, m + 2) * sizeof(double));
    belief.step = from->step;
  }
  for (int j = 0; !from && j < m; j++)
    belief.p[area(j, m + 1)] = space->initial[j];
  return belief;
}

static Record *new_records(const Context *ctx, int count, int m,
                           int for_gradient) {
  const size_t each = area(m, for_gradient ? 4 : 2);
  Record *const records = ctx->allocate((size_t)count * sizeof(Record));
  double *const vectors = new_doubles(ctx, each * (size_t)count);
  for (int k = 0; k < count; k++) {
    records[k].h = vectors + each * (size_t)k;
    records[k].ph = records[k].h + m;
    records[k].columns = for_gradient ? records[k].ph + m : NULL;
  }
  return records;
}

Filtered series_filter(const Context *ctx, const Series *series,
                       int for_gradient) {
  const Space *const space = series->space;
  Filtered out = {.size = min_int(STRETCH, series->n_events)};
  out.count = count_blocks(series->n_events, out.size);
  out.starts = ctx->allocate((size_t)out.count * sizeof(Belief));
  out.records = new_records(ctx, out.size, space->m, for_gradient);
  out.end = new_belief(ctx, space, NULL);
  for (int stretch = 0; stretch < out.count; stretch++) {
    ctx->poll();
    out.starts[stretch] = new_belief(ctx, space, &out.end);
    const int count = run_stretch(series, &out, stretch, &out.end);
    for (int k = 0; k < count; k++) {
      const Record *const record = out.records + k;
      if (series->events[stretch * out.size + k] < 0)
        continue;
      out.quadratic += record->error * record->error / record->variance;
      out.value -= (log_two_pi + log(record->variance)) / 2;
    }
  }
  out.value -= out.quadratic / 2;
  return out;
}
