#include "likelihood.h"

#include "tweedie.h"

#include <math.h>

Likelihood likelihood_new(Family family, int count, const double *shapes) {
  Likelihood likelihood = {.family = family,
                           .count = count,
                           .shapes = shapes,
                           .shape = count > 0 ? shapes[0] : 1,
                           .scale = 1};
  if (family == LIKELIHOOD_TWEEDIE)
    tweedie_tabulate(&likelihood);
  return likelihood;
}

/* Binomial terms from those of one success; the links are symmetric. */
static Terms binomial(Terms (*success)(double f), double y, double f) {
  const Terms none = {0, 0, 0, 0};
  const Terms yes = y > 0 ? success(f) : none, no = y < 1 ? success(-f) : none;
  const double best = y > 0 && y < 1 ? y * log(y) + (1 - y) * log1p(-y) : 0;
  const Terms t = {y * yes.value + (1 - y) * no.value - best,
                   y * yes.d1 - (1 - y) * no.d1, y * yes.d2 + (1 - y) * no.d2,
                   y * yes.d3 - (1 - y) * no.d3};
  return t;
}

static Terms logit_success(double f) {
  const double e = exp(-fabs(f)), large = 1 / (1 + e), small = e * large;
  const double p = f > 0 ? large : small, q = f > 0 ? small : large;
  const Terms t = {(f < 0 ? f : 0) - log1p(e), q, -p * q, p * q * (p - q)};
  return t;
}

static Terms probit_success(double f) {
  const double log_p = log_normal_cdf(f);
  /* Far below zero, ratio + f cancels; its series in 1 / f does not. */
  const double u = 1 / (f * f), far = -(1 - u * (2 - u * (10 - 74 * u))) / f;
  const double ratio =
      f < -50 ? far - f : exp(-f * f / 2 - LOG_TWO_PI / 2 - log_p);
  const double excess = f < -50 ? far : ratio + f;
  const Terms t = {log_p, ratio, -ratio * excess,
                   ratio * (excess * (excess + ratio) - 1)};
  return t;
}

/* Measured from log(y), since y f - exp(f) cancels for large counts. */
static Terms poisson(double y, double f) {
  const double rate = exp(f), gap = y > 0 ? f - log(y) : 0;
  const Terms t = {y > 0 ? y * (gap - expm1(gap)) : -rate, y - rate, -rate,
                   -rate};
  return t;
}

static Terms scaled(double by, Terms t) {
  return (Terms){by * t.value, by * t.d1, by * t.d2, by * t.d3};
}

/* y successes in y + size trials, at log odds f - log(size). */
static Terms negbin(double size, double y, double f) {
  return scaled(y + size,
                binomial(logit_success, y / (y + size), f - log(size)));
}

static Terms gamma_terms(double shape, double y, double f) {
  const double gap = log(y) - f, excess = expm1(gap), ratio = exp(gap);
  return scaled(shape, (Terms){gap - excess, excess, -ratio, ratio});
}

static Terms student(double df, double scale, double gap) {
  const double spread = df * scale, square = gap * gap;
  const double t = 1 / (spread + square), share = square * t;
  return scaled(df + 1, (Terms){-log1p(square / spread) / 2, gap * t,
                                (2 * share - 1) * t,
                                2 * gap * (4 * share - 3) * t * t});
}

/* Stirling's formula leaves a divergence, in which nothing large cancels. */
static Terms beta(double precision, double y, double f) {
  const Terms yes = logit_success(f);
  const double q = yes.d1, p = exp(yes.value), pq = -yes.d2;
  const double log_y = log(y), log_rest = log1p(-y), gap = f - log_y + log_rest;
  const double divergence =
      p * (yes.value - log_y) + q * (yes.value - f - log_rest);
  const Sloped a = stirling_rest(precision * p),
               b = stirling_rest(precision * q);
  const Terms t = {
      yes.value - f / 2 - precision * divergence - a.value - b.value,
      (q - p) / 2 - precision * pq * gap - q * a.slope + p * b.slope,
      pq * (a.slope + b.slope - 1 - precision * (1 + (q - p) * gap)) -
          q * q * stirling_bend(precision * p) -
          p * p * stirling_bend(precision * q),
      -precision * divergence - a.slope - b.slope};
  return t;
}

