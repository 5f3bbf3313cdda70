/* The CPU's peak rate: independent fused multiply-adds that touch no memory.
 * Built by bench/common.R for the machine that it runs on. */
#if defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX__)
#define WIDTH 4
#else
#define WIDTH 2
#endif

enum { CHAINS = 12 };

typedef double Vec __attribute__((vector_size(8 * WIDTH)));

void peak(const int *threads, const double *steps, double *flops, double *sum);

static double chains(long steps, double start) {
  const Vec zero = {0}, factor = zero + 0.999999, term = zero + start;
  Vec value[CHAINS], all = zero;
  for (int c = 0; c < CHAINS; c++)
    value[c] = zero + start * c;
  for (long step = 0; step < steps; step++) {
#pragma GCC unroll 12
    for (int c = 0; c < CHAINS; c++)
      value[c] = value[c] * factor + term;
  }
  for (int c = 0; c < CHAINS; c++)
    all += value[c];
  double total = 0;
  for (int i = 0; i < WIDTH; i++)
    total += all[i];
  return total;
}

void peak(const int *threads, const double *steps, double *flops, double *sum) {
  double total = 0;
#pragma omp parallel for num_threads(*threads) reduction(+ : total)
  for (int thread = 0; thread < *threads; thread++)
    total += chains((long)*steps, 1.0 + thread);
  *sum = total;
  *flops = 2.0 * WIDTH * CHAINS * *steps * *threads;
}
