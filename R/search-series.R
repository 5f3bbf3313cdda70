# What the data choose for a series: its scale, more seasons, and jumps.

# Returns the `problem` as chosen, and its search's `result`.
search_series <- function(problem) {
  set_stage(problem, "optimise")
  plan <- series_plan_of(problem$kernel)
  check_after_origin(series_times(problem, plan$column), plan$origin)
  # A kernel from an earlier fit has made its choices.
  chosen <- !is.null(series_plan_of(problem$settings$kernel %||% no_kernel()))
  if (!is_filter(problem$method)) {
    return(climb_series(try_series(problem)))
  }
  if (chosen) {
    return(climb_series(try_series(on_known_power(problem))))
  }
  climb_series(with_jumps(with_cycles(on_best_power(problem))))
}

# The problem's rows and family on a power scale, and the plan for them.
powered_parts <- function(problem, power) {
  problem$family <- scale_family(power)
  own <- problem$family$encode(
    problem$rows$y, problem$rows$weights, NULL, problem$design$response
  )
  problem$rows[names(own)] <- own
  problem$reference <- problem$rows
  problem$scales <- NULL
  plan <- series_plan_of(problem$kernel)
  plan$unit <- change_unit(series_grid(problem, plan$column), plan$seasons)
  plan$power <- power
  list(problem = problem, plan = plan)
}

on_power <- function(problem, power) {
  if (power == 1) {
    return(problem)
  }
  own <- powered_parts(problem, power)
  with_series_plan(own$problem, own$plan)
}

# On the scale that the kernel's values belong to, unless `family` names one.
on_known_power <- function(problem) {
  power <- series_plan_of(problem$kernel)$power
  if (power == 1 || !problem$settings$any_scale) {
    return(problem)
  }
  with_kernel(powered_parts(problem, power)$problem, problem$kernel)
}

# Single values from the user are on the data's own scale. A whole set is from
# another fit, and suits only the scale that it was found on.
on_best_power <- function(problem) {
  y <- problem$rows$y
  open <- problem$settings$any_scale && is.null(problem$rows$offset) &&
    min(y) > 0 && max(y) > min(y) * (1 + 1e-6)
  given <- !is.na(problem$given)
  if (open && all(given)) {
    problems <- lapply(c(scale_powers, 1), on_power, problem = problem)
    values <- vapply(problems, function(p) value_at(p, series_start(p)), 0)
    return(try_series(problems[[which.max(values)]]))
  }
  open <- open && !any(given) && !is.list(problem$settings$prior)
  if (open) likeliest_power(problem) else try_series(problem)
}

# Stretched until its changes have the response's size, a power can keep the
# response's priors, and the problem need not be built again.
try_power <- function(problem, power, earlier) {
  own <- powered_parts(problem, power)
  stretch <- sqrt(series_plan_of(problem$kernel)$unit / own$plan$unit)
  rows <- own$problem$rows
  problem$rows$powered <- stretch * rows$powered
  problem$rows$jacobian <- rows$jacobian + log(stretch)
  at <- problem$layout$trend
  problem$scales$unit[at] <-
    linear_start(rows$trend, problem$rows$powered, problem$given[at])
  try_series(problem, earlier, gain = series_gains[["rough"]])
}

# The objective is close to a parabola in the power. Its posterior mean leans to
# the middle where the data say little, which forecasts better than the mode.
likeliest_power <- function(problem) {
  root <- try_power(problem, 0.5, NULL)
  trials <- list(
    try_power(problem, 0, root), root,
    try_series(problem, root, gain = series_gains[["rough"]])
  )
  values <- vapply(trials, function(trial) trial$result$value, 0)
  powers <- c(scale_powers, 1)
  curve <- outer(powers, 0:2, `^`) %*% solve(outer(0:2 / 2, 0:2, `^`), values)
  mean <- stats::weighted.mean(powers, exp(curve - max(curve)))
  power <- powers[which.min(abs(powers - mean))]
  try_series(on_power(problem, power), trials[[1 + round(2 * power)]])
}

# A pass over all the rows at a trial's values, with the trend integrated out.
trial_pass <- function(trial, ...) {
  problem <- with_vague_trend(trial$problem)
  series_pass(model_at(problem, trial$result$theta), problem$rows, ...)
}

with_cycles <- function(trial) {
  for (round in seq_len(seasons$most)) {
    problem <- trial$problem
    plan <- series_plan_of(problem$kernel)
    if (plan$open) {
      own <- trial_pass(trial, precision = TRUE)
      plan <- with_strongest_cycle(
        plan, series_grid(problem, plan$column), problem$rows$x[, 1],
        own$alpha / sqrt(own$precision)
      )
    }
    if (!isTRUE(plan$open)) {
      break
    }
    rival <- try_series(with_series_plan(problem, plan), trial)
    if (rival$size != trial$size) {
      trial <- try_series(problem, trial, rival$size)
    }
    if (rival$result$value < trial$result$value + cycle_price) {
      break
    }
    trial <- rival
  }
  trial
}

# A jump inflates the level's variance, which hides any smaller one. So they are
# taken one at a time, each from a fresh start.
with_jumps <- function(trial) {
  for (round in seq_len(clear_jumps$most)) {
    jump <- clearest_jump(trial)
    plan <- series_plan_of(trial$problem$kernel)
    if (is.null(jump) || jump$time %in% plan$jumps$time) {
      break
    }
    jumps <- Map(c, jump, plan$jumps %||% list(NULL, NULL))
    plan$jumps <- lapply(jumps, `[`, order(jumps$time))
    trial <- try_series(with_series_plan(trial$problem, plan))
  }
  trial
}

# Harvey and Koopman (1992): the smoother gives each step's best jump, with its
# error. An outlier looks like two jumps, but is clearer than either.
clearest_jump <- function(trial) {
  own <- trial_pass(trial, levels = TRUE)
  times <- trial$problem$rows$x[, 1]
  order <- time_order(times)
  starts <- which(diff(times[order]) > 0) + 1
  sides <- pmin(starts - 1, length(order) + 1 - starts)
  starts <- starts[sides >= clear_jumps$witnesses]
  at <- order[starts]
  z <- abs(own$level_score[at]) / sqrt(pmax(own$level_precision[at], 0))
  outlier <- abs(own$alpha) / sqrt(own$precision)
  rivals <- pmax(outlier[at], outlier[order[starts - 1]])
  sizes <- own$level_score[at] / own$level_precision[at]
  clear <- which(is.finite(z) & z > pmax(clear_jumps$errors, rivals))
  if (length(clear)) {
    plan <- series_plan_of(trial$problem$kernel)
    grid <- series_grid(trial$problem, plan$column)
    usual <- sqrt(change_unit(grid, plan$seasons, stats::median))
    clear <- clear[abs(sizes[clear]) > clear_jumps$changes * usual]
  }
  best <- clear[which.max(z[clear])]
  if (length(best)) list(time = times[at[best]], size = sizes[best])
}
