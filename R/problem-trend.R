# Linear parts: their orthonormal coordinates, and their fit without a kernel.

# For the `free` columns of a design: those `kept` as not aliased, and a `map`
# from coefficients of orthonormal columns (of mean square 1) to their own.
linear_basis <- function(x, free) {
  index <- which(free)
  if (length(index) == 0) {
    return(list(kept = integer(), map = matrix(0, 0, 0)))
  }
  intercept <- colnames(x)[index[1]] == "(Intercept)"
  if (intercept && length(index) == 1) {
    return(list(kept = index, map = matrix(1)))
  }
  x <- x[, index, drop = FALSE]
  # Centred, a time in seconds is not mistaken for the intercept.
  centre <- if (intercept) c(0, colMeans(x)[-1]) else numeric(ncol(x))
  for (j in which(centre != 0)) {
    x[, j] <- if (all(x[, j] == x[1, j])) 0 else x[, j] - centre[j]
  }
  decomposition <- qr(x)
  kept <- decomposition$pivot[seq_len(decomposition$rank)]
  map <- diag(sqrt(nrow(x)), length(kept))
  if (length(kept)) {
    map <- backsolve(decomposition$qr, map, k = length(kept))
    map[1, ] <- map[1, ] - drop(centre[kept] %*% map)
  }
  list(kept = index[kept], map = map)
}

# The same for one or more sets of coefficients on a design, end to end.
stacked_basis <- function(x, free) {
  out <- list(kept = integer(), map = matrix(0, 0, 0))
  for (first in seq(0, length(free) - 1, by = ncol(x))) {
    own <- linear_basis(x, free[first + seq_len(ncol(x))])
    old <- seq_along(out$kept)
    new <- length(old) + seq_along(own$kept)
    map <- diag(0, length(c(old, new)))
    map[old, old] <- out$map
    map[new, new] <- own$map
    out <- list(kept = c(out$kept, as.integer(first) + own$kept), map = map)
  }
  out
}

# Each class's log odds against the first, as a trend.
class_trends <- function(rows, given, classes) {
  weights <- rep_len(rows$weights %||% 1, length(rows$y))
  counts <- vapply(1:classes, function(k) sum(weights[rows$y == k - 1]), 0)
  counts <- counts + 0.5
  given <- matrix(given, ncol = classes - 1)
  unlist(lapply(2:classes, function(k) {
    linear_start(rows$trend, log(counts[k] / counts[1]), given[, k - 1])
  }))
}

# Least-squares coefficients for `target`, but for those that are `given`.
linear_start <- function(x, target, given) {
  open <- is.na(given)
  given[open] <- 0
  basis <- linear_basis(x, open)
  # The second round removes what rounding left of a large offset.
  for (round in seq_len(if (length(basis$kept)) 2 else 0)) {
    residual <- target - drop(x %*% given)
    moments <- crossprod(x, residual)[basis$kept] / nrow(x)
    given[basis$kept] <- given[basis$kept] +
      drop(basis$map %*% crossprod(basis$map, moments))
  }
  given
}

# The trend without a kernel, and the variances left about it.
plain_trend <- function(problem) {
  rows <- problem$reference
  family <- problem$family
  weights <- rows$weights %||% 1
  given <- unname(problem$given[problem$layout$trend])
  if (family$several) {
    coefficients <- class_trends(rows, given, problem$layout$classes)
    return(list(coefficients = coefficients, signal = 1, noise = 1))
  }
  target <- family$target(rows)
  coefficients <- linear_start(rows$trend, target, given)
  free_temporaries(length(target))
  residual <- target - drop(rows$trend %*% coefficients)
  if (!family$noisy) {
    signal <- max(mean(residual^2), family$least_signal)
    open <- is.na(given) & !family$categorical
    coefficients <- glm_start(rows, family, coefficients, open)
    return(list(coefficients = coefficients, signal = signal, noise = 1))
  }
  size <- max(abs(target))
  least <- (1e-12 * if (size > 0) size else 1)^2
  signal <- max(mean(residual^2), least)
  check_magnitude(sqrt(signal), "The response")
  scatter <- mean(weights * (residual - mean(residual))^2)
  list(
    coefficients = coefficients, signal = signal,
    noise = max(scatter, 1e-6 * signal * mean(weights))
  )
}

# Improves the `open` coefficients by a few steps of glm(): too few to run far
# if the classes are separable.
glm_start <- function(rows, family, coefficients, open) {
  basis <- linear_basis(rows$trend, open)
  if (length(basis$kept) == 0) {
    return(coefficients)
  }
  like <- family$glm(if (!is.null(family$shape)) family$shape$unit(rows))
  like$aic <- function(...) NA
  fit <- tryCatch(
    suppressWarnings(stats::glm.fit(
      rows$trend[, basis$kept, drop = FALSE] %*% basis$map, rows$y,
      rows$weights,
      start = numeric(length(basis$kept)),
      offset = drop(rows$trend %*% coefficients) + (rows$offset %||% 0),
      family = like, control = list(maxit = 8)
    )),
    error = function(e) if (is_time_limit(e)) stop(e)
  )
  if (!is.null(fit) && all(is.finite(fit$coefficients))) {
    coefficients[basis$kept] <-
      coefficients[basis$kept] + drop(basis$map %*% fit$coefficients)
  }
  coefficients
}

# The `columns` that make the trend's free part orthonormal, and the `prior` and
# `least` information on those; or NULL if none is free.
free_trend <- function(problem, theta) {
  at <- problem$layout$trend
  columns <- trend_columns(problem)
  if (ncol(columns) == 0) {
    return(NULL)
  }
  root <- problem$prior$root[, at, drop = FALSE]
  list(
    columns = columns, least = least_information(problem, theta),
    linked = !problem$family$noisy,
    prior = if (is.null(root)) 0 else crossprod(root %*% columns)
  )
}

# Through a link, too little information means a level with no events, or
# classes that a slope separates. That bounds the coefficient on one side, which
# no normal can say, so it counts as known.
information_root <- function(information, trend) {
  parts <- eigen(information + trend$prior, symmetric = TRUE)
  widths <- 1 / sqrt(pmax(parts$values, trend$least))
  widths[trend$linked & parts$values < trend$least] <- 0
  parts$vectors %*% diag(widths, length(widths))
}

# A root of the inverse information in those one-sided directions alone, or NULL
# if there are none.
open_root <- function(information, trend) {
  parts <- eigen(information + trend$prior, symmetric = TRUE)
  open <- trend$linked & parts$values < trend$least
  if (any(open)) {
    widths <- 1 / sqrt(pmax(parts$values[open], 1e-12 * trend$least))
    parts$vectors[, open, drop = FALSE] %*% diag(widths, length(widths))
  }
}

# Less information than this is rounding error, or none: that of one row with
# many times the kernel's variance.
least_information <- function(problem, theta) {
  scales <- problem$scales
  carried <- scales$power == 1
  signal <- sum(theta$values[carried] / scales$unit[carried], 1) * scales$signal
  1 / (signal * if (problem$family$noisy) 100 else 10)
}
