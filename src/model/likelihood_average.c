/* A likelihood's average over a latent normal: a predictive density. */
#include "likelihood.h"

#include <math.h>

typedef struct {
  const Likelihood *likelihood;
  double y, weight, mean, variance;
} Integrand;

static Terms log_integrand(const Integrand *g, double f) {
  const Terms t = likelihood_terms(g->likelihood, g->y, f);
  /* The beta curves upwards in its tails, which must not turn a step round. */
  const double pull = (f - g->mean) / g->variance;
  const Terms sum = {g->weight * t.value - pull * (f - g->mean) / 2,
                     g->weight * t.d1 - pull,
                     g->weight * fmin(t.d2, 0) - 1 / g->variance, 0};
  return sum;
}

static double integrand_mode(const Integrand *g) {
  const double other = likelihood_start(g->likelihood, g->y, g->weight);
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
static double concave_average(const Likelihood *likelihood, double y,
                              double weight, double mean, double variance) {
  if (!(variance > 1e-16 * likelihood->scale))
    return weight * likelihood_terms(likelihood, y, mean).value;
  const Integrand g = {likelihood, y, weight, mean, variance};
  const double mode = integrand_mode(&g);
  const Terms top = log_integrand(&g, mode);
  const double width = 1 / sqrt(-top.d2);
  const double unit = sqrt(likelihood->scale);
  const double step =
      fmin(0.7 * width, fmax(0.4 * unit, sqrt(variance) / 1000));
  double sum = 1;
  for (int side = -1; side <= 1; side += 2) {
    double term = 1;
    for (int k = 1; term > 1e-12 && k < 100000; k++) {
      term = exp(log_integrand(&g, mode + side * k * step).value - top.value);
      sum += term;
    }
  }
  return top.value + log(sum * step / sqrt(variance)) - LOG_TWO_PI / 2;
}

/* Student-t is a normal whose precision is scaled by a Gamma variable e^u, so f
 * integrates out. Every mode in u lies between `low` and `high`. */
static double student_average(double df, double scale, double gap,
                              double variance) {
  const double half = df / 2, high = log1p(1 / df);
  const double low = -log1p(gap * gap / (df * scale));
  const double step = fmax(0.6 / sqrt(half + 4), (high - low) / 1e5);
  double top = -INFINITY, sum = 0;
  for (int side = -1; side <= 1; side += 2)
    for (int k = side > 0; k < 200000; k++) {
      const double u = high + side * k * step,
                   total = variance + scale * exp(-u);
      const double term =
          half * (u - expm1(u)) - (log(total) + gap * gap / total) / 2;
      if (term > top) {
        sum *= exp(top - term);
        top = term;
      }
      sum += exp(term - top);
      if (!(term > top - 30) && (side > 0 || !(u > low)))
        break;
    }
  return top + log(sum * step * sqrt(half)) - stirling_rest(half).value -
         LOG_TWO_PI;
}

double likelihood_average(const Likelihood *likelihood, double y, double weight,
                          double mean, double variance) {
  if (likelihood->family == LIKELIHOOD_STUDENT)
    return student_average(likelihood->shape, likelihood->scale, y - mean,
                           variance < 0 ? 0 : variance);
  return concave_average(likelihood, y, weight, mean, variance) +
         likelihood_peak(likelihood, y, weight).value;
}
