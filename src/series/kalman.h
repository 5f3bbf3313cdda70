/* The Kalman filter and its smoother: docs/series.md, "The passes". */
#ifndef SGP_KALMAN_H
#define SGP_KALMAN_H

#include "space.h"

/* Times, the order that sorts them (from 1), and their n-by-q design for the
 * space's last states. */
typedef struct {
  int n;
  const double *x, *design;
  const int *order;
} Times;

/* The rows and the targets in one sequence: an event is a row's index, or -1
 * less a target's. `y` is the rows' less their mean, and `noise` their
 * variances. Targets see the terms that are `kept`: see space_loading(). */
typedef struct {
  const Space *space;
  Times rows, targets;
  const double *y, *noise, *kept;
  int n_events, first_target;
  int *events;
} Series;

/* The state's mean and covariance, given the rows up to a step's end. */
typedef struct {
  double *a, *p;
  Step step;
} Belief;

/* What the filter leaves of one event, before it learns from it: the loading h,
 * P h, h' a, h' P h with any noise, and a row's error. For a gradient it adds
 * the slope's and the memory's means before the step, and their columns of
 * T P. */
typedef struct {
  Step step;
  double *h, *ph, *columns;
  double mean, variance, error, means[2];
} Record;

/* The filter keeps a belief every `size` events, so that the smoother can have
 * the records of one stretch at a time. Those of the last are there already. */
typedef struct {
  int size, count;
  Belief *starts, end;
  Record *records;
  double value, quadratic;
} Filtered;

/* What the smoother is to give; any may be NULL. For rows: alpha = C^-1 y, the
 * one-step error and the diagonal of C^-1; and r and N for the level just
 * before the row's time. For targets: the posterior mean and variance, and h -
 * N P h. The gradient is for the logs of the kernel's parameters, and is added
 * to. */
typedef struct {
  double *alpha, *error, *precision, *level_score, *level_precision;
  double *mean, *variance, *links;
  double *gradient;
} Smoothed;

/* Fills in the events. Returns 0 if an order does not sort its times, a time is
 * not finite, or a row comes before the origin. */
int series_merge(const Context *ctx, Series *series);

/* The value is not finite if the numbers overflow. */
Filtered series_filter(const Context *ctx, const Series *series,
                       int for_gradient);

/* Makes the records of a stretch again, using up its start. Returns how many it
 * has. */
int series_replay(const Series *series, const Filtered *filtered, int stretch);

void series_smooth(const Context *ctx, const Series *series,
                   const Filtered *filtered, const Smoothed *out);

/* The derivatives for a step's T and Q, given r and N at its end. What is due
 * to the states' rates is gathered in d_rate, for series_origin_adjoint(). */
void series_step_adjoint(const Space *space, const Record *record,
                         const double *r, const double *n, double *d_rate,
                         double *gradient);
void series_origin_adjoint(const Space *space, const double *r, const double *n,
                           const double *d_rate, double *gradient);

/* The targets' posterior means, and their variances or their covariance unless
 * NULL. Returns 0 if the numbers overflow. */
int series_predict(const Context *ctx, const Series *series, double *mean,
                   double *variance, double *covariance);

/* Gives a standard normal number. */
typedef double (*Normal)(void);

/* One joint draw from the prior: of the rows with their noise, and of the
 * targets with every term. */
void series_draw_prior(const Context *ctx, const Series *series, Normal normal,
                       double *rows, double *targets);

#endif
