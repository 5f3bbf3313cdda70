# What a finished fit warns of. Each is explained in ?sgp_troubleshooting.

warn_about_fit <- function(fit, problem, result, state) {
  if (result$status == "maxit") {
    warn(
      "The optimiser ran out of iterations (`maxit` = ", fit$control$maxit,
      ") before it converged, so this is the best fit so far. Raise `maxit` ",
      "in sgp_control().",
      class = "sgp_warning_convergence"
    )
  }
  if (result$status == "stalled") {
    warn(
      "The optimiser could find no better point, though the gradient is not ",
      "yet flat, so this is the best fit so far. Try `restarts` in ",
      "sgp_control(), or other values in `start`.",
      class = "sgp_warning_convergence"
    )
  }
  warn_about_mode(fit)
  if (fit$control$maxit == 0) {
    return(invisible())
  }
  # The most specific cause comes first, and is the only one given.
  checks <- list(
    outliers, drowning, dispersion, inflated_zeros, hidden_noise, few_knots,
    pressure
  )
  for (check in checks) {
    fault <- check(fit, problem, result, state)
    if (!is.null(fault)) {
      return(warn(fault$text, class = paste0("sgp_warning_", fault$class)))
    }
  }
}

drowning <- function(fit, problem, result, state) {
  if (is_drowned(fit, problem, result$theta)) {
    new_fault(
      "bound", "The kernel's variance is so far above the noise that rounding ",
      "inflates the noise and blurs the fit. Put the response's level or ",
      "trend in `mean`, or centre the inputs of a linear kernel."
    )
  }
}

pressure <- function(fit, problem, result, state) {
  pressed <- pressed_bounds(problem, result)
  if (length(pressed)) {
    new_fault(
      "bound", "The search stopped at a bound on ", enumerate(pressed),
      " with the likelihood still rising, so this is the best fit within the ",
      "bounds. A trend in `mean`, another kernel or a transformed response ",
      "may suit these data better."
    )
  }
}

few_knots <- function(fit, problem, result, state) {
  if (wants_more_knots(fit)) {
    new_fault(
      "knots", "More knots were still improving the fit when it reached `max` ",
      "= ", fit$selection$max, ". For a closer fit, use ",
      "`knots = knots_auto(max = ", 2 * fit$selection$max, ")`."
    )
  }
}

wants_more_knots <- function(fit) {
  identical(fit$selection$type, "auto") && fit$selection$stopped == "max"
}

warn_about_mode <- function(fit) {
  if (!fit$convergence$mode) {
    warn(
      "The search for the latent posterior did not converge, so the ",
      "approximation is rough. Try a smaller kernel variance.",
      class = "sgp_warning_convergence"
    )
  }
}

# Next to a huge kernel variance, the jitter or rounding sets the least noise
# that can be seen. That matters unless it is tiny beside the response.
is_drowned <- function(fit, problem, theta) {
  if (!isTRUE(fit$free[fit$layout$noise]) || !length(fit$layout$kernel)) {
    return(FALSE)
  }
  noise <- theta$values[[fit$layout$noise]]
  rows <- problem$reference
  model <- model_of(fit)
  model$knots <- rows$x[1, , drop = FALSE]
  variance <- c(.Call(C_covariance, model, list(x = model$knots)))
  precision <- max(fit$jitter, if (!has_knots(fit)) 1e-15 * fit$nobs)
  noise <- noise / mean(rows$weights %||% 1)
  scatter <- stats::var(rows$y - (rows$offset %||% 0))
  isTRUE(scatter > 0 && noise > 1e-4 * scatter) && noise < precision * variance
}

# The values held at a bound that costs likelihood. Data without noise push the
# noise down and the variance up for ever, to no effect on the predictions.
pressed_bounds <- function(problem, result) {
  layout <- problem$layout
  values <- result$theta$values
  if (is.null(result$gradient) || is_noiseless(problem, result$theta)) {
    return(NULL)
  }
  at <- which(problem$free & layout$positive)
  bounds <- problem_bounds(problem)[at, , drop = FALSE]
  slope <- result$gradient[at]
  low <- log(values[at]) < bounds[, 1] + 1e-6 & slope < -0.5
  high <- log(values[at]) > bounds[, 2] - 1e-6 & slope > 0.5
  low[value_roles(layout)[at] %in% c("noise", "variance")] <- FALSE
  # A large shape only means that a simpler family would do.
  high[at %in% layout$shape] <- FALSE
  # Nor does a larger variance change what neighbours say through a link.
  if (problem$method$local && !problem$family$noisy) {
    high[value_roles(layout)[at] == "variance"] <- FALSE
  }
  layout$names[at][low | high]
}
