/* The sparse engine's methods, and the choice of knots from their solutions. */
#include "cross.h"

#include "../../src/linalg/factor.h"
#include "../../src/model/predict.h"
#include "../../src/model/selection.h"

#include <string.h>

static void differentiate(const Case *c, const Sparse *model, const Rows *rows,
                          const double *sums, const Solution *solution) {
  double *const gradient = new_doubles(c->ctx, pass2_size(model, rows));
  double inverse[M * M];
  root_inverse(c->ctx, M, solution->root, inverse);
  sparse_pass2(c->ctx, model, rows, solution->beta, inverse, NULL, gradient);
  sparse_finish(c->ctx, model, rows, sums, solution->beta, inverse, NULL,
                gradient);
  report("gradient", gradient, gradient_size(c->kernel, rows, 1));
}

static void predict(const Case *c, const Sparse *model,
                    const Solution *solution) {
  double alpha[M], mean[N], variance[N];
  root_times(c->ctx, M, model->root, solution->beta, alpha);
  const Posterior posterior = {c->kernel, alpha, model->root, solution->root};
  predict_rows(c->ctx, &posterior, c->rows.points,
               (Moments){.mean = mean, .variance = variance});
  report("mean", mean, N);
  report("variance", variance, N);
}

static void weigh_knots(const Case *c, const Sparse *model, const Rows *rows,
                        const double *sums, const Solution *solution) {
  enum { CANDIDATES = 21, JOINT = M + CANDIDATES };
  const Points knots = c->kernel->knots;
  double *const x = uniforms(c->ctx, area(JOINT, D), 10), out[M];
  for (int j = 0; j < D; j++)
    memcpy(x + j * JOINT, knots.x + j * knots.ld, M * sizeof(double));
  knot_gains(c->ctx, model, kernel_at(c, (Points){x, JOINT, JOINT}), rows,
             solution, out);
  report("gains", out, CANDIDATES);
  if (model->method == METHOD_TITSIAS) {
    knot_losses(c->ctx, model, sums, solution, out);
    report("losses", out, M);
    report_number("upper", sparse_upper_bound(c->ctx, M, sums));
  }
}

static void run(const Case *c, Method method, const Rows *rows) {
  double root[M * M], root_b[M * M], beta[M], trend[(M + P) * P], jitter = 1e-4;
  double *const sums = new_doubles(c->ctx, sums_size(M));
  Solution solution = {.beta = beta, .root = root_b};
  require(sparse_root(c->ctx, c->kernel, &jitter, root), "sparse_root");
  const Sparse model = {c->kernel, method, jitter, root};
  sparse_pass1(c->ctx, &model, rows, sums, NULL);
  require(sparse_solve(c->ctx, M, sums, &solution), "sparse_solve");
  report_number("value", solution.value);
  sparse_trend(c->ctx, &model, rows, c->basis, trend);
  report("trend", trend, area(M + P, P));
  differentiate(c, &model, rows, sums, &solution);
  predict(c, &model, &solution);
  weigh_knots(c, &model, rows, sums, &solution);
}

void part_sparse(const Case *c) {
  for (Method method = METHOD_FIC; method <= METHOD_TIGHT; method++)
    run(c, method, &c->rows);
  /* One noise variance takes a shorter path. */
  const Rows plain = {.points = c->rows.points,
                      .y = c->rows.y,
                      .trend = c->rows.trend,
                      .noise = 0.2};
  run(c, METHOD_TITSIAS, &plain);
}
