/* Moving a small matrix to and from a kernel's tiles. Part of table.h. */

/* The side of the blocks on a strip's diagonal, which are filled whole. */
enum { SQUARE = WIDTH > SIMD_POINTS ? WIDTH : SIMD_POINTS };

static TARGET void transpose(int n, int d, const double *z, ptrdiff_t ld,
                             double *x) {
  for (ptrdiff_t i = 0; i < n; i += SIMD_POINTS) {
    ptrdiff_t c = 0;
    /* Compilers store each pair as one vector. */
    for (; c + 2 <= d; c += 2)
      EACH_POINT(k) {
        const double pair[2] = {z[i + k + c * ld], z[i + k + (c + 1) * ld]};
        x[c + (i + k) * d] = pair[0];
        x[c + (i + k) * d + 1] = pair[1];
      }
    if (c < d)
      EACH_POINT(k) {
        x[c + (i + k) * d] = z[i + k + c * ld];
      }
  }
}

static TARGET void copy_strip(int n, const double *from, ptrdiff_t ld_from,
                              double *to, ptrdiff_t ld) {
  for (int j = 0; j < n; j += WIDTH) {
    UNROLL
    for (int i = 0; i < SIMD_PAD; i++)
      store(to + j + i * ld, load(from + j + i * ld_from));
  }
}

static TARGET void seed_strip(int n, const double *a, const double *b,
                              double *g, ptrdiff_t ld) {
  for (int first = 0; first < SIMD_PAD; first += SIMD_POINTS) {
    Vec u[SIMD_POINTS], v[SIMD_POINTS];
    EACH_POINT(i) {
      u[i] = splat(b[first + i]);
      v[i] = splat(a[first + i]);
    }
    for (int j = 0; j < n; j += WIDTH) {
      const int below = j / SQUARE - first / SQUARE;
      const double share = below < 0 ? 0 : below == 0 ? 0.5 : 1;
      const Vec x = share * load(a + j), y = share * load(b + j);
      EACH_POINT(i) {
        store(g + j + (first + i) * ld, FMA(u[i], x, v[i] * y));
      }
    }
  }
}

/* The vector of knots from the jth, against the first `rows` of them. */
INLINE void pull_strip_of(const int rows, Pairs p, int j, Pull at) {
  Vec s[SIMD_PAD], scale[2] = {splat(0), splat(0)};
  UNROLL
  for (int i = 0; i < rows; i++) {
    const Vec seed = load(at.g + j + i * p.ld);
    scale[i % 2] = FMA(seed, load(at.value + j + i * p.ld), scale[i % 2]);
    s[i] = seed * load(at.slope + j + i * p.ld);
  }
  for (int c = 0; c < p.d; c++, p.z += p.ldz, at.sums += SIMD_PAD) {
    const Vec z = load(p.z + j);
    Vec sum[2] = {splat(0), splat(0)};
    UNROLL
    for (int i = 0; i < rows; i++) {
      const Vec e = z - p.z[i];
      sum[i % 2] = FMA(s[i] * e, e, sum[i % 2]);
    }
    store(at.sums, load(at.sums) + (sum[0] + sum[1]));
  }
  store(at.sums, load(at.sums) + (scale[0] + scale[1]));
}

static TARGET void pull_strip(const Pairs *pairs, int rows, const Pull *at) {
  for (int j = 0; j < pairs->m; j += WIDTH)
    if (rows <= SIMD_POINTS || j + WIDTH <= SIMD_POINTS)
      pull_strip_of(SIMD_POINTS, *pairs, j, *at);
    else
      pull_strip_of(SIMD_PAD, *pairs, j, *at);
}
