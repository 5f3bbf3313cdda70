#include "tree.h"

#include <math.h>

/* A split's direction is judged on about SAMPLE rows. A task builds a whole
 * subtree once it has no more than BRANCH rows. */
enum { SAMPLE = 64, BRANCH = 8192 };

/* The time that a row takes on each level, in flops. */
static const double FLOPS_A_ROW = 200;

typedef struct {
  double key;
  int row;
} Entry;

typedef struct {
  const Tree *tree;
  Entry *entries;
  int *order;
  double *boxes;
  int level, whole;
} Build;

Tree tree_plan(Points points, Metric metric, int n) {
  /* In many inputs boxes rule out little, and long scans are cheaper. */
  const int most = metric.d <= 3 ? 64 : metric.d <= 5 ? 128 : 256;
  Tree tree = {.points = points, .metric = metric, .n = n};
  while (leaf_room(&tree) > most)
    tree.depth++;
  return tree;
}

/* The input that varies most over every `step`th row, or -1 if none does. */
static int widest(const Tree *tree, const Entry *entries, int n, int step) {
  int best = -1;
  double most = 0;
  for (int c = 0; c < tree->metric.d; c++) {
    const double origin =
        coordinate(&tree->metric, tree->points, entries->row, c);
    double sum = 0, squares = 0;
    for (int i = 0; i < n; i += step) {
      const double e =
          coordinate(&tree->metric, tree->points, entries[i].row, c) - origin;
      sum += e;
      squares += e * e;
    }
    const int count = count_blocks(n, step);
    squares -= sum * sum / count;
    if (tree->metric.caps)
      squares = fmin(squares, tree->metric.caps[c] * count / 2);
    if (squares > most) {
      most = squares;
      best = c;
    }
  }
  return best;
}

/* Moves keys under the pivot, or with `ties` equal to it, to the front and
 * counts them, with no branch to mispredict. */
static int partition(Entry *entries, int n, double pivot, int ties) {
  int front = 0;
  for (int i = 0; i < n; i++) {
    const Entry entry = entries[i];
    entries[i] = entries[front];
    entries[front] = entry;
    front += ties ? !(entry.key > pivot) : entry.key < pivot;
  }
  return front;
}

/* Puts the k smallest keys first. Pivots are scattered by a fixed sequence. */
static void select_smallest(Entry *entries, int n, int k) {
  for (uint64_t draw = 1; k > 0 && k < n;) {
    draw = draw * UINT64_C(6364136223846793005) + 1;
    const double pivot = entries[(draw >> 32) * (uint64_t)n >> 32].key;
    int front = partition(entries, n, pivot, 0);
    if (front == 0) {
      front = partition(entries, n, pivot, 1);
      if (front >= k)
        return;
    }
    if (front > k) {
      n = front;
    } else {
      entries += front;
      n -= front;
      k -= front;
    }
  }
}

static void finish_leaf(const Build *build, int leaf) {
  const Tree *const tree = build->tree;
  const int first = leaf_start(tree, leaf), end = leaf_start(tree, leaf + 1);
  double *const box = build->boxes + box_start(tree, tree_leaves(tree) + leaf);
  for (int i = first; i < end; i++)
    build->order[i] = build->entries[i].row + 1;
  for (int c = 0; c < tree->metric.d; c++) {
    double low = INFINITY, high = -INFINITY;
    for (int i = first; i < end; i++) {
      const double x =
          coordinate(&tree->metric, tree->points, build->entries[i].row, c);
      low = x < low ? x : low;
      high = x > high ? x : high;
    }
    box[c] = low;
    box[tree->metric.d + c] = high;
  }
}

