# Which method a series takes, and what it cannot be combined with.

# A plain input is a series if `method` says so, or `start` is from one.
with_plain_series <- function(settings, design) {
  asked <- settings$method == "series" ||
    "level.variance" %in% names(settings$start)
  if (asked && is.null(settings$kernel) && is.null(design[["added"]]) &&
    length(design$terms) == 1) {
    settings$kernel <- kernel_series(names(design$inputs)[1], plain = TRUE)
  }
  # A plain input keeps the data's own scale, whichever kernel it gets.
  settings$any_scale <- settings$any_scale && !is.null(design[["added"]])
  settings
}

# The method for a model that has a series, and NULL for any other.
series_method_name <- function(settings, design, rows) {
  count <- length(series_terms(design))
  if (count > 1) {
    abort("`formula` can have one series(). Give it all the `periods`.")
  }
  stateful <- is_stateful(settings, design)
  if (!stateful && any(settings$method == "series", settings$family$powered)) {
    abort(
      "`method = \"series\"` and the power scale are for one series() and no ",
      "other term. Leave out `method` and `family`."
    )
  }
  if (count > 0 || has_series(settings$kernel)) {
    check_series_settings(settings, design, rows)
    if (stateful) "series" else check_dense_series(settings, row_count(rows))
  }
}

is_stateful <- function(settings, design) {
  added <- design[["added"]]
  alone <- if (is.null(added)) {
    has_series(settings$kernel) && is_one_series(settings$kernel)
  } else {
    length(added) == 1 && added[[1]]$type == "series"
  }
  alone && length(design$terms) == 1 && !length(design[["plain"]]) &&
    settings$method %in% c("auto", "series")
}

check_series_settings <- function(settings, design, rows) {
  if (is_remote(rows)) {
    abort(
      "series() needs all its rows in order, so it cannot take shards. Give ",
      "`data` as a data frame."
    )
  }
  if (!is.null(settings$knots) ||
    !settings$method %in% c("auto", "series", "exact")) {
    abort(
      "series() is fitted exactly, without knots or neighbours. Leave out ",
      "`method` and `knots`."
    )
  }
  if (!settings$control$keep_data) {
    abort("series() predicts from its rows, so it needs `keep_data = TRUE`.")
  }
}

check_dense_series <- function(settings, n) {
  if (settings$method == "auto" && n > dense_series_rows) {
    abort(
      "With other terms, series() takes at most ",
      counted(dense_series_rows, "row"), ", but there are ", format_count(n),
      ". Put the other variables in `mean`, or name `method = \"exact\"`."
    )
  }
  "exact"
}
