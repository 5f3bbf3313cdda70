/* Runs each part in tools/cross/ without R, on every backend and kernel, and
 * prints the results for tools/cross.sh, which lists them in CROSS_PARTS. */
#include "cross/cross.h"

#include "../src/linalg/product.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PART(name) void name(const Case *c);
CROSS_PARTS
#undef PART

#define PART(name) {#name, name},
static const struct {
  const char *name;
  void (*run)(const Case *c);
} parts[] = {CROSS_PARTS};

enum { POOL = 1 << 27 };

static char pool[POOL];
static size_t used;

static struct {
  const char *backend, *part;
  int kernel, reports;
} now;

void require(int condition, const char *what) {
  if (condition)
    return;
  fprintf(stderr, "%s, %s, kernel %d: failed at %s\n", now.backend, now.part,
          now.kernel, what);
  exit(1);
}

static void *allocate(size_t bytes) {
  char *const start = pool + used + (16 - (size_t)(pool + used) % 16);
  used = (size_t)(start - pool) + bytes;
  require(used <= POOL, "allocating");
  return memset(start, 0xff, bytes);
}

static void *mark(void) { return pool + used; }

static void release(const void *to) {
  used = (size_t)((const char *)to - pool);
}

static void poll(void) {}

/* The norm, and a sum with irregular weights that sees signs and order. */
void report(const char *name, const double *x, size_t count) {
  double squares = 0, sum = 0;
  for (size_t i = 0; i < count; i++) {
    squares += x[i] * x[i];
    sum += x[i] * ((double)((i + 1) * 7919 % 10007) / 5003 - 1);
  }
  require(isfinite(squares) && squares > 0, name);
  printf("%s\t%s\tkernel%d:%d:%s\t%.17g\t%.17g\n", now.backend, now.part,
         now.kernel, ++now.reports, name, sqrt(squares), sum);
}

void report_number(const char *name, double x) { report(name, &x, 1); }

void report_integers(const char *name, const int *x, size_t count) {
  double *const copy = allocate(count * sizeof(double));
  for (size_t i = 0; i < count; i++)
    copy[i] = x[i];
  report(name, copy, count);
}

static void run_part(Context ctx, void (*run)(const Case *c)) {
  for (now.kernel = 0;; now.kernel++) {
    Case c;
    used = 0;
    now.reports = 0;
    product_reserve(&ctx, N);
    if (!make_case(&ctx, now.kernel, &c))
      return;
    run(&c);
    require(!c.first || now.reports > 0, "reporting anything");
  }
}

static void run_backend(const Simd *simd, int use_blas) {
  const Context ctx = {.simd = simd,
                       .use_blas = use_blas,
                       .threads = use_blas ? 1 : 2,
                       .allocate = allocate,
                       .mark = mark,
                       .release = release,
                       .poll = poll};
  now.backend = use_blas ? "blas" : simd->name;
  for (size_t k = 0; k < sizeof parts / sizeof *parts; k++) {
    now.part = parts[k].name + strlen("part_");
    run_part(ctx, parts[k].run);
  }
}

int main(void) {
  for (int backend = 0; simd_available(backend); backend++)
    run_backend(simd_available(backend), 0);
  run_backend(simd_available(0), 1);
  return 0;
}
