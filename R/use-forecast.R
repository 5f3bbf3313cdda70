#' Time series
#'
#' `sgp_fit()` takes a `ts` or an `msts`, in which `NA` is a gap; or a formula
#' with the term `series(time, periods = NULL)`. The model is a level and a
#' slope that wander, seasons that may drift, and short memory. It is exact, and
#' its time and memory are linear in the length.
#'
#' `time` is a number, a `Date` or a `POSIXct`, in any order, with gaps and
#' repeats. A `POSIXct` is read by the clock of its own time zone. Regressors go
#' in `mean`.
#'
#' Periods come from [frequency()], or else from the calendar (day, week, year)
#' and the spectrum. `periods` gives them instead: numbers in the time's units,
#' a `difftime`, or any of `"hour"`, `"day"`, `"week"`, `"month"`, `"quarter"`
#' and `"year"`. `numeric()` means none. A season longer than the data is left
#' out. Clear jumps in level are found, and `print()` lists them.
#'
#' `predict(fit, n.ahead = )` carries the series on, and `type = "terms"` splits
#' it into the trend, the level, each season and the memory. [plot()] draws the
#' past and a fan of the future, or with `which = "terms"` those parts. The
#' forecasts of a series of up to 1,000 rows are averaged over what the data
#' leave uncertain of its variances. [sgp_append()] adds later rows.
#'
#' @section The power scale:
#' With `family` left out, a positive response is fitted on the power of it,
#' from logs to none, that suits it best. That power is the fit's link: the
#' coefficients, `sigma()`, `se.fit` and the terms are on its scale. Predictions
#' are medians; they, their intervals and [logLik()] are on the data's own
#' scale. `kernel = fit$kernel` or `start = coef(fit)` gives the same model
#' again, scale included.
#'
#' The data keep their own scale if you give `family = gaussian()`, an offset, a
#' number for `noise`, a range in `prior`, or a `start` for only some
#' coefficients.
#'
#' @section Plain inputs:
#' A default Gaussian fit to 20 times or more, whose one input is a date or
#' whole numbers that count off the rows, is tried as a series too. It becomes
#' one if that forecasts its own rows better, and keeps the data's scale.
#' `method = "series"` insists on it, and a `kernel` prevents it.
#'
#' @section With other terms:
#' Beside other terms, `series()` is an ordinary kernel in an exact fit, for up
#' to 3,000 rows. Nothing is then chosen but the calendar's seasons. It cannot
#' take knots, neighbours, shards or `keep_data = FALSE`.
#'
#' @section Other families:
#' A series alone takes every [family][families], at any length, by the
#' variational bound. Its seasons are the calendar's or the `periods` given, and
#' it has no power scale and no jumps.
#'
#' @param object An `"sgp_fit"` of a series.
#' @param h Whole number or `NULL`: how many steps to forecast. By default the
#'   rows of `newdata`, or else two of the shortest season, or else 10.
#' @param level Numeric vector: the intervals' probabilities, as percentages or
#'   all below 1.
#' @param fan Logical: use the levels 51, 54, ..., 99 instead?
#' @param newdata Data frame or `NULL`: the future values of any variables but
#'   the time.
#' @param ... Must be empty.
#' @return `forecast()`, a method for the forecast package's generic: a list of
#'   class `"forecast"`. Its `fitted` values are one step ahead if `series()`
#'   stands alone. The rows must lie on an even grid, one to a time.
#' @examples
#' fit <- sgp_fit(AirPassengers)
#' fit
#' predict(fit, n.ahead = 6, interval = "prediction")
#' plot(fit)
#'
#' air <- transform(airquality, date = as.Date(ISOdate(1973, Month, Day)))
#' sgp_fit(Temp ~ series(date), air, mean = ~Wind, family = gaussian())
#' @name sgp_series
#' @aliases series
#' @exportS3Method forecast::forecast
forecast.sgp_fit <- function(object, # nolint: object_name.
                             h = NULL, level = c(80, 95), fan = FALSE,
                             newdata = NULL, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  level <- if (check_flag(fan, "fan")) seq(51, 99, 3) else percentages(level)
  plan <- series_of(fit) %||% plain_time_of(fit, "forecast()")
  if (family_of(fit$family)$categorical) {
    abort(
      "forecast() gives a ts of numbers, but this response has classes. Use ",
      "predict() with `n.ahead` or `newdata`."
    )
  }
  past <- past_series(fit, plan)
  h <- h %||% nrow(newdata) %||% usual_horizon(plan)
  frame <- future_frame(fit, h, newdata, "h")
  bands <- series_bands(fit, frame, level / 100)
  ahead <- function(x) {
    tsp <- stats::tsp(past$x)
    stats::ts(x, start = tsp[2] + 1 / tsp[3], frequency = tsp[3])
  }
  colnames(bands$lower) <- colnames(bands$upper) <- paste0(level, "%")
  structure(
    c(
      list(method = "Gaussian process", model = fit, level = level),
      lapply(bands, ahead), past,
      list(
        residuals = past$x - past$fitted,
        series = deparse1(fit$call[["x"]] %||% fit$design$formula[[2]])
      )
    ),
    class = "forecast"
  )
}

