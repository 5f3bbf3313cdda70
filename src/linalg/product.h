/* The one matrix product. Matrices are stored by columns, as in R. */
#ifndef SGP_PRODUCT_H
#define SGP_PRODUCT_H

#include "../context.h"

typedef enum { FULL, LOWER, UPPER } Shape;

/* Entry (i, j) is data[i * row + j * col], and one stride is 1. A triangular
 * operand holds zeros in its other half. */
typedef struct {
  const double *data;
  ptrdiff_t row, col;
  Shape shape;
  const double *packed; /* NULL, or as pack_left() or pack_right() leave it */
  int in_place;         /* see tile_operand() */
} Operand;

/* c (m by n) = alpha a b, plus c if add. With `lower`, only the lower
 * triangle is wanted, and the entries above it are left undefined. */
typedef struct {
  int m, n, k;
  Operand a, b;
  double *c;
  ptrdiff_t ldc;
  double alpha;
  int add, lower;
} Product;

static inline Operand operand(const double *data, ptrdiff_t ld, Shape shape) {
  const Operand a = {data, 1, ld, shape, NULL, 0};
  return a;
}

/* A left operand that is not worth packing: it is in cache, and its columns
 * are padded to an odd number of whole cache lines. */
static inline Operand tile_operand(const double *data, ptrdiff_t ld) {
  const Operand a = {data, 1, ld, FULL, NULL, 1};
  return a;
}

/* The transpose of a matrix that is stored with this shape. */
static inline Operand transposed(const double *data, ptrdiff_t ld,
                                 Shape shape) {
  const Shape flipped = shape == FULL ? FULL : shape == LOWER ? UPPER : LOWER;
  const Operand a = {data, ld, 1, flipped, NULL, 0};
  return a;
}

/* Plain c = a b, for the caller to amend. */
static inline Product product_of(int m, int n, int k, Operand a, Operand b,
                                 double *c, ptrdiff_t ldc) {
  const Product p = {m, n, k, a, b, c, ldc, 1, 0, 0};
  return p;
}

/* Gives each lane packing space for products with no side over `extent`. */
void product_reserve(Context *ctx, int extent);

/* Pack an m-by-k left operand, and a k-by-n right one whose rows are whole.
 * Either way, the part from a multiple i of SIMD_STRIP starts at i * k. */
void pack_left(const Simd *simd, int m, int k, Operand a, double *packed);
void pack_right(const Simd *simd, int k, int n, Operand b, double *packed);

/* Packs an m-by-k left operand once, for many products. */
Operand prepack(const Context *ctx, int m, int k, Operand a);

/* On one lane, from inside a task. */
void product_on(const Context *ctx, int lane, Product p);

/* On every lane, from the main thread. */
void product(const Context *ctx, Product p);

/* The same for a few at once, of which none writes what another uses. */
enum { MOST_PRODUCTS = 5 };
void products(const Context *ctx, int count, const Product *p);

#endif
