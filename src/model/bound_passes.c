/* The two passes of the variational bound. */
#include "marginals.h"

#include "../linalg/factor.h"

#include <math.h>

/* About the time of one row's expectations, in flops. */
static const double SITE_FLOPS = 4e3;

typedef struct {
  const Bound *bound;
  Marginals now, guide;
  const double *beta, *alpha; /* these and `middles` are for pass 2 */
  Operand *middles;
} Pass;

/* A tile's work space holds the sites, then mu, then the squared scales. */
static size_t work_size(int classes) {
  return sites_size(classes) + area(classes + 1, TILE_ROWS);
}

static double *work_mu(const Pass *pass, const Tile *tile) {
  return tile->work + sites_size(pass->now.classes);
}

static Sites tile_sites(const Pass *pass, const Tile *tile) {
  const Rows *const rows = pass->bound->rows;
  Sites sites = sites_in(tile->work, pass->now.classes);
  sites.n = tile->count;
  sites.y = rows->y + tile->first;
  sites.weights = rows->weights ? rows->weights + tile->first : NULL;
  if (has_scale(pass->bound->expectation->likelihood.family)) {
    double *const s = work_mu(pass, tile) + area(pass->now.classes, TILE_ROWS);
    rows_load(rows, tile->first, tile->count, sites.mean, s);
    sites.scale = s;
  }
  if (rows->limits) {
    sites.lower = rows->limits + tile->first;
    sites.upper = sites.lower + rows->points.n;
  }
  return sites;
}

static void visit_pass1(const void *job, const Tile *tile) {
  const Pass *const pass = job;
  const Bound *const bound = pass->bound;
  const int m = pass->now.m, n = tile->count;
  const Sites sites = tile_sites(pass, tile);
  double r[TILE_ROWS], z[TILE_ROWS], *const mu = work_mu(pass, tile);
  const Marginals *const source = bound->guide ? &pass->guide : &pass->now;
  const Tile *const from = bound->guide ? tile->second : tile;
  const double *v = marginals_whiten(source, from, r);
  marginals_fill(source, from, bound->rows, v, r, &sites, mu);
  if (source->beta)
    sites_expect(bound->expectation, &sites);
  else
    sites_start(bound->expectation, &sites, r);
  if (bound->tempered)
    sites_temper(bound->expectation, &sites);
  if (bound->guide)
    v = marginals_whiten(&pass->now, tile, r);
  double value = 0, weight = 0;
  for (int i = 0; i < n; i++)
    value += sites.value[i];
  for (int c = 0; c < pass->now.classes; c++) {
    const size_t at = area(c, TILE_ROWS);
    const double *const w = sites.w + at;
    const Rows own = class_rows(&pass->now, bound->rows, c);
    double *const sums = tile->sums + bound_sums_size(m, c);
    rows_mean(&own, tile->first, n, z);
    for (int i = 0; i < n; i++) {
      z[i] = sites.g[at + i] + w[i] * (sites.mean[at + i] - z[i]);
      weight += fabs(w[i]);
    }
    sums[SUM_ROWS] += n;
    sums[SUM_TRACE] += tile->simd->dot(n, w, r);
    tile_gather(tile, m, z, v, sums + SUM_SCALARS);
    tile_gram(tile, m, w, v, tile->spare[1], sums + sums_gram(m));
  }
  tile->sums[BOUND_VALUE] += value;
  tile->sums[BOUND_WEIGHT] += weight;
}

void bound_pass1(const Context *ctx, const Bound *bound, double *sums) {
  Pass pass = {.bound = bound, .now = marginals_new(ctx, bound, &bound->now)};
  const int m = pass.now.m, classes = pass.now.classes;
  if (bound->guide)
    pass.guide = marginals_new(ctx, bound, bound->guide);
  const double side = max_int(m, pass.guide.m);
  const Sweep sweep = {
      .visit = visit_pass1,
      .job = &pass,
      .spares = 2,
      .work = work_size(classes),
      .second = bound->guide ? bound->guide->prior.kernel : NULL,
      .flops = (1 + 2.0 * classes) * side * side + classes * SITE_FLOPS,
      .n_sums = bound_sums_size(m, classes),
      .sums = sums};
  sweep_rows(ctx, bound->now.prior.kernel, bound->rows->points, &sweep);
  for (int c = 0; c < classes; c++) {
    double *const own = sums + bound_sums_size(m, c);
    mirror_lower(m, own + sums_gram(m));
    if (pass.now.folded)
      sparse_unfold(ctx, &bound->now.prior, own);
    own[SUM_PENALTY] = own[SUM_TRACE] / 2;
  }
}

