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
  sample <- with_vague_trend(problem)
  if (problem$method$sequential) {
    sample <- problem$method$thin(sample, NULL, size)
  }
  problem$tracker$steps <- list()
  tolerance <- problem$control$tolerance %||% (gain / sample$n)
  start <- series_start(problem, earlier)
  result <- optimise(sample, start, tolerance = tolerance)
  list(
    problem = problem, result = result, size = sample$n,
    tracked = as.list(problem$tracker)
  )
}

climb_series <- function(trial) {
  problem <- trial$problem
  rungs <- ceiling(problem$n / climb_factor^(10:0))
  for (size in rungs[rungs > trial$size * 2 | rungs == problem$n]) {
    if (trial$size < problem$n) {
      trial <- try_series(problem, trial, size)
    }
  }
  result <- trial$result
  result$theta <- with_best_trend(problem, result$theta)
  result$path <- tracked_path(trial$tracked)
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
