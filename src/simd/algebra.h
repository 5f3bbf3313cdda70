/* The micro-kernel and the level-one routines. Part of table.h. */

enum { PANEL = WIDTH * VECTORS };

/* A block `vectors` tall, a constant at each call so that sums stay in
 * registers. Columns past the last repeat it and are not stored. */
INLINE void block_of(const int vectors, const Block *p) {
  Vec sum[COLUMNS][VECTORS];
  ptrdiff_t column[COLUMNS];
  const int rows = p->rows, cols = p->cols, add = p->add;
  const ptrdiff_t lda = p->lda, step = p->b_row, ldc = p->ldc;
  UNROLL
  for (int j = 0; j < COLUMNS; j++) {
    column[j] = (j < cols ? j : cols - 1) * p->b_col;
    UNROLL
    for (int v = 0; v < vectors; v++)
      sum[j][v] = splat(0);
  }
  /* c arrives while the sums are formed. */
  UNROLL
  for (int j = 0; j < COLUMNS; j++) {
    UNROLL
    for (int i = 0; i < vectors * WIDTH; i += SIMD_PAD)
      PREFETCH(p->c + i + (j < cols ? j : 0) * ldc);
  }
  const double *a = p->a, *b = p->b;
  UNROLL_TWICE
  for (int k = p->depth; k > 0; k--, a += lda, b += step) {
    Vec left[VECTORS];
    UNROLL
    for (int v = 0; v < vectors; v++)
      left[v] = load(a + v * WIDTH);
    UNROLL
    for (int j = 0; j < COLUMNS; j++) {
      const Vec right = splat(b[column[j]]);
      UNROLL
      for (int v = 0; v < vectors; v++) {
        sum[j][v] = FMA(left[v], right, sum[j][v]);
      }
    }
  }
  const Vec alpha = splat(p->alpha);
  double *const c = p->c;
  double edge[COLUMNS][WIDTH];
  const int whole = rows & -WIDTH;
  UNROLL
  for (int j = 0; j < COLUMNS; j++) {
    UNROLL
    for (int v = 0; v < vectors; v++) {
      if (j >= cols)
        continue;
      double *const out = c + j * ldc + v * WIDTH;
      if (v < vectors - 1 || whole == rows)
        store(out, add ? FMA(alpha, sum[j][v], load(out)) : alpha * sum[j][v]);
      else
        store(edge[j], alpha * sum[j][v]);
    }
  }
  for (int i = whole; i < rows; i++)
    for (int j = 0; j < cols && j < COLUMNS; j++)
      c[i + j * ldc] = edge[j][i - whole] + (add ? c[i + j * ldc] : 0);
}

static TARGET void block(const Block *p) {
  if (p->rows > (VECTORS - 1) * WIDTH)
    block_of(VECTORS, p);
#if VECTORS > 3
  else if (p->rows > 2 * WIDTH)
    block_of(3, p);
#endif
#if VECTORS > 2
  else if (p->rows > WIDTH)
    block_of(2, p);
#endif
  else
    block_of(1, p);
}

/* A few columns at a time, so that each page of a is visited once. */
static TARGET void pack(int panels, int depth, const double *a, ptrdiff_t lda,
                        double *packed) {
  for (ptrdiff_t first = 0; first < depth; first += 8)
    for (ptrdiff_t p = 0; p < panels; p++)
      for (ptrdiff_t k = first; k < first + 8 && k < depth; k++) {
        const double *const from = a + k * lda + p * PANEL;
        UNROLL
        for (int v = 0; v < PANEL; v += WIDTH) {
          if (v % SIMD_PAD == 0 && k + 8 < depth)
            PREFETCH(from + 8 * lda + v);
          store(packed + (k + p * depth) * PANEL + v, load(from + v));
        }
      }
}

/* A few rows at a time, so that whole cache lines are written. */
static TARGET void pack_right(int cols, int depth, const double *b,
                              ptrdiff_t step, double *packed) {
  for (ptrdiff_t first = 0; first < depth; first += 8)
    for (ptrdiff_t j = 0; j < cols; j += COLUMNS)
      for (ptrdiff_t k = first; k < first + 8 && k < depth; k++) {
        const double *const from = b + k * step + j;
        double *const to = packed + j * depth + k * COLUMNS;
        if (k + 8 < depth)
          PREFETCH(from + 8 * step);
        if (j + COLUMNS <= cols)
          memcpy(to, from, COLUMNS * sizeof(double));
        else
          memcpy(to, from, (size_t)(cols - j) * sizeof(double));
      }
}

