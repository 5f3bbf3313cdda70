/* The Laplace approximation, on the exact model and on FIC. */
#include "cross.h"

#include "../../src/model/laplace.h"

static void run(const Case *c, Family family, int exact) {
  const Likelihood likelihood = likelihood_for(c, family, 2.5);
  const Rows rows = rows_for(c, exact ? M : FEW, family);
  const int n = rows.points.n;
  const Kernel *const kernel = exact ? kernel_at(c, rows.points) : c->kernel;
  Latent latent = exact ? latent_exact(c->ctx, kernel, NULL)
                        : latent_fic(c->ctx, kernel, n, 1e-4);
  require(latent.self != NULL, "latent_fic");
  const size_t size = gradient_size(kernel, &rows, !exact);
  double *const gradient = new_zeros(c->ctx, size), mode[FEW], z[FEW], w[FEW];
  double d_shape[SLOTS] = {0, 0};
  Laplace out = {.check = 1, .d_shape = d_shape, .mode = mode, .z = z, .w = w};
  laplace(c->ctx, &likelihood, &rows, &latent, NULL, 1e-9, &out, gradient);
  require(out.converged, "converging");
  report_number("value", out.value);
  report_number("corrected", out.value + out.correction);
  report("mode", mode, (size_t)n);
  report("gradient", gradient, size);
  if (likelihood.count > 0)
    report("d_shape", d_shape, (size_t)likelihood.count);
}

void part_laplace(const Case *c) {
  const Family last = c->first ? LIKELIHOOD_CENSORED : LIKELIHOOD_LOGIT;
  for (Family family = LIKELIHOOD_LOGIT; family <= last; family++) {
    if (!has_laplace(family))
      continue;
    run(c, family, 1);
    run(c, family, 0);
  }
}
