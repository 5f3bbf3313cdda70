# A prior is on the values, with positive ones on the log scale. It has their
# `mean`, and a `root` that turns departures from it into independent variables,
# each a t with its own `df`. Its log also rises with each value by `tilt`.

log_values <- function(layout, values) {
  values[layout$positive] <- log(values[layout$positive] + 1e-300)
  values
}

# The log density, up to a constant, and its gradient.
log_prior <- function(problem, theta) {
  prior <- problem[["prior"]]
  if (is.null(prior)) {
    return(list(value = 0, gradient = 0))
  }
  shift <- log_values(problem$layout, theta$values) - prior$mean
  z <- drop(prior$root %*% shift)
  spread <- z^2 / prior$df
  pull <- drop((z / (1 + spread)) %*% prior$root)
  # A sample that stands for many copies of itself has only its own evidence.
  weight <- problem[["multiple"]] %||% 1
  list(
    value = weight * sum(prior$df * -log1p(spread) / 2, prior$tilt * shift),
    gradient = weight * (prior$tilt - pull)
  )
}
