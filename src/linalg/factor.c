#include "factor.h"

#include <float.h>
#include <math.h>
#include <string.h>

static const double FIRST_JITTER = 1e-12, LAST_JITTER = 1e-2;

/* The factor and its inverse are found a block of columns at a time. Each step
 * solves its columns against a small triangle and packs them once, for products
 * that do nearly all the work. */
typedef struct {
  const Context *ctx;
  int n, most;
  int width, ld;        /* of this step, and of its triangles */
  double *triangle;     /* as the vector routine solve() takes it */
  double *left, *right; /* the packed columns, by their row in the matrix */
} Steps;

/* Wide steps pass over the matrix less often, and narrow ones leave less to the
 * triangles, which one lane factorises. */
static int step_width(int n) {
  return SIMD_STRIP * min_int(9, 1 + (int)(sqrt(n) + 3) / 8);
}

static Steps new_steps(const Context *ctx, int n) {
  const int most = step_width(n);
  const size_t size = area(round_up(n, SIMD_STRIP), most);
  const Steps s = {.ctx = ctx,
                   .n = n,
                   .most = most,
                   .triangle = new_zeros(ctx, area(most, most + 1)),
                   .left = new_doubles(ctx, size),
                   .right = new_doubles(ctx, size)};
  return s;
}

static void begin_step(Steps *s, int first) {
  s->width = min_int(s->most, s->n - first);
  s->ld = round_up(s->width, SIMD_PAD);
}

/* Takes the step's diagonal block of L, whose columns are ld apart. */
static void set_triangle(const Steps *s, const double *l, ptrdiff_t ld) {
  for (int j = 0; j < s->width; j++) {
    const double *const from = l + j + j * ld;
    double *const to = s->triangle + j + area(j, s->ld);
    to[0] = 1 / from[0];
    s->ctx->simd->combine(s->width - j - 1, -1, from + 1, 0, from + 1, to + 1);
  }
}

/* Some rows of the step's columns, ld apart, from row `first` of the matrix. */
typedef struct {
  int first, count;
  const double *x;
  ptrdiff_t ld;
  Shape shape;
  double *unsolved; /* x, if it is to become x L^-T and be a left operand */
  int is_right;
} Strip;

static void solve_rows(const Steps *s, Strip rows, int from, int count) {
  const Simd *const simd = s->ctx->simd;
  const int panel = simd->panel;
  for (int i = from; i < from + count; i += panel) {
    const int zeros = rows.shape == UPPER ? i : 0, n = s->width - zeros;
    const int height = min_int(panel, from + count - i);
    const double *const l = s->triangle + area(zeros, s->ld + 1);
    double *const x = rows.unsolved + i + zeros * rows.ld;
    double *const packed =
        s->left + area(rows.first + i, s->width) + area(zeros, panel);
    if (height == panel) {
      simd->solve(n, l, s->ld, x, rows.ld, packed);
      continue;
    }
    pack_left(simd, height, n, operand(x, rows.ld, FULL), packed);
    simd->solve(n, l, s->ld, packed, panel, packed);
    for (int j = 0; j < n; j++)
      memcpy(x + j * rows.ld, packed + area(j, panel),
             (size_t)height * sizeof(double));
  }
}

static Operand as_left(const Steps *s, Strip rows) {
  Operand a = operand(rows.x, rows.ld, rows.shape);
  a.packed = s->left + area(rows.first, s->width);
  return a;
}

static Operand as_right(const Steps *s, Strip rows) {
  Operand b = transposed(rows.x, rows.ld, rows.shape);
  b.packed = s->right + area(rows.first, s->width);
  return b;
}

enum { TASK_ROWS = 2 * SIMD_STRIP };

typedef struct {
  const Steps *steps;
  const Strip *strips;
} Preparation;

static void prepare_task(const void *job, int task, int lane) {
  const Preparation *const p = job;
  const Steps *const s = p->steps;
  const Strip *rows = p->strips;
  int from = task * TASK_ROWS;
  for (; from >= rows->count; rows++)
    from -= round_up(rows->count, TASK_ROWS);
  const int count = min_int(TASK_ROWS, rows->count - from);
  const unsigned state = simd_flush_denormals();
  (void)lane;
  if (rows->unsolved)
    solve_rows(s, *rows, from, count);
  if (rows->is_right && !s->ctx->use_blas)
    pack_right(s->ctx->simd, s->width, count,
               transposed(rows->x + from, rows->ld, FULL),
               s->right + area(rows->first + from, s->width));
  simd_restore(state);
}

