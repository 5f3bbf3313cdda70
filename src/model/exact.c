/* docs/derivations.md, "Exact model". */
#include "exact.h"

#include "../kernel/matrix.h"
#include "../linalg/factor.h"

#include <math.h>
#include <string.h>

Exact exact_new(const Context *ctx, const Kernel *kernel) {
  const int n = kernel->knots.n;
  const Exact model = {.kernel = kernel,
                       .s = new_doubles(ctx, (size_t)n),
                       .alpha = new_doubles(ctx, (size_t)n),
                       .matrix = new_doubles(ctx, area(n, n))};
  return model;
}

typedef struct {
  const Context *ctx;
  const Exact *model;
} Covariance;

static void build_covariance(const void *job, double jitter, double *a) {
  const Covariance *const c = job;
  const int n = c->model->kernel->knots.n;
  const double *const k = c->model->k;
  if (!k)
    kernel_square(c->ctx, c->model->kernel, 0, a);
  for (int j = 0; j < n; j++) {
    const size_t at = j + area(j, n);
    if (k)
      memcpy(a + at, k + at, (size_t)(n - j) * sizeof(double));
    a[at] = a[at] * (1 + jitter) + c->model->s[j];
  }
}

static void set_value(const Context *ctx, const double *y, Exact *model) {
  const int n = model->kernel->knots.n;
  model->quadratic = ctx->simd->dot(n, y, model->alpha);
  model->value = -(n * LOG_TWO_PI + model->log_det + model->quadratic) / 2;
}

int exact_solve(const Context *ctx, const Rows *rows, Exact *model) {
  const int n = rows->points.n;
  const Covariance covariance = {ctx, model};
  double *const y = new_doubles(ctx, (size_t)n);
  rows_load(rows, 0, n, y, model->s);
  if (!cholesky(ctx, n, build_covariance, &covariance, &model->jitter,
                model->matrix))
    return 0;
  memcpy(model->alpha, y, (size_t)n * sizeof(double));
  cholesky_solve(ctx, n, model->matrix, model->alpha);
  model->log_det = cholesky_log_det(n, model->matrix);
  set_value(ctx, y, model);
  return 1;
}

void exact_slopes(const Context *ctx, const Rows *rows, const Exact *model,
                  double *slopes) {
  const int n = rows->points.n;
  const int size = (int)gradient_size(model->kernel, rows, 0);
  double *const noise = slopes + area(n, model->kernel->n_parameters);
  kernel_square_slopes(ctx, model->kernel, model->alpha, slopes);
  ctx->simd->multiply(n, model->s, model->alpha, noise);
  for (int c = 0; c < rows->log_noise.p; c++)
    ctx->simd->multiply(n, noise, rows->log_noise.x + area(n, c),
                        noise + area(n, c + 1));
  if (rows->trend.p > 0)
    memcpy(slopes + area(n, size - rows->trend.p), rows->trend.x,
           area(n, rows->trend.p) * sizeof(double));
  for (int c = 0; c < size; c++)
    cholesky_whiten(ctx, n, model->matrix, slopes + area(n, c));
}

void exact_invert(const Context *ctx, Exact *model) {
  cholesky_inverse(ctx, model->kernel->knots.n, model->matrix);
}

/* dF/dC = (alpha alpha' - C^-1 + c alpha' + alpha c') / 2 */
void exact_gradient(const Context *ctx, const Rows *rows, const Exact *model,
                    const double *tilt, double *gradient) {
  const int n = rows->points.n;
  const double *const alpha = model->alpha;
  const Gradient out = gradient_at(model->kernel, rows, gradient);
  double *const d_mean = new_doubles(ctx, (size_t)n);
  double *const d_log_s = new_doubles(ctx, (size_t)n);
  double *const half = new_doubles(ctx, (size_t)n);
  for (int j = 0; j < n; j++) {
    const double c = tilt ? tilt[j] : 0;
    d_mean[j] = alpha[j] + c;
    half[j] = alpha[j] / 4 + c / 2;
    d_log_s[j] = model->s[j] *
                 (2 * half[j] * alpha[j] - model->matrix[j + area(j, n)] / 2);
  }
  rows_adjoint(ctx->simd, rows, 0, n, d_mean, d_log_s, &out);
  kernel_square_adjoint(ctx, model->kernel, model->jitter,
                        (Seed){-0.5, model->matrix, alpha, half}, out.kernel,
                        NULL);
}

