/* Leaves are scanned in order of their boxes' distances. */
#include "search.h"

#include <math.h>
#include <string.h>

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

/* The rows found are cut back to `count` once they are this many. */
static int most_found(int count) { return count + count / 2 + 1; }

Search *search_new(const Context *ctx, const Tree *tree, int count) {
  const int d = tree->metric.d, leaves = tree_leaves(tree);
  const size_t most = (size_t)most_found(count) + (size_t)leaf_room(tree);
  Search *const search = new_lines(ctx, sizeof(Search));
  double *const point = new_doubles(ctx, (size_t)d);
  *search = (Search){.simd = ctx->simd,
                     .tree = tree,
                     .count = count,
                     .point = point,
                     .probe = {d, point, tree->metric.caps, 0},
                     .leaf = new_doubles(ctx, area(leaf_room(tree), d)),
                     .gaps = new_doubles(ctx, area(2, leaves) + FAN),
                     .queue = new_lines(ctx, (size_t)leaves * sizeof(Near)),
                     .found = new_lines(ctx, most * sizeof(Near)),
                     .spare = new_lines(ctx, most * sizeof(Near)),
                     .buckets = new_integers(ctx, 2 * most + 2)};
  return search;
}

void search_at(Search *search, Points points, int i) {
  for (int c = 0; c < search->tree->metric.d; c++)
    search->point[c] = coordinate(&search->tree->metric, points, i, c);
}

/* Numbers that are not negative sort as their bits do, and the last of those
 * can carry a node's place, so there is no branch to mispredict. */
static inline Near nearest_in_fan(const Search *search, int fan) {
  uint64_t least = UINT64_MAX;
  for (int i = 0; i < FAN; i++) {
    uint64_t key;
    memcpy(&key, search->gaps + area(fan, FAN) + i, sizeof key);
    key = (key & ~(uint64_t)(FAN - 1)) | (uint64_t)i;
    least = key < least ? key : least;
  }
  const int node = fan * FAN + (int)(least % FAN);
  return (Near){search->gaps[node] * SLACK, node};
}

/* The queue is a binary heap of each open fan's nearest node. Among equals the
 * newest is on top, so that a search reaches a leaf soon. */
static void push(Search *search, Near node) {
  Near *const queue = search->queue;
  int i = search->waiting++;
  for (; i > 0 && node.distance <= queue[(i - 1) / 2].distance; i = (i - 1) / 2)
    queue[i] = queue[(i - 1) / 2];
  queue[i] = node;
}

static void replace_top(Search *search, Near node) {
  Near *const queue = search->queue;
  const int n = search->waiting;
  int i = 0;
  for (int child = 1; child < n; i = child, child = 2 * i + 1) {
    child += queue[child + (child + 1 < n)].distance < queue[child].distance;
    if (node.distance <= queue[child].distance)
      break;
    queue[i] = queue[child];
  }
  queue[i] = node;
}

static void measure_fan(Search *search, int fan) {
  search->simd->near_boxes(
      &search->probe, search->tree->fans + area(fan * FAN, 2 * search->probe.d),
      search->gaps + area(fan, FAN));
}

static void begin(Search *search, double limit) {
  const int first = first_node(search->tree);
  search->waiting = search->scanned = search->n_found = 0;
  search->probe.limit = limit;
  measure_fan(search, 0);
  for (int node = 0; node < FAN; node++)
    if (node < first || node >= 2 * first)
      search->gaps[node] = INFINITY;
  push(search, nearest_in_fan(search, 0));
}

static int may_hold(const Search *search, Near node) {
  return node.distance < INFINITY && !(node.distance >= search->probe.limit);
}

/* The next leaf that may have a row within the limit, or -1. */
static int next_leaf(Search *search) {
  const int leaves = tree_leaves(search->tree);
  while (search->waiting > 0 && may_hold(search, *search->queue)) {
    const int node = search->queue->index;
    search->gaps[node] = INFINITY;
    const Near next = nearest_in_fan(search, node / FAN);
    replace_top(search, may_hold(search, next)
                            ? next
                            : search->queue[--search->waiting]);
    if (node >= leaves)
      return node - leaves;
    measure_fan(search, node);
    const Near child = nearest_in_fan(search, node);
    if (may_hold(search, child))
      push(search, child);
  }
  return -1;
}

static inline int lowest_bit(uint64_t bits) {
#ifdef SGP_VECTORS
  return __builtin_ctzll(bits);
#else
  int i = 0;
  for (; !(bits & 1); bits >>= 1)
    i++;
  return i;
#endif
}