/* Solves and packs some strips. */
static void prepare(const Steps *s, int count, const Strip *strips) {
  const Preparation job = {s, strips};
  int parts = 0;
  for (int t = 0; t < count; t++)
    parts += count_blocks(strips[t].count, TASK_ROWS);
  const double flops = (double)parts * TASK_ROWS * s->width * (s->width + 30);
  const Tasks tasks = {parts, lanes_for(s->ctx, flops), 0, flops, prepare_task,
                       &job};
  run_tasks(s->ctx, &tasks);
}

/* Where x's rows meet y's columns, the matrix gains alpha x y', or starts as
 * that if x is a triangle. Of x x', only the lower half is formed. */
static Product update(const Steps *s, double alpha, Strip x, Strip y,
                      double *matrix) {
  Product p =
      product_of(x.count, y.count, s->width, as_left(s, x), as_right(s, y),
                 matrix + x.first + area(y.first, s->n), s->n);
  p.alpha = alpha;
  p.add = x.shape == FULL;
  p.lower = x.first == y.first;
  return p;
}

/* The step's diagonal block, by way of a copy with an identity for padding. */
static int factorise_block(const Steps *s, const double *least, double *a) {
  double *const copy = s->triangle;
  memset(copy, 0, area(s->ld, s->ld) * sizeof(double));
  for (int j = 0; j < s->width; j++)
    memcpy(copy + j + area(j, s->ld), a + j + area(j, s->n),
           (size_t)(s->width - j) * sizeof(double));
  for (int j = s->width; j < s->ld; j++)
    copy[j + area(j, s->ld)] = 1;
  const unsigned state = simd_flush_denormals();
  const int sound = s->ctx->simd->factorise(s->ld, copy, least);
  simd_restore(state);
  for (int j = 0; sound && j < s->width; j++)
    memcpy(a + j + area(j, s->n), copy + j + area(j, s->ld),
           (size_t)(s->width - j) * sizeof(double));
  return sound;
}

static int factorise(Steps s, const double *least, double *a) {
  const int n = s.n;
  for (int first = 0;; first += s.width) {
    begin_step(&s, first);
    double *const block = a + first + area(first, n);
    const int next = first + s.width;
    if (!factorise_block(&s, least + first, block))
      return 0;
    if (next == n)
      return 1;
    set_triangle(&s, block, n);
    double *const rest = block + s.width;
    const Strip below = {next, n - next, rest, n, FULL, rest, 1};
    prepare(&s, 1, &below);
    product(s.ctx, update(&s, -1, below, below, a));
  }
}

double pivot_rounding(int n) { return max_int(n, 64) * DBL_EPSILON; }

int raise_jitter(double *jitter) {
  if (!(*jitter < LAST_JITTER))
    return 0;
  *jitter = fmax(FIRST_JITTER, 10 * *jitter);
  return 1;
}

int cholesky(const Context *ctx, int n, Builder build, const void *job,
             double *jitter, double *l) {
  const void *const mark = ctx->mark();
  const Steps steps = new_steps(ctx, n);
  double *const least = new_zeros(ctx, (size_t)round_up(n, SIMD_PAD));
  int finite = 1, sound = 0;
  do {
    build(job, *jitter, l);
    for (int j = 0; j < n; j++) {
      least[j] = pivot_rounding(n) * fabs(l[j + area(j, n)]);
      finite = finite && isfinite(least[j]);
    }
    sound = finite && factorise(steps, least, l);
  } while (finite && !sound && raise_jitter(jitter));
  ctx->release(mark);
  return sound;
}

double cholesky_log_det(int n, const double *l) {
  double sum = 0;
  for (int j = 0; j < n; j++)
    sum += log(l[j + area(j, n)]);
  return 2 * sum;
}

void cholesky_whiten(const Context *ctx, int n, const double *l, double *x) {
  for (int j = 0; j < n; j++) {
    const double *const column = l + j + area(j, n);
    x[j] /= column[0];
    ctx->simd->combine(n - j - 1, -x[j], column + 1, 1, x + j + 1, x + j + 1);
  }
}

void cholesky_solve(const Context *ctx, int n, const double *l, double *x) {
  cholesky_whiten(ctx, n, l, x);
  for (int j = n - 1; j >= 0; j--) {
    const double *const column = l + j + area(j, n);
    x[j] -= ctx->simd->dot(n - j - 1, column + 1, x + j + 1);
    x[j] /= column[0];
  }
}

/* Finds U a block of columns Y at a time, above the diagonal of `out`. The
 * later columns lose Y times L's rows. With `square`, the columns so far gain
 * Y Y' under the diagonal, where L is no longer needed, so `out` may be l. */
