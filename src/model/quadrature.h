/* Averages over a normal, to about 1e-8 at any width: docs/derivations.md,
 * "Expectations". */
#ifndef SGP_QUADRATURE_H
#define SGP_QUADRATURE_H

#include "../kernel/kernel.h"
#include "likelihood.h"

/* Tabulates what softplus_averages() needs for wide normals. */
const Sample *softplus_grid(const Context *ctx);

/* For up to TILE_ROWS normals, the averages of log(1 + e^f) and its first two
 * derivatives. Each is taken about -|mean|, where it is small. */
void softplus_averages(const Simd *simd, const Sample *grid, int n,
                       const double *mean, const double *variance,
                       double out[3][TILE_ROWS]);

/* The averages of a likelihood's terms. They must be smooth within
 * `width` of the real line, and increasingly so away from `centre`. */
Terms average_terms(const Likelihood *likelihood, double y, double centre,
                    double width, double mean, double variance);

#endif
