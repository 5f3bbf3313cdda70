#include "space.h"

#include <math.h>
#include <string.h>

/* A matrix of states must have fewer than 2^31 entries. */
enum { MOST_STATES = 46000 };

static int same_waves(const SeriesTerm *a, const SeriesTerm *b) {
  return a->period == b->period && a->n_harmonics == b->n_harmonics &&
         !memcmp(a->harmonics, b->harmonics,
                 (size_t)a->n_harmonics * sizeof(double));
}

/* Gives the latest term its states; returns 0 if it cannot have any. */
static int place_term(Space *space) {
  static const int heads[] = {LEVEL, DRIFT, SLOPE, MEMORY, LEVEL};
  const int t = space->n_terms - 1;
  const SeriesTerm *const term = space->terms + t;
  if (term->kind < SERIES_SEASON) {
    space->place[t] = heads[term->kind];
  } else if (t > 0 && same_waves(term, term - 1)) {
    space->place[t] = space->place[t - 1];
  } else {
    space->place[t] = space->m;
    space->m += 2 * term->n_harmonics;
  }
  if (term->kind == SERIES_SLOPE || term->kind == SERIES_MEMORY) {
    SeriesTerm *const own =
        term->kind == SERIES_SLOPE ? &space->slope : &space->memory;
    if (own->first >= 0)
      return 0;
    *own = *term;
  }
  return term->origin == space->terms->origin && space->m < MOST_STATES;
}

static void add_variances(const Space *space, int t) {
  const SeriesTerm *const term = space->terms + t;
  const int walks = term->kind == SERIES_LEVEL || term->kind == SERIES_WANDER;
  double *const out = (walks ? space->rate : space->initial) + space->place[t];
  if (term->kind < SERIES_JUMP)
    *out += term->variance;
  for (int i = 0; i < 2 * term->n_harmonics; i++)
    out[i] +=
        term->variance * term->weights[i / 2] / (walks ? term->period : 1);
}

Space *space_new(const Context *ctx, const Kernel *kernel, int q) {
  const size_t most = (size_t)kernel->n_nodes;
  const SeriesTerm none = {.first = -1, .length = 1};
  Space *const space = ctx->allocate(sizeof(Space));
  *space = (Space){.simd = ctx->simd,
                   .m = HEAD_STATES,
                   .q = q,
                   .terms = ctx->allocate(most * sizeof(SeriesTerm)),
                   .place = new_integers(ctx, most),
                   .slope = none,
                   .memory = none};
  for (int t = 0; t < kernel->n_nodes; t++) {
    const KernelNode *const node = kernel->nodes + t;
    if (node->type == KERNEL_SUM)
      continue;
    if (node->type != KERNEL_SERIES)
      return NULL;
    space->terms[space->n_terms++] = series_term(kernel, node);
    if (!place_term(space))
      return NULL;
  }
  if (q >= MOST_STATES - space->m)
    return NULL;
  space->m = count_blocks(space->m + q, ctx->simd->width) * ctx->simd->width;
  space->origin = space->terms->origin;
  space->initial = new_zeros(ctx, (size_t)space->m);
  space->rate = new_zeros(ctx, (size_t)space->m);
  for (int t = 0; t < space->n_terms; t++)
    add_variances(space, t);
  for (int i = space->m - q; i < space->m; i++)
    space->initial[i] = 1;
  return space;
}

static void set_decay(Decay *decay, double x) {
  if (x == decay->x && x > 0)
    return;
  decay->x = x;
  decay->lost = -expm1(-x);
  decay->kept = 1 - decay->lost;
}

void space_step(const Space *space, double to, Step *step) {
  step->from = step->to;
  step->to = to;
  set_decay(&step->slope, (to - step->from) / space->slope.length);
  set_decay(&step->memory, (to - step->from) / space->memory.length);
}

/* A run of harmonics costs one sine and cosine, by adding angles. */
static void load_waves(const SeriesTerm *term, double s, double *h) {
  const double angle = series_angle(s, term->period);
  const double cos1 = cos(angle), sin1 = sin(angle);
  double at = 0, c = 1, d = 0;
  for (int j = 0; j < term->n_harmonics; j++, h += 2) {
    const int next = term->harmonics[j] == at + 1;
    at = term->harmonics[j];
    h[0] = next ? c * cos1 - d * sin1 : cos(at * angle);
    h[1] = next ? d * cos1 + c * sin1 : sin(at * angle);
    c = h[0];
    d = h[1];
  }
}

void space_loading(const Space *space, double s, const double *kept,
                   double *h) {
  memset(h, 0, (size_t)(space->m - space->q) * sizeof(double));
  int loaded = -1;
  for (int t = 0; t < space->n_terms; t++) {
    const SeriesTerm *const term = space->terms + t;
    const int at = space->place[t];
    if ((kept && kept[term->first] == 0) || at == loaded)
      continue;
    loaded = at;
    if (at >= HEAD_STATES)
      load_waves(term, s, h + at);
    else if (s >= 0)
      h[at == MEMORY ? MEMORY : LEVEL] = 1;
    else if (at == MEMORY)
      h[at] = exp(s / term->length);
    else if (at != LEVEL)
      h[at] = at == DRIFT ? s : term->length * expm1(s / term->length);
  }
}

static void move(const Space *space, const Step *step, double *x,
                 ptrdiff_t stride) {
  x[0] += space->slope.length * step->slope.lost * x[SLOPE * stride] +
          (step->to - step->from) * x[DRIFT * stride];
  x[SLOPE * stride] *= step->slope.kept;
  x[MEMORY * stride] *= step->memory.kept;
}

static void move_back(const Space *space, const Step *step, double *x,
                      ptrdiff_t stride) {
  x[SLOPE * stride] = step->slope.kept * x[SLOPE * stride] +
                      space->slope.length * step->slope.lost * x[0];
  x[DRIFT * stride] += (step->to - step->from) * x[0];
  x[MEMORY * stride] *= step->memory.kept;
}

/* Having moved the columns, only the head's corner needs its rows moved: the
 * rest follows by symmetry, which rounding is not left to break. */
static void mirror_head(int m, double *a) {
  for (int j = 1; j < m; j++)
    for (int i = 0; i < min_int(j, HEAD_STATES); i++)
      a[j + area(i, m)] = a[i + area(j, m)];
}

void space_move(const Space *space, const Step *step, double *x) {
  move(space, step, x, 1);
}

void space_spread(const Space *space, const Step *step, double *p) {
  const int m = space->m;
  for (int j = 0; j < m; j++)
    move(space, step, p + area(j, m), 1);
  for (int i = 0; i < HEAD_STATES; i++)
    move(space, step, p + i, m);
  for (int j = 0; j < m; j++)
    p[area(j, m + 1)] += space->rate[j] * (step->to - step->from);
  for (int t = 0; t < space->n_terms; t++)
    if (jumps_in(space->terms + t, step))
      p[0] += space->terms[t].variance;
  p[0] += slope_into_level(space, step);
  p[area(SLOPE, m)] += slope_with_level(space, step);
  p[area(SLOPE, m + 1)] += space->slope.variance * renewed(&step->slope);
  p[area(MEMORY, m + 1)] += space->memory.variance * renewed(&step->memory);
  mirror_head(m, p);
}

void space_move_back(const Space *space, const Step *step, double *r,
                     double *n) {
  move_back(space, step, r, 1);
  if (!n)
    return;
  for (int j = 0; j < space->m; j++)
    move_back(space, step, n + area(j, space->m), 1);
  for (int i = 0; i < HEAD_STATES; i++)
    move_back(space, step, n + i, space->m);
  mirror_head(space->m, n);
}
