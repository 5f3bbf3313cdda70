/* The inner loops of a search for neighbours. Part of table.h. */

enum { PARTS = SIMD_PAD / WIDTH }; /* vectors in a block of points */

#if WIDTH > 1
typedef Bits Marks;

INLINE Marks unless_beyond(Vec a, double limit, Marks marks) {
  return ~(Bits)(a >= splat(limit)) & marks;
}
#else
typedef uint64_t Marks;

INLINE Marks unless_beyond(Vec a, double limit, Marks marks) {
  return a >= limit ? 0 : marks;
}
#endif

/* Takes `blocks` blocks at once, so that their sums overlap. */
INLINE Marks near_blocks(const int blocks, Probe p, const double *z,
                         double *out, Marks bit) {
  Vec sum[2 * PARTS];
  Marks marks = {0};
  UNROLL
  for (int v = 0; v < blocks * PARTS; v++)
    sum[v] = splat(0);
  for (int c = 0; c < p.d; c++, z += SIMD_PAD) {
    UNROLL
    for (int v = 0; v < blocks * PARTS; v++) {
      const int within = v * WIDTH % SIMD_PAD;
      const double *const at =
          z + within + (ptrdiff_t)(v / PARTS) * SIMD_PAD * p.d;
      sum[v] = add_square(sum[v], p.x[c] - load(at), p.caps, c);
    }
  }
  UNROLL
  for (int v = 0; v < blocks * PARTS; v++) {
    store(out + v * WIDTH, sum[v]);
    marks |= unless_beyond(sum[v], p.limit, bit << v * WIDTH);
  }
  return marks;
}

INLINE uint64_t all_near(Probe p, int m, const double *z, double *out) {
  static const uint64_t first[SIMD_PAD] = {1, 2, 4, 8, 16, 32, 64, 128};
  uint64_t lanes[WIDTH], all = 0;
  Marks bit, marks = {0};
  ptrdiff_t j = 0;
  memcpy(&bit, first, sizeof bit);
  for (; j + SIMD_PAD < m; j += 2 * SIMD_PAD, bit <<= 2 * SIMD_PAD)
    marks |= near_blocks(2, p, z + j * p.d, out + j, bit);
  if (j < m)
    marks |= near_blocks(1, p, z + j * p.d, out + j, bit);
  memcpy(lanes, &marks, sizeof lanes);
  UNROLL
  for (int i = 0; i < WIDTH; i++)
    all |= lanes[i];
  return all & (UINT64_MAX >> (SIMD_MARKS - m));
}

static TARGET uint64_t near_points(const Probe *probe, int m, const double *z,
                                   double *out) {
  const Probe plain = {probe->d, probe->x, NULL, probe->limit};
  return probe->caps ? all_near(*probe, m, z, out) : all_near(plain, m, z, out);
}

static TARGET void near_boxes(const Probe *p, const double *z, double *out) {
  const double *const upper = z + (ptrdiff_t)SIMD_PAD * p->d;
  Vec sum[PARTS];
  UNROLL
  for (int v = 0; v < PARTS; v++)
    sum[v] = splat(0);
  for (int c = 0; c < p->d; c++) {
    UNROLL
    for (int v = 0; v < PARTS; v++) {
      const int at = v * WIDTH + c * SIMD_PAD;
      const Vec inside =
          smaller(p->x[c] - load(z + at), load(upper + at) - p->x[c]);
      sum[v] = add_square(sum[v], smaller(inside, splat(0)), p->caps, c);
    }
  }
  UNROLL
  for (int v = 0; v < PARTS; v++)
    store(out + v * WIDTH, smaller(sum[v], splat(1e300)));
}
