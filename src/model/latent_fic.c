/* The FIC model as the Gaussian step of the Laplace approximation. */
#include "../linalg/factor.h"
#include "laplace.h"
#include "predict.h"
#include "sparse.h"

#include <string.h>

typedef struct {
  const Context *ctx;
  Sparse model;
  Solution solution;
  double *sums, *alpha;
  double *r, *spare; /* one for each row */
} State;

static int solve(void *self, const Rows *working, double *a, double *f,
                 double *log_det, double *jitter) {
  State *const state = self;
  const Context *const ctx = state->ctx;
  const int m = state->model.kernel->knots.n, n = working->points.n;
  const Posterior posterior = {state->model.kernel, state->alpha, NULL, NULL};
  double *const s = state->spare;
  sparse_pass1(ctx, &state->model, working, state->sums, state->r);
  if (!sparse_solve(ctx, m, state->sums, &state->solution))
    return 0;
  root_times(ctx, m, state->model.root, state->solution.beta, state->alpha);
  predict_rows(ctx, &posterior, working->points, (Moments){.mean = f});
  rows_load(working, 0, n, a, s);
  for (int i = 0; i < n; i++) {
    a[i] = (a[i] - f[i]) / (s[i] + state->r[i]);
    f[i] += state->r[i] * a[i];
  }
  *log_det = state->solution.log_det;
  *jitter = state->model.jitter;
  return 1;
}

/* Sigma_ii = t r + t^2 v'B^-1 v, with t = s / D. */
static void variances(void *self, const Rows *working, double *out) {
  const State *const state = self;
  const Posterior posterior = {state->model.kernel, state->alpha,
                               state->model.root, state->solution.root};
  predict_rows(state->ctx, &posterior, working->points,
               (Moments){state->spare, state->r, out, 0});
  for (int i = 0; i < working->points.n; i++) {
    const double t = 1 / (1 + working->weights[i] * state->r[i]);
    out[i] = t * (state->r[i] + t * out[i]);
  }
}

static void gradient(void *self, const Rows *working, const double *y2,
                     double *out) {
  const State *const state = self;
  const Context *const ctx = state->ctx;
  const Sparse *const model = &state->model;
  const double *const root_b = state->solution.root;
  const int m = model->kernel->knots.n;
  double *const gamma = new_doubles(ctx, (size_t)m);
  double *const half = new_doubles(ctx, (size_t)m);
  double *const inverse = new_doubles(ctx, area(m, m));
  double *const pass2 = new_doubles(ctx, pass2_size(model, working));
  for (int i = 0; i < working->points.n; i++)
    state->spare[i] = y2[i] / (1 / working->weights[i] + state->r[i]);
  project_rows(ctx, model->kernel, working->points, state->spare, half);
  root_cross(ctx, m, model->root, half, gamma);
  root_cross(ctx, m, root_b, gamma, half);
  root_times(ctx, m, root_b, half, gamma);
  root_inverse(ctx, m, root_b, inverse);
  const Tilt tilt = {y2, gamma};
  sparse_pass2(ctx, model, working, state->solution.beta, inverse, &tilt,
               pass2);
  sparse_finish(ctx, model, working, state->sums, state->solution.beta, inverse,
                &tilt, pass2);
  memcpy(out, pass2, gradient_size(model->kernel, working, 1) * sizeof(double));
}

Latent latent_fic(const Context *ctx, const Kernel *kernel, int n,
                  double jitter) {
  const int m = kernel->knots.n;
  double *const root = new_doubles(ctx, area(m, m));
  Latent latent = {NULL, jitter, solve, variances, gradient, NULL};
  if (!sparse_root(ctx, kernel, &latent.jitter, root))
    return latent;
  const State state = {.ctx = ctx,
                       .model = {kernel, METHOD_FIC, latent.jitter, root},
                       .solution = {.beta = new_doubles(ctx, (size_t)m),
                                    .root = new_doubles(ctx, area(m, m))},
                       .sums = new_doubles(ctx, sums_size(m)),
                       .alpha = new_doubles(ctx, (size_t)m),
                       .r = new_doubles(ctx, (size_t)n),
                       .spare = new_doubles(ctx, (size_t)n)};
  latent.self = memcpy(ctx->allocate(sizeof(State)), &state, sizeof(State));
  return latent;
}
