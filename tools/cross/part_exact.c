/* The exact model: its value, gradient, predictions and appended rows. */
#include "cross.h"

#include "../../src/linalg/factor.h"
#include "../../src/model/exact.h"
#include "../../src/model/predict.h"

void part_exact(const Case *c) {
  enum { MORE = FEW + 20 };
  const Context *const ctx = c->ctx;
  const Rows rows = rows_for(c, FEW, LIKELIHOOD_GAUSSIAN);
  Exact model = exact_new(ctx, kernel_at(c, rows.points));
  require(exact_solve(ctx, &rows, &model), "exact_solve");
  report_number("value", model.value);
  double *const root = new_doubles(ctx, area(FEW, FEW));
  cholesky_root(ctx, FEW, model.matrix, root);

  const Posterior posterior = {model.kernel, model.alpha, root, NULL};
  double mean[M], variance[M], covariance[M * M];
  predict_rows(ctx, &posterior, c->kernel->knots,
               (Moments){.mean = mean, .variance = variance});
  predict_covariance(ctx, &posterior, c->kernel, covariance);
  report("mean", mean, M);
  report("variance", variance, M);
  report("covariance", covariance, area(M, M));

  const size_t size = gradient_size(model.kernel, &rows, 0);
  double *const gradient = new_zeros(ctx, size);
  exact_invert(ctx, &model);
  exact_gradient(ctx, &rows, &model, NULL, gradient);
  report("gradient", gradient, size);

  const Rows more = rows_for(c, MORE, LIKELIHOOD_GAUSSIAN);
  Exact longer = exact_new(ctx, kernel_at(c, more.points));
  longer.jitter = model.jitter;
  require(exact_append(ctx, &more, FEW, root, &longer,
                       new_doubles(ctx, area(MORE, MORE))),
          "exact_append");
  report_number("appended", longer.value);
  report("alpha", longer.alpha, MORE);
}