/* Halves the node that holds `span` leaves from `leaf` on. */
static void split(const Build *build, int leaf, int span) {
  const Tree *const tree = build->tree;
  if (span == 1) {
    finish_leaf(build, leaf);
    return;
  }
  const int first = leaf_start(tree, leaf);
  const int n = leaf_start(tree, leaf + span) - first;
  Entry *const entries = build->entries + first;
  int c = widest(tree, entries, n, count_blocks(n, SAMPLE));
  if (c < 0)
    c = widest(tree, entries, n, 1);
  if (c >= 0) {
    for (int i = 0; i < n; i++)
      entries[i].key =
          coordinate(&tree->metric, tree->points, entries[i].row, c);
    select_smallest(entries, n, leaf_start(tree, leaf + span / 2) - first);
  }
  for (int side = 0; build->whole && side < 2; side++)
    split(build, leaf + side * span / 2, span / 2);
}

static void split_task(const void *job, int task, int lane) {
  const Build *const build = job;
  const int span = tree_leaves(build->tree) >> build->level;
  (void)lane;
  split(build, task * span, span);
}

void tree_build(const Context *ctx, Tree *tree, int *order, double *boxes) {
  const void *const mark = ctx->mark();
  const int n = tree->n, d = tree->metric.d;
  Build build = {
      tree, ctx->allocate((size_t)n * sizeof(Entry)), order, boxes, 0, 0};
  for (int i = 0; i < n; i++)
    build.entries[i] = (Entry){0, order[i] - 1};
  for (; !build.whole; build.level++) {
    build.whole = n >> build.level <= BRANCH;
    const int count = 1 << build.level;
    const double flops =
        FLOPS_A_ROW * n * (build.whole ? tree->depth - build.level + d : 1);
    const Tasks tasks = {count,      min_int(count, lanes_for(ctx, flops)),
                         0,          flops,
                         split_task, &build};
    run_tasks(ctx, &tasks);
  }
  for (int node = tree_leaves(tree) - 1; node > 0; node--) {
    double *const box = boxes + box_start(tree, node);
    const double *const left = boxes + box_start(tree, 2 * node);
    for (int c = 0; c < 2 * d; c++)
      box[c] = (c < d ? fmin : fmax)(left[c], left[2 * d + c]);
  }
  tree->order = order;
  tree->boxes = boxes;
  ctx->release(mark);
}

void leaf_pack(const Tree *tree, int leaf, int rows, double *out) {
  const int *const order = tree->order + leaf_start(tree, leaf);
  for (int first = 0; first < rows; first += SIMD_PAD) {
    int block[SIMD_PAD];
    for (int i = 0; i < SIMD_PAD; i++)
      block[i] = order[min_int(first + i, rows - 1)] - 1;
    for (int c = 0; c < tree->metric.d; c++, out += SIMD_PAD) {
      const double *const x =
          tree->points.x + tree->metric.columns[c] * tree->points.ld;
      const double weight = tree->metric.weights[c];
      for (int i = 0; i < SIMD_PAD; i++)
        out[i] = weight * x[block[i]];
    }
  }
}

static void pack_fans(const Context *ctx, Tree *tree) {
  const int sides = 2 * tree->metric.d, leaves = tree_leaves(tree);
  double *const fans = new_zeros(ctx, area(max_int(2 * leaves, FAN), sides));
  for (int level = tree->depth; level >= 0; level -= FAN_LEVELS)
    for (int node = 1 << level; node < 2 << level; node++) {
      double *const out = fans + area(node - node % FAN, sides) + node % FAN;
      for (int c = 0; c < sides; c++)
        out[area(c, FAN)] = tree->boxes[box_start(tree, node) + (size_t)c];
    }
  tree->fans = fans;
}

void tree_pack(const Context *ctx, Tree *tree, double scanned) {
  pack_fans(ctx, tree);
  if (scanned < 2.0 * tree->n)
    return;
  const size_t size = area(leaf_room(tree), tree->metric.d);
  double *const packed = new_doubles(ctx, size * (size_t)tree_leaves(tree));
  for (int leaf = 0; leaf < tree_leaves(tree); leaf++) {
    leaf_pack(tree, leaf, leaf_rows(tree, leaf), packed + size * (size_t)leaf);
    if (leaf % 4096 == 4095)
      ctx->poll();
  }
  tree->packed = packed;
}
