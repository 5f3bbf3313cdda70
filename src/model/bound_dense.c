/* Newton's method on the sites. A vector of `moments` has every class's means,
 * then their variances; one of `pulls` has the slopes for those. */
#include "bound_dense.h"

#include "../kernel/matrix.h"
#include "bound.h"
#include "laplace.h"

#include <math.h>
#include <string.h>

enum { MAX_HALVINGS = 20, MAX_ITERATIONS = 100 };

typedef struct {
  const Context *ctx;
  const Expectation *expectation;
  const Rows *rows;
  DenseBound *out;
  int n, classes, size; /* size = n classes */
  Latent *latents;
  Sites sites;
  double *prior, *variances; /* the prior's means, and its variances */
  double *scale;             /* each row's, squared */
  double *moments, *pulls;   /* of the posterior, and of E there */
  double *residual, *moved;  /* those pulls less the sites', and S times that */
  double gap;
} Walk;

static double *new_pairs(const Walk *walk) {
  return new_zeros(walk->ctx, area(2, walk->size));
}

static Rows sites_of_class(const Walk *walk, int c) {
  const size_t at = area(c, walk->n);
  const Rows own = {.points = walk->rows->points,
                    .y = walk->out->z + at,
                    .weights = walk->out->w + at,
                    .offset = walk->prior + at,
                    .noise = 1};
  return own;
}

static Sites load_tile(const Walk *walk, int first, const double *moments) {
  const Rows *const rows = walk->rows;
  Sites sites = walk->sites;
  sites.n = min_int(TILE_ROWS, walk->n - first);
  sites.y = rows->y + first;
  sites.weights = rows->weights ? rows->weights + first : NULL;
  sites.scale = walk->scale + first;
  sites.lower = rows->limits ? rows->limits + first : NULL;
  sites.upper = rows->limits ? rows->limits + walk->n + first : NULL;
  for (int c = 0; c < walk->classes; c++) {
    const double *const mean = moments + first + area(c, walk->n);
    const size_t bytes = (size_t)sites.n * sizeof(double);
    memcpy(sites.mean + area(c, TILE_ROWS), mean, bytes);
    memcpy(sites.variance + area(c, TILE_ROWS), mean + walk->size, bytes);
  }
  return sites;
}

/* Returns the sum of E at these moments, and writes its slopes. */
static double expect(const Walk *walk, const double *moments, double *pulls) {
  double sum = 0;
  for (int first = 0; first < walk->n; first += TILE_ROWS) {
    const Sites sites = load_tile(walk, first, moments);
    sites_expect(walk->expectation, &sites);
    for (int i = 0; i < sites.n; i++) {
      sum += sites.value[i];
      for (int c = 0; c < walk->classes; c++) {
        double *const own = pulls + first + i + area(c, walk->n);
        own[0] = sites.g[i + area(c, TILE_ROWS)];
        own[walk->size] = -sites.w[i + area(c, TILE_ROWS)] / 2;
      }
    }
  }
  return sum;
}

static void set_site(const Walk *walk, size_t k, double mean, double g,
                     double w) {
  walk->out->w[k] = fmax(w, LEAST_WEIGHT);
  walk->out->z[k] = mean + g / walk->out->w[k];
}

static void start_sites(const Walk *walk) {
  const double none[TILE_ROWS] = {0};
  memcpy(walk->moments, walk->prior, (size_t)walk->size * sizeof(double));
  for (int c = 0; c < walk->classes; c++)
    memcpy(walk->moments + walk->size + area(c, walk->n), walk->variances,
           (size_t)walk->n * sizeof(double));
  for (int first = 0; first < walk->n; first += TILE_ROWS) {
    const Sites sites = load_tile(walk, first, walk->moments);
    sites_start(walk->expectation, &sites, none);
    for (int c = 0; c < walk->classes; c++)
      for (int i = 0; i < sites.n; i++) {
        const size_t at = i + area(c, TILE_ROWS);
        set_site(walk, first + i + area(c, walk->n), sites.mean[at],
                 sites.g[at], sites.w[at]);
      }
  }
}

