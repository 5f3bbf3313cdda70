/* A balanced k-d tree on scaled inputs. Node 1 is the root, node t has the
 * children 2t and 2t + 1, and the leaves share the rows evenly. */
#ifndef SGP_TREE_H
#define SGP_TREE_H

#include "../kernel/kernel.h"

#include <stdint.h>

/* The d inputs that count in a distance, and their weights. Unless `caps` is
 * NULL, it has the most that each may add to a squared distance. */
typedef struct {
  int d;
  const int *columns;
  const double *weights, *caps;
} Metric;

static inline double capped(const Metric *metric, int c, double square) {
  return metric->caps && square > metric->caps[c] ? metric->caps[c] : square;
}

static inline double coordinate(const Metric *metric, Points points, int i,
                                int c) {
  return metric->weights[c] * points.x[i + metric->columns[c] * points.ld];
}

typedef struct {
  Points points;
  Metric metric;
  int n, depth;         /* it holds n of the points, in 2^depth leaves */
  const int *order;     /* those rows, leaf by leaf, counting from one */
  const double *boxes;  /* for each node, d lower then d upper bounds */
  const int *ranks;     /* NULL, or those of `order`, rising within each leaf */
  const double *fans;   /* the boxes as near_boxes() takes them */
  const double *packed; /* NULL, or every leaf as leaf_pack() writes it */
} Tree;

/* A search steps down FAN_LEVELS at once, from node t to the *fan* of nodes
 * from FAN * t. It starts in fan 0, on the level that leads to the leaves. */
enum { FAN_LEVELS = 3, FAN = SIMD_PAD };

static inline int first_node(const Tree *tree) {
  return 1 << tree->depth % FAN_LEVELS;
}

static inline int tree_leaves(const Tree *tree) { return 1 << tree->depth; }

/* Where a leaf's rows start in `order`. */
static inline int leaf_start(const Tree *tree, int leaf) {
  return (int)((int64_t)leaf * tree->n >> tree->depth);
}

static inline int leaf_rows(const Tree *tree, int leaf) {
  return leaf_start(tree, leaf + 1) - leaf_start(tree, leaf);
}

/* Room for the rows of any leaf, in whole vectors. */
static inline int leaf_room(const Tree *tree) {
  return round_up(count_blocks(tree->n, tree_leaves(tree)), SIMD_PAD);
}

/* Where a node's box starts in `boxes`. */
static inline size_t box_start(const Tree *tree, int node) {
  return area(node - 1, 2 * tree->metric.d);
}

static inline size_t boxes_size(const Tree *tree) {
  return box_start(tree, 2 * tree_leaves(tree));
}

/* A tree for n of the points, with its depth chosen but not yet built. */
Tree tree_plan(Points points, Metric metric, int n);

/* Rearranges the rows in `order`, fills `boxes`, and gives both to the tree. */
void tree_build(const Context *ctx, Tree *tree, int *order, double *boxes);

/* The coordinates of a leaf's first rows, as near_points() takes them. */
void leaf_pack(const Tree *tree, int leaf, int rows, double *out);

/* Readies the tree for searches. Packs every leaf too, if scanning this many
 * rows in all repays it. */
void tree_pack(const Context *ctx, Tree *tree, double scanned);

#endif
