/* Choosing knots: docs/derivations.md, "Adding and removing a knot". */
#ifndef SGP_SELECTION_H
#define SGP_SELECTION_H

#include "sparse.h"

/* What each candidate alone would add to the objective: exact for Titsias and
 * tight, and for FIC a guide that holds D fixed. `joint` is the model's kernel
 * bound to its knots followed by the candidates. */
void knot_gains(const Context *ctx, const Sparse *model, const Kernel *joint,
                const Rows *rows, const Solution *solution, double *gains);

/* What removing each knot alone would take from the Titsias bound. */
void knot_losses(const Context *ctx, const Sparse *model, const double *sums,
                 const Solution *solution, double *losses);

/* A randomly pivoted Cholesky factorisation of the kernel's knots: keeps the
 * first `kept`, then draws `count` more with chances that grow with the
 * variance left unexplained. `draws` holds `count` uniform numbers. */
void spread_knots(const Context *ctx, const Kernel *kernel, int kept, int count,
                  const double *draws, int *chosen);

#endif
