/* Whole covariance matrices. */
#include "cross.h"

#include "../../src/kernel/matrix.h"

void part_kernels(const Case *c) {
  double *const out = new_doubles(c->ctx, area(M, N));
  kernel_cross(c->ctx, c->kernel, c->rows.points, out);
  report("cross", out, area(M, N));
  kernel_variances(c->ctx, c->kernel, c->rows.points, out);
  report("variances", out, N);
}
