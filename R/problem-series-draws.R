# What a short series leaves uncertain: docs/series.md, "Intervals".

is_bayesian_series <- function(problem) {
  is_filter(problem$method) && !is.null(problem[["prior"]]) &&
    problem$control$maxit > 0
}

# The problem with its trend's free coefficients integrated out, as states of
# the filter. That spares the search those coefficients, and spares the
# variances the bias of fitting them. `vague_basis` maps the states to the
# trend.
with_vague_trend <- function(problem) {
  at <- problem$layout$trend
  basis <- problem$scales$bases$trend
  ranged <- any(problem$prior$root[, at] != 0)
  if (length(basis$kept) == 0 || ranged || !is_bayesian_series(problem)) {
    return(problem)
  }
  columns <- trend_columns(problem) * vague_width * sqrt(problem$scales$signal)
  problem$vague_basis <- columns
  problem$rows$vague <- problem$rows$trend %*% columns
  problem$free[at] <- FALSE
  problem
}

is_short_series <- function(problem) {
  seasons <- series_plan_of(problem$kernel)$seasons
  states <- 4 + 2 * length(unlist(lapply(seasons, `[[`, "harmonics")))
  flops <- 12 * problem$n * (states + length(problem$layout$trend))^2
  problem$n <= drawn_series_rows && flops <= draw_flops
}

# Importance sampling of the variances, from the normal that fits their
# posterior at its mode. Returns the `models`' changed parts with their
# `weights`, the trend's `basis`, and the mean `noise` over that at the mode; or
# NULL for a series so long that the mode will do.
series_draws <- function(problem, theta) {
  if (!is_bayesian_series(problem) || !is_short_series(problem)) {
    return(NULL)
  }
  problem <- with_vague_trend(problem)
  if (!any(problem$free) || any(problem$free[problem$layout$trend])) {
    return(NULL)
  }
  packing <- unit_packing(problem, theta)
  root <- curvature_root(problem, packing)
  if (is.null(root)) {
    return(NULL)
  }
  normals <- balanced_normals(packing$size)
  drawn <- visit_draws(problem, packing, root %*% normals)
  logs <- drawn$values + colSums(normals^2) / 2
  if (!is.finite(max(logs))) {
    return(NULL)
  }
  weights <- steady_weights(logs)
  models <- drawn$models[weights > 0]
  weights <- weights[weights > 0]
  noise <- function(model) mean(noise_variance(model, problem$rows, NULL))
  list(
    models = models, weights = weights, basis = problem$vague_basis,
    noise = sum(weights * vapply(models, noise, 0)) /
      max(noise(model_at(problem, theta)), .Machine$double.xmin)
  )
}

# The objective's `values` at each column of `pars`, and the parts of the
# `models` that change. This is evaluate() with the unchanging work done once.
visit_draws <- function(problem, packing, pars) {
  layout <- problem$layout
  rows <- timed_rows(problem$rows)
  thetas <- apply(pars, 2, packing$unpack, simplify = FALSE)
  model <- model_at(problem, thetas[[1]])
  models <- lapply(thetas, function(theta) {
    values <- unname(theta$values)
    list(
      parameters = values[layout$kernel], log_noise = values[layout$log_noise],
      noise = c(values[layout$noise], 1)[1]
    )
  })
  values <- mapply(function(theta, own) {
    state <- .Call(C_series, replace(model, names(own), own), rows, list())
    (state$value %||% -Inf) + log_prior(problem, theta)$value
  }, thetas, models)
  list(values = values, models = models)
}

# The fall in the objective's slope along each of a packing's axes; or NULL.
differenced_curvature <- function(problem, packing) {
  slopes <- lapply(0:packing$size, function(j) {
    theta <- packing$unpack(1e-3 * (seq_len(packing$size) == j))
    state <- evaluate(problem, theta, gradient = TRUE)
    if (!is.null(state)) packing$pull_back(state$gradient)
  })
  if (all(lengths(slopes) > 0)) {
    (slopes[[1]] - do.call(cbind, slopes[-1])) / 1e-3
  }
}

# A root of the posterior's covariance; or NULL.
curvature_root <- function(problem, packing) {
  hessian <- differenced_curvature(problem, packing)
  if (!is.null(hessian)) {
    root <- problem$prior$root[, problem$free, drop = FALSE]
    root <- posterior_root(hessian, crossprod(root %*% packing$map))
    # Unlike eigenvectors, Cholesky's root does not turn with the rounding.
    t(chol(tcrossprod(root)))
  }
}

# Columns of standard normals whose mean and covariance are exact.
balanced_normals <- function(size) {
  count <- max(draw_pairs, size)
  half <- matrix(stats::qnorm(private_uniform(count * size, 24)), count)
  half <- t(qr.Q(qr(half))) * sqrt(count)
  cbind(half, -half)
}

# Capped so that no one draw decides (Ionides 2008), and without the draws that
# would cost a pass to no effect.
steady_weights <- function(logs) {
  weights <- exp(logs - max(logs))
  weights <- pmin(weights, mean(weights) * sqrt(length(weights)))
  weights[weights < mean(weights) / 10] <- 0
  weights / sum(weights)
}