static void invert(const Context *ctx, int n, const double *l, int square,
                   double *out) {
  const void *const mark = ctx->mark();
  Steps s = new_steps(ctx, n);
  double *const own = new_doubles(ctx, area(s.most, s.most));
  for (int first = 0; first < n; first += s.width) {
    begin_step(&s, first);
    const int next = first + s.width;
    const double *const block = l + first + area(first, n);
    double *const top = out + area(first, n);
    double *const corner = square ? own : top + first;
    const Strip level = {first, s.width, corner, square ? s.ld : n,
                         UPPER, corner,  square};
    const Strip above = {0, first, top, n, FULL, top, square};
    const Strip below = {next, n - next, block + s.width, n, FULL, NULL, 1};
    const size_t height = (size_t)(square ? s.width : n - first);
    set_triangle(&s, block, n);
    for (int j = 0; j < s.width; j++) {
      memset(corner + j * level.ld, 0, height * sizeof(double));
      corner[j + j * level.ld] = 1;
    }
    prepare(&s, 3, (const Strip[]){level, above, below});
    const Product all[] = {
        update(&s, -1, above, below, out), update(&s, -1, level, below, out),
        update(&s, 1, above, above, out), update(&s, 1, level, above, out),
        update(&s, 1, level, level, out)};
    products(ctx, square ? 5 : 2, all);
  }
  ctx->release(mark);
}

void cholesky_root(const Context *ctx, int n, const double *l, double *root) {
  invert(ctx, n, l, 0, root);
}

void cholesky_inverse(const Context *ctx, int n, double *l) {
  invert(ctx, n, l, 1, l);
}

void root_square(const Context *ctx, int n, const double *root, double *out) {
  Product p = product_of(n, n, n, operand(root, n, UPPER),
                         transposed(root, n, UPPER), out, n);
  p.lower = 1;
  product(ctx, p);
}

void root_inverse(const Context *ctx, int n, const double *root, double *out) {
  root_square(ctx, n, root, out);
  mirror_lower(n, out);
}

void root_diagonal(int n, const double *root, double *out) {
  memset(out, 0, (size_t)n * sizeof(double));
  for (int j = 0; j < n; j++, root += n)
    for (int i = 0; i <= j; i++)
      out[i] += root[i] * root[i];
}

void root_times(const Context *ctx, int n, const double *root, const double *x,
                double *out) {
  memset(out, 0, (size_t)n * sizeof(double));
  for (int j = 0; j < n; j++)
    ctx->simd->combine(j + 1, x[j], root + area(j, n), 1, out, out);
}

void root_cross(const Context *ctx, int n, const double *root, const double *x,
                double *out) {
  for (int j = 0; j < n; j++)
    out[j] = ctx->simd->dot(j + 1, root + area(j, n), x);
}

void symmetric_times(const Context *ctx, int n, const double *a,
                     const double *x, double *out) {
  memset(out, 0, (size_t)n * sizeof(double));
  for (int j = 0; j < n; j++) {
    const double *const column = a + j + area(j, n);
    out[j] += ctx->simd->dot(n - j, column, x + j);
    ctx->simd->combine(n - j - 1, x[j], column + 1, 1, out + j + 1,
                       out + j + 1);
  }
}

/* The lower triangle of t a t' needs only that of t a if t is lower, and of
 * a t' if t is upper. The rest meets zeros, so it need only be finite. */
void sandwich(const Context *ctx, int n, Operand t, double *a) {
  const void *const mark = ctx->mark();
  const int lower = t.shape == LOWER;
  double *const room = new_zeros(ctx, area(n, n));
  const Operand whole = operand(a, n, FULL), half = operand(room, n, FULL);
  const Operand flipped = {t.data, t.col, t.row, lower ? UPPER : LOWER,
                           NULL,   0};
  Product first = lower ? product_of(n, n, n, t, whole, room, n)
                        : product_of(n, n, n, whole, flipped, room, n);
  Product second = lower ? product_of(n, n, n, half, flipped, a, n)
                         : product_of(n, n, n, t, half, a, n);
  first.lower = second.lower = 1;
  product(ctx, first);
  product(ctx, second);
  mirror_lower(n, a);
  ctx->release(mark);
}

void mirror_lower(int n, double *a) {
  for (int first = 0; first < n; first += SIMD_PAD)
    for (int i = first + 1; i < n; i++)
      for (int j = first; j < min_int(i, first + SIMD_PAD); j++)
        a[j + area(i, n)] = a[i + area(j, n)];
}
