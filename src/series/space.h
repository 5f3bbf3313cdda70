/* A sum of series leaves as a state that moves through time: docs/series.md,
 * "The state". A season's states are the coefficients of its sines and cosines,
 * so a step leaves all but the four head states where they are. */
#ifndef SGP_SPACE_H
#define SGP_SPACE_H

#include "../kernel/series.h"

enum { LEVEL, SLOPE, DRIFT, MEMORY, HEAD_STATES };

/* After the seasons' states come some of no variance, which make m whole
 * vectors, and then q coefficients of prior variance 1. Matrices are m by m,
 * and whole. */
typedef struct {
  const Simd *simd;
  int m, q, n_terms;
  SeriesTerm *terms;
  int *place;               /* each term's first state; seasons may share */
  SeriesTerm slope, memory; /* of variance 0 if there is none */
  double origin;
  double *initial, *rate; /* each state's variance at the origin, and by time */
} Space;

/* How a stationary state decays over a step of x length-scales. */
typedef struct {
  double x, kept, lost;
} Decay;

/* From `from` to `to`, both measured from the origin. */
typedef struct {
  double from, to;
  Decay slope, memory;
} Step;

/* NULL unless the kernel is a sum of series leaves with one origin and at most
 * one slope and one memory. */
Space *space_new(const Context *ctx, const Kernel *kernel, int q);

/* Moves on to the next step, reusing what one of the same length found. */
void space_step(const Space *space, double to, Step *step);

/* The weights h of the states in the series at s, less the last q. Before the
 * origin they are those of the states at the origin. Unless `kept` is NULL,
 * only the terms whose variance there is not zero count. */
void space_loading(const Space *space, double s, const double *kept, double *h);

/* x becomes T x, and then P becomes T P T' + Q. */
void space_move(const Space *space, const Step *step, double *x);
void space_spread(const Space *space, const Step *step, double *p);

/* r becomes T' r, and N (unless NULL) becomes T' N T. */
void space_move_back(const Space *space, const Step *step, double *r,
                     double *n);

/* The variances that a step's noise gives the level, and shares between it and
 * the slope, on account of the slope. */
static inline double slope_into_level(const Space *space, const Step *step) {
  const Decay *const d = &step->slope;
  const double length = space->slope.length;
  return space->slope.variance * length * length *
         (2 * (d->x - d->lost) - d->lost * d->lost);
}

static inline double slope_with_level(const Space *space, const Step *step) {
  return space->slope.variance * space->slope.length * step->slope.lost *
         step->slope.lost;
}

/* The share of a stationary state's variance that a step renews. */
static inline double renewed(const Decay *d) { return d->lost * (1 + d->kept); }

static inline int jumps_in(const SeriesTerm *term, const Step *step) {
  return term->kind == SERIES_JUMP && step->from < term->jump &&
         term->jump <= step->to;
}

#endif
