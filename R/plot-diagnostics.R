# Plots of the residuals and of the search.

residual_panel <- function(fit, kind) {
  rows <- sampled_rows(fit)
  names <- row.names(fit$model[rows$index, 0])
  values <- left_out_residuals(fit, rows$index)
  family <- family_of(fit$family)
  normal <- is.null(family$likelihood)
  classed <- family$categorical
  titles <- c(
    if (classed) "Largest probability" else "Leave-one-out prediction",
    if (normal) "Standardised residual" else "Quantile residual"
  )
  values <- new_frame(lapply(values, unname), length(names), names)
  x <- plain_axis(titles[1], values$.fitted)
  if (kind == "qq") {
    values$.quantile <- stats::qqnorm(values$.resid, plot.it = FALSE)$x
    x <- plain_axis("Normal quantile", values$.quantile)
  }
  list(
    kind = kind, values = values, x = x,
    y = plain_axis(titles[2], values$.resid)
  )
}

# At these rows of the frame. A flexible fit's own residuals are too small to
# judge it by, so each row is left out.
left_out_residuals <- function(fit, index) {
  family <- family_of(fit$family)
  fit$na.action <- NULL
  all_rows <- rows_of(fit, "A plot of residuals")
  problem <- problem_of(fit, weighted_rows(all_rows))
  latent <- leave_out(problem, theta_of(fit), fit$posterior)
  latent <- take_rows(latent, fitted_index(fit, all_rows)[index])
  rows <- take_rows(all_rows, index)
  mean <- family$mean(latent)
  if (is.null(family$likelihood)) {
    sd <- sqrt(family$variance(latent, rows$weights %||% 1))
    return(list(.fitted = mean, .resid = (rows$y - mean) / sd))
  }
  ends <- cdf_range(family, rows, latent)
  share <- private_uniform(length(index), stream = 13)
  p <- ends$lower + share * (ends$upper - ends$lower)
  list(
    .fitted = if (family$categorical) apply(mean, 1, max) else mean,
    .resid = stats::qnorm(within_unit(p))
  )
}

draw_diagnostic <- function(panel, style, content) {
  x <- limit_axis(panel$x, style, "x")
  draw_frame(x, limit_axis(panel$y, style, "y"), style, content)
}

draw_residuals <- function(panel, style) {
  values <- panel$values[is.finite(panel$values$.resid), ]
  draw_diagnostic(panel, style, {
    draw_points(values$.fitted, values$.resid, point_style(nrow(values), style))
    graphics::abline(h = 0, lty = 3)
    if (nrow(values) > 9) {
      # Robust iterations would hide the skew that this plot is to show.
      trend <- stats::lowess(values$.fitted, values$.resid, iter = 0)
      draw_line(trend$x, trend$y, line_style(style))
    }
  })
  NULL
}

draw_qq <- function(panel, style) {
  values <- panel$values
  line <- line_style(style)
  draw_diagnostic(panel, style, {
    graphics::abline(0, 1, col = line$col, lwd = line$lwd, lty = line$lty)
    dots <- point_style(min(nrow(values), 500), style)
    draw_points(values$.quantile, values$.resid, dots)
  })
  NULL
}

path_panel <- function(fit) {
  table <- sgp_path(fit)[1:6]
  if (nrow(table) == 0) {
    abort("The fit has no steps to draw. Fit it with `maxit` above zero.")
  }
  # Objectives for different numbers of rows compare only per row.
  sampled <- table$rows < max(table$rows)
  height <- table$objective / if (any(sampled)) table$rows else 1
  list(
    kind = "path", values = table, height = height, sampled = sampled,
    x = plain_axis("Step", c(table$step, 1)),
    y = plain_axis(paste0("Objective", if (any(sampled)) " per row"), height)
  )
}

draw_path <- function(panel, style) {
  table <- panel$values
  line <- line_style(style)
  selecting <- table$stage == "select"
  colours <- ifelse(selecting, plot_colours$knots, line$col)
  symbols <- style[["pch"]] %||% ifelse(selecting, 24, 21)
  draw_diagnostic(panel, style, {
    for (run in split(seq_len(nrow(table)), sample_runs(table))) {
      draw_line(table$step[run], panel$height[run], line)
    }
    graphics::points(table$step, panel$height,
      pch = symbols, col = colours, cex = style[["cex"]] %||% 0.8,
      bg = ifelse(panel$sampled, "white", colours)
    )
  })
  text <- paste0(
    ifelse(selecting, "Selecting knots", "Optimising"),
    ifelse(panel$sampled, " (sample)", "")
  )
  entries <- lapply(which(!duplicated(text)), function(i) {
    legend_entry(text[i], colours[i], rep_len(symbols, i)[i],
      fill = if (panel$sampled[i]) "white" else colours[i]
    )
  })
  if (length(entries) > 1) do.call(rbind, entries)
}

# The line breaks where the rows change, since that jump is not progress.
sample_runs <- function(table) cumsum(c(0, diff(table$rows) != 0))
