/* What a part of tools/cross.sh is given. A file part_<name>.c here defines
 * void part_<name>(const Case *), which runs for each backend and kernel. */
#ifndef SGP_CROSS_H
#define SGP_CROSS_H

#include "../../src/model/likelihood.h"
#include "../../src/model/rows.h"

/* Rows, rows for an exact model, knots, inputs and the trend's columns. None
 * fills a whole number of vectors or tiles. */
enum { N = 1013, FEW = 211, M = 53, D = 3, P = 2 };

typedef struct {
  const Context *ctx;   /* its memory starts as NaN, and lasts for the part */
  const Kernel *kernel; /* bound to M knots */
  Rows rows;            /* N, with weights, an offset, a trend and log_noise */
  Basis basis;          /* of P columns */
  int first;            /* true for one kernel, for work that needs none */
} Case;

/* For the driver. Returns 0 after the last kernel. */
int make_case(const Context *ctx, int kernel, Case *out);

/* Has these values compared, in the order of the calls. They must be finite,
 * and not all zero. */
void report(const char *name, const double *x, size_t count);
void report_number(const char *name, double x);
void report_integers(const char *name, const int *x, size_t count);

void require(int condition, const char *what);

/* Irregular numbers from 0 to 1 that are the same on every machine. */
double *uniforms(const Context *ctx, size_t count, unsigned stream);

/* The case's kernel, bound to other points. */
const Kernel *kernel_at(const Case *c, Points knots);

/* The first n rows, with responses that suit the family: a multinomial's are
 * from three classes. */
Rows rows_for(const Case *c, int n, Family family);

/* With this as its last shape. */
Likelihood likelihood_for(const Case *c, Family family, double shape);

#endif
