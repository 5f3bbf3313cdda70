#include "cells.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A cell's half-diagonal is at most this share of the radius of its centre's
 * neighbours. */
static const double RATIO = 0.5;

/* The first cell exceeds the data's box by this share on each side. */
static const double MARGIN = 0.125;

/* A blended cell reaches this share of its half-width past each side. */
static const double OVERLAP = 0.4;

/* A member always has some share. */
static const double LEAST_SHARE = 1e-100;

/* A cell cut across more inputs than this would hold hardly a row. Cuts never
 * end at a mass of tied rows, so they have a limit too. */
enum { MOST_INPUTS = 3, MOST_CUTS = 90 };

typedef struct {
  const Context *ctx;
  Search *search;
  Points points;
  int blended;
  Cells cells;
  int room, member_room; /* for cells and for their members */
  int *order;            /* the points, which the division rearranges */
  double *alone;         /* each point's share in a cell of its own */
  double *low, *high;    /* of the first cell */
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

static void *grown(const Context *ctx, const void *old, size_t used,
                   size_t size) {
  return memcpy(new_lines(ctx, size), old, used);
}

/* Makes room for this many more cells and members. */
static void reserve(Division *v, int cells, int members) {
  Cells *const c = &v->cells;
  const size_t n = (size_t)c->n, used = (size_t)c->starts[c->n];
  const size_t centre = (size_t)v->search->tree->metric.d * sizeof(double);
  if (c->n + cells > v->room) {
    v->room = max_int(2 * v->room, c->n + cells);
    const size_t room = (size_t)v->room + 1;
    c->starts =
        grown(v->ctx, c->starts, (n + 1) * sizeof(int), room * sizeof(int));
    c->centres = grown(v->ctx, c->centres, n * centre, room * centre);
  }
  if (c->starts[c->n] + members > v->member_room) {
    v->member_room = max_int(2 * v->member_room, c->starts[c->n] + members);
    const size_t room = (size_t)v->member_room;
    c->members =
        grown(v->ctx, c->members, used * sizeof(int), room * sizeof(int));
    c->shares =
        grown(v->ctx, c->shares, used * sizeof(double), room * sizeof(double));
  }
}

static void open_cell(Division *v, const double *centre) {
  Cells *const cells = &v->cells;
  const int d = v->search->tree->metric.d;
  memcpy(cells->centres + area(cells->n, d), centre,
         (size_t)d * sizeof(double));
  cells->n++;
  cells->starts[cells->n] = cells->starts[cells->n - 1];
}

static void add_member(Cells *cells, int point, double share) {
  const int at = cells->starts[cells->n]++;
  cells->members[at] = point;
  cells->shares[at] = share;
}

/* A point beyond the first cell counts as the nearest one in it. */
static double inside(const Division *v, int point, int c) {
  const double x = coordinate(&v->search->tree->metric, v->points, point, c);
  return x > v->low[c] ? (x < v->high[c] ? x : v->high[c]) : v->low[c];
}

/* A point's share in the present cell falls smoothly across each side. */
static double share_of(const Division *v, int point) {
  double share = 1;
  for (int c = 0; v->blended && c < v->search->tree->metric.d; c++)
    if (v->cuts[c] > 0) {
      const double out = fabs(inside(v, point, c) - v->centre[c]) / v->half[c];
      const double t = fmin(1, fmax(0, (1 + OVERLAP - out) / (2 * OVERLAP)));
      share *= t * t * (3 - 2 * t);
    }
  return fmax(share, LEAST_SHARE);
}

static void add_cell(Division *v, int first, int end) {
  reserve(v, 1, end - first);
  open_cell(v, v->centre);
  for (int i = first; i < end; i++)
    add_member(&v->cells, v->order[i], share_of(v, v->order[i]));
}

static void leave_alone(const Division *v, int first, int end) {
  for (int i = first; i < end; i++)
    v->alone[v->order[i]] += share_of(v, v->order[i]);
}

/* The points' own cells. Sorting brings equal and nearby ones together. */
static void add_singles(Division *v) {
  int n = 0;
  for (int i = 0; i < v->points.n; i++)
    if (v->alone[i] > 0)
      v->order[n++] = i;
  if (n == 0)
    return;
  reserve(v, n, n);
  const void *const mark = v->ctx->mark();
  const int d = v->search->tree->metric.d;
  const double *const point = v->search->point;
  Single *const singles = v->ctx->allocate((size_t)n * sizeof(Single));
  for (int i = 0; i < n; i++) {
    double sum = 0;
    search_at(v->search, v->points, v->order[i]);
    for (int c = 0; c < d; c++)
      sum = 0.7390851332 * sum + point[c];
    singles[i] =
        (Single){isnan(sum) ? 0 : sum, search_home(v->search), v->order[i]};
    if (i % 65536 == 65535)
      v->ctx->poll();
  }
  qsort(singles, (size_t)n, sizeof(Single), compare_singles);
  for (int i = 0; i < n; i++) {
    search_at(v->search, v->points, singles[i].point);
    int same = i > 0;
    for (int c = 0; same && c < d; c++)
      same = point[c] == v->cells.centres[c + area(v->cells.n - 1, d)];
    if (!same)
      open_cell(v, point);
    add_member(&v->cells, singles[i].point, v->alone[singles[i].point]);
  }
  v->ctx->release(mark);
}

/* Moves the points whose input c is from `low` to `high` to the front, and
 * returns where they end. */
static int gather(const Division *v, int first, int end, int c, double low,
                  double high) {
  int *const order = v->order;
  for (int i = first; i < end; i++) {
    const int point = order[i];
    const double x =
        v->blended ? inside(v, point, c)
                   : coordinate(&v->search->tree->metric, v->points, point, c);
    order[i] = order[first];
    order[first] = point;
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
    add_cell(v, first, end);
    return;
  }
  inputs += v->cuts[longest] == 0;
  const double centre = v->centre[longest], half = v->half[longest];
  /* Overlapping halves that rounding cannot part would double for ever. */
  const int parted = !v->blended || half > 64 * DBL_EPSILON * fabs(centre);
  if (inputs > MOST_INPUTS || cuts == MOST_CUTS || !parted) {
    leave_alone(v, first, end);
    return;
  }
  if (cuts % 8 == 7)
    v->ctx->poll();
  v->cuts[longest]++;
  v->half[longest] = half / 2;
  for (int side = -1; side <= 1; side += 2) {
    const double middle = centre + side * half / 2;
    const double reach = (1 + OVERLAP) * half / 2;
    const int stop =
        v->blended
            ? gather(v, first, end, longest, middle - reach, middle + reach)
        : side < 0 ? gather(v, first, end, longest, -INFINITY, centre)
                   : end;
    v->centre[longest] = middle;
    divide(v, first, stop, cuts + 1, inputs);
    first = v->blended ? first : stop;
  }
  v->cuts[longest]--;
  v->half[longest] = half;
  v->centre[longest] = centre;
}

static void normalise(const Cells *cells, double *totals, int n) {
  memset(totals, 0, (size_t)n * sizeof(double));
  for (int i = 0; i < cells->starts[cells->n]; i++)
    totals[cells->members[i]] += cells->shares[i];
  for (int i = 0; i < cells->starts[cells->n]; i++)
    cells->shares[i] /= totals[cells->members[i]];
}

Cells cells_of(const Context *ctx, Tree *tree, int count, Points points,
               int blended) {
  const int d = tree->metric.d, n = points.n;
  tree_pack(ctx, tree, 4.0 * n * search_rows(tree, count));
  Division v = {.ctx = ctx,
                .search = search_new(ctx, tree, count),
                .points = points,
                .blended = blended,
                .cells = {.members = new_integers(ctx, (size_t)n),
                          .starts = new_integers(ctx, 2),
                          .shares = new_doubles(ctx, (size_t)n),
                          .centres = new_doubles(ctx, (size_t)d)},
                .room = 1,
                .member_room = n,
                .order = new_integers(ctx, (size_t)n),
                .alone = new_zeros(ctx, (size_t)n),
                .low = new_doubles(ctx, (size_t)d),
                .high = new_doubles(ctx, (size_t)d),
                .centre = new_doubles(ctx, (size_t)d),
                .half = new_doubles(ctx, (size_t)d),
                .cuts = new_integers(ctx, (size_t)d)};
  v.cells.starts[0] = 0;
  if (n == 0)
    return v.cells;
  int within = n;
  for (int i = 0; i < n; i++)
    v.order[i] = i;
  for (int c = 0; c < d; c++) {
    const double low = tree->boxes[c], high = tree->boxes[d + c];
    v.centre[c] = low / 2 + high / 2;
    v.half[c] = (0.5 + MARGIN) * (high - low);
    v.low[c] = v.centre[c] - v.half[c];
    v.high[c] = v.centre[c] + v.half[c];
    v.cuts[c] = 0;
    within = gather(&v, 0, within, c, v.low[c], v.high[c]);
  }
  if (count < tree->n) {
    divide(&v, 0, within, 0, 0);
    leave_alone(&v, within, n);
    add_singles(&v);
  } else {
    add_cell(&v, 0, n);
  }
  normalise(&v.cells, v.alone, n);
  return v.cells;
}

void cell_rows(const Cells *cells, int cell, Search *search, int *out) {
  const int d = search->tree->metric.d;
  memcpy(search->point, cells->centres + area(cell, d),
         (size_t)d * sizeof(double));
  search_nearest(search, 0, out);
}
