#include "special.h"

#include <math.h>

/* The series holds to rounding from here on; Gamma's recurrence leads there. */
static const double FAR = 15;

Sloped stirling_rest(double x) {
  double far = x, product = 1, derivative = 0;
  while (far < FAR) {
    derivative = derivative * far + product;
    product *= far;
    far++;
  }
  const double t = 1 / far, u = t * t;
  double value =
      t * (1 / 12.0 -
           u * (1 / 360.0 - u * (1 / 1260.0 - u * (1 / 1680.0 - u / 1188))));
  double slope =
      -u * (1 / 12.0 -
            u * (1 / 120.0 - u * (1 / 252.0 - u * (1 / 240.0 - u / 132))));
  if (x < FAR) {
    const double logs = log(far / x);
    value += (x - 0.5) * logs + (far - x) * (log(far) - 1) - log(product);
    slope += logs + (1 / x - t) / 2 - derivative / product;
  }
  return (Sloped){value, x * slope};
}

double stirling_bend(double x) {
  double far = x, first = 0, second = 0;
  while (far < FAR) {
    const double ratio = x / far;
    first += ratio;
    second += ratio * ratio;
    far++;
  }
  const double t = 1 / far, u = t * t, ratio = x * t;
  const double slope =
      1 / 12.0 - u * (1 / 120.0 - u * (1 / 252.0 - u * (1 / 240.0 - u / 132)));
  const double bend =
      1 / 6.0 - u * (1 / 30.0 - u * (1 / 42.0 - u * (1 / 30.0 - 5 * u / 66)));
  return ratio * t * (ratio * bend - slope) + second - first +
         ratio * (ratio - 1) / 2 + x * (log(far / x) + ratio - 1);
}

double log_normal_cdf(double x) {
  if (x < -37) {
    const double u = 1 / (x * x);
    const double series = u * (1 - u * (3 - u * (15 - u * (105 - u * 945))));
    return log1p(-series) - log(-x) - (x * x + LOG_TWO_PI) / 2;
  }
  const double tail = erfc(fabs(x) * 0.7071067811865475244) / 2;
  return x > 0 ? log1p(-tail) : log(tail);
}
