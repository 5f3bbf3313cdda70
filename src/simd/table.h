/* Builds one Simd table. The including file defines NAME, TABLE (the function
 * that returns it), TARGET (a function attribute), WIDTH (doubles a vector),
 * VECTORS (2 to 4) by COLUMNS (a block of a product) and, where it has them,
 * FMA, SQRT, MIN and LOOKUP (entry i modulo 16 of a table, in each lane). */
#include "vector.h"

#include "algebra.h"
#include "covariance.h"
#include "logistic.h"
#include "near.h"
#include "small.h"
#include "strips.h"

const Simd *TABLE(void) {
  static const Simd table = {
      NAME,       WIDTH,       PANEL,      COLUMNS,    block,      pack,
      pack_right, solve,       dot,        combine,    multiply,   matches,
      apply,      downdate,    distances,  equals,     profile,    pull,
      pull_near,  near_points, near_boxes, factorise,  forward,    backward,
      softplus,   smooth,      transpose,  copy_strip, seed_strip, pull_strip};
  return &table;
}