percentages <- function(level) {
  usable <- is.numeric(level) && length(level) > 0 &&
    isTRUE(all(level > 0 & level < 100))
  if (!usable) {
    abort("`level` must be percentages between 0 and 100, such as c(80, 95).")
  }
  sort(if (all(level < 1)) 100 * level else level)
}

usual_horizon <- function(plan) {
  periods <- season_periods(plan$seasons)
  if (length(periods)) round(2 * min(periods) / plan$step) else 10
}

# The forecast at a frame's rows, and its prediction intervals' `lower` and
# `upper` ends, with a column for each level.
series_bands <- function(fit, frame, levels) {
  target <- read_target(fit, frame, TRUE, NULL, NULL, "forecast()")
  latent <- latent_at(fit, target$frame, TRUE, TRUE)
  ends <- lapply(levels, function(level) {
    ends <- interval_ends(fit, latent, "response", "prediction", level, NULL)
    lapply(ends, function(x) unname(target$restore(x)))
  })
  side <- function(i) do.call(cbind, lapply(ends, `[[`, i))
  list(
    mean = unname(target$restore(point_prediction(fit, latent, "response"))),
    lower = side(1), upper = side(2)
  )
}

# The responses `x` and their `fitted` values as ts, with NA in the gaps.
past_series <- function(fit, plan) {
  rows <- weighted_rows(rows_of(fit, "forecast()"))
  times <- rows$x[, match(plan$column, names(fit$design$inputs))]
  tsp <- fit$design[["tsp"]]
  if (is.null(tsp)) {
    steps <- usual_horizon(plan) / 2
    tsp <- c(1, 1, if (length(plan$seasons)) round(steps) else 1)
    places <- (times - min(times)) / plan$step
  } else {
    tsp[1] <- min(tsp[1], times)
    places <- (times - tsp[1]) * tsp[3]
  }
  at <- round(places) + 1
  if (anyDuplicated(at) || any(abs(places + 1 - at) > 0.2)) {
    abort(
      "forecast() gives a ts, but the times in `", plan$column, "` are ",
      "uneven or repeat. Use predict() with `n.ahead` or `newdata`."
    )
  }
  fitted <- if (is_filter(fit_method(fit))) {
    error <- series_pass(model_of(fit), rows, alpha = TRUE)$error
    family_of(fit$family)$inverse(powered_rows(rows)$y - error)
  } else {
    point_prediction(fit, latent_of(fit, rows), "response")
  }
  blank <- rep(NA_real_, max(at, round((tsp[2] - tsp[1]) * tsp[3]) + 1))
  lapply(list(x = rows$y, fitted = fitted), function(values) {
    stats::ts(replace(blank, at, values), start = tsp[1], frequency = tsp[3])
  })
}