static TARGET void combine(int n, double a, const double *x, double b,
                           const double *y, double *out) {
  int i = 0;
  for (; i + WIDTH <= n; i += WIDTH)
    store(out + i, FMA(splat(a), load(x + i), b * load(y + i)));
  for (; i < n; i++)
    out[i] = a * x[i] + b * y[i];
}

static TARGET void multiply(int n, const double *x, const double *y,
                            double *out) {
  int i = 0;
  for (; i + WIDTH <= n; i += WIDTH)
    store(out + i, load(x + i) * load(y + i));
  for (; i < n; i++)
    out[i] = x[i] * y[i];
}

static TARGET double dot(int n, const double *x, const double *y) {
  Vec sum[4] = {splat(0), splat(0), splat(0), splat(0)};
  int i = 0;
  for (; i + 4 * WIDTH <= n; i += 4 * WIDTH) {
    UNROLL
    for (int v = 0; v < 4; v++) {
      sum[v] = FMA(load(x + i + v * WIDTH), load(y + i + v * WIDTH), sum[v]);
    }
  }
  for (; i + WIDTH <= n; i += WIDTH)
    sum[0] = FMA(load(x + i), load(y + i), sum[0]);
  double result = total((sum[0] + sum[1]) + (sum[2] + sum[3]));
  for (; i < n; i++)
    result += x[i] * y[i];
  return result;
}

static TARGET void apply(int n, const double *a, const double *x, double *out) {
  for (int i = 0; i < n; i += WIDTH)
    store(out + i, x[0] * load(a + i));
  for (int j = 1; j < n; j++) {
    const Vec weight = splat(x[j]);
    a += n;
    for (int i = 0; i < n; i += WIDTH)
      store(out + i, FMA(weight, load(a + i), load(out + i)));
  }
}

static TARGET void downdate(int n, const double *x, const double *y,
                            double *a) {
  for (int j = 0; j < n; j++, a += n) {
    const Vec u = splat(-x[j]), v = splat(-y[j]);
    for (int i = 0; i < n; i += WIDTH)
      store(a + i, FMA(u, load(y + i), FMA(v, load(x + i), load(a + i))));
  }
}

/* Forward substitution on `vectors` vectors of rows. */
INLINE void solve_of(const int vectors, int n, const double *l, ptrdiff_t ldl,
                     double *x, ptrdiff_t ldx) {
  for (int j = 0; j < n; j++) {
    Vec sum[4];
    double *const out = x + j * ldx;
    UNROLL
    for (int v = 0; v < vectors; v++)
      sum[v] = load(out + v * WIDTH);
    for (int k = 0; k < j; k++) {
      const Vec factor = splat(-l[j + k * ldl]);
      UNROLL
      for (int v = 0; v < vectors; v++) {
        sum[v] = FMA(factor, load(x + k * ldx + v * WIDTH), sum[v]);
      }
    }
    const double scale = 1 / l[j + j * ldl];
    UNROLL
    for (int v = 0; v < vectors; v++) {
      store(out + v * WIDTH, scale * sum[v]);
    }
  }
}

static TARGET void solve(int rows, int n, const double *l, ptrdiff_t ldl,
                         double *x, ptrdiff_t ldx) {
  int i = 0;
  for (; i + 4 * WIDTH <= rows; i += 4 * WIDTH)
    solve_of(4, n, l, ldl, x + i, ldx);
  for (; i + WIDTH <= rows; i += WIDTH)
    solve_of(1, n, l, ldl, x + i, ldx);
  if (i == rows)
    return;
  double edge[SIMD_LEAF * WIDTH] = {0};
  const size_t bytes = (size_t)(rows - i) * sizeof(double);
  for (int j = 0; j < n; j++)
    memcpy(edge + j * WIDTH, x + i + j * ldx, bytes);
  solve_of(1, n, l, ldl, edge, WIDTH);
  for (int j = 0; j < n; j++)
    memcpy(x + i + j * ldx, edge + j * WIDTH, bytes);
}
