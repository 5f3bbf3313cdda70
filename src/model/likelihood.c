#include "likelihood.h"

#include <math.h>

#include <Rmath.h>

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
  const double log_p = pnorm(f, 0, 1, 1, 1);
  /* Far below zero, ratio + f cancels; its series in 1 / f does not. */
  const double u = 1 / (f * f), far = -(1 - u * (2 - u * (10 - 74 * u))) / f;
  const double ratio =
      f < -50 ? far - f : exp(-f * f / 2 - M_LN_SQRT_2PI - log_p);
  const double excess = f < -50 ? far : ratio + f;
  const Terms t = {log_p, ratio, -ratio * excess,
                   ratio * (excess * (excess + ratio) - 1)};
  return t;
}

static Terms logit(double y, double f) { return binomial(logit_success, y, f); }

static Terms probit(double y, double f) {
  return binomial(probit_success, y, f);
}

static double logit_start(double y, double weight) {
  return log((weight * y + 0.5) / (weight * (1 - y) + 0.5));
}

static double probit_start(double y, double weight) {
  return 0.6 * logit_start(y, weight);
}

/* Measured from log(y), since y f - exp(f) cancels for large counts. */
static Terms poisson(double y, double f) {
  const double rate = exp(f), gap = y > 0 ? f - log(y) : 0;
  const Terms t = {y > 0 ? y * (gap - expm1(gap)) : -rate, y - rate, -rate,
                   -rate};
  return t;
}

static double poisson_start(double y, double weight) {
  (void)weight;
  return log(y + 0.5);
}

const Likelihood *likelihood_of(Family family) {
  static const Likelihood all[] = {
      {logit, logit_start}, {probit, probit_start}, {poisson, poisson_start}};
  return all + family;
}

typedef struct {
  const Likelihood *likelihood;
  double y, weight, mean, variance;
} Integrand;

static Terms log_integrand(const Integrand *g, double f) {
  const Terms t = g->likelihood->terms(g->y, f);
  const double pull = (f - g->mean) / g->variance;
  const Terms sum = {g->weight * t.value - pull * (f - g->mean) / 2,
                     g->weight * t.d1 - pull,
                     g->weight * t.d2 - 1 / g->variance, 0};
  return sum;
}

static double integrand_mode(const Integrand *g) {
  const double other = g->likelihood->start(g->y, g->weight);
  double f = log_integrand(g, other).value > log_integrand(g, g->mean).value
                 ? other
                 : g->mean;
  Terms at = log_integrand(g, f);
  for (int iteration = 0; iteration < 200; iteration++) {
    double step = -at.d1 / at.d2;
    if (!(step * at.d1 > 1e-4))
      break;
    Terms next = log_integrand(g, f + step);
    for (int cut = 0; cut < 60 && !(next.value > at.value); cut++) {
      step /= 2;
      next = log_integrand(g, f + step);
    }
    f += step;
    at = next;
  }
  return f;
}

/* The trapezoid rule outwards from the mode. Unlike Gauss-Hermite it keeps its
 * accuracy when the likelihood is much sharper than the normal. */
double likelihood_average(const Likelihood *likelihood, double y, double weight,
                          double mean, double variance) {
  if (!(variance > 1e-16))
    return weight * likelihood->terms(y, mean).value;
  const Integrand g = {likelihood, y, weight, mean, variance};
  const double mode = integrand_mode(&g);
  const Terms top = log_integrand(&g, mode);
  const double width = 1 / sqrt(-top.d2);
  const double step = fmin(0.7 * width, fmax(0.4, sqrt(variance) / 1000));
  double sum = 1;
  for (int side = -1; side <= 1; side += 2) {
    double term = 1;
    for (int k = 1; term > 1e-12 && k < 100000; k++) {
      term = exp(log_integrand(&g, mode + side * k * step).value - top.value);
      sum += term;
    }
  }
  return top.value + log(sum * step / sqrt(variance)) - M_LN_SQRT_2PI;
}
