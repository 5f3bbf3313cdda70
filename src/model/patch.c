#include "patch.h"

#include "../linalg/factor.h"

#include <math.h>
#include <string.h>

/* The most bytes that the rows' copy may take. */
static const double MOST_PACKED = 8e6;

static void add_columns(Source *source, const double *x, ptrdiff_t ld,
                        int count) {
  for (int c = 0; x && c < count; c++)
    source->columns[source->n_columns++] = x + c * ld;
}

/* A row's values then share cache lines, where each had its own. */
static void pack_rows(const Context *ctx, Source *source) {
  const int n = source->rows->points.n, width = source->n_columns;
  double *const packed = new_doubles(ctx, area(n, width));
  for (int i = 0; i < n; i++)
    for (int c = 0; c < width; c++)
      packed[c + area(i, width)] = source->columns[c][i];
  source->packed = packed;
}

Source source_of(const Context *ctx, const Rows *rows, int d, double fetched) {
  const int most = d + 3 + rows->trend.p + rows->log_noise.p;
  const int n = rows->points.n;
  Source source = {.rows = rows,
                   .columns = ctx->allocate((size_t)most * sizeof(double *))};
  add_columns(&source, rows->points.x, rows->points.ld, d);
  add_columns(&source, rows->y, n, 1);
  add_columns(&source, rows->weights, n, 1);
  add_columns(&source, rows->offset, n, 1);
  add_columns(&source, rows->trend.x, n, rows->trend.p);
  add_columns(&source, rows->log_noise.x, n, rows->log_noise.p);
  if (fetched > n / 2.0 && 8.0 * n * source.n_columns <= MOST_PACKED)
    pack_rows(ctx, &source);
  return source;
}

/* Where the copies of x's `count` columns go, in the order of the source's. */
static const double *place(const double **next, const double *x, int n,
                           int count) {
  if (!x)
    return NULL;
  *next += area(n, count);
  return *next - area(n, count);
}

static void lay_out_rows(Patch *patch, int d) {
  const int n = patch->n;
  Rows *const rows = &patch->rows;
  patch->copies = new_zeros(patch->ctx, area(patch->source->n_columns, n));
  const double *next = patch->copies;
  *rows = *patch->source->rows;
  rows->points = (Points){place(&next, rows->points.x, n, d), n, n};
  rows->y = place(&next, rows->y, n, 1);
  rows->weights = place(&next, rows->weights, n, 1);
  rows->offset = place(&next, rows->offset, n, 1);
  rows->trend.x = place(&next, rows->trend.x, n, rows->trend.p);
  rows->log_noise.x = place(&next, rows->log_noise.x, n, rows->log_noise.p);
}

Patch *patch_new(const Context *ctx, const Kernel *kernel, const Source *source,
                 int n, int for_adjoint) {
  const int padded = round_up(n, SIMD_PAD), strips = padded / SIMD_PAD;
  Patch *const patch = new_lines(ctx, sizeof(Patch));
  *patch =
      (Patch){.ctx = ctx,
              .source = source,
              .n = n,
              .padded = padded,
              .members = new_lines(ctx, (size_t)n * sizeof(int)),
              .y = new_zeros(ctx, (size_t)padded),
              .s = new_zeros(ctx, (size_t)padded),
              .l = new_zeros(ctx, area(padded, padded)),
              .least = new_zeros(ctx, (size_t)padded),
              .seed = new_zeros(ctx, area(padded + SIMD_PAD, SIMD_PAD)),
              .strips = ctx->allocate((size_t)strips * sizeof(KernelTile *))};
  lay_out_rows(patch, kernel->d);
  patch->kernel = kernel_copy(ctx, kernel, patch->rows.points);
  /* An adjoint needs each strip as it was filled. */
  patch->strips[0] = kernel_tile(ctx, patch->kernel, n, SIMD_PAD, for_adjoint);
  for (int s = 1; s < strips; s++)
    patch->strips[s] = for_adjoint ? kernel_tile_beside(ctx, patch->strips[0],
                                                        n - s * SIMD_PAD)
                                   : patch->strips[0];
  for (int s = 0; s < strips; s++)
    patch->strips[s]->is_strip = 1;
  return patch;
}

double patch_flops(const Kernel *kernel, int n) {
  return (n / 3.0 + kernel_flops(kernel)) * n * n;
}

