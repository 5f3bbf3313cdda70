/* The data and the kernels that the parts share. */
#include "cross.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

static const int columns[D] = {0, 1, 2};
static const double parameters[] = {1.3, 0.6, 0.8, 0.7, 2.5, 0.9,
                                    1.1, 1.7, 0.3, 0.4, 0.1};
static const double affine[2 * D] = {0.1, -0.2, 0.3, 2, 1.5, 3};

#define LEAF(kind, start, scales, inputs)                                      \
  {                                                                            \
    .type = KERNEL_##kind, .first = (start), .n_scales = (scales),             \
    .n_columns = (inputs), .columns = columns                                  \
  }

static const KernelNode leaves[] = {
    LEAF(SE, 0, D, D),       LEAF(MATERN12, 0, D, D), LEAF(MATERN32, 0, D, D),
    LEAF(MATERN52, 0, D, D), LEAF(RQ, 0, D, D),       LEAF(PERIODIC, 5, 1, D),
    LEAF(LINEAR, 0, 0, D)};

/* With the leaves that make no model alone, and one shared length-scale. */
static const KernelNode composite[] = {
    LEAF(SE, 0, 1, D),
    LEAF(PERIODIC, 5, 1, 1),
    {.type = KERNEL_PRODUCT, .left = 0, .right = 1},
    {.type = KERNEL_LINEAR,
     .first = 8,
     .n_columns = D,
     .columns = columns,
     .affine = affine},
    {.type = KERNEL_SUM, .left = 2, .right = 3},
    LEAF(CONSTANT, 9, 0, 0),
    {.type = KERNEL_SUM, .left = 4, .right = 5},
    LEAF(WHITE, 10, 0, D),
    {.type = KERNEL_SUM, .left = 6, .right = 7}};

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

double *uniforms(const Context *ctx, size_t count, unsigned stream) {
  double *const x = new_doubles(ctx, count);
  uint64_t state = 1000003 * (stream + UINT64_C(1)) % 2147483647;
  for (size_t i = 0; i < count; i++) {
    state = state * 48271 % 2147483647;
    x[i] = (double)state / 2147483647;
  }
  return x;
}

static const Kernel *bind(const Context *ctx, const KernelNode *nodes,
                          int count, Points knots) {
  const size_t bytes = (size_t)count * sizeof(KernelNode);
  Kernel *const kernel = ctx->allocate(sizeof(Kernel));
  *kernel = (Kernel){.n_nodes = count,
                     .n_parameters = COUNT(parameters),
                     .d = D,
                     .nodes = memcpy(ctx->allocate(bytes), nodes, bytes),
                     .parameters = parameters};
  kernel_bind(ctx, kernel, knots);
  return kernel;
}

const Kernel *kernel_at(const Case *c, Points knots) {
  return bind(c->ctx, c->kernel->nodes, c->kernel->n_nodes, knots);
}

static Rows make_rows(const Context *ctx) {
  /* A multinomial has a trend for each class but the first. */
  static const double trend[2 * P] = {0.3, -0.2, 0.1, 0.4}, slope = 0.5;
  double *const x = uniforms(ctx, area(N, D), 1);
  double *const y = uniforms(ctx, N, 2), *const weights = uniforms(ctx, N, 3);
  for (int i = 0; i < N * D; i++)
    x[i] = 4 * x[i] - 2;
  for (int i = 0; i < N; i++) {
    y[i] += x[i] * x[i + N];
    weights[i] += 0.5;
  }
  return (Rows){.points = {x, N, N},
                .y = y,
                .weights = weights,
                .offset = uniforms(ctx, N, 4),
                .trend = {P, uniforms(ctx, area(N, P), 5), trend},
                .log_noise = {1, uniforms(ctx, N, 6), &slope},
                .noise = 0.2};
}

int make_case(const Context *ctx, int kernel, Case *out) {
  if (kernel > COUNT(leaves))
    return 0;
  const Rows rows = make_rows(ctx);
  const Points knots = some_points(rows.points, N - M, M);
  *out = (Case){.ctx = ctx,
                .kernel = kernel < COUNT(leaves)
                              ? bind(ctx, leaves + kernel, 1, knots)
                              : bind(ctx, composite, COUNT(composite), knots),
                .rows = rows,
                .basis = {P, uniforms(ctx, area(P, P), 7)},
                .first = kernel == 0};
  return 1;
}

static double response(Family family, double y) {
  switch (family) {
  case LIKELIHOOD_LOGIT:
  case LIKELIHOOD_PROBIT:
    return y > 0.5;
  case LIKELIHOOD_POISSON:
  case LIKELIHOOD_NEGBIN:
    return floor(2 * y * y);
  case LIKELIHOOD_GAMMA:
    return 0.1 + y * y;
  case LIKELIHOOD_BETA:
    return 1 / (1 + exp(-y));
  case LIKELIHOOD_TWEEDIE:
    return y > 0 ? 3 * y : 0;
  case LIKELIHOOD_ORDINAL:
  case LIKELIHOOD_MULTINOMIAL:
    return (y > 0) + (y > 1);
  default:
    return y;
  }
}

Likelihood likelihood_for(const Case *c, Family family, double shape) {
  double *const shapes = new_doubles(c->ctx, 2);
  const int pair = family == LIKELIHOOD_TWEEDIE || family == LIKELIHOOD_ORDINAL;
  shapes[0] = pair ? 1.4 : shape;
  shapes[1] = shape;
  return likelihood_new(family, pair ? 2 : least_shapes(family), shapes);
}

Rows rows_for(const Case *c, int n, Family family) {
  Rows rows = c->rows;
  double *const y = new_doubles(c->ctx, (size_t)n);
  for (int i = 0; i < n; i++)
    y[i] = response(family, rows.y[i]);
  rows.y = y;
  rows.points.n = n;
  if (!has_scale(family))
    rows.log_noise.p = 0;
  return rows;
}
