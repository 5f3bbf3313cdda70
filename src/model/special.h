/* Special functions that a task may call, unlike R's own. */
#ifndef SGP_SPECIAL_H
#define SGP_SPECIAL_H

#define LOG_TWO_PI 1.837877066409345483561

/* A value, and its derivative for the log of an argument. */
typedef struct {
  double value, slope;
} Sloped;

/* What Stirling's formula leaves of log Gamma(x): that less
 * (x - 1/2) log x - x + log(2 pi) / 2. */
Sloped stirling_rest(double x);

/* Its second derivative for log(x). */
double stirling_bend(double x);

/* The log of the standard normal distribution function. */
double log_normal_cdf(double x);

#endif
