#include "sites.h"

#include "quadrature.h"
#include "tweedie.h"

#include <math.h>

/* The part of the log density that is free of f, when it is written with
 * softplus. */
static Sloped logistic_constant(const Likelihood *likelihood, double y) {
  const double size = likelihood->shape;
  if (likelihood->family == LIKELIHOOD_LOGIT)
    return (Sloped){y > 0 && y < 1 ? -y * log(y) - (1 - y) * log1p(-y) : 0, 0};
  const Peak peak = likelihood_peak(likelihood, y, 1);
  const double failures = size * log1p(y / size);
  return (Sloped){peak.value + failures + (y > 0 ? y * log1p(size / y) : 0),
                  peak.slopes[0] + failures};
}

const Expectation *expectation_new(const Context *ctx, Likelihood likelihood,
                                   int classes) {
  Expectation *const e = ctx->allocate(sizeof(Expectation));
  const int counts = likelihood.family == LIKELIHOOD_NEGBIN;
  *e = (Expectation){
      .simd = ctx->simd, .likelihood = likelihood, .classes = classes};
  if (counts || likelihood.family == LIKELIHOOD_LOGIT ||
      likelihood.family == LIKELIHOOD_ORDINAL)
    e->grid = softplus_grid(ctx);
  for (int y = 0; counts && y < SMALL_COUNTS; y++)
    e->constants[y] = logistic_constant(&likelihood, y);
  return e;
}

size_t sites_size(int classes) {
  return area(4 * classes + 2 + SLOTS, TILE_ROWS);
}

Sites sites_in(double *space, int classes) {
  const size_t size = area(classes, TILE_ROWS);
  Sites sites = {.mean = space};
  sites.variance = sites.mean + size;
  sites.g = sites.variance + size;
  sites.w = sites.g + size;
  sites.value = sites.w + size;
  sites.d_shape = sites.value + TILE_ROWS;
  sites.d_scale = sites.d_shape + area(SLOTS, TILE_ROWS);
  return sites;
}

static double weight_of(const Expectation *e, const Sites *sites, int i) {
  return sites->weights && !has_scale(e->likelihood.family) ? sites->weights[i]
                                                            : 1;
}

static void put_terms(const Sites *sites, int i, double weight, Terms t) {
  sites->value[i] = weight * t.value;
  sites->g[i] = weight * t.d1;
  sites->w[i] = -weight * t.d2;
}

/* y successes and `others` failures at log odds x. */
static void expect_logistic(const Expectation *e, const Sites *sites) {
  const int counts = e->likelihood.family == LIKELIHOOD_NEGBIN;
  const double size = e->likelihood.shape, shift = counts ? log(size) : 0;
  double odds[TILE_ROWS] = {0}, s[3][TILE_ROWS];
  for (int i = 0; i < sites->n; i++)
    odds[i] = sites->mean[i] - shift;
  softplus_averages(e->simd, e->grid, sites->n, odds, sites->variance, s);
  for (int i = 0; i < sites->n; i++) {
    const double y = sites->y[i], x = odds[i], others = counts ? size : 1 - y;
    const double trials = y + others, weight = weight_of(e, sites, i);
    const Sloped constant = counts && y >= 0 && y < SMALL_COUNTS && y == (int)y
                                ? e->constants[(int)y]
                                : logistic_constant(&e->likelihood, y);
    const double up = x > 0, line = y - up * y - up * others;
    const Terms t = {constant.value + line * x - trials * s[0][i],
                     line + (2 * up - 1) * trials * s[1][i], -trials * s[2][i],
                     0};
    put_terms(sites, i, weight, t);
    if (counts)
      sites->d_shape[i] =
          weight * (constant.slope - t.d1 - size * (s[0][i] + up * x));
  }
}