/* A class's chance is that of f being above one cut, times that of its being
 * below the next, times a function of their gap. */
static Terms beside_cut(const Likelihood *likelihood, double y, double f,
                        int slot) {
  const int place = shape_place(likelihood, y, slot);
  return place < 0
             ? (Terms){0, 0, 0, 0}
             : binomial(logit_success, 1 - slot, f - likelihood->shapes[place]);
}

static Terms ordinal(const Likelihood *likelihood, double y, double f) {
  const Terms a = beside_cut(likelihood, y, f, 0),
              b = beside_cut(likelihood, y, f, 1);
  return (Terms){a.value + b.value, a.d1 + b.d1, a.d2 + b.d2, a.d3 + b.d3};
}

static Peak ordinal_peak(const Likelihood *likelihood, double y,
                         double weight) {
  const int below = shape_place(likelihood, y, 0),
            above = shape_place(likelihood, y, 1);
  if (below < 0 || above < 0)
    return (Peak){0, {0, 0}};
  const double gap = likelihood->shapes[above] - likelihood->shapes[below];
  const double slope = weight / expm1(gap);
  return (Peak){weight * log(-expm1(-gap)), {-slope, slope}};
}

/* log(Phi(near) - Phi(far)), mirrored so that both lie in the lower tail. */
static Terms censored(const Likelihood *likelihood, double f) {
  const double sd = sqrt(likelihood->scale);
  const double low = (likelihood->lower - f) / sd,
               high = (likelihood->upper - f) / sd;
  if (likelihood->lower == likelihood->upper)
    return (Terms){-low * low / 2, low / sd, -1 / (sd * sd), low * low / 2};
  const int mirrored = low + high > 0;
  const double near = mirrored ? -low : high, far = mirrored ? -high : low;
  Terms t = probit_success(near);
  t.d3 = near * t.d1;
  if (isfinite(far)) {
    const Terms u = probit_success(far);
    const double gap = t.value - u.value, odds = 1 / expm1(gap);
    const double pull = t.d1 - u.d1;
    t = (Terms){t.value + log(-expm1(-gap)), t.d1 + odds * pull,
                t.d2 + odds * (t.d2 - u.d2 - (1 + odds) * pull * pull),
                t.d3 + odds * (t.d3 - far * u.d1)};
  }
  return (Terms){t.value, (mirrored ? t.d1 : -t.d1) / sd, t.d2 / (sd * sd),
                 -t.d3 / 2};
}

Terms likelihood_terms(const Likelihood *likelihood, double y, double f) {
  switch (likelihood->family) {
  case LIKELIHOOD_LOGIT:
    return binomial(logit_success, y, f);
  case LIKELIHOOD_PROBIT:
    return binomial(probit_success, y, f);
  case LIKELIHOOD_POISSON:
    return poisson(y, f);
  case LIKELIHOOD_NEGBIN:
    return negbin(likelihood->shape, y, f);
  case LIKELIHOOD_GAMMA:
    return gamma_terms(likelihood->shape, y, f);
  case LIKELIHOOD_STUDENT:
    return student(likelihood->shape, likelihood->scale, y - f);
  case LIKELIHOOD_BETA:
    return beta(likelihood->shape, y, f);
  case LIKELIHOOD_TWEEDIE:
    return tweedie_terms(likelihood, y, f, 0);
  case LIKELIHOOD_ORDINAL:
    return ordinal(likelihood, y, f);
  case LIKELIHOOD_CENSORED:
    return censored(likelihood, f);
  default:
    return scaled(1 / likelihood->scale,
                  (Terms){-(y - f) * (y - f) / 2, y - f, -1, 0});
  }
}

Terms likelihood_shape_terms(const Likelihood *likelihood, double y, double f,
                             int slot) {
  if (likelihood->family == LIKELIHOOD_TWEEDIE)
    return tweedie_shape_terms(likelihood, y, f, 0, slot);
  if (likelihood->family == LIKELIHOOD_ORDINAL) {
    const Terms own = beside_cut(likelihood, y, f, slot);
    return (Terms){-own.d1, -own.d2, -own.d3, 0};
  }
  const Terms t = likelihood_terms(likelihood, y, f);
  if (likelihood->family == LIKELIHOOD_GAMMA)
    return t;
  const double size = likelihood->shape;
  const Terms failure = logit_success(log(size) - f);
  return (Terms){size * (failure.value + log1p(y / size)) - t.d1,
                 -size * failure.d1 - t.d2, size * failure.d2 - t.d3, 0};
}

