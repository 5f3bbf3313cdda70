/* The variational bound: a cold start, both passes and a step of the climb. */
#include "cross.h"

#include "../../src/linalg/factor.h"
#include "../../src/model/bound.h"
#include "../../src/model/bound_dense.h"

#include <math.h>

enum { CLASSES = 3 };

typedef struct {
  double beta[CLASSES * M], root[CLASSES * M * M], inverse[CLASSES * M * M];
} Solved;

static Solved *solve(const Context *ctx, int classes, const double *sums) {
  Solved *const out = ctx->allocate(sizeof(Solved));
  for (int k = 0; k < classes; k++) {
    Solution one = {.beta = out->beta + k * M, .root = out->root + k * M * M};
    require(sparse_solve(ctx, M, sums + bound_sums_size(M, k), &one),
            "sparse_solve");
    root_inverse(ctx, M, one.root, out->inverse + k * M * M);
  }
  return out;
}

static void step(const Climb *climb, const double *beta, const double *sums) {
  const size_t size = climb_size(climb);
  double *const slope = new_doubles(climb->ctx, 3 * size), gap;
  double *const first = slope + size, *const second = first + size;
  report_number("value", bound_slope(climb, beta, sums, slope, &gap));
  report_number("gap", gap);
  bound_direction(climb, slope, 0, NULL, NULL, first);
  const double *const steps[] = {first}, *const falls[] = {slope};
  bound_direction(climb, slope, 1, steps, falls, second);
  report("direction", second, size);
}

static void run(const Case *c, const Sparse *prior, Family family) {
  const Context *const ctx = c->ctx;
  const int classes = family == LIKELIHOOD_MULTINOMIAL ? CLASSES : 1;
  const Rows rows = rows_for(c, FEW, family);
  Bound bound = {.expectation = expectation_new(
                     ctx, likelihood_for(c, family, 4), classes),
                 .rows = &rows,
                 .now = {.prior = *prior, .trend = rows.trend.coefficients},
                 .weight = INFINITY,
                 .tempered = family == LIKELIHOOD_STUDENT};
  double *const sums = new_doubles(ctx, bound_sums_size(M, classes));
  bound_pass1(ctx, &bound, sums);
  Solved *const start = solve(ctx, classes, sums);
  /* A Gaussian starts at its optimum, where the slope is only rounding. */
  for (int j = 0; j < classes * M; j++)
    start->beta[j] *= 0.9;
  bound.now.beta = start->beta;
  bound.now.root_b = start->root;
  bound.weight = sums[BOUND_WEIGHT] / FEW;
  bound_pass1(ctx, &bound, sums);
  step(&(Climb){ctx, M, classes, start->root}, start->beta, sums);

  const Solved *const target = solve(ctx, classes, sums);
  const Rows layout = all_classes(rows, classes);
  const size_t size = gradient_size(c->kernel, &layout, 1) + 1;
  double *const gradient = new_doubles(ctx, size);
  bound_pass2(ctx, &bound, target->beta, target->inverse, gradient);
  report("gradient", gradient, size);
}

static void run_dense(const Case *c, Family family) {
  const int classes = family == LIKELIHOOD_MULTINOMIAL ? CLASSES : 1;
  const Rows rows = rows_for(c, M, family), layout = all_classes(rows, classes);
  const Kernel *const kernel = kernel_at(c, rows.points);
  const size_t size = gradient_size(kernel, &layout, 0) + 1;
  double *const gradient = new_zeros(c->ctx, size);
  double z[CLASSES * M], w[CLASSES * M], alpha[CLASSES * M];
  DenseBound out = {
      .enough = 1e-20, .most_rounds = 100, .z = z, .w = w, .alpha = alpha};
  bound_dense(c->ctx, kernel,
              expectation_new(c->ctx, likelihood_for(c, family, 4), classes),
              &rows, &out, gradient);
  require(out.converged, "converging");
  report_number("dense value", out.value);
  report("dense gradient", gradient, size);
}

void part_bound(const Case *c) {
  double root[M * M], jitter = 1e-4;
  require(sparse_root(c->ctx, c->kernel, &jitter, root), "sparse_root");
  const Sparse prior = {c->kernel, METHOD_TITSIAS, jitter, root};
  const Family last = c->first ? LIKELIHOOD_MULTINOMIAL : LIKELIHOOD_LOGIT;
  for (Family family = LIKELIHOOD_LOGIT; family <= last; family++)
    run(c, &prior, family);
  run_dense(c, LIKELIHOOD_LOGIT);
  run_dense(c, last);
}
