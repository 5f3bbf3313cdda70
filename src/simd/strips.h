/* Moving a small matrix to and from a kernel's tiles. Part of table.h. */

static TARGET void transpose(int n, int d, const double *z, ptrdiff_t ld,
                             double *x) {
  for (ptrdiff_t i = 0; i < n; i += SIMD_POINTS)
    for (ptrdiff_t c = 0; c < d; c++) {
      double column[SIMD_POINTS];
      memcpy(column, z + i + c * ld, sizeof column);
      EACH_POINT(k) {
        x[c + (i + k) * d] = column[k];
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
      const double share = j < SIMD_PAD ? 0.5 : 1;
      const Vec x = share * load(a + j), y = share * load(b + j);
      EACH_POINT(i) {
        store(g + j + (first + i) * ld, FMA(u[i], x, v[i] * y));
      }
    }
  }
}
