/* Vecchia's likelihood and its gradient, a term at a time. */
#include "patch.h"
#include "vecchia.h"

#include <math.h>
#include <string.h>

static const double FLOPS_A_TASK = 4e6;

/* A term's curvature grows as e^2, but its score's square as e^4. Past three
 * deviations, that is scaled back. */
static const double WILD_SQUARE = 9;

/* A strand's sums: these, the score, the information, the gradient, then the
 * outer product. */
enum { VALUE, QUADRATIC, JITTER, SCALARS };

typedef struct {
  Patch *patch;
  double *a, *d_mean, *d_log_s, *u, *own, *scaled;
} Lane;

typedef struct {
  const Conditionals *terms;
  const Vecchia *out;
  int step, strands;
  Lane *lanes;
  double **sums;
} Job;

static size_t gradient_start(int q) { return SCALARS + area(q, q + 1); }

static void add_trend(const Lane *lane, Basis basis, double multiple, double e,
                      double *sums) {
  const Patch *const patch = lane->patch;
  const Simd *const simd = patch->ctx->simd;
  const int p = patch->rows.trend.p, q = basis.q;
  double *const u = lane->u, *const raw = u + q;
  for (int c = 0; c < p; c++)
    raw[c] =
        simd->dot(patch->n, lane->a, patch->rows.trend.x + area(c, patch->n));
  for (int c = 0; c < q; c++)
    u[c] = simd->dot(p, raw, basis.x + area(c, p));
  for (int c = 0; c < q; c++) {
    sums[c] += multiple * e * u[c];
    for (int r = 0; r < q; r++)
      sums[r + area(c + 1, q)] += multiple * (u[r] * u[c]);
  }
}

/* dF/dC = (a c' + c a') / 2, with c = e b + (e^2 - 1) a / 2. */
static void add_gradient(const Lane *lane, double multiple, double e,
                         double *sums) {
  Patch *const patch = lane->patch;
  const Simd *const simd = patch->ctx->simd;
  const size_t size = gradient_size(patch->kernel, &patch->rows, 0);
  double *const own = memset(lane->own, 0, size * sizeof(double));
  const Gradient out = gradient_at(patch->kernel, &patch->rows, own);
  const int padded = patch->padded;
  const int side =
      round_up(outer_side(patch->kernel, &patch->rows), simd->width);
  double *const a = lane->a, *const c = patch->y;
  simd->combine(padded, e, a, 0, a, lane->d_mean);
  simd->combine(padded, e, c, (e * e - 1) / 2, a, c);
  simd->multiply(padded, a, c, lane->d_log_s);
  simd->multiply(padded, patch->s, lane->d_log_s, lane->d_log_s);
  rows_adjoint(simd, &patch->rows, 0, patch->n, lane->d_mean, lane->d_log_s,
               &out);
  patch_adjoint(patch, a, c, out.kernel);
  simd->combine((int)size, multiple, own, 1, sums, sums);
  const double weight = multiple / fmax(1, e * e / WILD_SQUARE);
  simd->combine(side, -weight / 2, own, 0, own, lane->scaled);
  simd->downdate(side, own, lane->scaled, sums + size);
}

/* Past the end, the last. */
static int term_at(const Conditionals *terms, int visit, int ahead) {
  visit += min_int(ahead, terms->n - 1 - visit);
  return terms->visits ? terms->visits[visit] - 1 : visit;
}

/* Each fetch needs the one that was started a term earlier. */
static void look_ahead(const Conditionals *terms, const Patch *patch,
                       int visit) {
  const int count = terms->count;
  const int next = term_at(terms, visit, 1), later = term_at(terms, visit, 2);
  patch_prefetch(patch, count, terms->neighbours + area(next, count));
  patch_prefetch(patch, 1, terms->rows + next);
  PREFETCH(terms->rows + later);
  for (int i = 0; i < count; i += 8)
    PREFETCH(terms->neighbours + area(later, count) + count - 1 - i);
}

