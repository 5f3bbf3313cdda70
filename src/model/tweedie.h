/* Tweedie's compound Poisson sum of Gamma amounts: docs/derivations.md,
 * "Tweedie". The shapes are the power, in (1, 2), and the dispersion. */
#ifndef SGP_TWEEDIE_H
#define SGP_TWEEDIE_H

#include "likelihood.h"

void tweedie_tabulate(Likelihood *likelihood);

/* The terms' averages over f ~ N(mean, variance), and their derivatives for a
 * slot. Both are exact, and without a variance are the terms themselves. */
Terms tweedie_terms(const Likelihood *likelihood, double y, double mean,
                    double variance);
Terms tweedie_shape_terms(const Likelihood *likelihood, double y, double mean,
                          double variance, int slot);

/* A weight divides the dispersion. */
Peak tweedie_peak(const Likelihood *likelihood, double y, double weight);

#endif
