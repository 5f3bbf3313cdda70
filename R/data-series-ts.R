# A ts as a formula with its data.

# A ts as read_data() gives a formula. Its periods are in the units of time().
read_ts <- function(x, weights, offset, settings, caller) {
  columns <- c(ts_columns(x, "x"), list(
    "(weights)" = weights, "(offset)" = offset
  ))
  frequency <- stats::frequency(x)
  periods <- attr(x, "msts") %||% frequency[frequency >= 2]
  term <- as.call(c(
    quote(series), quote(time),
    if (length(periods)) list(periods = periods / frequency)
  ))
  read <- read_data(
    stats::as.formula(call("~", quote(y), term), baseenv()),
    new_frame(columns, NROW(x)),
    list(weights = quote(`(weights)`), offset = quote(`(offset)`)),
    settings, stats::na.exclude, caller
  )
  read$design$tsp <- stats::tsp(x)
  read
}

ts_columns <- function(x, name) {
  if (NCOL(x) != 1) {
    abort(
      "`", name, "` has ", NCOL(x), " series, and a fit takes one. Fit each, ",
      "as in lapply(x, sgp_fit)."
    )
  }
  list(y = as.vector(unclass(x)), time = as.double(stats::time(x)))
}
