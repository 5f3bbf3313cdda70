# A response's distribution, averaged over its latent value.

# A latent's `shape` is the same in every row: a vector, or a column for each of
# several.
shape_rows <- function(shape, n) {
  if (length(shape) < 2) {
    return(rep(shape, n))
  }
  matrix(rep(shape, each = n), n, length(shape))
}

shapes_in <- function(latent) {
  if (length(latent$shape)) cbind(latent$shape)[1, ] else 1
}

# The log density of encoded responses, averaged over the latent value.
# `saturated` is the largest that it can be, which the C code leaves out.
log_predictive <- function(likelihood, rows, latent) {
  if (length(rows$y) == 0) {
    return(numeric())
  }
  average <- .Call(
    C_likelihood_average,
    list(likelihood = likelihood, shape = shapes_in(latent)),
    c(list(y = rows$y, weights = rows$weights, limits = rows$limits), latent)
  )
  average + (rows$saturated %||% 0)
}

# `given(f)`, averaged over the latent value on a grid `by` this many of its
# deviations.
latent_average <- function(latent, given, by = 0.05) {
  z <- by * seq(-ceiling(5 / by), ceiling(5 / by))
  mass <- stats::dnorm(z) / sum(stats::dnorm(z))
  sd <- sqrt(latent$variance)
  total <- 0
  for (k in seq_along(z)) {
    total <- total + mass[k] * given(latent$mean + z[k] * sd)
  }
  total
}

# A step for latent_average() through an inverse link, which is smooth over half
# a unit.
link_step <- function(latent) {
  min(1, max(0.05, 0.5 / sqrt(max(0, latent$variance))))
}

# The same average of `given(f, i)` for rows i, where that changes over a
# `width` in f. Each row gets the coarsest grid that serves.
sharp_average <- function(latent, width, given) {
  by <- 2^pmax(-5, pmin(0, floor(log2(width / sqrt(latent$variance)))))
  out <- rep(NA_real_, length(by))
  for (i in split(seq_along(by), by)) {
    own <- list(mean = latent$mean[i], variance = latent$variance[i])
    out[i] <- latent_average(own, function(f) given(f, i), by[i[1]])
  }
  out
}

# The least count up to `high` at which `cdf(count, latent, w)` reaches p.
count_quantile <- function(p, latent, w, cdf, high) {
  low <- rep(-1, length(high))
  while (length(open <- which(high - low > 1))) {
    middle <- floor((low[open] + high[open]) / 2)
    reached <- p <= cdf(middle, take_rows(latent, open), w[open])
    high[open[reached]] <- middle[reached]
    low[open[!reached]] <- middle[!reached]
  }
  high
}

# The chances of a response below each one, and of one no higher.
cdf_range <- function(family, rows, latent) {
  if (!is.null(family$chances)) {
    return(family$chances(rows, latent))
  }
  w <- rows$weights %||% 1
  upper <- family$cdf(rows$y, latent, w)
  if (is.null(family$step)) {
    return(list(lower = upper, upper = upper))
  }
  list(lower = family$cdf(rows$y - family$step(w), latent, w), upper = upper)
}

# Probabilities whose quantiles are finite.
within_unit <- function(p) pmin(pmax(p, 1e-15), 1 - 1e-15)

# Where a continuous `cdf` reaches p, between `a` and `b`: the secant method on
# the normal scale, where it is nearly straight, kept within its bracket.
solve_cdf <- function(p, cdf, a, b) {
  miss <- function(q) stats::qnorm(within_unit(cdf(q))) - stats::qnorm(p)
  at_a <- miss(a)
  at_b <- miss(b)
  for (step in 1:40) {
    q <- ifelse(at_a == at_b, b, b - at_b * (b - a) / (at_b - at_a))
    at_q <- miss(q)
    if (all(abs(at_q) < 1e-8, na.rm = TRUE)) {
      break
    }
    crossed <- at_q * at_b < 0
    a <- ifelse(crossed, b, a)
    at_a <- ifelse(crossed, at_b, at_a / 2)
    b <- q
    at_b <- at_q
  }
  q
}

# The posterior standard deviation of the inverse link.
response_sd <- function(family, latent) {
  if (family$link == "identity") {
    return(sqrt(latent$variance))
  }
  if (family$link == "log") {
    mean <- exp(latent$mean + latent$variance / 2)
    return(mean * sqrt(expm1(latent$variance)))
  }
  average <- family[["average"]] %||% function(latent, given) {
    through <- function(f) given(family$inverse(f))
    latent_average(latent, through, link_step(latent))
  }
  mean <- average(latent, identity)
  sqrt(average(latent, function(p) (p - mean)^2))
}

softmax <- function(f) {
  f <- exp(f - f[cbind(seq_len(nrow(f)), max.col(f, "first"))])
  f / rowSums(f)
}

# Enough for probabilities to within about 0.01 at the widest posteriors.
softmax_points <- 100

# The average of `given(probabilities)`, over a fixed Latin hypercube of normals
# and its mirror image.
softmax_average <- function(latent, given) {
  sd <- sqrt(latent$variance)
  levels <- stats::qnorm(stats::ppoints(softmax_points))
  levels <- levels / sqrt(mean(levels^2))
  z <- vapply(seq_len(ncol(sd)), function(k) {
    levels[order(private_uniform(softmax_points, 200 + k))]
  }, levels)
  total <- 0
  for (i in seq_len(softmax_points)) {
    shift <- sd * rep(z[i, ], each = nrow(sd))
    total <- total + given(softmax(latent$mean + shift)) +
      given(softmax(latent$mean - shift))
  }
  total / (2 * softmax_points)
}
