/* The only C that sees a SEXP: bridge*.c unpack and check what R sends, and
 * call_*.c are the registered routines. A `model` and its `rows` are the lists
 * that R/method-model.R and R/data-passes.R describe. */
#ifndef SGP_BRIDGE_H
#define SGP_BRIDGE_H

#include <Rinternals.h>
#include <stdint.h>

#include "model/likelihood.h"
#include "model/rows.h"
#include "neighbours/tree.h"

#ifdef __GNUC__
#define SGP_NORETURN __attribute__((noreturn))
#else
#define SGP_NORETURN
#endif

/* Signals an sgp_error that names the part. */
SGP_NORETURN void reject(const char *part);

/* R_NilValue if the list has no such element. */
SEXP element(SEXP list, const char *name);

static inline int has(SEXP list, const char *name) {
  return !Rf_isNull(element(list, name));
}

/* Each rejects an element of another type or size. */
const double *get_doubles(SEXP list, const char *name, size_t size);
const double *get_optional(SEXP list, const char *name, size_t size);
double get_number(SEXP list, const char *name, double low, double high);
int get_integer(SEXP list, const char *name, int low, int high);
int get_flag(SEXP list, const char *name); /* false if absent */
const int *get_indices(SEXP list, const char *name, size_t size, int low,
                       int high);
Points get_points(SEXP list, const char *name, int columns);

/* The length of a double vector and of an integer one, and the columns of a
 * matrix. */
int get_length(SEXP list, const char *name);
int get_count(SEXP list, const char *name);
int get_columns(SEXP list, const char *name);

/* Puts a new vector, or matrix, in a list and returns its data. */
double *put_doubles(SEXP list, const char *name, size_t size);
double *put_zeros(SEXP list, const char *name, size_t size);
int *put_integers(SEXP list, const char *name, size_t size);
double *put_matrix(SEXP list, const char *name, int rows, int cols);
void put_number(SEXP list, const char *name, double value);

/* For products with no side over `extent`, in a job of about `flops`. */
Context *get_context(SEXP model, int extent, double flops);

/* The model's kernel, bound to `knots`, which has `d` columns. */
Kernel *get_kernel(const Context *ctx, SEXP model, Points knots, int d);

/* The same for another program on the model's parameters. */
Kernel *get_program(const Context *ctx, SEXP model, SEXP program, Points knots,
                    int d);

/* Node `index` of a program. Of the kernel, only its inputs and parameters are
 * read. */
KernelNode get_node(const Kernel *kernel, SEXP code, int index);

/* The list's `parameters`, all of them numbers. */
const double *get_parameters(SEXP list, int count);

/* request$tree, over the model's knots. */
Tree get_tree(const Context *ctx, SEXP model, SEXP request);

/* The number of inputs, and the knots. */
int get_inputs(SEXP model);
Points get_knots(SEXP model);

/* With rows = R_NilValue, no rows but the model's coefficients. */
Rows get_rows(SEXP model, SEXP rows);

/* The same, where the model has a trend for each class but the first. */
Rows get_class_rows(SEXP model, SEXP rows, int classes);

Likelihood get_likelihood(SEXP model);

/* rows$limits, or NULL if the family is not censored. */
const double *get_limits(SEXP rows, const Likelihood *likelihood, int n);

/* rows$scale, or NULL if the family has no scale. */
const double *get_scales(SEXP rows, const Likelihood *likelihood, int n);

/* The list's `basis`, with a row for each of the trend's coefficients. */
Basis get_basis(SEXP list, const Rows *rows);

/* Notes the process that loaded the package, to recognise forked children. */
void remember_process(void);

/* A context with only its memory and poll(). It takes over the memory of the
 * last one, so a call from R makes one at most. */
Context *new_context(void);

/* SplitMix64's mix, in which each bit depends on all of the argument's. */
static inline uint64_t scrambled(uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
  bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
  return bits ^ (bits >> 31);
}

SEXP call_machine(void);
SEXP call_release(void);
SEXP call_uniform(SEXP request);
SEXP call_row_codes(SEXP request);
SEXP call_covariance(SEXP model, SEXP rows);
SEXP call_predict(SEXP model, SEXP state, SEXP rows);
SEXP call_predict_covariance(SEXP model, SEXP state, SEXP rows);
SEXP call_exact(SEXP model, SEXP rows, SEXP request);
SEXP call_exact_append(SEXP model, SEXP state, SEXP rows);
SEXP call_exact_follow(SEXP model, SEXP state, SEXP rows);
SEXP call_laplace(SEXP model, SEXP rows, SEXP request);
SEXP call_likelihood_average(SEXP model, SEXP rows);
SEXP call_sparse_root(SEXP model);
SEXP call_sparse_pass1(SEXP model, SEXP state, SEXP rows);
SEXP call_sparse_solve(SEXP model, SEXP state, SEXP request);
SEXP call_sparse_pass2(SEXP model, SEXP state, SEXP rows);
SEXP call_sparse_finish(SEXP model, SEXP state);
SEXP call_sparse_trend(SEXP model, SEXP state, SEXP rows);
SEXP call_sparse_bounds(SEXP model, SEXP state);
SEXP call_knot_gains(SEXP model, SEXP state, SEXP rows);
SEXP call_knot_losses(SEXP model, SEXP state);
SEXP call_spread_knots(SEXP model, SEXP request);
SEXP call_bound_pass1(SEXP model, SEXP state, SEXP rows);
SEXP call_bound_pass2(SEXP model, SEXP state, SEXP rows);
SEXP call_bound_finish(SEXP model, SEXP state);
SEXP call_bound_slope(SEXP model, SEXP state);
SEXP call_bound_direction(SEXP model, SEXP state);
SEXP call_bound_dense(SEXP model, SEXP rows, SEXP request);
SEXP call_bound_sites(SEXP model, SEXP rows);
SEXP call_groups_pass1(SEXP model, SEXP state, SEXP rows);
SEXP call_groups_pass2(SEXP model, SEXP state, SEXP rows);
SEXP call_groups_predict(SEXP model, SEXP state, SEXP rows);
SEXP call_series(SEXP model, SEXP rows, SEXP request);
SEXP call_series_predict(SEXP model, SEXP rows, SEXP request);
SEXP call_series_draw(SEXP model, SEXP rows, SEXP request);
SEXP call_tree(SEXP model, SEXP request);
SEXP call_neighbours(SEXP model, SEXP request);
SEXP call_vecchia(SEXP model, SEXP rows, SEXP request);
SEXP call_vecchia_predict(SEXP model, SEXP rows, SEXP request);
SEXP call_vecchia_cells(SEXP model, SEXP request);

#endif
