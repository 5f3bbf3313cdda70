/* The tree and its searches, and the nearest-neighbour model on their rows. */
#include "cross.h"

#include "../../src/model/vecchia.h"
#include "../../src/neighbours/search.h"

enum { COUNT = 21 };

static Tree plant(const Case *c) {
  static const int columns[D] = {0, 1, 2};
  static const double weights[D] = {1, 0.7, 1.6};
  Tree tree = tree_plan(c->rows.points, (Metric){D, columns, weights, NULL}, N);
  int *const order = new_integers(c->ctx, N);
  for (int i = 0; i < N; i++)
    order[i] = i + 1;
  tree_build(c->ctx, &tree, order, new_doubles(c->ctx, boxes_size(&tree)));
  report_integers("order", order, N);
  report("boxes", tree.boxes, boxes_size(&tree));
  return tree;
}

static void evaluate(const Case *c, const Tree *tree) {
  int rank[N], rows[FEW], neighbours[COUNT * FEW];
  for (int i = 0; i < N; i++)
    rank[i] = i + 1;
  for (int k = 0; k < FEW; k++)
    rows[k] = COUNT + 1 + 4 * k;
  earlier_neighbours(c->ctx, tree, rank, FEW, rows, COUNT, neighbours);
  report_integers("neighbours", neighbours, area(COUNT, FEW));

  const Conditionals terms = {FEW,  COUNT, rows,    neighbours,
                              NULL, NULL,  c->basis};
  const size_t size = gradient_size(c->kernel, &c->rows, 0);
  const int side = outer_side(c->kernel, &c->rows);
  double innovations[FEW], densities[FEW], information[P * P], score[P];
  Vecchia out = {.innovations = innovations,
                 .densities = densities,
                 .outer = new_doubles(c->ctx, area(side, side)),
                 .gradient = new_doubles(c->ctx, size),
                 .information = information,
                 .score = score};
  vecchia(c->ctx, c->kernel, &c->rows, &terms, &out);
  report_number("value", out.value);
  report("innovations", innovations, FEW);
  report("densities", densities, FEW);
  report("outer", out.outer, area(side, side));
  report("gradient", out.gradient, size);
  report("information", information, area(P, P));
  report("score", score, P);
}

static void predict(const Case *c, Tree *tree, Points x, int leave_out) {
  double mean[N], variance[N], carried[N * P];
  const Targets targets = {.cross = c->kernel,
                           .x = x,
                           .anchors = x,
                           .count = 2 * COUNT,
                           .leave_out = leave_out,
                           .basis = c->basis,
                           .mean = mean,
                           .variance = variance,
                           .carried = carried};
  require(vecchia_predict(c->ctx, c->kernel, &c->rows, tree, &targets),
          "vecchia_predict");
  report("mean", mean, (size_t)x.n);
  report("variance", variance, (size_t)x.n);
  report("carried", carried, area(x.n, P));
}

void part_vecchia(const Case *c) {
  Tree tree = plant(c);
  evaluate(c, &tree);
  predict(c, &tree, (Points){uniforms(c->ctx, area(M, D), 10), M, M}, 0);
  if (c->first)
    predict(c, &tree, c->rows.points, 1);
}