/* dF/dk = sum over classes of w L^-T (I - B^-1) v + e alpha */
static void visit_pass2(const void *job, const Tile *tile) {
  const Pass *const pass = job;
  const Simd *const simd = tile->simd;
  const Rows *const rows = pass->bound->rows;
  const Kernel *const kernel = pass->bound->now.prior.kernel;
  const int m = pass->now.m, n = tile->count;
  const Rows layout = all_classes(*rows, pass->now.classes);
  const Sites sites = tile_sites(pass, tile);
  Gradient out = gradient_at(kernel, &layout, tile->sums);
  double r[TILE_ROWS], h[TILE_ROWS] = {0}, *const mu = work_mu(pass, tile);
  double *const d_k = tile->spare[2];
  const double *const v = marginals_whiten(&pass->now, tile, r);
  marginals_fill(&pass->now, tile, rows, v, r, &sites, mu);
  sites_expect(pass->bound->expectation, &sites);
  for (int c = 0; c < pass->now.classes; c++) {
    const size_t at = area(c, TILE_ROWS);
    const double *const w = sites.w + at;
    const Rows own = class_rows(&pass->now, rows, c);
    double *const e = sites.g + at, *const part = c == 0 ? d_k : tile->spare[1];
    tile_product(tile, m, m, pass->middles[c], v, part);
    for (int i = 0; i < n; i++) {
      double *const column = part + area(i, tile->ld);
      double *const sum = d_k + area(i, tile->ld);
      e[i] += w[i] * (mu[at + i] - simd->dot(m, tile_column(tile, v, i),
                                             pass->beta + area(c, m)));
      h[i] -= w[i] / 2;
      simd->combine(m, w[i], column, e[i], pass->alpha + area(c, m), column);
      if (c > 0)
        simd->combine(m, 1, column, 1, sum, sum);
    }
    rows_adjoint(simd, &own, tile->first, n, e, sites.d_scale, &out);
    out.trend += own.trend.p;
  }
  kernel_adjoint(tile->kernel, d_k);
  kernel_diagonal_adjoint(tile->kernel, h);
  sites_add_shapes(pass->bound->expectation, &sites,
                   tile->sums + gradient_size(kernel, &layout, 1), 0, 1);
}

void bound_pass2(const Context *ctx, const Bound *bound, const double *beta,
                 const double *inverse, double *out) {
  const Sparse *const prior = &bound->now.prior;
  Pass pass = {.bound = bound, .now = marginals_new(ctx, bound, &bound->now)};
  const int m = pass.now.m, classes = pass.now.classes;
  const Rows layout = all_classes(*bound->rows, classes);
  pass.alpha = sparse_alphas(ctx, prior, classes, beta);
  pass.beta = pass.now.folded ? pass.alpha : beta;
  pass.middles = ctx->allocate((size_t)classes * sizeof(Operand));
  for (int c = 0; c < classes; c++) {
    const double *const middle = sparse_middle(
        ctx, prior, inverse + area(m, m) * (size_t)c, pass.now.folded);
    pass.middles[c] = prepack(ctx, m, m, operand(middle, m, FULL));
  }
  const Gradient gradient = gradient_at(prior->kernel, &layout, out);
  const Sweep sweep = {.visit = visit_pass2,
                       .job = &pass,
                       .spares = 3,
                       .work = work_size(classes),
                       .flops =
                           (1 + 3.0 * classes) * m * m + classes * SITE_FLOPS,
                       .n_sums = gradient_size(prior->kernel, &layout, 1) +
                                 shape_sums(&bound->expectation->likelihood),
                       .sums = out,
                       .d_parameters = gradient.kernel,
                       .d_knots = gradient.knots};
  sweep_rows(ctx, prior->kernel, bound->rows->points, &sweep);
}
