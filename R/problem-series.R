# From series() and the rows to a kernel with its priors. A `plan` has
#   column, label   the time's variable, and what print() calls the term
#   origin, step    where the walks start, and the usual gap between times
#   seasons         each with a `name`, a `period` and its `harmonics`
#   jumps           their `time` and `size`
#   unit            the variance of a usual change in the response
#   power           the scale that this unit is on
#   open, plain     whether the spectrum may add seasons, and whether the time
#                   was a plain input

# The kernel with the leaves of a plan in place of series().
expand_series <- function(kernel, problem) {
  map_leaves(kernel, function(leaf, number) {
    if (leaf$type != "series") {
      return(leaf)
    }
    series_kernel(new_series_plan(problem, leaf))
  })
}

new_series_plan <- function(problem, leaf) {
  label <- leaf$columns
  form <- time_form(problem$design, label)
  grid <- series_grid(problem, leaf$columns)
  seasons <- if (is.null(leaf$periods)) {
    calendar <- calendar_periods(form)[c("day", "week", "year")]
    find_seasons(grid, calendar, certain = FALSE)
  } else {
    given_seasons(grid, read_periods(leaf$periods, form, label))
  }
  list(
    column = leaf$columns, label = paste0("series(", label, ")"),
    origin = grid$origin, step = grid$step, seasons = seasons,
    unit = change_unit(grid, seasons), power = problem$family$power %||% 1,
    open = is.null(leaf$periods) || !is.null(problem$design[["tsp"]]),
    plain = leaf$plain
  )
}

series_times <- function(problem, label) {
  problem$reference$x[, match(label, names(problem$design$inputs))]
}

# The response, less a plain trend, as `values` a `step` apart. Straight lines
# bridge the gaps, and only the latest stretch is kept if they are most of it.
series_grid <- function(problem, label) {
  rows <- problem$reference
  times <- series_times(problem, label)
  y <- spectral_response(problem$family, rows)
  order <- order(times, y)
  times <- times[order]
  size <- max(abs(y))
  if (ncol(rows$trend) > 1) {
    y <- y - drop(rows$trend %*% slopes_in_changes(rows$trend, y, order))
  }
  y <- y[order]
  new <- c(TRUE, diff(times) > 0)
  if (sum(new) < 3) {
    abort(
      "A series needs at least 3 different times, but `", label, "` has ",
      sum(new), ". Add rows."
    )
  }
  if (!all(new)) {
    y <- drop(rowsum(y, cumsum(new))) / tabulate(cumsum(new))
    times <- times[new]
  }
  step <- usual_step(times)
  last <- times[length(times)]
  count <- min(round((last - times[1]) / step), 4 * length(times))
  at <- last - step * count:0
  values <- stats::approx(times, y, at, rule = 2, ties = "ordered")
  list(
    values = values$y, step = step, origin = times[1], size = size,
    span = last - times[1] + step
  )
}

# Least squares on the changes, where a wandering level cannot mislead it.
slopes_in_changes <- function(design, y, order) {
  changes <- diff(design[order, , drop = FALSE])
  slopes <- qr.coef(qr(changes), diff(y[order]))
  replace(slopes, is.na(slopes), 0)
}

# For each value of a problem, what a series expects of it, or NA.
series_units <- function(problem) {
  layout <- problem$layout
  unit <- rep(NA_real_, length(layout$names))
  leaves <- kernel_leaves(problem$kernel)
  for (i in which(vapply(leaves, is_series_leaf, NA))) {
    unit[which(layout$table$leaf == i)] <- leaves[[i]]$unit
  }
  plan <- series_plan_of(problem$kernel)
  weight <- mean(problem$reference$weights %||% 1)
  unit[layout$noise] <- exp(series_centres[["noise"]]) * plan$unit * weight
  unit
}

with_series_scales <- function(scales, problem) {
  if (has_series(problem$kernel)) {
    unit <- series_units(problem)
    scales$unit <- ifelse(is.na(unit), scales$unit, unit)
    scales$noise <- c(unit[problem$layout$noise], scales$noise)[1]
  }
  scales
}

with_series_prior <- function(prior, problem) {
  if (has_series(problem$kernel)) {
    unit <- series_units(problem)
    at <- which(!is.na(unit))
    prior$mean[at] <- log(unit[at])
    roles <- value_roles(problem$layout)[at]
    prior$root[cbind(at, at)] <- 1 / series_widths[roles]
    prior$tilt[at] <- 0
  }
  prior
}
