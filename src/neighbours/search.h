/* Searches of a tree: docs/derivations.md, "Finding neighbours". */
#ifndef SGP_SEARCH_H
#define SGP_SEARCH_H

#include "tree.h"

/* A row or a node, and its squared distance. */
typedef struct {
  double distance;
  int index;
} Near;

/* One lane's workspace, for searches about `point`. */
typedef struct {
  const Simd *simd;
  const Tree *tree;
  int count, waiting, scanned, n_found;
  double *point; /* d coordinates, which the caller sets */
  Probe probe;   /* whose limit rules out nothing while it is NaN */
  double *leaf;
  double *gaps; /* to each node of the open fans; infinite once it is visited */
  Near *queue, *found, *spare;
  int *buckets;
} Search;

Search *search_new(const Context *ctx, const Tree *tree, int count);

/* About how many rows a search scans, and the time it takes in flops. */
double search_rows(const Tree *tree, int count);
double search_flops(const Tree *tree, int count);

/* Sets the point to one of these. */
void search_at(Search *search, Points points, int i);

/* Writes the `count` nearest rows, nearest first and counting from one. If the
 * tree has `ranks`, only those under `rank` qualify, and there must be enough
 * of them. */
void search_nearest(Search *search, int rank, int *out);

/* Whether `count` rows lie within this distance. */
int search_is_crowded(Search *search, double radius);

/* The leaf that a search would scan first. */
int search_home(Search *search);

/* For each of n `rows`, a column of its `count` nearest rows of lower rank.
 * Rows and ranks count from one. */
void earlier_neighbours(const Context *ctx, const Tree *tree, const int *rank,
                        int n, const int *rows, int count, int *out);

#endif
