/* The inner loops of the stationary kernels. Part of table.h. */

INLINE Vec add_square(Vec sum, Vec e, const double *caps, int c) {
  return caps ? sum + smaller(e * e, splat(caps[c])) : FMA(e, e, sum);
}

static TARGET void matches(int n, double a, const double *z, double x,
                           double *out) {
  for (int j = 0; j < n; j += WIDTH) {
    const Vec e = load(z + j) - x;
    store(out + j, load(out + j) + where_less(e * e, splat(0.5), splat(a)));
  }
}

/* Sums of squared differences: the expanded form would lose digits. Takes
 * `vectors` vectors of knots from the jth, which share each load of a row. */
INLINE void distances_of(const int vectors, Pairs p, int j, double *tile) {
  Vec sum[2][SIMD_POINTS];
  EACH_POINT(i) {
    sum[0][i] = sum[1][i] = splat(0);
  }
  for (int c = 0; c < p.d; c++)
    EACH_POINT(i) {
      UNROLL
      for (int v = 0; v < vectors; v++) {
        const Vec e = load(p.z + j + v * WIDTH + c * p.ldz) - p.x[c + i * p.d];
        sum[v][i] = add_square(sum[v][i], e, p.caps, c);
      }
    }
  EACH_POINT(i) {
    UNROLL
    for (int v = 0; v < vectors; v++) {
      store(tile + j + v * WIDTH + i * p.ld, sum[v][i]);
    }
  }
}

INLINE void all_distances(Pairs p, double *tile) {
  int j = 0;
  for (; j + 2 * WIDTH <= p.m; j += 2 * WIDTH)
    distances_of(2, p, j, tile);
  if (j < p.m)
    distances_of(1, p, j, tile);
}

/* Here and below, the loops are compiled once with caps and once without. */
static inline Pairs uncapped(Pairs p) {
  p.caps = NULL;
  return p;
}

static TARGET void distances(const Pairs *pairs, double *tile) {
  if (pairs->caps)
    all_distances(*pairs, tile);
  else
    all_distances(uncapped(*pairs), tile);
}

/* An infinite distance would give infinity times zero. */
INLINE Vec load_distance(const double *p) {
  return smaller(load(p), splat(1e200));
}

INLINE void squared_exponential(const Profile *p, Span t) {
  const double variance = p->variance;
  for (int j = 0; j < t.m; j += WIDTH) {
    Vec e[SIMD_POINTS];
    EACH_POINT(i) {
      e[i] = -0.5 * load(t.value + j + i * t.ld);
    }
    exp_negative(e);
    EACH_POINT(i) {
      store(t.value + j + i * t.ld, variance * e[i]);
    }
  }
}

/* Matern of order + 1/2, in a = sqrt(2 order + 1) r. */
INLINE void matern(const int order, const Profile *p, Span t) {
  const double variance = p->variance;
  for (int j = 0; j < t.m; j += WIDTH) {
    Vec decay[SIMD_POINTS];
    EACH_POINT(i) {
      double *const value = t.value + j + i * t.ld;
      const Vec a = root((2.0 * order + 1) * load_distance(value));
      store(value, a);
      decay[i] = -a;
    }
    exp_negative(decay);
    EACH_POINT(i) {
      const ptrdiff_t at = j + i * t.ld;
      const Vec a = load(t.value + at), e = variance * decay[i];
      const Vec linear = FMA(a, e, e);
      store(t.value + at, order == 0   ? e
                          : order == 1 ? linear
                                       : FMA(a * a, (1 / 3.0) * e, linear));
      /* Order 0 has a corner at r = 0, where the slope is taken as zero. */
      if (t.slope)
        store(t.slope + at, order == 0   ? where_less(splat(1e-100), a, e / a)
                            : order == 1 ? 3.0 * e
                                         : (5 / 3.0) * linear);
    }
  }
}

INLINE void rational(const Profile *p, Span t) {
  const double variance = p->variance, alpha = p->alpha;
  for (int j = 0; j < t.m; j += WIDTH) {
    Vec u[SIMD_POINTS], logarithm[SIMD_POINTS], decay[SIMD_POINTS];
    EACH_POINT(i) {
      u[i] = load_distance(t.value + j + i * t.ld) * (0.5 / alpha);
      logarithm[i] = log_one_plus(u[i]);
      decay[i] = -alpha * logarithm[i];
    }
    exp_negative(decay);
    EACH_POINT(i) {
      const ptrdiff_t at = j + i * t.ld;
      const Vec k = variance * decay[i];
      store(t.value + at, k);
      if (t.slope) {
        const Vec damped = k / (u[i] + 1.0);
        store(t.slope + at, damped);
        store(t.shape + at, alpha * (u[i] * damped - k * logarithm[i]));
      }
    }
  }
}

static TARGET void profile(const Profile *p, const Span *span) {
  switch (p->type) {
  case PROFILE_SE:
    squared_exponential(p, *span);
    break;
  case PROFILE_MATERN12:
    matern(0, p, *span);
    break;
  case PROFILE_MATERN32:
    matern(1, p, *span);
    break;
  case PROFILE_MATERN52:
    matern(2, p, *span);
    break;
  case PROFILE_RQ:
    rational(p, *span);
    break;
  }
}

INLINE void pull_all(Pairs p, const double *g, const double *value,
                     const double *slope, double *dz, double *sums) {
  Vec scale = splat(0);
  for (int j = 0; j < p.m; j += WIDTH) {
    Vec s[SIMD_POINTS];
    EACH_POINT(i) {
      const Vec seed = load(g + j + i * p.ld);
      scale = FMA(seed, load(value + j + i * p.ld), scale);
      s[i] = seed * load(slope + j + i * p.ld);
    }
    for (int c = 0; c < p.d; c++) {
      const Vec z = load(p.z + j + c * p.ldz);
      Vec e[SIMD_POINTS], t[SIMD_POINTS];
      double *const knot = dz + j + c * p.ldz, *const sum = sums + c * SIMD_PAD;
      EACH_POINT(i) {
        e[i] = z - p.x[c + i * p.d];
        t[i] = s[i] * e[i];
      }
      if (p.caps && p.caps[c] < INFINITY) {
        EACH_POINT(i) {
          t[i] = s[i] * smaller(e[i] * e[i], splat(p.caps[c]));
        }
        store(sum, load(sum) + ((t[0] + t[1]) + (t[2] + t[3])));
        continue;
      }
      store(knot, load(knot) - ((t[0] + t[1]) + (t[2] + t[3])));
      store(sum, FMA(t[0], e[0], FMA(t[1], e[1], load(sum))) +
                     FMA(t[2], e[2], t[3] * e[3]));
    }
  }
  double *const last = sums + p.d * SIMD_PAD;
  store(last, load(last) + scale);
}

static TARGET void pull(const Pairs *pairs, const double *g,
                        const double *value, const double *slope, double *dz,
                        double *sums) {
  if (pairs->caps)
    pull_all(*pairs, g, value, slope, dz, sums);
  else
    pull_all(uncapped(*pairs), g, value, slope, dz, sums);
}
