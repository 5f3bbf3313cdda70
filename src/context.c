#include "context.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

/* A sanitiser build makes this 8, so that no overrun hides in the slack. */
#ifndef CACHE_LINE
#define CACHE_LINE 64
#endif

/* Less work than this does not pay for waking a thread. */
static const double FLOPS_A_LANE = 4e5;
/* Work for each lane between polls: under a second on the reference BLAS. */
static const double FLOPS_A_WAVE = 8e8;

double *new_doubles(const Context *ctx, size_t count) {
  char *const raw = ctx->allocate(count * sizeof(double) + CACHE_LINE);
  void *const aligned = raw + (CACHE_LINE - (uintptr_t)raw % CACHE_LINE);
  return aligned;
}

double *new_zeros(const Context *ctx, size_t count) {
  return memset(new_doubles(ctx, count), 0, count * sizeof(double));
}

int lanes_for(const Context *ctx, double flops) {
  return (int)fmax(1, fmin(ctx->threads, flops / FLOPS_A_LANE));
}

static void run_wave(const Tasks *tasks, int first, int end) {
  const int lanes = tasks->lanes;
  if (lanes == 1) {
    for (int task = first; task < end; task++)
      tasks->run(tasks->job, task, 0);
    return;
  }
  int next = first;
#ifdef _OPENMP
#pragma omp parallel for num_threads(lanes) schedule(static, 1)
#endif
  for (int lane = 0; lane < lanes; lane++) {
    for (int task = first + lane;; task += lanes) {
      if (!tasks->ordered) {
#ifdef _OPENMP
#pragma omp atomic capture
#endif
        task = next++;
      }
      if (task >= end)
        break;
      tasks->run(tasks->job, task, lane);
    }
  }
}

void run_tasks(const Context *ctx, const Tasks *tasks) {
  const double each = FLOPS_A_WAVE * tasks->count / fmax(tasks->flops, 1);
  const double least = tasks->ordered || tasks->lanes == 1 ? 1 : 4;
  const int wave = tasks->lanes * (int)fmax(least, fmin(each, 1e5));
  for (int first = 0; first < tasks->count; first += wave) {
    run_wave(tasks, first, min_int(tasks->count, first + wave));
    if (tasks->flops > 1e7)
      ctx->poll();
  }
}
