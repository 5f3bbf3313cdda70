/* The passes over groups: local effects or curves, a crossed effect, and the
 * case's kernel on its knots. */
#include "cross.h"

#include "../../src/groups/groups.h"
#include "../../src/linalg/factor.h"

enum { CROSSED = 7, BLOCKS = 23, SIDE = CROSSED + M, EFFECTS = 3 };

static const int slope[] = {1};

/* A crossed intercept; then a local intercept with a loading, and a slope. */
static const KernelNode effects[EFFECTS] = {
    {.type = KERNEL_EFFECT, .first = 10},
    {.type = KERNEL_EFFECT,
     .first = 8,
     .n_scales = 1,
     .n_columns = 1,
     .columns = slope},
    {.type = KERNEL_EFFECT, .first = 7, .n_columns = 1, .columns = slope}};

static void predict(const Case *c, const Groups *model, const Blocks *data,
                    const int *homes, const double *beta,
                    const double *inverse) {
  double mean[N], variance[N];
  const Targets targets = {.points = data->rows.points,
                           .index = data->index,
                           .homes = homes,
                           .n_homes = 1,
                           .parameters = c->kernel->parameters,
                           .alpha = beta,
                           .inverse = inverse};
  const Predicted out = {.mean = mean, .variance = variance};
  groups_predict(c->ctx, model, data, &targets, &out);
  report("mean", mean, N);
  report("variance", variance, N);
}

static void run(const Case *c, const Groups *model) {
  int index[N * EFFECTS], homes[N], ends[BLOCKS];
  for (int i = 0; i < N; i++) {
    /* From longer than a tile to shorter than a strip. */
    const int block = homes[i] = (int)((long)i * i * BLOCKS / ((long)N * N));
    ends[block] = i + 1;
    index[i] = i * i % CROSSED;
    index[i + N] = CROSSED + block;
    index[i + 2 * N] = CROSSED + BLOCKS + block;
  }
  Blocks data = {
      .rows = c->rows, .index = index, .ends = ends, .count = BLOCKS};
  blocks_measure(c->ctx, model, &data);
  double root_b[SIDE * SIDE], inverse[SIDE * SIDE], beta[SIDE];
  double trend[(SIDE + P) * P], each[3 * N];
  double *const sums = new_doubles(c->ctx, sums_size(SIDE));
  Solution solution = {.beta = beta, .root = root_b};
  groups_pass1(c->ctx, model, &data, c->basis, sums, trend);
  require(sparse_solve(c->ctx, SIDE, sums, &solution), "sparse_solve");
  report_number("value", solution.value);
  report("trend", trend, area(SIDE + P, P));
  root_inverse(c->ctx, SIDE, root_b, inverse);
  double *const pass2 = new_doubles(c->ctx, groups_pass2_size(model, &data));
  groups_pass2(c->ctx, model, &data, beta, inverse, pass2, each);
  report("gradient", pass2, gradient_size(c->kernel, &c->rows, 1));
  report("each", each, area(2, N));
  predict(c, model, &data, homes, beta, inverse);
}

void part_groups(const Case *c) {
  double root[M * M], jitter = 1e-4;
  require(sparse_root(c->ctx, c->kernel, &jitter, root), "sparse_root");
  const Groups local = {.smooth = c->kernel,
                        .root = root,
                        .effects = effects,
                        .n_effects = EFFECTS,
                        .crossed = CROSSED,
                        .columns = CROSSED + 2 * BLOCKS};
  run(c, &local);
  Groups curved = local;
  curved.curves = c->kernel;
  curved.n_effects = 1;
  curved.columns = CROSSED;
  run(c, &curved);
}