/* S: how the moments follow a change in the sites' pulls. */
static void respond(const Walk *walk, const double *pulls, double *moments) {
  for (int c = 0; c < walk->classes; c++) {
    const size_t at = area(c, walk->n);
    walk->latents[c].respond(walk->latents[c].self,
                             walk->moments + walk->size + at, pulls + at,
                             (size_t)walk->size, moments + at);
  }
}

static double inner(const Walk *walk, const double *a, const double *b) {
  return walk->ctx->simd->dot(2 * walk->size, a, b);
}

static void mix(const Walk *walk, double a, const double *x, double b,
                double *y) {
  walk->ctx->simd->combine(2 * walk->size, a, x, b, y, y);
}

/* Brings the rest of the walk, and the value, into line with the sites. */
static void solve(Walk *walk) {
  const Context *const ctx = walk->ctx;
  const void *const mark = ctx->mark();
  DenseBound *const out = walk->out;
  double *const variances = walk->moments + walk->size, divergence = 0;
  out->rounds++;
  out->value = NAN;
  for (int c = 0; c < walk->classes; c++) {
    const Latent *const latent = walk->latents + c;
    const Rows own = sites_of_class(walk, c);
    const size_t at = area(c, walk->n);
    double log_det = 0, jitter = 0;
    if (!latent->solve(latent->self, &own, out->alpha + at, walk->moments + at,
                       &log_det, &jitter))
      return;
    latent->variances(latent->self, &own, variances + at);
    out->jitter = fmax(out->jitter, jitter);
    divergence += log_det;
  }
  for (int k = 0; k < walk->size; k++) {
    variances[k] = fmax(variances[k], 0);
    divergence += log(out->w[k]) + out->alpha[k] * walk->moments[k] -
                  out->w[k] * variances[k];
    walk->moments[k] += walk->prior[k];
  }
  const double value = expect(walk, walk->moments, walk->pulls);
  for (int k = 0; k < walk->size; k++) {
    walk->residual[k] = walk->pulls[k] - out->alpha[k];
    walk->residual[k + walk->size] =
        walk->pulls[k + walk->size] + out->w[k] / 2;
  }
  respond(walk, walk->residual, walk->moved);
  walk->gap = inner(walk, walk->residual, walk->moved) / 2;
  if (isfinite(value + divergence + walk->gap))
    out->value = value - divergence / 2;
  ctx->release(mark);
  ctx->poll();
}

/* H, by differences: for each column of the moments, how each row's pulls
 * follow it, beyond what its site's own precision accounts for. */
static const double *row_curvatures(const Walk *walk) {
  const int n = walk->n, size = walk->size, columns = 2 * walk->classes;
  double *const out = new_zeros(walk->ctx, area(2 * size, columns));
  double *const near = new_pairs(walk);
  for (int j = walk->classes == 1; j < columns; j++) {
    const int is_mean = j < walk->classes;
    const size_t at = area(j, n);
    const double *const variance =
        walk->moments + size + area(j % walk->classes, n);
    double *const own = out + area(j, 2 * size);
    memcpy(near, walk->moments, area(2, size) * sizeof(double));
    for (int i = 0; i < n; i++)
      near[at + i] += 1e-5 * (is_mean ? sqrt(variance[i]) : variance[i]);
    expect(walk, near, own);
    for (int i = 0; i < n; i++) {
      const double step = near[at + i] - walk->moments[at + i];
      for (int k = i; k < 2 * size; k += n)
        own[k] = step > 0 ? (own[k] - walk->pulls[k]) / step : 0;
      if (is_mean && step > 0)
        own[at + i] += walk->out->w[at + i];
    }
  }
  /* With one class, the site accounts for all of the mean's own curvature, and
   * symmetry gives the rest of its column. */
  if (walk->classes == 1)
    memcpy(out + n, out + area(2, n), (size_t)n * sizeof(double));
  return out;
}

