/* Starting knots. */
#include "cross.h"

#include "../../src/model/selection.h"

void part_spread(const Case *c) {
  enum { KEPT = 2, COUNT = 19 };
  int chosen[COUNT];
  spread_knots(c->ctx, kernel_at(c, c->rows.points), KEPT, COUNT,
               uniforms(c->ctx, COUNT, 10), chosen);
  /* Past a linear kernel's rank, only rounding error is left to choose by. */
  report_integers("chosen", chosen,
                  c->kernel->nodes->type == KERNEL_LINEAR ? D - KEPT : COUNT);
}
