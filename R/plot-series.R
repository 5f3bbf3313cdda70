# A series' past with a fan of its future, and its decomposition.

# The most fitted times to draw a curve through, and future ones.
fan_points <- 2000

# Two of the shortest season, but a fair part of the picture; or up to `xlim`.
fan_steps <- function(times, plan, limits) {
  steps <- diff(range(times)) / plan$step
  if (!is.null(limits)) {
    return(max(1, ceiling((max(limits) - max(times)) / plan$step)))
  }
  ceiling(max(min(usual_horizon(plan), steps / 2), steps / 10))
}

# One row of the variables that are not the time, each at its usual value.
usual_row <- function(fit, plan) {
  labels <- setdiff(predictor_labels(fit$design, TRUE), plan$column)
  lapply(fit$model[labels], function(x) {
    if (is.matrix(x)) {
      return(t(colMeans(x)))
    }
    middle <- order(x)[ceiling(length(x) / 2)]
    x[if (is.numeric(x)) middle else which.max(tabulate(match(x, x)))]
  })
}

# The rows to draw a curve through, in order: those within any `limits`.
drawn_times <- function(fit, plan, limits) {
  times <- as.double(fit$model[[plan$column]])
  rows <- time_order(times)
  ends <- c(1, length(rows))
  if (!is.null(limits)) {
    ends <- findInterval(range(limits), times[rows]) + 0:1
    ends <- pmin(pmax(ends, 1), length(rows))
  }
  rows[unique(round(seq(ends[1], ends[2], length.out = fan_points)))]
}

wants_fan <- function(fit, kind, view) {
  kind == "fit" && is_filter(fit_method(fit)) && all(lengths(view) == 0)
}

fan_panels <- function(fit, style, level) {
  plan <- series_of(fit)
  times <- fitted_times(fit, plan, "plot()")
  x <- list(label = plan$column, form = plan$form)
  limits <- if (!is.null(style$xlim)) read_limits(style$xlim, "xlim", plan$form)
  steps <- fan_steps(times, plan, limits)
  ahead <- unique(round(seq(0, steps, length.out = fan_points)))
  latest <- drawn_times(fit, plan, limits)
  usual <- usual_row(fit, plan)
  future <- take_rows(usual, rep(1, length(ahead)))
  future[[plan$column]] <- as_time(max(times) + plan$step * ahead, plan$form)
  frame <- bind_frames(list(
    fit$model[latest, , drop = FALSE], new_frame(future, length(ahead))
  ))
  latent <- latent_at(fit, frame, TRUE, TRUE)
  ends <- function(interval, level) {
    interval_ends(fit, latent, "response", interval, level, NULL)
  }
  values <- frame
  values$.fitted <- point_prediction(fit, latent, "response")
  values$.se.fit <- sqrt(latent$variance)
  values[c(".lower", ".upper")] <- ends("confidence", level)
  values[c(".pred_lower", ".pred_upper")] <- ends("prediction", level)
  at <- as.double(frame[[plan$column]])
  shown <- thinned(length(times), 10 * fan_points)
  points <- list(
    x = as.double(fit$model[[plan$column]])[shown], y = fit$y[shown]
  )
  x$limits <- limits %||% open_range(at)
  later <- -seq_along(latest)
  levels <- c(level, Filter(function(p) p < level, c(0.8, 0.5)))
  bands <- lapply(levels, function(p) lapply(ends("prediction", p), `[`, later))
  y <- plain_axis(series_label(fit), c(points$y, unlist(bands)))
  panel <- list(
    kind = "fan", x = x, y = limit_axis(y, style, "y"), values = values,
    at = at, future = at[later], points = points, levels = levels,
    bands = bands, held = held_in_fan(usual)
  )
  stats::setNames(list(panel), plan$column)
}

# A ts is fitted as `y`, but is better known by the name that it was given by.
series_label <- function(fit) {
  given <- if (!is.null(fit$design$tsp)) fit$call[["x"]]
  if (is.name(given)) as.character(given) else fit$design$response
}

held_in_fan <- function(usual) {
  single <- Filter(Negate(is.matrix), usual)
  if (length(single)) {
    paste(names(single), "=", vapply(single, format, "", digits = 3))
  }
}

draw_fan <- function(panel, style) {
  dots <- point_style(length(panel$points$y), style)
  line <- line_style(style)
  line$lwd <- style[["lwd"]][1] %||% 1
  shades <- unlist(plot_colours[c("prediction", "confidence", "band")])
  shades <- unname(shades[seq_along(panel$levels)])
  draw_frame(panel$x, panel$y, style, {
    future <- list(x = panel$x, at = panel$future)
    for (k in seq_along(shades)) {
      draw_band(future, panel$bands[[k]], shades[k])
    }
    draw_points(panel$points$x, panel$points$y, dots)
    draw_mean(panel, panel$values, line)
  })
  rbind(
    legend_entry("Data", dots$col, dots$pch, 0.8),
    legend_entry("Fit and forecast", line$col),
    legend_entry(paste0(100 * panel$levels, "%"), shades, 15, 2)
  )
}

# A panel for each term, on the link's scale. The level trades a constant with
# the trend, so it is drawn with that.
decomposition_panels <- function(fit, style, level) {
  plan <- series_of(fit) %||% abort(
    "`which = \"terms\"` is for a time series. Use `which = \"fit\"`, or ",
    "predict() with `type = \"terms\"`."
  )
  limits <- if (!is.null(style$xlim)) read_limits(style$xlim, "xlim", plan$form)
  frame <- fit$model[drawn_times(fit, plan, limits), , drop = FALSE]
  at <- as.double(frame[[plan$column]])
  x <- list(
    label = plan$column, form = plan$form, limits = limits %||% open_range(at)
  )
  owners <- sum_terms(fit$kernel)
  own <- unique(owners[vapply(kernel_leaves(fit$kernel), is_series_leaf, NA)])
  lapply(stats::setNames(nm = as.character(own)), function(name) {
    term <- term_of(fit, owners == name, trend = as.double(name == "level"))
    latent <- latent_at(fit, frame, term = term)
    values <- frame[plan$column]
    values$.fitted <- latent$mean
    values$.se.fit <- sqrt(latent$variance)
    values[c(".lower", ".upper")] <-
      interval_ends(fit, latent, "link", "confidence", level, NULL)
    y <- plain_axis(name, c(values$.lower, values$.upper))
    list(
      kind = "term", x = x, y = limit_axis(y, style, "y"), at = at,
      values = values
    )
  })
}

draw_term <- function(panel, style) {
  line <- line_style(style)
  line$lwd <- style[["lwd"]][1] %||% 1
  draw_frame(panel$x, panel$y, style, {
    ends <- panel$values[c(".lower", ".upper")]
    draw_band(panel, ends, plot_colours$confidence)
    draw_mean(panel, panel$values, line)
  })
  NULL
}