/* Conjugate gradients for (I - H S) step = residual, in the inner product that
 * S gives. Every iterate leads uphill. */
static void newton_step(const Walk *walk, double *step) {
  const int n = walk->n, size = walk->size;
  const double *const curvatures = row_curvatures(walk);
  double *const rest = new_pairs(walk), *const moved = new_pairs(walk);
  double *const way = new_pairs(walk), *const moved_way = new_pairs(walk);
  double *const image = new_pairs(walk);
  double left = 2 * walk->gap, kept = 0;
  const double enough =
      fmax(walk->out->enough / 2, 1e-3 * fmin(1, walk->gap) * left);
  mix(walk, 1, walk->residual, 0, rest);
  mix(walk, 1, walk->moved, 0, moved);
  for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    mix(walk, 1, rest, kept, way);
    mix(walk, 1, moved, kept, moved_way);
    mix(walk, 1, way, 0, image);
    for (int j = 0; j < 2 * walk->classes; j++)
      for (int k = 0; k < 2 * size; k += n)
        for (int i = 0; i < n; i++)
          image[k + i] -=
              curvatures[k + i + area(j, 2 * size)] * moved_way[i + area(j, n)];
    const double length = left / inner(walk, moved_way, image);
    if (!(length > 0 && isfinite(length))) {
      if (iteration == 0)
        mix(walk, 1, walk->residual, 0, step);
      return;
    }
    mix(walk, length, way, 1, step);
    mix(walk, -length, image, 1, rest);
    respond(walk, rest, moved);
    kept = inner(walk, rest, moved) / left;
    left *= kept;
    if (!(left > enough))
      return;
  }
}

/* Halves a step until the bound does not fall. Returns 0 if none serves, with
 * the sites as they were. */
static int step_up(Walk *walk) {
  const Context *const ctx = walk->ctx;
  const void *const mark = ctx->mark();
  DenseBound *const out = walk->out;
  const int size = walk->size;
  double *const step = new_pairs(walk);
  double *const from = new_doubles(ctx, area(4, size));
  /* Far from the top, an exponential's curvature would hold Newton back. */
  if (walk->gap > size)
    mix(walk, 1, walk->residual, 0, step);
  else
    newton_step(walk, step);
  for (int k = 0; k < size; k++) {
    double *const own = from + area(4, k);
    own[0] = walk->moments[k];
    own[1] = out->alpha[k];
    own[2] = out->w[k];
    own[3] = fmin(out->w[k], -2 * walk->pulls[k + size]) / 4;
  }
  /* This allows for the error of the quadrature. */
  const double least = out->value - 1e-9 * (walk->n + fabs(out->value));
  double length = 1;
  for (int cut = 0;; cut++) {
    for (int k = 0; k < size; k++) {
      const double *const own = from + area(4, k);
      set_site(walk, (size_t)k, own[0], own[1] + length * step[k],
               fmax(own[2] - 2 * length * step[k + size], own[3]));
    }
    solve(walk);
    if (out->value >= least || length == 0)
      break;
    length = cut < MAX_HALVINGS ? length / 2 : 0;
  }
  ctx->release(mark);
  return length > 0;
}

/* The gap cannot see a site's error where the kernel is too stiff to follow it,
 * but the trend's slope can. So alpha ends as that of sites with the rows' own
 * slopes. Returns the changes in z. */
static const double *match_slopes(const Walk *walk) {
  DenseBound *const out = walk->out;
  double *const changes = new_zeros(walk->ctx, (size_t)walk->size);
  for (int k = 0; out->converged && k < walk->size; k++) {
    out->z[k] += changes[k] = walk->residual[k] / out->w[k];
    out->alpha[k] = walk->pulls[k] - out->w[k] * walk->moved[k];
  }
  return changes;
}

