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

static TARGET void equals(const Pairs *pairs, double a, double *tile) {
  const Pairs p = *pairs;
  for (int j = 0; j < p.m; j += WIDTH) {
    Vec kept[SIMD_POINTS];
    EACH_POINT(i) {
      kept[i] = splat(a);
    }
    for (int c = 0; c < p.d; c++)
      EACH_POINT(i) {
        kept[i] = where_equal(load(p.z + j + c * p.ldz),
                              splat(p.x[c + i * p.d]), kept[i]);
      }
    EACH_POINT(i) {
      store(tile + j + i * p.ld, kept[i]);
    }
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

INLINE void matern_roots(const int order, Span t, int j) {
  EACH_POINT(i) {
    double *const value = t.value + j + i * t.ld;
    store(value, root((2.0 * order + 1) * load_distance(value)));
  }
}

/* Matern of order + 1/2, in a = sqrt(2 order + 1) r. */
INLINE void matern(const int order, const Profile *p, Span t) {
  const double variance = p->variance;
  /* Square roots are slow, so they run a step ahead. */
  matern_roots(order, t, 0);
  for (int j = 0; j < t.m; j += WIDTH) {
    Vec decay[SIMD_POINTS];
    if (j + WIDTH < t.m)
      matern_roots(order, t, j + WIDTH);
    EACH_POINT(i) {
      decay[i] = -load(t.value + j + i * t.ld);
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

INLINE void pull_all(Pairs p, Pull at) {
  const double *const g = at.g, *const value = at.value,
                      *const slope = at.slope;
  double *const dz = at.dz, *const sums = at.sums;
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

static TARGET void pull(const Pairs *pairs, const Pull *at) {
  if (pairs->caps)
    pull_all(*pairs, *at);
  else
    pull_all(uncapped(*pairs), *at);
}

/* How many length-scales a row may lie from the origin, for pull_near(). */
#define NEAR_ORIGIN 8.0

/* Sums over rows of s x, for SIMD_POINTS features from the cth. Features past
 * the last repeat it. With `squares`, of s x^2. */
INLINE void moments_of(const int vectors, const int squares, Pairs p, int rows,
                       int c, const Vec *s, Vec sum[2][SIMD_POINTS]) {
  ptrdiff_t feature[SIMD_POINTS];
  EACH_POINT(f) {
    feature[f] = c + f < p.d ? c + f : c;
    sum[0][f] = sum[1][f] = splat(0);
  }
  for (int i = 0; i < rows; i++, p.x += p.d, s += vectors)
    EACH_POINT(f) {
      const Vec x = splat(p.x[feature[f]]);
      UNROLL
      for (int v = 0; v < vectors; v++) {
        sum[v][f] = FMA(s[v], squares ? x * x : x, sum[v][f]);
      }
    }
}

/* The terms in z, for `vectors` vectors of knots from the jth. Each row's s is
 * added to its entry of `across`. */
INLINE void pull_near_of(const int vectors, Pairs p, int rows, int j,
                         const Pull *at, Vec *across) {
  Vec s[2 * SIMD_NEAR_ROWS], sum[2][SIMD_POINTS];
  Vec down[2] = {splat(0), splat(0)}, scale[2] = {splat(0), splat(0)};
  for (int i = 0; i < rows; i++) {
    Vec own = across[i];
    UNROLL
    for (int v = 0; v < vectors; v++) {
      const ptrdiff_t pair = j + v * WIDTH + i * p.ld;
      const Vec seed = load(at->g + pair), t = seed * load(at->slope + pair);
      scale[v] = FMA(seed, load(at->value + pair), scale[v]);
      s[v + i * vectors] = t;
      down[v] += t;
      own += t;
    }
    across[i] = own;
  }
  double *const last = at->sums + p.d * SIMD_PAD;
  store(last, load(last) + (scale[0] + scale[1]));
  for (int c = 0; c < p.d; c += SIMD_POINTS) {
    moments_of(vectors, 0, p, rows, c, s, sum);
    EACH_POINT(f) {
      if (c + f >= p.d)
        continue;
      double *const out = at->sums + (c + f) * SIMD_PAD;
      Vec squares = load(out);
      UNROLL
      for (int v = 0; v < vectors; v++) {
        const ptrdiff_t knot = j + v * WIDTH + (c + f) * p.ldz;
        const Vec z = load(p.z + knot), moved = FMA(z, down[v], -sum[v][f]);
        store(at->dz + knot, load(at->dz + knot) - moved);
        squares = FMA(z, moved - sum[v][f], squares);
      }
      store(out, squares);
    }
  }
}

/* Expanding e^2 = z^2 - 2 z x + x^2 leaves one product for each pair and
 * feature, and multiplies the rounding error by about x^2. */
static TARGET int pull_near(const Pairs *pairs, int rows, const Pull *at) {
  const Pairs p = *pairs;
  Vec across[SIMD_NEAR_ROWS], sum[2][SIMD_POINTS], far = splat(0);
  int k = 0;
  for (; k + WIDTH <= rows * p.d; k += WIDTH)
    far += where_less(splat(NEAR_ORIGIN * NEAR_ORIGIN),
                      load(p.x + k) * load(p.x + k), splat(1));
  for (; k < rows * p.d; k++)
    far += fabs(p.x[k]) > NEAR_ORIGIN ? 1.0 : 0.0;
  if (total(far) > 0)
    return 0;
  for (int i = 0; i < rows; i++)
    across[i] = splat(0);
  int j = 0;
  for (; j + 2 * WIDTH <= p.m; j += 2 * WIDTH)
    pull_near_of(2, p, rows, j, at, across);
  if (j < p.m)
    pull_near_of(1, p, rows, j, at, across);
  for (int c = 0; c < p.d; c += SIMD_POINTS) {
    moments_of(1, 1, p, rows, c, across, sum);
    for (int f = 0; f < SIMD_POINTS && c + f < p.d; f++) {
      double *const out = at->sums + (c + f) * SIMD_PAD;
      store(out, load(out) + sum[0][f]);
    }
  }
  return 1;
}
