/* The micro-kernel and the level-one routines. Part of table.h. */

enum { PANEL = WIDTH * VECTORS };

/* The sums of a block `vectors` tall gain a b. That is a constant at each call,
 * so that they stay in registers. Column j of b starts at column[j]. */
INLINE void accumulate(const int vectors, int depth, const double *a,
                       ptrdiff_t lda, const double *b, ptrdiff_t step,
                       const ptrdiff_t column[COLUMNS],
                       Vec sum[COLUMNS][VECTORS]) {
  UNROLL_TWICE
  for (int k = depth; k > 0; k--, a += lda, b += step) {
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
}

/* At most a panel of rows, from the first. Columns past the last repeat it and
 * are not stored. */
INLINE void block_of(const int vectors, const Block *p, int first, int rows,
                     int cols, ptrdiff_t b_col) {
  Vec sum[COLUMNS][VECTORS];
  ptrdiff_t column[COLUMNS];
  const ptrdiff_t ldc = p->ldc;
  double *const c = p->c + first;
  UNROLL
  for (int j = 0; j < COLUMNS; j++) {
    column[j] = (j < cols ? j : cols - 1) * b_col;
    UNROLL
    for (int v = 0; v < vectors; v++)
      sum[j][v] = splat(0);
  }
  /* c arrives while the sums are formed. */
  UNROLL
  for (int j = 0; j < COLUMNS; j++) {
    UNROLL
    for (int i = rows - 1; i >= 0; i -= SIMD_PAD)
      PREFETCH(c + i + (j < cols ? j : 0) * ldc);
  }
  accumulate(vectors, p->depth, p->a + first * p->a_row, p->lda, p->b, p->b_row,
             column, sum);
  const Vec alpha = splat(p->alpha);
  double edge[COLUMNS][WIDTH];
  const int whole = rows & -WIDTH, add = p->add;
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

INLINE void any_block(const Block *p, int first, int rows) {
  if (rows > (VECTORS - 1) * WIDTH)
    block_of(VECTORS, p, first, rows, p->cols, p->b_col);
#if VECTORS > 3
  else if (rows > 2 * WIDTH)
    block_of(3, p, first, rows, p->cols, p->b_col);
#endif
#if VECTORS > 2
  else if (rows > WIDTH)
    block_of(2, p, first, rows, p->cols, p->b_col);
#endif
  else
    block_of(1, p, first, rows, p->cols, p->b_col);
}

/* Whole blocks are compiled apart, since they need no tests. */
static TARGET void block(const Block *p) {
  const int whole = p->cols == COLUMNS ? p->rows - p->rows % PANEL : 0;
  for (int i = 0; i < whole; i += PANEL)
    block_of(VECTORS, p, i, PANEL, COLUMNS, p->b_col);
  for (int i = whole; i < p->rows; i += PANEL)
    any_block(p, i, p->rows - i < PANEL ? p->rows - i : PANEL);
}

/* A few columns at a time, so that each page of a is visited once. */
INLINE void pack_columns(int panels, int depth, const double *a, ptrdiff_t lda,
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

static TARGET void pack(int panels, int depth, const double *a, ptrdiff_t row,
                        ptrdiff_t col, double *packed) {
  if (row == 1) {
    pack_columns(panels, depth, a, col, packed);
    return;
  }
  for (int p = 0; p < panels; p++, a += PANEL * row)
    for (ptrdiff_t k = 0; k < depth; k++, packed += PANEL) {
      UNROLL
      for (int v = 0; v < PANEL; v++)
        packed[v] = a[v * row + k];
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

/* Forward substitution: a block of columns loses what the earlier ones explain,
 * and is finished in registers. */
static TARGET void solve(int n, const double *l, ptrdiff_t ldl, double *x,
                         ptrdiff_t ldx, double *packed) {
  for (int first = 0; first < n; first += COLUMNS) {
    const double *const corner = l + first * (ldl + 1);
    Vec sum[COLUMNS][VECTORS];
    ptrdiff_t column[COLUMNS];
    UNROLL
    for (int j = 0; j < COLUMNS; j++) {
      const double *const from = x + (first + j < n ? first + j : first) * ldx;
      column[j] = j;
      UNROLL
      for (int v = 0; v < VECTORS; v++)
        sum[j][v] = load(from + v * WIDTH);
    }
    accumulate(VECTORS, first, packed, PANEL, l + first, ldl, column, sum);
    UNROLL
    for (int j = 0; j < COLUMNS; j++) {
      if (first + j >= n)
        continue;
      UNROLL
      for (int v = 0; v < VECTORS; v++) {
        UNROLL
        for (int k = 0; k < j; k++)
          sum[j][v] = FMA(splat(corner[j + k * ldl]), sum[k][v], sum[j][v]);
        sum[j][v] *= corner[j + j * ldl];
        store(packed + (first + j) * PANEL + v * WIDTH, sum[j][v]);
        store(x + (first + j) * ldx + v * WIDTH, sum[j][v]);
      }
    }
  }
}
