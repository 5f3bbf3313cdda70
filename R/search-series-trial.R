# One model of a series, fitted. A `trial` is a problem with the `result` of
# optimise() on `size` of its rows.

# What the user gave; else an `earlier` trial's values, in this problem's units;
# else the prior's centre.
series_start <- function(problem, earlier = NULL) {
  layout <- problem$layout
  values <- stats::setNames(problem$scales$unit, layout$names)
  if (length(layout$log_noise)) {
    values[layout$log_noise] <- linear_start(
      problem$reference$log_noise, log(problem$scales$noise),
      problem$given[layout$log_noise]
    )
  }
  if (!is.null(earlier$result)) {
    old <- earlier$problem
    ratios <- earlier$result$theta$values / old$scales$unit
    shared <- intersect(layout$names[layout$positive], old$layout$names)
    values[shared] <- values[shared] * ratios[shared]
  }
  list(values = ifelse(is.na(problem$given), values, problem$given))
}

choosing_size <- function(problem) {
  plan <- series_plan_of(problem$kernel)
  max(choosing_rows, ceiling(3 * season_periods(plan$seasons) / plan$step))
}

# On the latest `size` rows, where the method can thin them.
try_series <- function(problem, earlier = NULL, size = choosing_size(problem),
                       gain = series_gain) {
  sample <- series_sample(problem, size)
  problem$tracker$steps <- list()
  start <- series_start(problem, earlier)
  result <- optimise(sample, start, tolerance = series_tolerance(sample, gain))
  list(
    problem = problem, result = result, size = sample$n,
    steps = problem$tracker$steps
  )
}

series_tolerance <- function(problem, gain = series_gain) {
  problem$control$tolerance %||% (gain / problem$n)
}

series_sample <- function(problem, size) {
  if (problem$method$sequential) {
    problem <- problem$method$thin(with_vague_trend(problem), NULL, size)
  }
  problem
}

# From a trial to all the rows. Returns the `problem` and its `result`.
climb_series <- function(trial) {
  problem <- trial$problem
  problem$tracker$steps <- trial$steps
  result <- trial$result
  lower <- series_sample(problem, trial$size)
  rungs <- ceiling(problem$n / climb_factor^(10:1))
  for (size in c(rungs[rungs > 2 * lower$n], problem$n[lower$n < problem$n])) {
    upper <- series_sample(problem, size)
    result <- climb_rung(lower, upper, result$theta)
    lower <- upper
  }
  result$theta <- with_best_trend(problem, result$theta)
  result$path <- tracked_path(problem$tracker)
  list(problem = problem, result = result)
}

# BFGS from the `lower` rung's optimum and its curvature, which leaves a few
# passes over the `upper` one where a fresh search would take dozens.
climb_rung <- function(lower, upper, theta) {
  # The latest rows say little of a trend that is not integrated out.
  moving <- upper$control$maxit > 0 && any(upper$free) &&
    !any(upper$free[upper$layout$trend])
  packing <- if (moving) unit_packing(upper, theta)
  root <- if (moving) curvature_root(lower, packing, upper$n / lower$n)
  if (is.null(root)) {
    return(optimise(upper, theta, tolerance = series_tolerance(upper)))
  }
  visit <- function(par) {
    par <- pmin(pmax(par, packing$lower), packing$upper)
    theta <- packing$unpack(par)
    state <- evaluate(upper, theta, gradient = TRUE)
    note_evaluation(upper)
    list(
      par = par, theta = theta, value = merit(state), gradient = state$gradient,
      slope = if (!is.null(state)) packing$pull_back(state$gradient)
    )
  }
  inverse <- tcrossprod(root)
  best <- visit(numeric(packing$size))
  least <- c(
    upper$control$tolerance * upper$n,
    stats::median(c(climb_gains, climb_tolerance * upper$n))
  )[1]
  for (count in seq_len(upper$control$maxit)) {
    step <- drop(inverse %*% (best$slope %||% abort_overflow()))
    if (sum(step * best$slope) / 2 < least) {
      return(c(best, status = "converged"))
    }
    logs <- (packing$map %*% step)[upper$layout$positive[upper$free]]
    new <- visit(best$par + step * min(1, climb_reach / abs(logs)))
    # A step that fails still shows the curvature that it met.
    fall <- best$slope - (new$slope %||% (-3 * best$slope))
    inverse <- bfgs_update(inverse, new$par - best$par, fall)
    if (new$value > best$value) {
      best <- new
      note_step(upper, best$theta, best$value)
    } else {
      inverse <- inverse / 2
    }
  }
  c(best, status = "maxit")
}

bfgs_update <- function(inverse, step, fall) {
  curvature <- sum(step * fall)
  if (curvature <= 0) {
    return(inverse)
  }
  turn <- diag(length(step)) - outer(step, fall) / curvature
  turn %*% tcrossprod(inverse, turn) + tcrossprod(step) / curvature
}

# The trend's posterior mean, where it was integrated out.
with_best_trend <- function(problem, theta) {
  problem <- with_vague_trend(problem)
  if (!is.null(problem$vague_basis)) {
    at <- problem$layout$trend
    found <- series_pass(model_at(problem, theta), problem$rows)$vague
    theta$values[at] <- theta$values[at] + drop(problem$vague_basis %*% found)
  }
  theta
}

with_series_plan <- function(problem, plan) {
  with_kernel(problem, series_kernel(plan))
}