/* Of n rising ranks, none from here on is under this one. A bisection would
 * wait for each load in turn. */
static int end_under(const int *ranks, int n, int rank) {
  int end = 0;
  for (int i = 0; i < n; i += 2 * SIMD_PAD)
    end += ranks[i] < rank;
  return min_int(n, end * 2 * SIMD_PAD);
}

/* Adds the leaf's rows that qualify and are within the limit to those found. */
static void scan(Search *search, int leaf, int rank) {
  const Tree *const tree = search->tree;
  const int d = tree->metric.d, first = leaf_start(tree, leaf);
  const int all = leaf_rows(tree, leaf);
  const int rows =
      tree->ranks ? end_under(tree->ranks + first, all, rank) : all;
  if (!tree->packed)
    leaf_pack(tree, leaf, rows, search->leaf);
  const double *const z =
      tree->packed ? tree->packed + area(leaf_room(tree), d) * (size_t)leaf
                   : search->leaf;
  Near *found = search->found + search->n_found;
  for (int j = 0; j < rows; j += SIMD_MARKS) {
    double distances[SIMD_MARKS];
    uint64_t marks =
        search->simd->near_points(&search->probe, min_int(SIMD_MARKS, rows - j),
                                  z + area(j, d), distances);
    for (; marks; marks &= marks - 1) {
      const int i = lowest_bit(marks);
      *found = (Near){distances[i], first + j + i};
      found += !tree->ranks || tree->ranks[first + j + i] < rank;
    }
  }
  search->n_found = (int)(found - search->found);
  search->scanned += all;
}

static void insertion_sort(Near *rows, int n) {
  for (int k = 1; k < n; k++) {
    const Near row = rows[k];
    int i = k;
    for (; i > 0 && row.distance < rows[i - 1].distance; i--)
      rows[i] = rows[i - 1];
    rows[i] = row;
  }
}

/* Keeps the `count` nearest rows found, and brings the limit in to the last.
 * They are dealt into n buckets by distance, and only the bucket of that last
 * row needs sorting. Ties stay in the order that they were found. */
static void keep_nearest(Search *search) {
  const int n = search->n_found, count = search->count;
  Near *const from = search->found, *const to = search->spare;
  int *const bucket = search->buckets, *const ends = bucket + n;
  double most = search->probe.limit;
  if (isnan(most)) {
    most = 0;
    for (int i = 0; i < n; i++)
      most = from[i].distance > most ? from[i].distance : most;
  }
  const double scale = n / most;
  /* Each bucket's entry is where it starts, until its rows are dealt. */
  memset(ends, 0, ((size_t)n + 2) * sizeof(int));
  for (int i = 0; i < n; i++) {
    const double place = from[i].distance * scale;
    bucket[i] = (int)(place < n ? place : n);
    ends[bucket[i] + 1]++;
  }
  int last = 0;
  for (int b = 0, sum = 0; b <= n; b++) {
    ends[b + 1] = sum += ends[b + 1];
    last += sum < count;
  }
  for (int i = 0; i < n; i++)
    to[ends[bucket[i]]++] = from[i];
  const int start = last > 0 ? ends[last - 1] : 0;
  insertion_sort(to + start, ends[last] - start);
  search->found = to;
  search->spare = from;
  search->n_found = count;
  search->probe.limit = to[count - 1].distance;
}

void search_nearest(Search *search, int rank, int *out) {
  const int count = search->count;
  int enough = count;
  begin(search, NAN);
  while (search->n_found < count || search->scanned < most_rows(count)) {
    const int leaf = next_leaf(search);
    if (leaf < 0)
      break;
    scan(search, leaf, rank);
    if (search->n_found >= enough) {
      keep_nearest(search);
      enough = most_found(count);
    }
  }
  keep_nearest(search);
  insertion_sort(search->found, count);
  for (int k = 0; k < count; k++)
    out[k] = search->tree->order[search->found[k].index];
}

int search_is_crowded(Search *search, double radius) {
  begin(search, radius * radius);
  while (search->n_found < search->count &&
         search->scanned < most_rows(search->count)) {
    const int leaf = next_leaf(search);
    if (leaf < 0)
      return 0;
    scan(search, leaf, 0);
  }
  return 1;
}

int search_home(Search *search) {
  begin(search, NAN);
  return next_leaf(search);
}
