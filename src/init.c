#include "bridge.h"

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

/* The cast through void (*)(void) is the one that compilers accept quietly. */
#define ROUTINE(name, arguments)                                               \
  { #name, (DL_FUNC)(void (*)(void))call_##name, arguments }

static const R_CallMethodDef routines[] = {ROUTINE(machine, 0),
                                           ROUTINE(release, 0),
                                           ROUTINE(uniform, 1),
                                           ROUTINE(row_codes, 1),
                                           ROUTINE(covariance, 2),
                                           ROUTINE(predict, 3),
                                           ROUTINE(predict_covariance, 3),
                                           ROUTINE(exact, 3),
                                           ROUTINE(exact_append, 3),
                                           ROUTINE(exact_follow, 3),
                                           ROUTINE(laplace, 3),
                                           ROUTINE(likelihood_average, 2),
                                           ROUTINE(sparse_root, 1),
                                           ROUTINE(sparse_pass1, 3),
                                           ROUTINE(sparse_solve, 3),
                                           ROUTINE(sparse_pass2, 3),
                                           ROUTINE(sparse_finish, 2),
                                           ROUTINE(sparse_trend, 3),
                                           ROUTINE(sparse_bounds, 2),
                                           ROUTINE(knot_gains, 3),
                                           ROUTINE(knot_losses, 2),
                                           ROUTINE(spread_knots, 2),
                                           ROUTINE(bound_pass1, 3),
                                           ROUTINE(bound_pass2, 3),
                                           ROUTINE(bound_finish, 2),
                                           ROUTINE(bound_slope, 2),
                                           ROUTINE(bound_direction, 2),
                                           ROUTINE(bound_dense, 3),
                                           ROUTINE(bound_sites, 2),
                                           ROUTINE(groups_pass1, 3),
                                           ROUTINE(groups_pass2, 3),
                                           ROUTINE(groups_predict, 3),
                                           ROUTINE(series, 3),
                                           ROUTINE(series_predict, 3),
                                           ROUTINE(series_draw, 3),
                                           ROUTINE(tree, 2),
                                           ROUTINE(neighbours, 2),
                                           ROUTINE(vecchia, 3),
                                           ROUTINE(vecchia_predict, 3),
                                           ROUTINE(vecchia_cells, 2),
                                           {NULL, NULL, 0}};

attribute_visible void R_init_sparsegp(DllInfo *dll);

void R_init_sparsegp(DllInfo *dll) {
  R_registerRoutines(dll, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  R_forceSymbols(dll, TRUE);
  remember_process();
}
