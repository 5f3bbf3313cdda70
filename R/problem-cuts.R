# An ordinal family's cuts. A user reads them as polr() gives them, with no
# intercept. The search holds the first and moves the intercept instead, which
# the trend's coordinates and its uncertainty then treat as for any family. The
# layout's `level` is the place of that intercept, which a fit stores as zero.

cut_level <- function(family, design, names) {
  if (!isTRUE(family$shape$cuts)) {
    return(NULL)
  }
  if (!"(Intercept)" %in% design$trend$names) {
    abort(
      "For \"ordinal\", `mean` must keep its intercept, whose place the cuts ",
      "take. Leave out its 0 or -1."
    )
  }
  list(level = match("(Intercept)", names))
}

# What the user gave or `fixed` is in terms of the cuts alone.
fixed_with_cuts <- function(layout, fixed) {
  own <- c(layout[["level"]], layout$shape)
  if (!is.null(layout[["level"]])) {
    fixed[own[if (any(fixed[own])) 1 else 2]] <- TRUE
  }
  fixed
}

given_with_cuts <- function(layout, given, fixed) {
  level <- layout[["level"]]
  if (!is.null(level) && (fixed[level] || !all(is.na(given[layout$shape])))) {
    given[level] <- 0
  }
  given
}

# Each coordinate moves a cut and all those above it, so that bounds keep their
# order. A gap's curvature is about the share of its class over its square.
cut_steps <- function(cuts) {
  steps <- 2 * sqrt(c(1, diff(cuts)))
  at <- seq_along(cuts)
  outer(at, at, ">=") * rep(steps, each = length(cuts))
}

# Inputs widen the gaps that the classes' shares imply, so this much narrower is
# a class that a sample has missed.
narrowest_gap <- 0.01

least_cuts <- function(cuts, units) {
  c(-Inf, utils::head(cuts, -1) + narrowest_gap * diff(units))
}

# The same model with its intercept in the cuts.
without_level <- function(layout, theta) {
  level <- layout[["level"]]
  if (!is.null(level)) {
    own <- c(level, layout$shape)
    theta$values[own] <- theta$values[own] - theta$values[[level]]
    theta$mode <- NULL
  }
  theta
}

# The same change to the columns of a matrix with a row for each value.
rows_without_level <- function(layout, x) {
  level <- layout[["level"]]
  if (!is.null(level)) {
    own <- c(level, layout$shape)
    x[own, ] <- x[own, ] - rep(x[level, ], each = length(own))
  }
  x
}

# Rows enough for the cuts' information to within a few percent.
cut_rows <- 2000

# A root of the covariance of the cuts about their common level, from their
# expected information at the fitted curve.
cut_uncertainty <- function(problem, theta, state) {
  at <- problem$layout$shape
  if (is.null(problem$layout[["level"]]) || sum(problem$free[at]) == 0) {
    return(NULL)
  }
  rows <- problem$reference
  rows <- take_rows(rows, thinned(row_count(rows), cut_rows))
  latent <- latent_from(problem, theta, state, rows, variance = FALSE)
  gaps <- cbind(latent$shape) - latent$mean
  slopes <- stats::dlogis(gaps)
  weights <- (rows$weights %||% 1) * problem$n / row_count(rows) /
    pmax(ordinal_chances(gaps), 1e-300)
  information <- diag(1e-8, length(at))
  for (k in seq_len(ncol(weights))) {
    own <- intersect(k - 1:0, seq_along(at))
    change <- slopes[, own, drop = FALSE] * sqrt(weights[, k])
    information[own, own] <- information[own, own] +
      crossprod(change) * (2 * diag(length(own)) - 1)
  }
  parts <- eigen(solve(information) - 1 / sum(information), symmetric = TRUE)
  parts$vectors %*% diag(sqrt(pmax(parts$values, 0)), length(at))
}