/* Stirling's formula takes out what would cancel for a large shape. */
Peak likelihood_peak(const Likelihood *likelihood, double y, double weight) {
  const Family family = likelihood->family;
  const double shape = likelihood->shape;
  if (family == LIKELIHOOD_TWEEDIE)
    return tweedie_peak(likelihood, y, weight);
  if (family == LIKELIHOOD_ORDINAL)
    return ordinal_peak(likelihood, y, weight);
  if (family == LIKELIHOOD_NEGBIN && y > 0) {
    const Sloped all = stirling_rest(y + shape), size = stirling_rest(shape);
    const double value = all.value - size.value - stirling_rest(y).value -
                         (LOG_TWO_PI + log(y) + log1p(y / shape)) / 2;
    return (Peak){
        weight * value,
        {weight * ((shape * all.slope + y / 2) / (y + shape) - size.slope), 0}};
  }
  if (family == LIKELIHOOD_GAMMA) {
    const Sloped rest = stirling_rest(weight * shape);
    return (Peak){(log(weight * shape) - LOG_TWO_PI) / 2 - rest.value - log(y),
                  {0.5 - rest.slope, 0}};
  }
  if (family == LIKELIHOOD_BETA) {
    const Sloped rest = stirling_rest(shape);
    return (Peak){weight * ((log(shape) - LOG_TWO_PI) / 2 + rest.value -
                            log(y) - log1p(-y)),
                  {weight * (0.5 + rest.slope), 0}};
  }
  const int density =
      has_scale(family) && likelihood->lower == likelihood->upper;
  Peak peak = {density ? -(LOG_TWO_PI + log(likelihood->scale)) / 2 : 0,
               {0, 0}};
  if (family == LIKELIHOOD_STUDENT) {
    const Sloped upper = stirling_rest((shape + 1) / 2),
                 lower = stirling_rest(shape / 2);
    const double half = shape * log1p(1 / shape) / 2;
    peak.value += half - 0.5 + upper.value - lower.value;
    peak.slopes[0] =
        half + (upper.slope - 0.5) * shape / (shape + 1) - lower.slope;
  }
  return peak;
}

/* The middle of an interval, or its one finite end. */
static double middle(double lower, double upper) {
  return !isfinite(lower)   ? upper
         : !isfinite(upper) ? lower
                            : (lower + upper) / 2;
}

static double cut_at(const Likelihood *likelihood, double y, int slot) {
  const int place = shape_place(likelihood, y, slot);
  return place < 0 ? INFINITY : likelihood->shapes[place];
}

double likelihood_start(const Likelihood *likelihood, double y, double weight) {
  switch (likelihood->family) {
  case LIKELIHOOD_LOGIT:
  case LIKELIHOOD_PROBIT:
    return (likelihood->family == LIKELIHOOD_PROBIT ? 0.6 : 1) *
           log((weight * y + 0.5) / (weight * (1 - y) + 0.5));
  case LIKELIHOOD_POISSON:
  case LIKELIHOOD_NEGBIN:
    return log(y + 0.5);
  case LIKELIHOOD_GAMMA:
    return log(y);
  case LIKELIHOOD_BETA:
    return log((likelihood->shape * y + 0.5) /
               (likelihood->shape * (1 - y) + 0.5));
  case LIKELIHOOD_TWEEDIE: {
    /* Half an amount is expected at this mean, which suits a zero. */
    const double rest = 2 - likelihood->shape;
    return y > 0 ? log(y) : log(rest * likelihood->shapes[1] / 2) / rest;
  }
  case LIKELIHOOD_ORDINAL:
    return middle(cut_at(likelihood, y, 0), cut_at(likelihood, y, 1));
  case LIKELIHOOD_CENSORED:
    return middle(likelihood->lower, likelihood->upper);
  default:
    return y;
  }
}
