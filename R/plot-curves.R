# Draws a slice: its bands, data, curves and knots.

draw_slice <- function(panel, style) {
  dots <- point_style(length(panel$points$y), style)
  line <- line_style(style)
  several <- !is.null(panel$curves)
  named <- if (several) named_curves(panel)
  colours <- rep(plot_colours$crowd, length(panel$curves))
  colours[named] <- curve_colours(length(named), style)
  draw_frame(panel$x, panel$y, style, {
    if (several) {
      draw_curves(panel, dots, line, colours, named)
    } else {
      draw_curve(panel, dots, line)
    }
    draw_slice_knots(panel$knots, several)
  })
  rbind(
    if (several) {
      others <- length(colours) - length(named)
      legend_entry(
        c(panel$curves[named], if (others) paste(format_count(others), "more")),
        c(colours[named], if (others) plot_colours$crowd)
      )
    } else {
      curve_legend(panel, dots, line)
    },
    if (any(is.infinite(panel$points$open))) {
      legend_entry("Censored", dots$col, open_symbols(panel, NA)[
        is.infinite(panel$points$open)
      ], 0.8)
    },
    if (!all(is.na(panel$knots))) {
      legend_entry("Knots", knot_colour(several), 17)
    }
  )
}

# With more curves than this, bands and names would hide one another.
most_curves <- 8

# Those that get a colour and a name: of many, a few from lowest to highest.
named_curves <- function(panel) {
  count <- length(panel$curves)
  if (count <= most_curves) {
    return(seq_len(count))
  }
  heights <- colMeans(matrix(panel$values$.fitted, ncol = count), na.rm = TRUE)
  order(heights)[round(seq(1, count, length.out = 5))]
}

# A censored value is a triangle that points to where the truth lies.
open_symbols <- function(panel, pch) {
  open <- panel$points$open
  if (is.null(open) || is.character(pch)) {
    return(pch)
  }
  ifelse(is.finite(open), pch, ifelse(open > 0, 2, 6))
}

curve_legend <- function(panel, dots, line) {
  percent <- paste0(format(100 * panel$level), "% ")
  band <- function(name) {
    legend_entry(paste0(percent, name), plot_colours[[name]], 15, 2)
  }
  rbind(
    if (!is.null(panel$points)) {
      text <- if (panel$points$adjusted) "Adjusted data" else "Data"
      legend_entry(text, dots$col, dots$pch, 0.8)
    },
    legend_entry("Mean", line$col),
    band("confidence"),
    if (!is.null(panel$values$.pred_lower)) band("prediction")
  )
}

draw_curve <- function(panel, dots, line) {
  values <- panel$values
  if (!is.null(values$.pred_lower)) {
    ends <- values[c(".pred_lower", ".pred_upper")]
    draw_band(panel, ends, plot_colours$prediction)
  }
  # Over the points, since a crowd of them would hide a narrow band.
  dots$pch <- open_symbols(panel, dots$pch)
  draw_points(panel$points$x, panel$points$y, dots)
  draw_confidence(panel, values, plot_colours$band, 0.5)
  draw_mean(panel, values, line)
}

draw_curves <- function(panel, dots, line, colours, named) {
  curves <- split(panel$values, gl(length(colours), length(panel$at)))
  dots$col <- colours[panel$points$curve]
  dots$pch <- open_symbols(panel, dots$pch)
  dots$cex <- 0.8 * dots$cex
  draw_points(panel$points$x, panel$points$y, dots)
  for (k in setdiff(seq_along(curves), named)) {
    draw_mean(panel, curves[[k]], list(col = colours[k], lwd = 0.5, lty = 1))
  }
  for (k in named) {
    draw_confidence(panel, curves[[k]], colours[k], 0.2)
  }
  for (k in named) {
    draw_mean(panel, curves[[k]], replace(line, "col", colours[k]))
  }
}

# Only outlined where the device could not show the points through it.
draw_confidence <- function(panel, values, colour, alpha) {
  fill <- translucent(colour, alpha)
  border <- if (is.na(fill)) colour else NA
  draw_band(panel, values[c(".lower", ".upper")], fill, border)
}

draw_band <- function(panel, ends, fill, border = NA) {
  outline <- band_outline(
    step_outline(panel, ends[[1]]), step_outline(panel, ends[[2]])
  )
  graphics::polygon(outline$x, within_sight(outline$y),
    col = fill, border = border
  )
}

draw_mean <- function(panel, values, line) {
  mean <- step_outline(panel, values$.fitted)
  draw_line(mean$x, within_sight(mean$y), line)
}

# Among several curves, a colour would seem to belong to one of them.
knot_colour <- function(several) {
  if (several) plot_colours$data else plot_colours$knots
}

draw_slice_knots <- function(knots, several) {
  floor <- graphics::grconvertY(0, "npc", "inches") + graphics::par("csi") / 4
  floor <- graphics::grconvertY(floor, "inches")
  graphics::points(knots, rep(floor, length(knots)),
    pch = 17, cex = 0.8, col = knot_colour(several)
  )
}

# A curve's vertices. A discrete axis has a short bar at each level.
step_outline <- function(panel, y) {
  if (!is_discrete(panel$x)) {
    return(list(x = panel$at, y = y))
  }
  list(
    x = c(rbind(panel$at - 0.3, panel$at + 0.3, NA)), y = c(rbind(y, y, NA))
  )
}

# A polygon for each stretch between gaps, with NA after each.
band_outline <- function(lower, upper) {
  gap <- is.na(lower$y) | is.na(upper$y)
  runs <- split(which(!gap), cumsum(gap)[!gap])
  trace <- function(part) {
    unlist(lapply(runs, function(i) {
      c(lower[[part]][i], rev(upper[[part]][i]), NA)
    }), use.names = FALSE)
  }
  list(x = trace("x"), y = trace("y"))
}

# Devices drop vertices that are infinite, or zero on a log axis.
within_sight <- function(y) {
  ends <- range(graphics::grconvertY(c(-10, 11), "npc"))
  pmin(pmax(y, ends[1]), ends[2])
}