static void add_gradient(const Walk *walk, const Kernel *kernel,
                         const double *changes, double *flat) {
  const Simd *const simd = walk->ctx->simd;
  const Rows layout = all_classes(*walk->rows, walk->classes);
  Gradient out = gradient_at(kernel, &layout, flat);
  for (int c = 0; c < walk->classes; c++) {
    const Rows own = sites_of_class(walk, c);
    walk->latents[c].gradient(walk->latents[c].self, &own,
                              changes + area(c, walk->n), flat);
  }
  /* That was for the sites' noise. */
  out.noise[0] = 0;
  for (int first = 0; first < walk->n; first += TILE_ROWS) {
    const Sites sites = load_tile(walk, first, walk->moments);
    Gradient part = out;
    sites_expect(walk->expectation, &sites);
    sites_add_shapes(walk->expectation, &sites, out.knots, 0, 1);
    for (int c = 0; c < walk->classes; c++) {
      const Rows own = one_class(*walk->rows, walk->classes, c);
      rows_adjoint(simd, &own, first, sites.n,
                   walk->out->alpha + first + area(c, walk->n), sites.d_scale,
                   &part);
      part.trend += own.trend.p;
    }
  }
}

static Walk new_walk(const Context *ctx, const Kernel *kernel,
                     const Expectation *expectation, const Rows *rows) {
  const int n = rows->points.n, classes = expectation->classes;
  Walk walk = {.ctx = ctx,
               .expectation = expectation,
               .rows = rows,
               .n = n,
               .classes = classes,
               .size = n * classes,
               .latents = ctx->allocate((size_t)classes * sizeof(Latent)),
               .sites =
                   sites_in(new_doubles(ctx, sites_size(classes)), classes),
               .prior = new_doubles(ctx, area(n, classes)),
               .scale = new_doubles(ctx, (size_t)n)};
  walk.moments = new_pairs(&walk);
  walk.pulls = new_pairs(&walk);
  walk.residual = new_pairs(&walk);
  walk.moved = new_pairs(&walk);
  walk.variances = new_doubles(ctx, (size_t)n);
  kernel_variances(ctx, kernel, rows->points, walk.variances);
  rows_load(rows, 0, n, walk.prior, walk.scale);
  for (int c = 0; c < classes; c++) {
    const Rows own = one_class(*rows, classes, c);
    rows_mean(&own, 0, n, walk.prior + area(c, n));
    walk.latents[c] = latent_exact(ctx, kernel, c > 0 ? walk.latents : NULL);
  }
  return walk;
}

/* A gap this small that has stopped shrinking is rounding error. */
static int is_tiny(const Walk *walk) {
  return walk->gap < 1e-7 + 1e-12 * fabs(walk->out->value);
}

void bound_dense(const Context *ctx, const Kernel *kernel,
                 const Expectation *expectation, const Rows *rows,
                 DenseBound *out, double *gradient) {
  Walk walk = new_walk(ctx, kernel, expectation, rows);
  walk.out = out;
  if (out->start)
    solve(&walk);
  if (!out->start || isnan(out->value) || walk.gap > walk.size) {
    start_sites(&walk);
    solve(&walk);
  }
  if (isnan(out->value))
    return;
  while (walk.gap > out->enough && out->rounds < out->most_rounds) {
    const double before = walk.gap;
    if (!step_up(&walk) || (is_tiny(&walk) && walk.gap > before / 2))
      break;
  }
  out->converged = walk.gap <= out->enough || is_tiny(&walk);
  for (int k = 0; k < walk.size; k++)
    out->sharpness += out->w[k] * walk.variances[k % walk.n] / walk.size;
  const double *const changes = match_slopes(&walk);
  if (gradient && !isnan(out->value))
    add_gradient(&walk, kernel, changes, gradient);
}
