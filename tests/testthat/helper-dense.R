# Plain dense formulas, which share no code with the package.

dense_kernel <- function(kernel, a, b = a) {
  if (kernel$type %in% c("sum", "product")) {
    join <- if (kernel$type == "sum") `+` else `*`
    return(
      join(dense_kernel(kernel$left, a, b), dense_kernel(kernel$right, a, b))
    )
  }
  p <- kernel$parameters
  columns <- if (is.null(kernel$columns)) seq_len(ncol(a)) else kernel$columns
  a <- a[, columns, drop = FALSE]
  b <- b[, columns, drop = FALSE]
  over_columns <- function(f) {
    terms <- lapply(
      seq_along(columns), function(j) f(outer(a[, j], b[, j], "-"), j)
    )
    unname(Reduce(`+`, terms))
  }
  distance <- function() {
    lengths <- rep_len(p$lengthscale, length(columns))
    sqrt(over_columns(function(gap, j) (gap / lengths[j])^2))
  }
  p$variance * switch(kernel$type,
    se = exp(-distance()^2 / 2),
    matern = {
      s <- sqrt(2 * kernel$nu) * distance()
      exp(-s) * (1 + (kernel$nu > 1) * s + (kernel$nu > 2) * s^2 / 3)
    },
    rq = (1 + distance()^2 / (2 * p$alpha))^-p$alpha,
    periodic = exp(
      -2 * over_columns(function(gap, j) sin(pi * gap / p$period)^2) /
        p$lengthscale^2
    ),
    linear = unname(a %*% t(b)),
    constant = matrix(1, nrow(a), nrow(b))
  )
}

# The prior that a method puts on the latent values at x and at `new`.
dense_prior <- function(method, kernel, x, knots, jitter, new = x) {
  full <- dense_kernel(kernel, x)
  if (method == "exact") {
    return(list(k = full, cross = dense_kernel(kernel, x, new), missed = 0))
  }
  kmm <- dense_kernel(kernel, knots)
  diag(kmm) <- diag(kmm) * (1 + jitter)
  whiten <- function(points) {
    backsolve(chol(kmm), dense_kernel(kernel, knots, points), transpose = TRUE)
  }
  q <- crossprod(whiten(x))
  missed <- diag(full) - diag(q)
  list(
    k = q + diag(missed * (method == "fic"), nrow(x)),
    cross = crossprod(whiten(x), whiten(new)), missed = missed
  )
}

log_det <- function(a) determinant(a)$modulus[[1]]

# `y` is the response less its mean, and `s` each row's noise variance.
dense_gaussian <- function(method, kernel, x, y, s, knots = NULL, jitter = 1e-8,
                           new = x) {
  prior <- dense_prior(method, kernel, x, knots, jitter, new)
  total <- prior$k + diag(s, length(y))
  penalty <- switch(method,
    titsias = sum(prior$missed / s) / 2,
    tight = sum(log1p(prior$missed / s)) / 2,
    0
  )
  alpha <- solve(total, y)
  list(
    value = -(length(y) * log(2 * pi) + log_det(total) + sum(y * alpha)) / 2 -
      penalty,
    mean = drop(crossprod(prior$cross, alpha)),
    cov = dense_kernel(kernel, new) -
      crossprod(prior$cross, solve(total, prior$cross))
  )
}

# Each row's log density and its first two derivatives; `size` is the trials.
dense_likelihood <- function(link, y, size, f) {
  if (link == "log") {
    return(list(
      value = size * dpois(y, exp(f), log = TRUE), d1 = size * (y - exp(f)),
      w = size * exp(f)
    ))
  }
  p <- if (link == "logit") plogis(f) else pnorm(f)
  value <- dbinom(round(y * size), size, p, log = TRUE)
  if (link == "logit") {
    return(list(value = value, d1 = size * (y - p), w = size * p * (1 - p)))
  }
  up <- dnorm(f) / pnorm(f)
  down <- dnorm(f) / pnorm(-f)
  list(
    value = value, d1 = size * (y * up - (1 - y) * down),
    w = size * (y * up * (up + f) + (1 - y) * down * (down - f))
  )
}

dense_laplace <- function(method, link, kernel, x, y, size, mean, knots = NULL,
                          jitter = 1e-8, new = x) {
  prior <- dense_prior(method, kernel, x, knots, jitter, new)
  n <- length(y)
  a <- f <- numeric(n)
  for (step in 1:80) {
    terms <- dense_likelihood(link, y, size, mean + f)
    newton <- solve(diag(n) + terms$w * prior$k, terms$w * f + terms$d1)
    a <- a + (newton - a) * if (step < 20) 0.2 else 1
    f <- drop(prior$k %*% a)
  }
  terms <- dense_likelihood(link, y, size, mean + f)
  total <- prior$k + diag(1 / terms$w, n)
  list(
    value = sum(terms$value) - sum(a * f) / 2 -
      log_det(diag(n) + terms$w * prior$k) / 2,
    mean = drop(crossprod(prior$cross, a)),
    cov = dense_kernel(kernel, new) -
      crossprod(prior$cross, solve(total, prior$cross))
  )
}

# Central differences with Richardson's extrapolation.
finite_gradient <- function(fn, par, which = seq_along(par), step = 1e-4) {
  vapply(which, function(j) {
    slope <- function(h) {
      shift <- h * (seq_along(par) == j)
      (fn(par + shift) - fn(par - shift)) / (2 * h)
    }
    (4 * slope(step / 2) - slope(step)) / 3
  }, 0)
}

# Checks every coefficient and up to 12 knot coordinates, each on its own.
expect_gradient <- function(fit, label = "gradient", step = 1e-4) {
  objective <- sgp_objective(fit)
  knot <- startsWith(names(objective$par), "knot")
  cells <- which(knot)[sample.int(sum(knot), min(12, sum(knot)))]
  which <- c(which(!knot), cells)
  analytic <- objective$gr(objective$par)[which]
  numeric <- finite_gradient(objective$fn, objective$par, which, step)
  error <- abs(analytic - numeric) / (abs(numeric) + 1e-2 * max(abs(numeric)))
  testthat::expect_lt(max(error), 1e-5, label = label)
}
