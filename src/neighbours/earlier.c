/* Each row's nearest among the rows ranked before it. Few rows qualify for an
 * early one, so those search smaller trees of the early rows alone. */
#include "search.h"

#include <string.h>

/* Each tree holds 1 / THINNING of the one before, down to about SMALLEST. */
enum { THINNING = 16, SMALLEST = 64, TASK_ROWS = 64 };

typedef struct {
  const int *rank, *rows;
  int count;
  int *out;
  Tree tree;
  int *columns; /* those of `out` that this tree serves */
  int n_columns;
  Search **searches;
} Level;

static void search_task(const void *job, int task, int lane) {
  const Level *const level = job;
  Search *const search = level->searches[lane];
  const int end = min_int(level->n_columns, (task + 1) * TASK_ROWS);
  for (int k = task * TASK_ROWS; k < end; k++) {
    const int column = level->columns[k], row = level->rows[column] - 1;
    search_at(search, level->tree.points, row);
    search_nearest(search, level->rank[row],
                   level->out + area(column, level->count));
  }
}

/* Sorts each leaf's rows by rank, so that those which qualify come first. Puts
 * the columns in order of their rows' leaves, so that each search finds the
 * last one's leaves in cache. */
static void arrange(const Context *ctx, Level *level) {
  Tree *const tree = &level->tree;
  const int leaves = tree_leaves(tree);
  int *const order = new_integers(ctx, (size_t)tree->n);
  int *const ranks = new_integers(ctx, (size_t)tree->n);
  int *const sorted = new_integers(ctx, (size_t)level->n_columns);
  const void *const mark = ctx->mark();
  struct Home {
    int leaf, row;
  } *const home = ctx->allocate(((size_t)tree->n + 1) * sizeof(struct Home));
  int *const next = new_integers(ctx, (size_t)leaves + 1);
  for (int leaf = 0; leaf < leaves; leaf++) {
    next[leaf] = leaf_start(tree, leaf);
    for (int i = next[leaf]; i < leaf_start(tree, leaf + 1); i++)
      home[level->rank[tree->order[i] - 1]] =
          (struct Home){leaf, tree->order[i]};
  }
  for (int rank = 1; rank <= tree->n; rank++) {
    const int i = next[home[rank].leaf]++;
    order[i] = home[rank].row;
    ranks[i] = rank;
  }
  memset(next, 0, ((size_t)leaves + 1) * sizeof(int));
  for (int k = 0; k < level->n_columns; k++)
    next[1 + home[level->rank[level->rows[level->columns[k]] - 1]].leaf]++;
  for (int leaf = 0; leaf < leaves; leaf++)
    next[leaf + 1] += next[leaf];
  for (int k = 0; k < level->n_columns; k++) {
    const int column = level->columns[k];
    sorted[next[home[level->rank[level->rows[column] - 1]].leaf]++] = column;
  }
  tree->order = order;
  tree->ranks = ranks;
  level->columns = sorted;
  ctx->release(mark);
}

static void run_level(const Context *ctx, Level *level) {
  Tree *const tree = &level->tree;
  const double flops = level->n_columns * search_flops(tree, level->count);
  const int lanes = lanes_for(ctx, flops);
  arrange(ctx, level);
  tree_pack(ctx, tree, level->n_columns * search_rows(tree, level->count));
  level->searches = ctx->allocate((size_t)lanes * sizeof(Search *));
  for (int lane = 0; lane < lanes; lane++)
    level->searches[lane] = search_new(ctx, tree, level->count);
  const Tasks tasks = {count_blocks(level->n_columns, TASK_ROWS),
                       lanes,
                       0,
                       flops,
                       search_task,
                       level};
  run_tasks(ctx, &tasks);
}

static Tree early_tree(const Context *ctx, const Tree *all, const int *rank,
                       int size) {
  Tree tree = tree_plan(all->points, all->metric, size);
  int *const order = new_integers(ctx, (size_t)size);
  for (int i = 0; i < all->n; i++)
    if (rank[i] <= size)
      order[rank[i] - 1] = i + 1;
  tree_build(ctx, &tree, order, new_doubles(ctx, boxes_size(&tree)));
  return tree;
}

void earlier_neighbours(const Context *ctx, const Tree *tree, const int *rank,
                        int n, const int *rows, int count, int *out) {
  int *const columns = new_integers(ctx, (size_t)n);
  for (int size = tree->n, smaller; size > count; size = smaller) {
    const void *const mark = ctx->mark();
    Level level = {.rank = rank, .rows = rows, .count = count, .out = out};
    smaller = size / THINNING < SMALLEST ? 0 : size / THINNING;
    level.columns = columns;
    for (int k = 0; k < n; k++)
      if (rank[rows[k] - 1] > smaller && rank[rows[k] - 1] <= size)
        columns[level.n_columns++] = k;
    if (level.n_columns > 0) {
      level.tree = size == tree->n ? *tree : early_tree(ctx, tree, rank, size);
      run_level(ctx, &level);
    }
    ctx->release(mark);
  }
}
