#include "cells.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A cell's half-diagonal is at most this share of the radius of its centre's
 * neighbours. */
static const double RATIO = 0.5;

/* The first cell exceeds the data's box by this share on each side. */
static const double MARGIN = 0.125;

/* A cell cut across more inputs than this would hold hardly a row. Cuts never
 * end at a mass of tied rows, so they have a limit too. */
enum { MOST_INPUTS = 3, MOST_CUTS = 90 };

typedef struct {
  const Context *ctx;
  Search *search;
  Points points;
  Cells cells;
  double *centre, *half; /* of the present cell */
  int *cuts;             /* across each input, on the way to it */
} Division;

typedef struct {
  double sum; /* of unlike multiples of the coordinates */
  int leaf, point;
} Single;

static int compare_singles(const void *left, const void *right) {
  const Single *const a = left, *const b = right;
  if (a->leaf != b->leaf)
    return a->leaf - b->leaf;
  return a->sum != b->sum ? (a->sum > b->sum) - (a->sum < b->sum)
                          : a->point - b->point;
}

static void add_cell(Division *v, int first, const double *centre) {
  const int d = v->search->tree->metric.d;
  v->cells.starts[v->cells.n] = first;
  memcpy(v->cells.centres + area(v->cells.n++, d), centre,
         (size_t)d * sizeof(double));
}

/* Each point is its own cell. Sorting brings equal and nearby ones together. */
static void add_singles(Division *v, int first, int end) {
  if (first == end)
    return;
  const void *const mark = v->ctx->mark();
  const int d = v->search->tree->metric.d, n = end - first;
  const double *const point = v->search->point;
  int *const members = v->cells.members + first;
  Single *const singles = v->ctx->allocate((size_t)n * sizeof(Single));
  for (int i = 0; i < n; i++) {
    double sum = 0;
    search_at(v->search, v->points, members[i]);
    for (int c = 0; c < d; c++)
      sum = 0.7390851332 * sum + point[c];
    singles[i] =
        (Single){isnan(sum) ? 0 : sum, search_home(v->search), members[i]};
    if (i % 65536 == 65535)
      v->ctx->poll();
  }
  qsort(singles, (size_t)n, sizeof(Single), compare_singles);
  for (int i = 0; i < n; i++) {
    members[i] = singles[i].point;
    search_at(v->search, v->points, members[i]);
    int same = i > 0;
    for (int c = 0; same && c < d; c++)
      same = point[c] == v->cells.centres[c + area(v->cells.n - 1, d)];
    if (!same)
      add_cell(v, first + i, point);
  }
  v->ctx->release(mark);
}

/* Moves the members whose input c is from `low` to `high` to the front, and
 * returns where they end. */
static int gather(const Division *v, int first, int end, int c, double low,
                  double high) {
  int *const members = v->cells.members;
  for (int i = first; i < end; i++) {
    const int point = members[i];
    const double x = coordinate(&v->search->tree->metric, v->points, point, c);
    members[i] = members[first];
    members[first] = point;
    first += (x >= low) & (x <= high);
  }
  return first;
}

/* Halves the present cell across its longest side until it is small enough. */
static void divide(Division *v, int first, int end, int cuts, int inputs) {
  const int d = v->search->tree->metric.d;
  if (first == end)
    return;
  double squares = 0, most = 0;
  int longest = 0;
  for (int c = 0; c < d; c++) {
    v->search->point[c] = v->centre[c];
    const double square =
        capped(&v->search->tree->metric, c, v->half[c] * v->half[c]);
    squares += square;
    longest = square > most ? c : longest;
    most = fmax(most, square);
  }
  if (squares == 0 || !search_is_crowded(v->search, sqrt(squares) / RATIO)) {
    add_cell(v, first, v->centre);
    return;
  }
  inputs += v->cuts[longest] == 0;
  if (inputs > MOST_INPUTS || cuts == MOST_CUTS) {
    add_singles(v, first, end);
    return;
  }
  if (cuts % 8 == 7)
    v->ctx->poll();
  const double centre = v->centre[longest], half = v->half[longest];
  const int middle = gather(v, first, end, longest, -INFINITY, centre);
  v->cuts[longest]++;
  v->half[longest] = half / 2;
  v->centre[longest] = centre - half / 2;
  divide(v, first, middle, cuts + 1, inputs);
  v->centre[longest] = centre + half / 2;
  divide(v, middle, end, cuts + 1, inputs);
  v->cuts[longest]--;
  v->half[longest] = half;
  v->centre[longest] = centre;
}

Cells cells_of(const Context *ctx, Tree *tree, int count, Points points) {
  const int d = tree->metric.d, n = points.n;
  tree_pack(ctx, tree, 4.0 * n * search_rows(tree, count));
  Division v = {ctx,
                search_new(ctx, tree, count),
                points,
                {0, new_integers(ctx, (size_t)n),
                 new_integers(ctx, (size_t)n + 1),
                 new_doubles(ctx, area(n, d))},
                new_doubles(ctx, (size_t)d),
                new_doubles(ctx, (size_t)d),
                new_integers(ctx, (size_t)d)};
  int inside = n;
  for (int i = 0; i < n; i++)
    v.cells.members[i] = i;
  for (int c = 0; c < d; c++) {
    const double low = tree->boxes[c], high = tree->boxes[d + c];
    v.centre[c] = low / 2 + high / 2;
    v.half[c] = (0.5 + MARGIN) * (high - low);
    v.cuts[c] = 0;
    inside = gather(&v, 0, inside, c, v.centre[c] - v.half[c],
                    v.centre[c] + v.half[c]);
  }
  if (count < tree->n) {
    divide(&v, 0, inside, 0, 0);
    add_singles(&v, inside, n);
  } else if (n > 0) {
    add_cell(&v, 0, v.centre);
  }
  v.cells.starts[v.cells.n] = n;
  return v.cells;
}

void cell_rows(const Cells *cells, int cell, Search *search, int *out) {
  const int d = search->tree->metric.d;
  memcpy(search->point, cells->centres + area(cell, d),
         (size_t)d * sizeof(double));
  search_nearest(search, NULL, 0, out);
}