typedef struct {
  const Context *ctx;
  int old, added;
  const double *corner; /* the new rows' block of C, old + added apart */
  const double *v;      /* U' times their covariances with the old rows */
} Schur;

static void build_schur(const void *job, double jitter, double *a) {
  const Schur *const s = job;
  for (int j = 0; j < s->added; j++) {
    memcpy(a + area(j, s->added), s->corner + area(j, s->old + s->added),
           (size_t)s->added * sizeof(double));
    a[j + area(j, s->added)] *= 1 + jitter;
  }
  Product p =
      product_of(s->added, s->added, s->old, transposed(s->v, s->old, FULL),
                 operand(s->v, s->old, FULL), a, s->added);
  p.alpha = -1;
  p.add = p.lower = 1;
  product(s->ctx, p);
}

/* The root of the Schur complement, or NULL if it needs more jitter. */
static const double *schur_root(const Schur *schur) {
  const Context *const ctx = schur->ctx;
  const int added = schur->added, n = schur->old + added;
  double *const l = new_doubles(ctx, area(added, added)), extra = 0;
  if (!cholesky(ctx, added, build_schur, schur, &extra, l) || extra > 0)
    return NULL;
  for (int j = 0; j < added; j++)
    if (l[j + area(j, added)] <
        sqrt(pivot_rounding(n) * schur->corner[j + area(j, n)]))
      return NULL;
  double *const root = new_doubles(ctx, area(added, added));
  cholesky_root(ctx, added, l, root);
  return root;
}

int exact_append(const Context *ctx, const Rows *rows, int old,
                 const double *old_root, Exact *model, double *root) {
  const int n = rows->points.n, added = n - old;
  double *const y = new_doubles(ctx, (size_t)n), *const k = model->matrix;
  double *const v = new_doubles(ctx, area(old, added));
  rows_load(rows, 0, n, y, model->s);
  kernel_cross(ctx, model->kernel, some_points(rows->points, old, added), k);
  for (int j = 0; j < added; j++) {
    double *const diagonal = k + old + j + area(j, n);
    *diagonal = *diagonal * (1 + model->jitter) + model->s[old + j];
  }
  product(ctx, product_of(old, added, old, transposed(old_root, old, UPPER),
                          operand(k, n, FULL), v, old));
  const Schur schur = {ctx, old, added, k + old, v};
  const double *const corner = schur_root(&schur);
  if (!corner)
    return 0;

  memset(root, 0, area(n, n) * sizeof(double));
  for (int j = 0; j < n; j++)
    memcpy(root + area(j, n) + (j < old ? 0 : old),
           j < old ? old_root + area(j, old) : corner + area(j - old, added),
           (size_t)(j < old ? old : added) * sizeof(double));
  product(ctx, product_of(old, added, added, operand(v, old, FULL),
                          operand(corner, added, UPPER), k, old));
  Product p = product_of(old, added, old, operand(old_root, old, UPPER),
                         operand(k, old, FULL), root + area(old, n), n);
  p.alpha = -1;
  product(ctx, p);

  root_cross(ctx, n, root, y, k);
  root_times(ctx, n, root, k, model->alpha);
  model->log_det = -cholesky_log_det(n, root);
  set_value(ctx, y, model);
  return 1;
}

void exact_follow(const Context *ctx, const Rows *rows, const double *root,
                  const double *y, Exact *model, double *excess, double *half) {
  const int n = rows->points.n;
  const Covariance covariance = {ctx, model};
  double *const step = new_doubles(ctx, area(2, n));
  rows_load(rows, 0, n, step, model->s);
  build_covariance(&covariance, 0, model->matrix);
  /* Predictions change far less than the kernel, so the second order shows. */
  for (int order = 1; order <= 2; order++) {
    symmetric_times(ctx, n, model->matrix, model->alpha, excess);
    ctx->simd->combine(n, 1, excess, -1, y, excess);
    root_cross(ctx, n, root, excess, half);
    root_times(ctx, n, root, half, step);
    ctx->simd->combine(n, 1, model->alpha, -1, step, model->alpha);
    excess = step;
    half = step + n;
  }
}
