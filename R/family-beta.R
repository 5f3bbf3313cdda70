# Proportions with no number of trials. Their variance is
# mu (1 - mu) / (1 + precision).

beta_code <- 8L

beta_family <- function(link) {
  binomial <- binomial_family(link)
  given <- function(distribution, at, f, precision) {
    distribution(at, precision * stats::plogis(f), precision / (1 + exp(f)))
  }
  cdf <- function(q, latent, w) {
    q <- rep_len(q, length(latent$mean))
    sharp_average(latent, pmin(1, 2 / sqrt(latent$shape)), function(f, i) {
      given(stats::pbeta, q[i], f, latent$shape[i])
    })
  }
  new_family("beta", link,
    likelihood = beta_code, concave = FALSE, inverse = stats::plogis, cdf = cdf,
    mean = binomial$mean, least_signal = 1e-6, glm = beta_glm,
    shape = list(name = "precision", unit = function(rows, classes) {
      spread <- max(stats::var(rows$y), 1e-12, na.rm = TRUE)
      max(0.5, mean(rows$y) * (1 - mean(rows$y)) / spread - 1)
    }),
    support = list(
      has = function(y) y > 0 & y < 1,
      must = "lie strictly between 0 and 1 for \"beta\"",
      remedy = paste(
        "For counts out of known totals use binomial(). Otherwise give",
        "fractions, and move any 0s and 1s inwards, as with",
        "(y * (n - 1) + 0.5) / n for n rows."
      )
    ),
    encode = function(y, w, classes, name) {
      list(y = numeric_response(y, name), weights = w)
    },
    target = function(rows) {
      stats::qlogis(within_unit(rows$y)) - (rows$offset %||% 0)
    },
    shift = function(y, change) stats::plogis(stats::qlogis(y) + change),
    variance = function(latent, w) binomial$variance(latent, 1 + latent$shape),
    quantile = function(p, latent, w) {
      reach <- (abs(stats::qnorm(p)) + 2) * sqrt(latent$variance)
      ends <- lapply(c(-1, 1), function(side) {
        f <- latent$mean + side * reach
        # qbeta() warns where a quantile is within rounding of 0 or 1.
        end <- suppressWarnings(given(stats::qbeta, p, f, latent$shape))
        stats::qlogis(within_unit(end))
      })
      stats::plogis(solve_cdf(
        p, function(q) cdf(stats::plogis(q), latent, w), ends[[1]], ends[[2]]
      ))
    },
    draw = function(f, latent, w, classes) {
      within_unit(given(stats::rbeta, length(f), f, latent$shape))
    }
  )
}

beta_glm <- function(precision) {
  family <- extended_family("beta", stats::quasibinomial(), precision)
  density <- function(y, mu) {
    stats::dbeta(y, precision * mu, precision * (1 - mu), log = TRUE)
  }
  family$variance <- function(mu) mu * (1 - mu) / (1 + precision)
  family$dev.resids <- function(y, mu, wt) {
    2 * wt * pmax(density(y, y) - density(y, mu), 0)
  }
  family
}
