/* Each likelihood's expectations and averages, the softmax's included, over
 * normals from narrow to wide. */
#include "cross.h"

#include "../../src/model/sites.h"

#include <math.h>

enum { ROWS = 101 };

static void run(const Case *c, Family family) {
  const int classes = family == LIKELIHOOD_MULTINOMIAL ? 3 : 1;
  Likelihood likelihood = likelihood_for(c, family, 2.5);
  likelihood.scale = has_scale(family) ? 0.7 : 1;
  const Rows rows = rows_for(c, ROWS, family);
  const double *const draws = uniforms(c->ctx, area(TILE_ROWS, classes), 10);
  Sites sites = sites_in(new_zeros(c->ctx, sites_size(classes)), classes);
  sites.n = ROWS;
  sites.y = rows.y;
  sites.weights = sites.scale = rows.weights;
  /* Exact, narrow, wide and open intervals. */
  const double widths[] = {0, 0.5, 20, INFINITY};
  double upper[ROWS];
  for (int i = 0; i < ROWS; i++)
    upper[i] = rows.y[i] + widths[i % 4];
  sites.lower = rows.y;
  sites.upper = upper;
  /* Under a log link the widest normals would swamp the rest. */
  const int logged =
      family == LIKELIHOOD_TWEEDIE ||
      (family >= LIKELIHOOD_POISSON && family <= LIKELIHOOD_GAMMA);
  for (int k = 0; k < classes * TILE_ROWS; k++) {
    sites.mean[k] = 8 * draws[k] - 4;
    sites.variance[k] = (1 << k % (logged ? 11 : 17)) / 256.0;
  }
  sites_expect(expectation_new(c->ctx, likelihood, classes), &sites);
  report("value", sites.value, ROWS);
  for (int k = 0; k < classes; k++) {
    report("g", sites.g + k * TILE_ROWS, ROWS);
    report("w", sites.w + k * TILE_ROWS, ROWS);
  }
  if (likelihood.count > 0)
    report("d_shape", sites.d_shape, ROWS);
  if (has_scale(family))
    report("d_scale", sites.d_scale, ROWS);
  if (family == LIKELIHOOD_GAUSSIAN || family == LIKELIHOOD_MULTINOMIAL)
    return;
  double averages[ROWS];
  for (int i = 0; i < ROWS; i++)
    averages[i] = likelihood_average(&likelihood, rows.y[i], rows.weights[i],
                                     sites.mean[i], sites.variance[i]);
  report("averages", averages, ROWS);
}

void part_likelihoods(const Case *c) {
  for (Family family = 0; c->first && family <= LIKELIHOOD_CENSORED; family++)
    run(c, family);
}
