# A group's effects in order of size, with their intervals.

# More intervals than this would merge, and more names than this would not fit.
most_effects <- 200
most_names <- 40

effect_panels <- function(fit, groups, level) {
  effects <- ranef.sgp_fit(fit)
  for (name in setdiff(groups, names(effects))) {
    abort(
      "`inputs` has `", name, "`, which is not a group with effects.",
      suggestion(name, names(fit$design$groups))
    )
  }
  panels <- lapply(groups %||% names(effects), function(group) {
    own <- effects[[group]]
    titles <- ifelse(
      names(own) == "(Intercept)", group, paste0(group, ".", names(own))
    )
    stats::setNames(
      lapply(seq_along(own), effect_panel, own, group, level), titles
    )
  })
  do.call(c, panels)
}

effect_panel <- function(j, effects, group, level) {
  sd <- sqrt(pmax(attr(effects, "postVar")[j, j, ] %||% NA, 0))
  reach <- stats::qnorm((1 + level) / 2) * sd
  mean <- effects[[j]]
  values <- data.frame(
    .level = row.names(effects), .fitted = mean, .se.fit = sd,
    .lower = mean - reach, .upper = mean + reach
  )[order(mean), ]
  shown <- seq(1, length(mean), length.out = min(length(mean), most_effects))
  values <- values[round(shown), ]
  row.names(values) <- NULL
  x <- plain_axis(paste0(group, ", by rank"), shown)
  if (length(mean) <= most_names) {
    x <- list(
      label = group, form = list(kind = "factor"), levels = values$.level,
      limits = c(0.5, length(mean) + 0.5)
    )
  }
  title <- if (names(effects)[j] == "(Intercept)") {
    "Effect"
  } else {
    paste("Effect on the slope in", names(effects)[j])
  }
  list(
    kind = "effects", x = x, at = shown, values = values, level = level,
    y = plain_axis(
      title, c(0, unlist(values[c(".fitted", ".lower", ".upper")]))
    )
  )
}

draw_effects <- function(panel, style) {
  values <- panel$values
  dots <- point_style(nrow(values), style)
  dots$col <- line_style(style)$col
  draw_frame(panel$x, limit_axis(panel$y, style, "y"), style, {
    graphics::abline(h = 0, col = plot_colours$crowd)
    graphics::segments(panel$at, values$.lower, panel$at, values$.upper,
      col = plot_colours$band
    )
    draw_points(panel$at, values$.fitted, dots)
  })
  rbind(
    legend_entry("Effect", dots$col, dots$pch, 0.8),
    if (!anyNA(values$.se.fit)) {
      text <- paste0(format(100 * panel$level), "% interval")
      legend_entry(text, plot_colours$band)
    }
  )
}
