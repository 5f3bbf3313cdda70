/* The exact model as the Gaussian step of the Laplace approximation. */
#include "../kernel/matrix.h"
#include "../linalg/factor.h"
#include "exact.h"
#include "laplace.h"
#include "predict.h"

#include <string.h>

typedef struct {
  const Context *ctx;
  Exact model;
  double *column;
} State;

static int solve(void *self, const Rows *working, double *a, double *f,
                 double *log_det, double *jitter) {
  State *const state = self;
  Exact *const model = &state->model;
  const int n = working->points.n;
  if (!exact_solve(state->ctx, working, model))
    return 0;
  memcpy(a, model->alpha, (size_t)n * sizeof(double));
  *log_det = model->log_det;
  *jitter = model->jitter;
  /* K a = z - mean - a / W. That cancels where W is tiny and z huge, so such
   * rows take their covariances afresh. */
  const Posterior posterior = {model->kernel, a, NULL, NULL};
  rows_load(working, 0, n, f, model->s);
  for (int i = 0; i < n; i++) {
    const double shrinkage = a[i] * model->s[i];
    f[i] -= shrinkage;
    if (shrinkage * shrinkage > 1e8) {
      const void *const mark = state->ctx->mark();
      predict_rows(state->ctx, &posterior, some_points(working->points, i, 1),
                   (Moments){.mean = f + i});
      state->ctx->release(mark);
    }
  }
  return 1;
}

/* The diagonal of S C^-1 K. The shorter s - s^2 C^-1 cancels where W is tiny.
 */
static void variances(void *self, const Rows *working, double *out) {
  State *const state = self;
  const Context *const ctx = state->ctx;
  const int n = working->points.n;
  const Exact *const model = &state->model;
  double *const terms = state->column;
  exact_invert(ctx, &state->model);
  memset(out, 0, (size_t)n * sizeof(double));
  for (int j = 0; j < n; j++) {
    const double *const k = model->k + j + area(j, n);
    const double *const inverse = model->matrix + j + area(j, n);
    out[j] += ctx->simd->dot(n - j, k, inverse) + model->jitter * *k * *inverse;
    out[j] *= model->s[j];
    ctx->simd->multiply(n - j, k, inverse, terms);
    ctx->simd->combine(n - j - 1, 1, terms + 1, 1, out + j + 1, out + j + 1);
  }
}

static void gradient(void *self, const Rows *working, const double *y2,
                     double *out) {
  State *const state = self;
  const int n = working->points.n;
  double *const c = new_doubles(state->ctx, (size_t)n);
  symmetric_times(state->ctx, n, state->model.matrix, y2, c);
  exact_gradient(state->ctx, working, &state->model, c, out);
}

/* Off its diagonal, Sigma is -S C^-1 S. */
static void respond(void *self, const double *diagonal, const double *x,
                    size_t apart, double *out) {
  const State *const state = self;
  const Simd *const simd = state->ctx->simd;
  const int n = state->model.kernel->knots.n;
  const double *const s = state->model.s, *const y = x + apart;
  double *const column = state->column, *const second = out + apart;
  const unsigned flags = simd_flush_denormals();
  for (int j = 0; j < n; j++) {
    out[j] = diagonal[j] * x[j];
    second[j] = 2 * diagonal[j] * diagonal[j] * y[j];
  }
  for (int j = 0, next = 1; next < n; j = next++) {
    const int count = n - next;
    const double square = 2 * s[j] * s[j];
    simd->multiply(count, state->model.matrix + next + area(j, n), s + next,
                   column);
    out[j] -= s[j] * simd->dot(count, column, x + next);
    simd->combine(count, -s[j] * x[j], column, 1, out + next, out + next);
    simd->multiply(count, column, column, column);
    second[j] += square * simd->dot(count, column, y + next);
    simd->combine(count, square * y[j], column, 1, second + next,
                  second + next);
  }
  simd_restore(flags);
}

Latent latent_exact(const Context *ctx, const Kernel *kernel,
                    const Latent *twin) {
  const int n = kernel->knots.n;
  State *const state = ctx->allocate(sizeof(State));
  *state = (State){ctx, exact_new(ctx, kernel), new_doubles(ctx, (size_t)n)};
  /* Newton's steps change only the noise. */
  if (twin) {
    state->model.k = ((const State *)twin->self)->model.k;
  } else {
    double *const k = new_doubles(ctx, area(n, n));
    kernel_square(ctx, kernel, 0, k);
    state->model.k = k;
  }
  const Latent latent = {state, 0, solve, variances, gradient, respond};
  return latent;
}
