# A series' future, and what print() says of it.

# The fit's plan, with its time's `form`; or NULL.
series_of <- function(fit) {
  plan <- series_plan_of(fit$kernel)
  if (!is.null(plan)) {
    plan$form <- time_form(fit$design, plan$column)
  }
  plan
}

# As much of a plan as carries on a plain input, whichever kernel it got.
plain_time_of <- function(fit, what) {
  label <- names(fit$design$inputs)
  form <- if (length(label) == 1) fit$design$variables[[label]]$form
  plan <- list(column = label, form = form)
  times <- if (!is.null(form) && form$kind != "factor") {
    sort(unique(fitted_times(fit, plan, what)))
  }
  if (length(times) < 2) {
    abort(
      what, " is for a time series. Fit a ts or a formula with ",
      "series(), or give the times in `newdata`."
    )
  }
  c(plan, step = usual_step(times))
}

# The fitted times as the kernel sees them.
fitted_times <- function(fit, plan, what) {
  term_block(plan$column, fit$design, frame_of(fit, what))
}

# The `count` times after the last. Months keep their day, or their end, and
# daily data skip the days of the week that they have always skipped.
future_times <- function(times, plan, count) {
  last <- max(times)
  day <- calendar_periods(plan$form)[["day"]] %||% NA
  months <- plan$step / day / calendar_days[["month"]]
  if (isTRUE(months > 0.9 && abs(months - round(months)) < 0.05)) {
    return(later_months(times / day, round(months) * seq_len(count)) * day)
  }
  if (isTRUE(plan$step == day) && last - min(times) >= 21 * day) {
    days <- last + day * seq_len(7 * count)
    usual <- (days %/% day %% 7) %in% (times %/% day %% 7)
    return(days[usual][seq_len(count)])
  }
  last + plan$step * seq_len(count)
}

later_months <- function(days, months) {
  last <- max(days)
  date <- as.POSIXlt(.Date(floor(last)))
  first_of <- function(month) {
    year <- 1900 + date$year + month %/% 12
    as.double(as.Date(ISOdate(year, 1 + month %% 12, 1)))
  }
  at_end <- all(as.POSIXlt(.Date(floor(days) + 1))$mday == 1)
  within <- if (at_end) 30 else date$mday - 1
  month <- date$mon + months
  pmin(first_of(month) + within, first_of(month + 1) - 1) + last %% 1
}

# `newdata` for the next `count` times, with any other variables that it has.
# A ts carries on from its end, even if that is a gap.
future_frame <- function(fit, count, newdata, name = "n.ahead") {
  count <- check_count(count, name)
  what <- paste0("`", name, "`")
  plan <- series_of(fit) %||% plain_time_of(fit, what)
  times <- fitted_times(fit, plan, what)
  tsp <- fit$design[["tsp"]]
  future <- if (!is.null(tsp)) {
    max(times, tsp[2]) + seq_len(count) / tsp[3]
  } else if (isTRUE(plan$form$clock) && plan$step < 86400 * 0.9) {
    # Steps within a day go by real time, which skips and repeats no hour.
    max(fit$model[[plan$column]]) + plan$step * seq_len(count)
  } else {
    as_time(future_times(times, plan, count), plan$form)
  }
  frame <- newdata %||% new_frame(list(), count)
  if (!is.data.frame(frame) || nrow(frame) != count) {
    abort(
      "With `", name, "`, `newdata` must be a data frame of the other ",
      "variables, with ", counted(count, "row"), "."
    )
  }
  if (!is.null(frame[[plan$column]])) {
    abort("`newdata` has the times already, so leave `", name, "` out.")
  }
  frame[[plan$column]] <- future
  structure(frame, times = future)
}

# Results for a future_frame(): a ts if the fit was of one, and else named by
# their times.
as_future <- function(fit, frame, x) {
  if (is.list(x)) {
    parts <- names(x) != "cov"
    x[parts] <- lapply(x[parts], as_future, fit = fit, frame = frame)
    return(x)
  }
  tsp <- fit$design[["tsp"]]
  labels <- if (is.null(tsp)) format(attr(frame, "times"), trim = TRUE)
  if (is.matrix(x)) rownames(x) <- labels else names(x) <- labels
  if (is.null(tsp)) {
    return(x)
  }
  stats::ts(x, start = attr(frame, "times")[1], frequency = tsp[3])
}

# A value for each row as a ts, if the rows are still one.
as_past <- function(x, fit) {
  tsp <- fit$design[["tsp"]]
  if (is.null(tsp)) {
    return(x)
  }
  times <- stats::naresid(fit$na.action, fit$model$time)
  places <- (times - tsp[1]) * tsp[3] + 1
  if (any(abs(places - seq_along(x)) > 1e-3, na.rm = TRUE)) {
    return(x)
  }
  stats::ts(unname(x), start = tsp[1], frequency = tsp[3])
}

# The rows of a ts that is to be added to the fit of one.
later_rows <- function(fit, newdata) {
  tsp <- fit$design[["tsp"]]
  if (is.null(tsp) || !stats::is.ts(newdata)) {
    return(newdata)
  }
  if (abs(stats::frequency(newdata) / tsp[3] - 1) > 1e-6) {
    abort(
      "`newdata` has the frequency ", stats::frequency(newdata), ", but the ",
      "fitted series has ", tsp[3], ". Give ts() the same `frequency`."
    )
  }
  new_frame(ts_columns(newdata, "newdata"), NROW(newdata))
}

# Sentences for print().
describe_series <- function(fit) {
  plan <- series_of(fit)
  if (is.null(plan)) {
    return(NULL)
  }
  seasons <- vapply(plan$seasons, function(season) {
    if (season$name %in% names(calendar_days)) {
      return(paste("the", season$name))
    }
    paste(format(season$period / plan$step, digits = 4), "steps")
  }, "")
  c(
    paste0(
      "Seasons: ",
      if (length(seasons)) enumerate(seasons, quote = "") else "none", "."
    ),
    if (length(plan$jumps)) describe_jumps(fit, plan),
    if (plan$power < 1) {
      response <- fit$design$response
      paste0(
        "The coefficients and terms are on the scale of ",
        if (plan$power == 0) "log(", response,
        if (plan$power == 0) ")" else paste0("^", plan$power),
        ", and predictions are medians."
      )
    }
  )
}

describe_jumps <- function(fit, plan) {
  times <- format(as_time(plan$jumps$time, plan$form), trim = TRUE)
  jumps <- paste("by", signif(jump_sizes(fit, plan), 3), "at", times)
  paste0("The level jumps ", enumerate(jumps, quote = "", most = Inf), ".")
}

# In the response's units: the step in the level, from the time before.
jump_sizes <- function(fit, plan) {
  model <- model_of(fit)
  inverse <- family_of(fit$family)$inverse
  level <- term_of(fit, sum_terms(fit$kernel) == "level", trend = 0)
  centre <- mean(prior_mean(model, rows_of(fit, "print()")))
  vapply(plan$jumps$time, function(time) {
    x <- fit$knots[c(1, 1), , drop = FALSE]
    x[, names(fit$design$inputs) == plan$column] <- time - c(plan$step, 0)
    own <- fit_method(fit)$predict(model, fit$posterior, list(
      x = x, variance = FALSE, parameters = model$parameters * level$kernel
    ))
    diff(inverse(own$mean + centre))
  }, 0)
}
