/* The inner loops of the stationary kernels. Part of table.h. */

/* Sums of squared differences: the expanded form would lose digits. */
static TARGET void distances(const Pairs *pairs, double *tile) {
  const Pairs p = *pairs;
  for (int j = 0; j < p.m; j += WIDTH) {
    Vec sum[SIMD_POINTS];
    UNROLL
    for (int i = 0; i < SIMD_POINTS; i++)
      sum[i] = splat(0);
    for (int c = 0; c < p.d; c++) {
      const Vec z = load(p.z + j + c * p.ldz);
      UNROLL
      for (int i = 0; i < SIMD_POINTS; i++) {
        const Vec e = z - p.x[c + i * p.d];
        sum[i] = FMA(e, e, sum[i]);
      }
    }
    UNROLL
    for (int i = 0; i < SIMD_POINTS; i++) {
      store(tile + j + i * p.ld, sum[i]);
    }
  }
}

/* An infinite distance would give infinity times zero. */
INLINE Vec load_distance(const double *p) {
  return smaller(load(p), splat(1e200));
}

/* Matern of order p + 1/2, in a = sqrt(2 p + 1) r. The roots come in a loop
 * of their own, where their latency overlaps. */
INLINE void matern(const int order, double variance, int n, double *value,
                   double *slope) {
  for (int j = 0; j < n; j += WIDTH)
    store(value + j, root((2.0 * order + 1) * load_distance(value + j)));
  for (int j = 0; j < n; j += WIDTH) {
    const Vec a = load(value + j), e = variance * exp_negative(-a);
    const Vec linear = FMA(a, e, e);
    store(value + j, order == 0   ? e
                     : order == 1 ? linear
                                  : FMA(a * a, (1 / 3.0) * e, linear));
    /* Order 0 has a corner at r = 0, where the slope is taken as zero. */
    if (slope)
      store(slope + j, order == 0   ? where_less(splat(1e-100), a, e / a)
                       : order == 1 ? 3.0 * e
                                    : (5 / 3.0) * linear);
  }
}

INLINE void rational(double variance, double alpha, int n, double *value,
                     double *slope, double *shape) {
  for (int j = 0; j < n; j += WIDTH) {
    const Vec u = load_distance(value + j) * (0.5 / alpha);
    const Vec logarithm = log_one_plus(u);
    const Vec k = variance * exp_negative(-alpha * logarithm);
    store(value + j, k);
    if (slope) {
      const Vec damped = k / (u + 1.0);
      store(slope + j, damped);
      store(shape + j, alpha * (u * damped - k * logarithm));
    }
  }
}

static TARGET void profile(const Profile *p, int n, double *value,
                           double *slope, double *shape) {
  const double variance = p->variance;
  switch (p->type) {
  case PROFILE_SE:
    for (int j = 0; j < n; j += WIDTH)
      store(value + j, variance * exp_negative(-0.5 * load(value + j)));
    break;
  case PROFILE_MATERN12:
    matern(0, variance, n, value, slope);
    break;
  case PROFILE_MATERN32:
    matern(1, variance, n, value, slope);
    break;
  case PROFILE_MATERN52:
    matern(2, variance, n, value, slope);
    break;
  case PROFILE_RQ:
    rational(variance, p->alpha, n, value, slope, shape);
    break;
  }
}

static TARGET void pull(const Pairs *pairs, const double *g,
                        const double *value, const double *slope, double *dz,
                        double *sums) {
  const Pairs p = *pairs;
  Vec scale = splat(0);
  for (int j = 0; j < p.m; j += WIDTH) {
    Vec s[SIMD_POINTS];
    UNROLL
    for (int i = 0; i < SIMD_POINTS; i++) {
      const Vec seed = load(g + j + i * p.ld);
      scale = FMA(seed, load(value + j + i * p.ld), scale);
      s[i] = seed * load(slope + j + i * p.ld);
    }
    for (int c = 0; c < p.d; c++) {
      const Vec z = load(p.z + j + c * p.ldz);
      Vec e[SIMD_POINTS], t[SIMD_POINTS];
      UNROLL
      for (int i = 0; i < SIMD_POINTS; i++) {
        e[i] = z - p.x[c + i * p.d];
        t[i] = s[i] * e[i];
      }
      double *const knot = dz + j + c * p.ldz, *const sum = sums + c * SIMD_PAD;
      store(knot, load(knot) - ((t[0] + t[1]) + (t[2] + t[3])));
      store(sum, FMA(t[0], e[0], FMA(t[1], e[1], load(sum))) +
                     FMA(t[2], e[2], t[3] * e[3]));
    }
  }
  double *const last = sums + p.d * SIMD_PAD;
  store(last, load(last) + scale);
}
