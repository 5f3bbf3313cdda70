/* Leaves are scanned in order of their boxes' distances. */
#include "search.h"

#include <math.h>

/* A distance and its box's bound can round apart. Without this slack a mass of
 * tied rows would be scanned to its end. */
static const double SLACK = 1 + 1e-13;

/* In many inputs, a search settles for the best of this many rows. */
static double most_rows(int count) { return 512.0 * max_int(count, 32); }

double search_rows(const Tree *tree, int count) {
  const double ball = (count + 64.0) * pow(2, min_int(tree->metric.d, 20));
  return fmin(tree->n, fmin(ball, most_rows(count)));
}

double search_flops(const Tree *tree, int count) {
  return search_rows(tree, count) * 8 * (tree->metric.d + 4.0) + 2e3 * count;
}

Search *search_new(const Context *ctx, const Tree *tree, int count) {
  const int room = leaf_room(tree), d = tree->metric.d;
  Search *const search = new_lines(ctx, sizeof(Search));
  *search = (Search){
      .simd = ctx->simd,
      .tree = tree,
      .count = count,
      .point = new_lines(ctx, (size_t)d * sizeof(double)),
      .leaf = new_doubles(ctx, area(room, d)),
      .distances = new_doubles(ctx, (size_t)room),
      .passed = new_lines(ctx, (size_t)room * sizeof(int)),
      .queue = new_lines(ctx, (size_t)tree_leaves(tree) * sizeof(Near)),
      .found = new_lines(ctx, (size_t)count * sizeof(Near))};
  return search;
}

void search_at(Search *search, Points points, int i) {
  for (int c = 0; c < search->tree->metric.d; c++)
    search->point[c] = coordinate(&search->tree->metric, points, i, c);
}

static inline Near to_box(const Search *search, int node) {
  const int d = search->tree->metric.d;
  const double *const box = search->tree->boxes + box_start(search->tree, node);
  double sum = 0;
  for (int c = 0; c < d; c++) {
    const double x = search->point[c], above = x > box[c] ? x : box[c];
    const double e = x - (above < box[d + c] ? above : box[d + c]);
    sum += capped(&search->tree->metric, c, e * e);
  }
  return (Near){sum * SLACK, node};
}

/* The queue is a binary heap, with the nearest node on top. */
static void push(Search *search, Near node) {
  Near *const queue = search->queue;
  int i = search->waiting++;
  for (; i > 0 && node.distance < queue[(i - 1) / 2].distance; i = (i - 1) / 2)
    queue[i] = queue[(i - 1) / 2];
  queue[i] = node;
}

static Near pop(Search *search) {
  Near *const queue = search->queue;
  const int n = --search->waiting;
  const Near top = queue[0], last = queue[n];
  int i = 0;
  for (int child = 1; child < n; i = child, child = 2 * i + 1) {
    child += queue[child + 1].distance < queue[child].distance;
    if (!(queue[child].distance < last.distance))
      break;
    queue[i] = queue[child];
  }
  queue[i] = last;
  return top;
}

static void begin(Search *search) {
  search->waiting = search->scanned = 0;
  push(search, to_box(search, 1));
}

/* The next leaf that may have a row nearer than `limit`, or -1. A limit of NaN
 * rules out nothing. */
static int next_leaf(Search *search, double limit) {
  const int leaves = tree_leaves(search->tree);
  while (search->waiting > 0 && !(search->queue->distance >= limit)) {
    Near node = pop(search);
    while (node.index < leaves && !(node.distance >= limit)) {
      const Near sides[2] = {to_box(search, 2 * node.index),
                             to_box(search, 2 * node.index + 1)};
      const int nearer = sides[1].distance < sides[0].distance;
      if (!(sides[!nearer].distance >= limit))
        push(search, sides[!nearer]);
      node = sides[nearer];
    }
    if (!(node.distance >= limit))
      return node.index - leaves;
  }
  return -1;
}

/* Finds a leaf's distances, and returns how many of its rows may be nearer
 * than `limit`: all or none. */
static int scan(Search *search, int leaf, double limit) {
  const Tree *const tree = search->tree;
  const int room = leaf_room(tree), d = tree->metric.d;
  const int rows = leaf_start(tree, leaf + 1) - leaf_start(tree, leaf);
  if (!tree->packed)
    leaf_pack(tree, leaf, search->leaf);
  const double *const z =
      tree->packed ? tree->packed + area(room, d) * (size_t)leaf : search->leaf;
  search->scanned += rows;
  const double least = search->simd->nearest(
      room, d, z, search->point, tree->metric.caps, search->distances);
  return least >= limit ? 0 : rows;
}

/* Keeps `found` in order, and returns its new length. */
static int insert(Near *found, int n, int count, Near row) {
  if (n == count && !(row.distance < found[n - 1].distance))
    return n;
  int i = min_int(n, count - 1);
  for (; i > 0 && row.distance < found[i - 1].distance; i--)
    found[i] = found[i - 1];
  found[i] = row;
  return min_int(n + 1, count);
}

void search_nearest(Search *search, const int *ranks, int rank, int *out) {
  const int count = search->count;
  const double *const distances = search->distances;
  int *const passed = search->passed, n = 0;
  double limit = NAN;
  begin(search);
  while (n < count || search->scanned < most_rows(count)) {
    const int leaf = next_leaf(search, limit);
    if (leaf < 0)
      break;
    const int first = leaf_start(search->tree, leaf);
    const int rows = scan(search, leaf, limit);
    int kept = 0;
    for (int i = 0; i < rows; i++) {
      passed[kept] = i;
      kept += (distances[i] >= limit ? 0 : 1) &
              (ranks ? ranks[first + i] < rank : 1);
    }
    for (int k = 0; k < kept; k++)
      n = insert(search->found, n, count,
                 (Near){distances[passed[k]], first + passed[k]});
    if (n == count)
      limit = search->found[n - 1].distance;
  }
  for (int k = 0; k < n; k++)
    out[k] = search->tree->order[search->found[k].index];
}

int search_is_crowded(Search *search, double radius) {
  const double limit = radius * radius;
  int inside = 0;
  begin(search);
  while (inside < search->count && search->scanned < most_rows(search->count)) {
    const int leaf = next_leaf(search, limit);
    if (leaf < 0)
      return 0;
    for (int i = scan(search, leaf, limit); i > 0; i--)
      inside += search->distances[i - 1] < limit;
  }
  return 1;
}

int search_home(Search *search) {
  begin(search);
  return next_leaf(search, NAN);
}