void patch_prefetch(const Patch *patch, int n, const int *members) {
  const Source *const source = patch->source;
  const int width = source->n_columns;
  for (int i = 0; source->packed && i < n; i++) {
    const double *const row = source->packed + area(members[i] - 1, width);
    for (int c = 0; c < width; c += SIMD_PAD)
      PREFETCH(row + c);
    PREFETCH(row + width - 1);
  }
  for (int c = 0; !source->packed && c < width; c++)
    for (int i = 0; i < n; i++)
      PREFETCH(source->columns[c] + (members[i] - 1));
}

/* Four rows at a time, whose values are then stored together. */
static void load_packed(const Patch *patch) {
  const int n = patch->n, width = patch->source->n_columns;
  const double *const packed = patch->source->packed;
  for (int first = 0; first < n; first += 4) {
    const int i = min_int(first, n - 4), *const members = patch->members + i;
    const double *const rows[4] = {packed + area(members[0] - 1, width),
                                   packed + area(members[1] - 1, width),
                                   packed + area(members[2] - 1, width),
                                   packed + area(members[3] - 1, width)};
    double *out = patch->copies + i;
    for (int c = 0; c < width; c++, out += n) {
      const double x[4] = {rows[0][c], rows[1][c], rows[2][c], rows[3][c]};
      memcpy(out, x, sizeof x);
    }
  }
}

static void load_columns(const Patch *patch) {
  const int n = patch->n, *const members = patch->members;
  for (int c = 0; c < patch->source->n_columns; c++) {
    const double *const column = patch->source->columns[c];
    double *const copy = patch->copies + area(c, n);
    for (int i = 0; i < n; i++)
      copy[i] = column[members[i] - 1];
  }
}

static void load_members(Patch *patch) {
  const int n = patch->n;
  (patch->source->packed && n >= 4 ? load_packed : load_columns)(patch);
  rows_load(&patch->rows, 0, n, patch->y, patch->s);
  kernel_rebind(patch->kernel);
  patch->jitter = 0;
}

static void build_covariance(const void *job, double jitter, double *a) {
  const Patch *const patch = job;
  const int n = patch->n, padded = patch->padded;
  for (int first = 0; first < n; first += SIMD_PAD) {
    KernelTile *const tile = patch->strips[first / SIMD_PAD];
    const Points rows = some_points(patch->rows.points, first, SIMD_PAD);
    const double *const k = kernel_fill(tile, rows, first, n - first);
    tile->simd->copy_strip(padded - first, k, tile->ld,
                           a + first + area(first, padded), padded);
  }
  for (int j = 0; j < n; j++)
    a[j + area(j, padded)] =
        a[j + area(j, padded)] * (1 + jitter) + patch->s[j];
  for (int i = n; i < padded; i++) {
    for (int j = 0; j < padded; j++)
      a[i + area(j, padded)] = i == j;
    for (int j = padded - SIMD_PAD; j < n; j++)
      a[j + area(i, padded)] = 0;
  }
}

int patch_factorise(Patch *patch) {
  const double rounding = pivot_rounding(patch->n);
  load_members(patch);
  do {
    build_covariance(patch, patch->jitter, patch->l);
    for (int j = 0; j < patch->n; j++)
      patch->least[j] = rounding * patch->l[j + area(j, patch->padded)];
    if (patch->ctx->simd->factorise(patch->padded, patch->l, patch->least))
      return 1;
  } while (raise_jitter(&patch->jitter));
  return 0;
}

int patch_factorise_large(Patch *patch) {
  load_members(patch);
  return cholesky(patch->ctx, patch->padded, build_covariance, patch,
                  &patch->jitter, patch->l);
}

void patch_solve(const Patch *patch, double *x) {
  patch->ctx->simd->forward(patch->padded, patch->l, x);
  patch->ctx->simd->backward(patch->padded, patch->l, x);
}

/* Below its diagonal block, a strip stands for both halves of the matrix. */
void patch_adjoint(Patch *patch, const double *a, const double *b,
                   double *d_parameters) {
  for (int first = 0; first < patch->n; first += SIMD_PAD) {
    KernelTile *const tile = patch->strips[first / SIMD_PAD];
    tile->simd->seed_strip(patch->padded - first, a + first, b + first,
                           patch->seed, tile->ld);
    for (int i = 0; patch->jitter > 0 && i < SIMD_PAD; i++)
      patch->seed[i + area(i, tile->ld)] *= 1 + patch->jitter;
    kernel_adjoint(tile, patch->seed);
  }
  kernel_collect(patch->strips[0], d_parameters, NULL, 0);
}
