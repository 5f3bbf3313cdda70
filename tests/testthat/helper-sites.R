# These use the other helpers, which lintr cannot see.
# nolint start: object_usage_linter.
site_families <- c(
  "binomial", "poisson", "negbin", "Gamma", "student", "multinomial"
)

# Two inputs, a time, crossed groups and a response. Student-t's errors are
# small enough for every site to have a positive precision.
site_data <- function(family, n = 60, seed = 1) {
  set.seed(seed)
  data <- data.frame(
    a = runif(n), b = runif(n), t = sample(n), g = factor(sample(8, n, TRUE)),
    h = factor(sample(4, n, TRUE))
  )
  signal <- sin(5 * data$a) + rnorm(8, sd = 0.4)[data$g] + sin(data$t / 9) / 2
  data$y <- respond(list(family = family), signal)
  data
}

# The arguments of each kind of fit that iterates on sites.
site_models <- list(
  neighbours = list(y ~ a + b, method = "vecchia", kernel = kernel_matern(1.5)),
  groups = list(y ~ (a | g) + (1 | h), mean = ~b),
  knots = list(y ~ gp(a) + (1 | g), knots = 6),
  series = list(y ~ series(t), mean = ~a)
)

site_fit <- function(model, family, data, ...) {
  do.call("sgp_fit", c(model, list(data = data, family = family, ...)))
}

# Each row's log density at the latent values f, a column for each node.
dense_log_density <- function(family, y, f, values) {
  own <- as.list(values)
  switch(family,
    binomial = dbinom(y, 1, plogis(f), log = TRUE),
    poisson = dpois(y, exp(f), log = TRUE),
    negbin = dnbinom(y, own$size, mu = exp(f), log = TRUE),
    Gamma = dgamma(y, own$shape, own$shape / exp(f), log = TRUE),
    student = log(dt((y - f) / sqrt(own$noise), own$df) / sqrt(own$noise))
  )
}

# Each row's expected log density, its slope `g` and its precision `w`, from the
# density alone by Stein's lemma. Classes have Knowles and Minka's bound.
dense_expectation <- function(family, y, mean, variance, values) {
  if (family == "multinomial") {
    shares <- 0 * mean + 1 / ncol(mean)
    for (round in 1:200) {
      odds <- exp(mean + (1 - 2 * shares) * variance / 2)
      shares <- 0.7 * shares + 0.3 * odds / rowSums(odds)
    }
    own <- col(mean) == as.integer(y)
    value <- rowSums(own * mean - shares^2 * variance / 2) - log(rowSums(odds))
    return(list(value = value, g = own - shares, w = shares * (1 - shares)))
  }
  z <- seq(-8, 8, by = 0.1)
  mass <- dnorm(z) / sum(dnorm(z))
  f <- c(mean) + outer(sqrt(c(variance)), z)
  logs <- matrix(dense_log_density(family, y, f, values), length(y))
  list(
    value = logs %*% mass, g = logs %*% (z * mass) / sqrt(variance),
    w = logs %*% ((1 - z^2) * mass) / variance
  )
}

# The best bound for latent values with this prior `mean`, a column for each
# class, and the covariance `k`, beside which each has a variance that is
# `missed`. By damped natural steps on the whole covariance matrix.
dense_sites <- function(family, y, mean, k, values, missed = 0) {
  parts <- eigen(k, symmetric = TRUE)
  root <- parts$vectors %*% diag(sqrt(pmax(parts$values, 0)))
  n <- length(y)
  w <- 0 * mean + 1
  pull <- 0 * mean
  for (round in 1:150) {
    each <- lapply(seq_len(ncol(mean)), function(class) {
      spread <- solve(diag(n) + crossprod(root, w[, class] * root))
      beta <- spread %*% crossprod(root, pull[, class])
      list(
        shift = root %*% beta, variance = rowSums(root %*% spread * root),
        divergence = (sum(diag(spread), beta^2) - n - log_det(spread)) / 2
      )
    })
    part <- function(name) sapply(each, `[[`, name)
    variance <- part("variance") + missed
    own <- dense_expectation(family, y, mean + part("shift"), variance, values)
    # What all the classes share ends at zero, but would get there slowly.
    shift <- part("shift") - (ncol(mean) > 1) * rowMeans(part("shift"))
    step <- c(own$w - w, own$g + own$w * shift - pull)
    if (max(abs(step)) < 1e-6) break
    w <- (w + own$w) / 2
    pull <- (pull + own$g + own$w * shift) / 2
  }
  list(
    value = sum(own$value) - sum(part("divergence")), w = w,
    mean = mean + part("shift"), variance = variance
  )
}

# The same for a fit of one of `site_models`.
dense_site_fit <- function(fit, kind, data) {
  rows <- rows_of(fit, "The test")
  missed <- 0
  k <- switch(kind,
    neighbours = dense_kernel(fit$kernel, rows$x),
    series = dense_series(fit$kernel, data$t),
    grouped_covariance(fit, rows$x, rows$x)
  )
  if (kind == "knots") {
    smooth <- function(x, x2) grouped_covariance(fit, x, x2, smooth = TRUE)
    own <- smooth(fit$knots, fit$knots)
    cross <- smooth(fit$knots, rows$x)
    lost <- smooth(rows$x, rows$x) -
      crossprod(cross, solve(own + diag(fit$jitter * diag(own)), cross))
    k <- k - lost
    missed <- diag(lost)
  }
  trend <- matrix(fit$coefficients[fit$layout$trend], ncol(rows$trend))
  mean <- cbind(if (fit$layout$classes > 1) 0, rows$trend %*% trend)
  dense_sites(fit$family$family, data$y, mean, k, coef(fit), missed)
}
# nolint end
