#include "tweedie.h"

#include <math.h>

/* The shape of each Gamma amount. */
static double amount_shape(double power) { return (2 - power) / (power - 1); }

/* What Stirling's formula leaves of the series' term j, and its derivative for
 * log(alpha). */
static Sloped term_rest(double j, double alpha) {
  const Sloped amounts = stirling_rest(j * alpha);
  return (Sloped){stirling_rest(j).value + amounts.value, amounts.slope};
}

void tweedie_tabulate(Likelihood *likelihood) {
  const double alpha = amount_shape(likelihood->shape);
  for (int j = 1; j < SMALL_COUNTS && alpha > 0; j++)
    likelihood->rests[j] = term_rest(j, alpha);
}

/* The log density is the difference of two parts, y^(2 - p - c) e^(c f) / c for
 * c = 1 - p and 2 - p. Each is measured from its value at f = log(y). */
typedef struct {
  Terms terms, by_power;
} Part;

static Part part(double power, double c, double y, double mean,
                 double variance) {
  const double log_y = y > 0 ? log(y) : 0, gap = mean - log_y;
  const double size = exp((2 - power) * log_y);
  const double exponent = c * (gap + c * variance / 2);
  const double rate = size * exp(exponent);
  const double value = (y > 0 ? size * expm1(exponent) : rate) / c;
  const double d_rate = -(mean + c * variance) * rate;
  const Part out = {{value, rate, c * rate, c * c * rate},
                    {(value - (gap + c * variance) * rate) / c - log_y * value,
                     d_rate, c * d_rate - rate, 0}};
  return out;
}

static Terms difference(double by, Terms a, Terms b) {
  return (Terms){by * (a.value - b.value), by * (a.d1 - b.d1),
                 by * (a.d2 - b.d2), by * (a.d3 - b.d3)};
}

static Part both_parts(const Likelihood *likelihood, double y, double mean,
                       double variance) {
  const double power = likelihood->shape, by = 1 / likelihood->shapes[1];
  const Part none = {{0, 0, 0, 0}, {0, 0, 0, 0}};
  const Part a = y > 0 ? part(power, 1 - power, y, mean, variance) : none;
  const Part b = part(power, 2 - power, y, mean, variance);
  return (Part){difference(by, a.terms, b.terms),
                difference(by * power, a.by_power, b.by_power)};
}

Terms tweedie_terms(const Likelihood *likelihood, double y, double mean,
                    double variance) {
  return both_parts(likelihood, y, mean, variance).terms;
}

Terms tweedie_shape_terms(const Likelihood *likelihood, double y, double mean,
                          double variance, int slot) {
  const Part p = both_parts(likelihood, y, mean, variance);
  return slot == 0 ? p.by_power : difference(1, (Terms){0, 0, 0, 0}, p.terms);
}

/* The sum over the number j of amounts, outwards from its largest term. The
 * terms are a smooth bell in j, so a wide one needs only every few. */
Peak tweedie_peak(const Likelihood *likelihood, double y, double weight) {
  const double power = likelihood->shape, alpha = amount_shape(power);
  if (!(power > 1 && power < 2))
    return (Peak){NAN, {NAN, NAN}};
  if (!(y > 0))
    return (Peak){0, {0, 0}};
  const double log_y = log(y);
  const double lambda =
      weight * exp((2 - power) * log_y) / (likelihood->shapes[1] * (2 - power));
  const double first = fmax(1, round(lambda));
  const double stride = fmax(1, floor(0.6 * sqrt(lambda / (1 + alpha))));
  double top = 0, sum = 0, d_lambda = 0, d_alpha = 0;
  for (int side = 1; side >= -1; side -= 2) {
    double share = 1;
    for (int k = side<0; share> 1e-14 && k < 10000; k++) {
      const double j = first + side * k * stride;
      if (!(j >= 1))
        break;
      const Sloped rest =
          j < SMALL_COUNTS ? likelihood->rests[(int)j] : term_rest(j, alpha);
      const double ratio = lambda / j;
      const double fall = j * (log(ratio) - (ratio - 1));
      const double term = (1 + alpha) * fall - rest.value;
      top = k == 0 ? term : top;
      share = exp(term - top);
      sum += share;
      d_lambda += share * (1 + alpha) * (j - lambda);
      d_alpha += share * (alpha * fall + 0.5 - rest.slope);
    }
  }
  const double d_power = d_lambda * (1 / (2 - power) - log_y) -
                         d_alpha / ((2 - power) * (power - 1));
  return (Peak){top + log(sum * stride * sqrt(alpha)) - LOG_TWO_PI - log_y,
                {power * d_power / sum, -d_lambda / sum}};
}