/* A success at the cut below, and a failure at the one above. */
static void expect_ordinal(const Expectation *e, const Sites *sites) {
  const Likelihood *const likelihood = &e->likelihood;
  double odds[SLOTS][TILE_ROWS] = {{0}}, s[SLOTS][3][TILE_ROWS];
  for (int slot = 0; slot < SLOTS; slot++) {
    for (int i = 0; i < sites->n; i++) {
      const int place = shape_place(likelihood, sites->y[i], slot);
      odds[slot][i] =
          place < 0 ? 0 : sites->mean[i] - likelihood->shapes[place];
    }
    softplus_averages(e->simd, e->grid, sites->n, odds[slot], sites->variance,
                      s[slot]);
  }
  for (int i = 0; i < sites->n; i++) {
    const double weight = weight_of(e, sites, i);
    const Peak peak = likelihood_peak(likelihood, sites->y[i], 1);
    Terms t = {peak.value, 0, 0, 0};
    for (int slot = 0; slot < SLOTS; slot++) {
      if (shape_place(likelihood, sites->y[i], slot) < 0)
        continue;
      const double x = odds[slot][i], up = x > 0, line = 1 - slot - up;
      const double slope = line + (2 * up - 1) * s[slot][1][i];
      t.value += line * x - s[slot][0][i];
      t.d1 += slope;
      t.d2 -= s[slot][2][i];
      sites->d_shape[i + area(slot, TILE_ROWS)] =
          weight * (peak.slopes[slot] - slope);
    }
    put_terms(sites, i, weight, t);
  }
}

/* The ends of an interval this many deviations wide are as good as apart. */
static const double WIDE_INTERVAL = 8;

static Terms expected_censored(const Likelihood *likelihood, double mean,
                               double variance) {
  const double sd = sqrt(likelihood->scale);
  const double width = likelihood->upper - likelihood->lower;
  if (width == 0) {
    Terms t = likelihood_terms(likelihood, 0, mean);
    t.value += variance * t.d2 / 2;
    t.d3 = -t.value - 0.5;
    return t;
  }
  const int halves = isfinite(width) && width > WIDE_INTERVAL * sd;
  Likelihood own = *likelihood;
  Terms sum = {0, 0, 0, 0};
  for (int half = 0; half <= halves; half++) {
    own.lower = half ? -INFINITY : likelihood->lower;
    own.upper = half == halves ? likelihood->upper : INFINITY;
    const Terms t = average_terms(&own, 0, likelihood_start(&own, 0, 1),
                                  2.5 * sd, mean, variance);
    sum = (Terms){sum.value + t.value, sum.d1 + t.d1, sum.d2 + t.d2,
                  sum.d3 + t.d3};
  }
  return sum;
}

/* Averaging e^f, or e^-f, is the same as moving f by this many variances. */
static double drift(Family family) {
  return family == LIKELIHOOD_POISSON ? 0.5
         : family == LIKELIHOOD_GAMMA ? -0.5
                                      : 0;
}

static Terms expected_terms(const Likelihood *likelihood, double y, double mean,
                            double variance) {
  const Family family = likelihood->family;
  const double shape = likelihood->shape;
  if (family == LIKELIHOOD_TWEEDIE)
    return tweedie_terms(likelihood, y, mean, variance);
  if (family == LIKELIHOOD_CENSORED)
    return expected_censored(likelihood, mean, variance);
  if (family == LIKELIHOOD_PROBIT || family == LIKELIHOOD_BETA)
    return average_terms(likelihood, y, 0, 2.5, mean, variance);
  if (family == LIKELIHOOD_STUDENT)
    return average_terms(likelihood, y, y,
                         sqrt(fmin(shape, 30) * likelihood->scale), mean,
                         variance);
  Terms t = likelihood_terms(likelihood, y, mean + drift(family) * variance);
  t.value -= variance / 2 *
             (family == LIKELIHOOD_POISSON ? y
              : family == LIKELIHOOD_GAMMA ? shape
                                           : -t.d2);
  return t;
}

static void take_row(Likelihood *own, const Sites *sites, int i) {
  if (has_scale(own->family))
    own->scale = sites->scale[i];
  if (own->family == LIKELIHOOD_CENSORED) {
    own->lower = sites->lower[i];
    own->upper = sites->upper[i];
  }
}

/* Row i's derivatives for its shapes and scale, given its expected terms. */
static void put_slopes(const Likelihood *own, const Sites *sites, int i,
                       double weight, Terms t) {
  const double y = sites->y[i], mean = sites->mean[i],
               variance = sites->variance[i];
  /* By Stein's lemma, this is the average of (y - f) d1 / 2. */
  const double stretch = ((y - mean) * t.d1 - variance * t.d2) / 2;
  double *const d_shape = sites->d_shape + i;
  if (has_scale(own->family))
    sites->d_scale[i] =
        own->family == LIKELIHOOD_CENSORED ? t.d3 : stretch - 0.5;
  switch (own->family) {
  case LIKELIHOOD_GAMMA:
    d_shape[0] += weight * t.value;
    break;
  case LIKELIHOOD_STUDENT:
    d_shape[0] += stretch + t.value * own->shape / (own->shape + 1);
    break;
  case LIKELIHOOD_BETA:
    d_shape[0] += weight * t.d3;
    break;
  case LIKELIHOOD_TWEEDIE:
    d_shape[0] += weight * tweedie_shape_terms(own, y, mean, variance, 0).value;
    d_shape[TILE_ROWS] -= weight * t.value;
    break;
  default:
    break;
  }
}

