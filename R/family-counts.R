# Counts: Poisson, and the negative binomial for those that vary more.

poisson_family <- function(link) {
  count_family("poisson",
    likelihood = 2L, dispersed = "Use `family = \"negbin\"`.",
    size = function(latent) Inf,
    encode = function(y, w, classes, name) {
      y <- check_counts(numeric_response(y, name), name)
      saturated <- (w %||% 1) * stats::dpois(y, y, log = TRUE)
      list(y = y, weights = w, saturated = saturated)
    },
    draw = function(f, latent, w, classes) stats::rpois(length(f), exp(f))
  )
}

negbin_family <- function(link) {
  count_family("negbin",
    likelihood = 3L, size = function(latent) latent$shape,
    shape = list(name = "size", unit = function(rows, classes) 3),
    glm = negbin_glm,
    encode = function(y, w, classes, name) {
      list(y = check_counts(numeric_response(y, name), name), weights = w)
    },
    draw = function(f, latent, w, classes) {
      stats::rnbinom(length(f), latent$shape, mu = exp(f))
    }
  )
}

# A Poisson count is a negative binomial one of infinite `size(latent)`.
count_family <- function(family, size, ...) {
  cdf <- function(q, latent, w) {
    latent_average(latent, function(f) {
      stats::pnbinom(q, size(latent), mu = pmin(exp(f), 1e300))
    })
  }
  log_link_family(family, ...,
    least_signal = 0.1, cdf = cdf, step = function(w) 1,
    target = function(rows) log(rows$y + 0.5) - (rows$offset %||% 0),
    scatter = function(mean, square, latent, w) mean + square / size(latent),
    quantile = function(p, latent, w) {
      # By Markov's inequality, at the largest rate that the average reaches.
      top <- exp(latent$mean + 5 * sqrt(latent$variance)) / (1 - p)
      count_quantile(p, latent, w, cdf, ceiling(pmin(top, 1e15)))
    }
  )
}

negbin_glm <- function(size) {
  family <- extended_family("negbin", stats::poisson(), size)
  family$variance <- function(mu) mu + mu^2 / size
  family$dev.resids <- function(y, mu, wt) {
    excess <- (y + size) * log1p((y - mu) / (mu + size))
    2 * wt * (y * log(pmax(1, y) / mu) - excess)
  }
  family
}
