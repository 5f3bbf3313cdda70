# What a finished fit warns of. Each is explained in ?sgp_troubleshooting.

warn_about_fit <- function(fit, problem, result) {
  if (result$status == "maxit") {
    warn(
      "The optimiser ran out of iterations (`maxit` = ", fit$control$maxit,
      ") before it converged, so this is the best fit so far. Raise `maxit` ",
      "in sgp_control().",
      class = "sgp_warning_convergence"
    )
  }
  warn_about_mode(fit)
  if (wants_more_knots(fit) && fit$control$maxit > 0) {
    warn(
      "More knots were still improving the fit when it reached `max` = ",
      fit$selection$max, ". For a closer fit, use `knots = knots_auto(max = ",
      2 * fit$selection$max, ")`.",
      class = "sgp_warning_knots"
    )
  }
  pressed <- pressed_bounds(problem, result)
  if (length(pressed)) {
    warn(
      "The search stopped at a bound on ", enumerate(pressed), " with the ",
      "likelihood still rising, so this is the best fit within the bounds. A ",
      "trend in `mean`, another kernel or a transformed response may suit ",
      "these data better.",
      class = "sgp_warning_bound"
    )
  }
}

wants_more_knots <- function(fit) {
  identical(fit$selection$type, "auto") && fit$selection$stopped == "max"
}

warn_about_mode <- function(fit) {
  if (!fit$convergence$mode) {
    warn(
      "Newton's method did not find the mode of the latent function, so the ",
      "Laplace approximation is rough. Try a smaller kernel variance.",
      class = "sgp_warning_convergence"
    )
  }
}

# The values held at a bound that costs likelihood. Data without noise push the
# noise down and the variance up for ever, to no effect on the predictions.
pressed_bounds <- function(problem, result) {
  layout <- problem$layout
  values <- result$theta$values
  exact <- isTRUE(values[layout$noise] < 1e-6 * problem$scales$noise)
  if (is.null(result$gradient) || exact) {
    return(NULL)
  }
  at <- which(problem$free & layout$positive)
  bounds <- problem_bounds(problem)[at, , drop = FALSE]
  slope <- result$gradient[at]
  low <- log(values[at]) < bounds[, 1] + 1e-6 & slope < -0.5
  high <- log(values[at]) > bounds[, 2] - 1e-6 & slope > 0.5
  low[value_roles(layout)[at] %in% c("noise", "variance")] <- FALSE
  layout$names[at][low | high]
}