static void expect_each(const Expectation *e, const Sites *sites) {
  Likelihood own = e->likelihood;
  Peak peak = {0, {0, 0}};
  for (int i = 0; i < sites->n; i++) {
    const double y = sites->y[i], weight = weight_of(e, sites, i);
    /* Student's rows with one scale have one peak. */
    const int same = i > 0 && own.family == LIKELIHOOD_STUDENT &&
                     sites->scale[i] == own.scale;
    take_row(&own, sites, i);
    if (!same)
      peak = likelihood_peak(&own, y, weight);
    const Terms t = expected_terms(&own, y, sites->mean[i], sites->variance[i]);
    put_terms(sites, i, weight, t);
    sites->value[i] += peak.value;
    for (int slot = 0; slot < SLOTS; slot++)
      sites->d_shape[i + area(slot, TILE_ROWS)] = peak.slopes[slot];
    put_slopes(&own, sites, i, weight, t);
  }
}

static void expect_softmax(const Expectation *e, const Sites *sites) {
  for (int i = 0; i < sites->n; i++) {
    const double weight = weight_of(e, sites, i);
    sites->value[i] = weight * softmax_site(e->classes, sites, i);
    for (int c = 0; c < e->classes; c++) {
      sites->g[i + area(c, TILE_ROWS)] *= weight;
      sites->w[i + area(c, TILE_ROWS)] *= weight;
    }
  }
}

void sites_expect(const Expectation *e, const Sites *sites) {
  for (int i = 0; i < sites->n; i++)
    sites->d_shape[i] = sites->d_shape[i + TILE_ROWS] = sites->d_scale[i] = 0;
  if (e->likelihood.family == LIKELIHOOD_MULTINOMIAL)
    expect_softmax(e, sites);
  else if (e->likelihood.family == LIKELIHOOD_ORDINAL)
    expect_ordinal(e, sites);
  else if (e->grid)
    expect_logistic(e, sites);
  else
    expect_each(e, sites);
}

void sites_add_shapes(const Expectation *e, const Sites *sites, double *out,
                      size_t by_row, size_t by_shape) {
  for (int slot = 0; slot < SLOTS; slot++)
    for (int i = 0; i < sites->n; i++) {
      const int place = shape_place(&e->likelihood, sites->y[i], slot);
      if (place >= 0)
        out[i * by_row + place * by_shape] +=
            sites->d_shape[i + area(slot, TILE_ROWS)];
    }
}

void sites_temper(const Expectation *e, const Sites *sites) {
  const double df = e->likelihood.shape;
  for (int i = 0; e->likelihood.family == LIKELIHOOD_STUDENT && i < sites->n;
       i++) {
    const double gap = sites->y[i] - sites->mean[i];
    sites->w[i] =
        (df + 1) / (df * sites->scale[i] + gap * gap + sites->variance[i]);
    sites->g[i] = sites->w[i] * gap;
  }
}

void sites_start(const Expectation *e, const Sites *sites,
                 const double *residual) {
  Likelihood own = e->likelihood;
  if (own.family == LIKELIHOOD_MULTINOMIAL)
    for (int c = 0; c < e->classes; c++)
      for (int i = 0; i < sites->n; i++)
        sites->mean[i + area(c, TILE_ROWS)] = 0;
  if (own.family >= LIKELIHOOD_STUDENT &&
      own.family <= LIKELIHOOD_MULTINOMIAL) {
    sites_expect(e, sites);
    sites_temper(e, sites);
    return;
  }
  for (int i = 0; i < sites->n; i++) {
    const double y = sites->y[i], weight = weight_of(e, sites, i);
    take_row(&own, sites, i);
    /* A zero has no scale of its own, so it starts at its prior mean. */
    const double suited = likelihood_start(&own, y, weight);
    const double f =
        own.family == LIKELIHOOD_TWEEDIE && y == 0 ? sites->mean[i] : suited;
    put_terms(sites, i, weight, likelihood_terms(&own, y, f));
    sites->mean[i] = f - drift(own.family) * residual[i];
  }
}
