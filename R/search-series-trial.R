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
  steps <- season_periods(plan$seasons) / plan$step
  max(series_ladder$rows, ceiling(seasons$cycles * steps))
}

# On the latest `size` rows, where the method can thin them.
try_series <- function(problem, earlier = NULL, size = choosing_size(problem),
                       gain = series_gains[["last"]]) {
  sample <- series_sample(problem, size)
  problem$tracker$steps <- list()
  start <- series_start(problem, earlier)
  result <- optimise(sample, start, tolerance = series_tolerance(sample, gain))
  list(
    problem = problem, result = result, size = sample$n,
    steps = problem$tracker$steps
  )
}

series_tolerance <- function(problem, gain = series_gains[["last"]]) {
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
  rungs <- ceiling(problem$n / series_ladder$growth^(10:1))
  for (size in c(rungs[rungs > 2 * lower$n], problem$n[lower$n < problem$n])) {
    upper <- series_sample(problem, size)
    # The latest rows say little of a trend that is not integrated out.
    if (!any(upper$free[upper$layout$trend])) {
      upper <- with_curvature(upper, lower, result$theta)
    }
    tolerance <- series_tolerance(upper)
    result <- optimise(upper, result$theta, tolerance = tolerance)
    lower <- upper
  }
  result$theta <- with_best_trend(problem, result$theta)
  result$path <- tracked_path(problem$tracker)
  list(problem = problem, result = result)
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
