# A plain input that is a time may be better served by series().

# Whether the user has left the whole model to the default.
is_open_to_series <- function(problem) {
  settings <- problem$settings
  all(
    settings$automatic, settings$method == "auto", isTRUE(settings$prior),
    settings$control$keep_data, problem$control$maxit > 0,
    is.null(problem$family$likelihood), !is_remote(problem$rows)
  )
}

# Whether the one input is a date, or whole numbers that count off the rows.
is_timed <- function(problem) {
  design <- problem$design
  if (length(design$inputs) != 1 || problem$n < plain_series$times) {
    return(FALSE)
  }
  kind <- design$variables[[names(design$inputs)]]$form$kind
  times <- sort(problem$rows$x)
  if (isTRUE(kind %in% c("date", "date-time"))) {
    return(length(unique(times)) >= plain_series$times)
  }
  gaps <- diff(times)
  identical(kind, "number") && all(times == round(times), gaps > 0) &&
    mean(gaps == 1) > 0.8
}

# The problem as a series on the data's own scale, with its search's `result`;
# or NULL if its input is no time. The problem has its own `design` and `rows`,
# since a series reads a date-time by the clock.
series_rival <- function(problem) {
  if (!is_open_to_series(problem) || !is_timed(problem)) {
    return(NULL)
  }
  leaf <- kernel_series(names(problem$design$inputs), plain = TRUE)
  settings <- problem$settings
  settings$kernel <- leaf
  design <- with_clocks(problem$design, leaf)
  form <- design$variables[[names(design$inputs)]]$form
  rows <- problem$rows
  if (isTRUE(form$clock)) {
    rows$x[] <- clock_seconds(as_form(c(rows$x), form))
  }
  rival <- new_problem(rows, rows, design, settings)
  rival$row_names <- problem$row_names
  rival$tracker <- new_tracker(settings$control)
  search_series(rival)
}

# The log likelihood is the sum of each row's log density given the earlier
# ones, so it scores forecasts. Leaving rows out would score interpolation.
forecast_score <- function(found) {
  problem <- found$problem
  theta <- found$result$theta
  if (problem$method$local) {
    problem[c("plan", "size")] <- NULL
    problem <- with_plan(problem, theta, Inf)
  }
  value_at(problem, theta) - log_prior(problem, theta)$value
}

# Takes and returns a `problem` with its search's `result`.
with_series_rival <- function(problem, found) {
  rival <- series_rival(problem)
  if (is.null(rival)) {
    return(found)
  }
  form <- rival$problem$design$variables[[names(problem$design$inputs)]]$form
  margin <- if (form$kind == "number") 0 else -plain_series$margin
  if (forecast_score(rival) > forecast_score(found) + margin) rival else found
}
