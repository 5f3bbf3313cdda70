#include "quadrature.h"

#include <math.h>

/* Gauss-Hermite rules of 4, 8 and 16 nodes, in pairs about zero. */
static const Node NODES[] = {{0.7419637843027258, 0.4541241452319315},
                             {2.3344142183389773, 0.04587585476806849},
                             {0.53907981135137506, 0.37301225767907764},
                             {1.6365190424351082, 0.11723990766175896},
                             {2.8024858612875416, 0.0096352201207882699},
                             {4.1445471861258945, 0.00011261453837536755},
                             {0.38676060450055733, 0.28656852123801213},
                             {1.1638291005549648, 0.15833837275094956},
                             {1.9519803457163336, 0.047284752354014026},
                             {2.7602450476307014, 0.0072669376011847394},
                             {3.6008736241715482, 0.00052598492657391},
                             {4.4929553025200111, 1.5300032162487289e-05},
                             {5.4722257059493433, 1.3094732162868187e-07},
                             {6.6308781983931286, 1.4978147231618361e-10}};

enum { RULES = 3, GRID = 104 };

static const double PI = 3.14159265358979323846;

/* The grid's step, and the width of the normal that rounds max(f, 0). */
static const double GRID_STEP = 0.6, HINGE = 1.7;

static int rule_pairs(int rule) { return 2 << rule; }

static const Node *rule_nodes(int rule) { return NODES + rule_pairs(rule) - 2; }

/* The first rule that serves when the nearest singularity is this far from the
 * mean, or RULES if none does. */
static int rule_for(double distance, double sd) {
  return (distance < 22 * sd) + (distance < 7.5 * sd) + (distance < 4.2 * sd);
}

/* The average of max(f, 0), and its derivatives. */
static Terms hinge(double mean, double sd) {
  const double z = mean / sd, below = erfc(-z / sqrt(2)) / 2;
  const double density = exp(-(z * z + LOG_TWO_PI) / 2);
  return (Terms){mean * below + sd * density, below, density / sd, 0};
}

/* Softplus less a rounded hinge, which is even and dies away like e^-|f|. */
const Sample *softplus_grid(const Context *ctx) {
  Sample *const grid = ctx->allocate(GRID * sizeof(Sample));
  const double weight = GRID_STEP / sqrt(2 * PI);
  for (int j = 0; j < GRID / 2; j++) {
    const double f = (j - (GRID - 1) / 2.0) * GRID_STEP;
    const double e = exp(f), p = e / (1 + e);
    const Terms h = hinge(f, HINGE);
    grid[j] = (Sample){f,
                       {weight * (log1p(e) - h.value), weight * (p - h.d1),
                        weight * (p * (1 - p) - h.d2)}};
    Sample *const mirror = grid + GRID - 1 - j;
    *mirror = grid[j];
    mirror->at *= -1;
    mirror->values[1] *= -1;
  }
  return grid;
}

/* Rows are grouped by rule, so that none depends on its neighbours. */
void softplus_averages(const Simd *simd, const Sample *grid, int n,
                       const double *mean, const double *variance,
                       double out[3][TILE_ROWS]) {
  int rules[TILE_ROWS] = {0}, rows[TILE_ROWS] = {0};
  double sd[TILE_ROWS] = {0}, means[TILE_ROWS], sds[TILE_ROWS];
  double sums[3][TILE_ROWS] = {{0}};
  for (int i = 0; i < n; i++) {
    sd[i] = sqrt(variance[i]);
    rules[i] = rule_for(PI, sd[i]);
  }
  for (int rule = 0; rule <= RULES; rule++) {
    int count = 0;
    for (int i = 0; i < n; i++) {
      rows[count] = i;
      count += rules[i] == rule;
    }
    const Normals normals = {
        round_up(count, SIMD_PAD), means, sds, {sums[0], sums[1], sums[2]}};
    for (int k = 0; k < normals.n; k++) {
      means[k] = k < count ? -fabs(mean[rows[k]]) : 0;
      sds[k] = k < count ? sd[rows[k]] : 1;
    }
    if (rule < RULES)
      simd->softplus(&normals, rule_pairs(rule), rule_nodes(rule));
    else
      simd->smooth(&normals, GRID, grid);
    for (int k = 0; k < count; k++) {
      const int i = rows[k];
      const Terms h = rule < RULES ? (Terms){0, 0, 0, 0}
                                   : hinge(-fabs(mean[i]),
                                           sqrt(variance[i] + HINGE * HINGE));
      out[0][i] = sums[0][k] + h.value;
      out[1][i] = sums[1][k] + h.d1;
      out[2][i] = sums[2][k] + h.d2;
    }
  }
}

static void add_terms(Terms *sum, double weight, Terms t) {
  sum->value += weight * t.value;
  sum->d1 += weight * t.d1;
  sum->d2 += weight * t.d2;
  sum->d3 += weight * t.d3;
}

Terms average_terms(const Likelihood *likelihood, double y, double centre,
                    double width, double mean, double variance) {
  const double sd = sqrt(variance), gap = mean - centre, reach = 7 * sd;
  /* On the real line a singularity must lie beyond the outer nodes. */
  const int rule = rule_for(fmax(width, 0.4 * fabs(gap)), sd);
  Terms sum = {0, 0, 0, 0};
  if (rule < RULES) {
    for (int j = 0; j < 2 * rule_pairs(rule); j++) {
      const Node node = rule_nodes(rule)[j / 2];
      const double f = mean + (j % 2 ? sd : -sd) * node.at;
      add_terms(&sum, node.weight, likelihood_terms(likelihood, y, f));
    }
    return sum;
  }
  /* The trapezoid rule in t, where f = centre + width sinh(t). */
  const double step = 0.65 * sd / hypot(width, fabs(gap) + 4 * sd);
  const double first = asinh((gap - reach) / width), ratio = exp(step);
  const double steps = (asinh((gap + reach) / width) - first) / step;
  if (!(steps < 1e5))
    return (Terms){NAN, NAN, NAN, NAN};
  const double scale = step * width / (2 * sd * sqrt(2 * PI));
  double up = exp(first);
  for (int j = 0; j <= (int)steps + 1; j++) {
    const double down = 1 / up, shift = width * (up - down) / 2;
    const double z = (shift - gap) / sd;
    add_terms(&sum, scale * (up + down) * exp(-z * z / 2),
              likelihood_terms(likelihood, y, centre + shift));
    up *= ratio;
  }
  return sum;
}