static void add_term(const Job *job, const Lane *lane, int visit,
                     double *sums) {
  const Conditionals *const terms = job->terms;
  const int t = term_at(terms, visit, 0);
  Patch *const patch = lane->patch;
  const Simd *const simd = patch->ctx->simd;
  const int last = terms->count, padded = patch->padded, q = terms->basis.q;
  const double multiple = terms->multiples ? terms->multiples[t] : 1;
  memcpy(patch->members, terms->neighbours + area(t, last),
         (size_t)last * sizeof(int));
  patch->members[last] = terms->rows[t];
  if (!patch_factorise(patch)) {
    sums[VALUE] = NAN;
    return;
  }
  look_ahead(terms, patch, visit);
  simd->forward(padded, patch->l, patch->y);
  const double e = patch->y[last], pivot = patch->l[last + area(last, padded)];
  if (job->out->innovations)
    job->out->innovations[t] = e;
  job->out->densities[t] = -(log(pivot) + (e * e + LOG_TWO_PI) / 2);
  sums[VALUE] += multiple * job->out->densities[t];
  sums[QUADRATIC] += multiple * e * e;
  sums[JITTER] = fmax(sums[JITTER], patch->jitter);
  if (!job->out->gradient && q == 0)
    return;
  memset(lane->a, 0, (size_t)padded * sizeof(double));
  lane->a[last] = 1;
  simd->backward(padded, patch->l, lane->a);
  if (q > 0)
    add_trend(lane, terms->basis, multiple, e, sums + SCALARS);
  if (job->out->gradient) {
    patch->y[last] = 0;
    simd->backward(padded, patch->l, patch->y);
    add_gradient(lane, multiple, e, sums + gradient_start(q));
  }
}

static void run_terms(const void *data, int task, int lane) {
  const Job *const job = data;
  const int first = task * job->step;
  const int end = first + min_int(job->step, job->terms->n - first);
  double *const sums = job->sums[task % job->strands];
  const unsigned state = simd_flush_denormals();
  for (int visit = first; visit < end && !isnan(sums[VALUE]); visit++)
    add_term(job, job->lanes + lane, visit, sums);
  simd_restore(state);
}

void vecchia(const Context *ctx, const Kernel *kernel, const Rows *rows,
             const Conditionals *terms, Vecchia *out) {
  const int n = terms->count + 1, q = terms->basis.q;
  const size_t padded = (size_t)round_up(n, SIMD_PAD);
  const size_t slopes = out->gradient ? gradient_size(kernel, rows, 0) : 0;
  const int side = out->gradient ? outer_side(kernel, rows) : 0;
  const int ld = round_up(side, ctx->simd->width);
  const size_t size = gradient_start(q) + slopes + area(ld, ld);
  const double each = patch_flops(kernel, n), flops = each * terms->n;
  const int step = (int)fmax(1, fmin(FLOPS_A_TASK / each, 256));
  const int count = count_blocks(terms->n, step);
  const int lanes = max_int(1, min_int(count, lanes_for(ctx, flops)));
  const int strands = strands_for(lanes);
  const Source source = source_of(ctx, rows, kernel->d, (double)n * terms->n);
  const Job job = {terms,
                   out,
                   step,
                   strands,
                   ctx->allocate((size_t)lanes * sizeof(Lane)),
                   ctx->allocate((size_t)strands * sizeof(double *))};
  for (int lane = 0; lane < lanes; lane++)
    job.lanes[lane] =
        (Lane){patch_new(ctx, kernel, &source, n, out->gradient != NULL),
               new_doubles(ctx, padded),
               new_doubles(ctx, padded),
               new_doubles(ctx, padded),
               new_doubles(ctx, (size_t)q + (size_t)rows->trend.p),
               new_zeros(ctx, slopes + SIMD_PAD),
               new_doubles(ctx, (size_t)ld)};
  for (int s = 0; s < strands; s++)
    job.sums[s] = new_zeros(ctx, size);
  const Tasks tasks = {count, lanes, strands, flops, run_terms, &job};
  run_tasks(ctx, &tasks);

  double *const sums = new_zeros(ctx, size);
  for (int s = 0; s < strands; s++)
    for (size_t i = 0; i < size; i++)
      sums[i] = i == JITTER ? fmax(sums[i], job.sums[s][i])
                            : sums[i] + job.sums[s][i];
  out->value = sums[VALUE];
  out->quadratic = sums[QUADRATIC];
  out->jitter = sums[JITTER];
  if (q > 0) {
    memcpy(out->score, sums + SCALARS, (size_t)q * sizeof(double));
    memcpy(out->information, sums + SCALARS + q, area(q, q) * sizeof(double));
  }
  if (out->gradient) {
    const double *const gradient = sums + gradient_start(q);
    memcpy(out->gradient, gradient, slopes * sizeof(double));
    for (int j = 0; j < side; j++)
      for (int i = 0; i < side; i++)
        out->outer[i + area(j, side)] =
            gradient[slopes + max_int(i, j) + area(min_int(i, j), ld)];
  }
}
