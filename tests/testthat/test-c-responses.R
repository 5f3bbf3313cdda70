# Each case has a family's `code`, its `shape`, one row, and that row's log
# density as a function of f, the shapes and the scale, from R's distributions.
response_cases <- function() {
  beta <- function(y, precision) {
    list(code = 8L, y = y, shape = precision, density = function(f, shape, s) {
      2 * dbeta(y, shape * plogis(f), shape * plogis(-f), log = TRUE)
    })
  }
  tweedie <- function(y, ...) {
    list(code = 9L, y = y, shape = c(...), density = function(f, shape, s) {
      p <- shape[1]
      rate <- 2 * exp((2 - p) * f) / (shape[2] * (2 - p))
      j <- seq_len(if (shape[2] < 0.2) 160 else 40)
      terms <- outer(rate, j, function(rate, j) {
        dpois(j, rate, TRUE) + dgamma(y, j * (2 - p) / (p - 1),
          rate * (2 - p) / (p - 1) / exp(f),
          log = TRUE
        )
      })
      top <- apply(terms, 1, max)
      if (y == 0) -rate else top + log(rowSums(exp(terms - top)))
    })
  }
  ordinal <- function(y) {
    list(code = 10L, y = y, shape = c(-1, 0.2, 3), density = function(f, k, s) {
      2 * log_between(plogis, c(-Inf, k)[y + 1] - f, c(k, Inf)[y + 1] - f)
    })
  }
  censored <- function(a, b) {
    list(code = 11L, y = 0, limits = c(a, b), density = function(f, shape, s) {
      if (a == b) {
        return(dnorm(a, f, sqrt(s), log = TRUE))
      }
      log_between(pnorm, (a - f) / sqrt(s), (b - f) / sqrt(s))
    })
  }
  list(
    beta(0.3, 12), beta(0.999, 0.8), beta(0.02, 500), tweedie(0, 1.3, 2),
    tweedie(0.01, 1.8, 2), tweedie(4, 1.1, 1), tweedie(3, 1.5, 0.1),
    ordinal(0), ordinal(1), ordinal(3), censored(1, 1), censored(1, Inf),
    censored(-Inf, -1), censored(0.5, 0.6), censored(-1, 3), censored(-4, 4)
  )
}

# For a symmetric distribution, in whichever tail is accurate.
log_between <- function(cdf, a, b) {
  near <- cdf(pmin(b, -a), log.p = TRUE)
  near + log(-expm1(cdf(pmin(a, -b), log.p = TRUE) - near))
}

test_that("sites, their slopes and predictive densities match integration", {
  grid <- expand.grid(mean = c(-2, 0.4, 3), sd = c(0.1, 0.6, 2))
  n <- nrow(grid)
  z <- seq(-10, 10, by = 0.125)
  mass <- 0.125 * dnorm(z)
  for (case in response_cases()) {
    label <- toString(unlist(case[names(case) != "density"]))
    expected <- function(shape = case$shape, scale = 0.4, by = 1) {
      mapply(function(mean, sd) {
        sum(mass * by * case$density(mean + sd * z, shape, scale))
      }, grid$mean, grid$sd)
    }
    slope <- function(at) (at(1e-5) - at(-1e-5)) / 2e-5
    rows <- list(
      y = rep(case$y, n), weights = rep(2, n), scale = rep(0.4, n),
      limits = rep(case$limits, each = n), mean = grid$mean,
      variance = grid$sd^2
    )
    model <- c_model(diag(2), likelihood = case$code, shape = case$shape)
    got <- .Call(C_bound_sites, model, rows)
    shapes <- vapply(seq_along(case$shape), function(k) {
      slope(function(h) {
        h <- h * (seq_along(case$shape) == k)
        expected(if (case$code == 10) case$shape + h else case$shape * exp(h))
      })
    }, grid$mean)
    dense <- cbind(
      expected(), expected(by = z) / grid$sd,
      expected(by = 1 - z^2) / grid$sd^2,
      slope(function(h) expected(scale = 0.4 * exp(h))), shapes
    )
    got <- cbind(
      got$value, (got$z - grid$mean) * got$w, got$w, got$d_scale, got$d_shape
    )
    expect_lt(max(abs(got - dense) / (2 + abs(dense))), 1e-6, label = label)

    f <- seq(-14, 14, by = 0.02)
    density <- case$density(f, case$shape, 0.4)
    dense <- mapply(function(mean, sd) {
      joint <- density + dnorm(f, mean, sd, log = TRUE)
      max(joint) + log(0.02 * sum(exp(joint - max(joint))))
    }, grid$mean, grid$sd)
    got <- .Call(C_likelihood_average, model, rows)
    expect_lt(max(abs(got - dense)), 1e-5, label = label)
  }
})

test_that("cuts out of order, or a power out of range, give no value", {
  rows <- list(y = c(1, 1), mean = c(0, 1), variance = c(1, 1))
  value <- function(...) .Call(C_bound_sites, c_model(diag(2), ...), rows)$value
  expect_false(any(is.finite(value(likelihood = 10L, shape = c(1, 0)))))
  expect_false(any(is.finite(value(likelihood = 9L, shape = c(2.5, 1)))))
  expect_error(value(likelihood = 9L, shape = 1.5), class = "sgp_error_damaged")
  rows$scale <- c(1, 1)
  expect_error(value(likelihood = 11L), class = "sgp_error_damaged")
})
