/* Whole covariance matrices. */
#include "cross.h"

#include "../../src/kernel/matrix.h"

static void run(const Case *c, const Kernel *kernel) {
  const size_t count = (size_t)kernel->n_parameters;
  double *const out = new_doubles(c->ctx, area(M, N));
  double *const gradient = new_zeros(c->ctx, count);
  kernel_cross(c->ctx, kernel, c->rows.points, out);
  report("cross", out, area(M, N));
  kernel_variances(c->ctx, kernel, c->rows.points, out);
  report("variances", out, N);
  const Seed seed = {0.5, uniforms(c->ctx, area(M, M), 8), out, c->rows.y};
  kernel_square_adjoint(c->ctx, kernel, 0.1, seed, gradient, NULL);
  report("gradient", gradient, count);
}

void part_kernels(const Case *c) {
  run(c, c->kernel);
  if (!c->first)
    return;
  /* A group's effect, which only the dense method takes as a kernel. */
  KernelNode node = c->kernel->nodes[0];
  node.type = KERNEL_EFFECT;
  node.n_scales = D - 1;
  Kernel effect = *c->kernel;
  effect.nodes = &node;
  kernel_bind(c->ctx, &effect, effect.knots);
  run(c, &effect);
}
