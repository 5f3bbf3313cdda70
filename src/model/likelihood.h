/* Likelihoods for the Laplace approximation. Main thread only. */
#ifndef SGP_LIKELIHOOD_H
#define SGP_LIKELIHOOD_H

/* The order is that of likelihoods in R/family.R. */
typedef enum { LIKELIHOOD_LOGIT, LIKELIHOOD_PROBIT, LIKELIHOOD_POISSON } Family;

/* For unit weight: log p(y | f) less its largest value over f, and its first
 * three derivatives in f. A binomial y is a proportion. */
typedef struct {
  double value, d1, d2, d3;
} Terms;

/* The density must be log-concave in f. */
typedef struct {
  Terms (*terms)(double y, double f);
  double (*start)(double y, double weight); /* an f that suits y */
} Likelihood;

const Likelihood *likelihood_of(Family family);

/* log of the integral of exp(weight * value) over f ~ N(mean, variance). */
double likelihood_average(const Likelihood *likelihood, double y, double weight,
                          double mean, double variance);

#endif
