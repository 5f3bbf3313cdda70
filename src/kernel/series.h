/* The terms of a time series, as leaves of a kernel: docs/series.md. */
#ifndef SGP_SERIES_H
#define SGP_SERIES_H

#include "leaf.h"

/* The order is that of series_kinds in R/kernel-series.R. */
typedef enum {
  SERIES_LEVEL,
  SERIES_DRIFT,
  SERIES_SLOPE,
  SERIES_MEMORY,
  SERIES_JUMP,
  SERIES_SEASON,
  SERIES_WANDER
} SeriesKind;

/* A leaf's constants are its kind, the origin of time, its period or the time
 * of its jump, then the numbers of its harmonics, and then their weights. */
enum { SERIES_HEAD = 3 };

typedef struct {
  SeriesKind kind;
  int first, n_harmonics; /* `first` is the variance's place */
  double variance, length, origin, period, jump;
  const double *harmonics, *weights;
} SeriesTerm;

/* Whether the leaf's constants and its count of parameters make a term. */
int series_is_sound(const KernelNode *node);

SeriesTerm series_term(const Kernel *kernel, const KernelNode *node);

/* The fundamental's angle at s from the origin. */
double series_angle(double s, double period);

/* The covariance at s and t from the origin. Unless NULL, d_length gets its
 * derivative for the log of the length-scale. */
double series_covariance(const SeriesTerm *term, double s, double t,
                         double *d_length);

const Leaf *leaf_series(void);

#endif
