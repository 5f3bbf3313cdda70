# Time: its clock and calendar, and series() in a formula.

# In days. A year is the Gregorian calendar's mean.
calendar_days <- c(
  hour = 1 / 24, day = 1, week = 7, month = 365.2425 / 12,
  quarter = 365.2425 / 4, year = 365.2425
)

# The calendar's periods in a column's own units, or NULL for plain numbers.
calendar_periods <- function(form) {
  switch(form$kind,
    "date" = calendar_days,
    "date-time" = calendar_days * 86400
  )
}

# Seconds as the column's own clock shows them, so that a day is always 86,400.
# Summer time skips an hour of them, and its end repeats one.
clock_seconds <- function(x) {
  if (any(attr(x, "tzone") %in% c("UTC", "GMT"))) {
    return(as.double(x))
  }
  clock <- as.POSIXlt(x)
  as.double(as.Date(clock)) * 86400 +
    (clock$hour * 60 + clock$min) * 60 + clock$sec
}

# The times of a column that has this `form`, from the numbers that encode them.
as_time <- function(x, form) {
  if (!isTRUE(form$clock)) {
    return(as_form(x, form))
  }
  clock <- unclass(as.POSIXlt(.POSIXct(x, "UTC")))[1:8]
  clock$isdst <- rep(-1L, length(x))
  clock <- structure(clock, class = c("POSIXlt", "POSIXt"))
  as.POSIXct(clock, tz = c(form$zone, "")[1])
}

# series() as an entry of term_types().
read_series <- function(expr, env) {
  usage <- function(time, periods = NULL) NULL
  own <- tryCatch(match.call(usage, expr), error = function(e) NULL)
  if (!is.language(own$time) || identical(own$time, quote(.))) {
    abort(
      "`formula` has ", deparse1(expr), ", but series() takes one time and ",
      "its `periods`, as in series(date, periods = \"week\"). Other ",
      "variables go in `mean`."
    )
  }
  # In a formula, arithmetic would mean something else.
  arithmetic <- called(own$time) %in% c("+", "-", "*", "/", "^", ":", "(")
  time <- if (arithmetic) call("I", own$time) else own$time
  list(list(
    type = "series", label = deparse1(call("series", time)),
    inputs = labelled(list(time)), setup = own$periods,
    periods = explaining(
      paste("Could not evaluate the `periods` in", deparse1(expr)),
      eval(own$periods, env)
    )
  ))
}

series_term_kernel <- function(term, design, settings) {
  kernel_series(names(term$inputs), term[["periods"]])
}

series_terms <- function(design) {
  Filter(function(term) term$type == "series", design[["added"]])
}

# The form of the variable that is a series' time.
time_form <- function(design, label) {
  form <- design$variables[[label]]$form
  if (is.null(form) || form$kind == "factor" || form$width != 1) {
    abort(
      "The time of a series must be one column of numbers, dates or ",
      "date-times, but `", label, "` is not. Convert it, as with as.Date()."
    )
  }
  form
}

# Marks the date-times that a series reads by their clock.
with_clocks <- function(design, kernel) {
  leaves <- if (!is.null(kernel)) Filter(is_series_leaf, kernel_leaves(kernel))
  labels <- c(
    lapply(series_terms(design), function(term) names(term$inputs)),
    lapply(leaves, `[[`, "columns")
  )
  for (label in unique(unlist(labels))) {
    if (time_form(design, label)$kind == "date-time") {
      design$variables[[label]]$form$clock <- TRUE
    }
  }
  design
}

# The argument of series(), as numbers in the time's units, named if the
# calendar has a name for them.
read_periods <- function(periods, form, label) {
  calendar <- calendar_periods(form)
  if (inherits(periods, "difftime") && !is.null(calendar)) {
    periods <- as.double(periods, units = "days") * calendar[["day"]]
  }
  if (is.character(periods)) {
    named <- periods %in% names(calendar_days)
    if (any(named) && is.null(calendar)) {
      abort(
        "`periods` has ", quoted(periods[named][1]), ", but `", label, "` is ",
        "not a date or a date-time. Give the period as a number in its units."
      )
    }
    numbers <- suppressWarnings(as.double(periods))
    periods <- replace(numbers, named, calendar[periods[named]])
  }
  if (!is.numeric(periods) || !all(is.finite(periods) & periods > 0)) {
    abort(
      "`periods` must be positive numbers in the units of `", label, "`, or ",
      enumerate(quoted(names(calendar_days)), "or", ""), "."
    )
  }
  periods <- sort(unique(as.double(periods)))
  known <- vapply(periods, function(period) {
    which(abs(calendar / period - 1) < 1e-4)[1]
  }, 0L)
  stats::setNames(periods, names(calendar_days)[known])
}

# The usual gap between distinct times. A mean of those near the median makes
# months equal, and leaves out weekends.
usual_step <- function(times) {
  gaps <- diff(times)
  middle <- stats::quantile(gaps, 0.5, names = FALSE, type = 1)
  mean(gaps[abs(gaps / middle - 1) < 0.15])
}
