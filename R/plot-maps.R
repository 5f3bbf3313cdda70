# The fit over two inputs, in colour.

# Unless the grid has a `size`, a chart has finer cells, which are square.
map_panel <- function(scene, axes, style, size = NULL) {
  frame <- map_frame(scene, axes, style)
  fit <- scene$fit
  x <- frame$axes[[1]]
  y <- frame$axes[[2]]
  sizes <- c(size, size) %||% if (is.null(frame$shape)) {
    c(120, 120)
  } else {
    pmin(pmax(round(200 * frame$shape^c(-0.5, 0.5)), 40), 1000)
  }
  at <- list(x = even_positions(x, sizes[1]), y = even_positions(y, sizes[2]))
  grid <- scene_grid(scene, list(x, y), expand.grid(at))
  panel <- list(
    kind = "map", x = x, y = y, at = at, grid = grid, chart = frame$chart,
    shape = frame$shape,
    values = grid_predictions(scene, grid), title = response_title(fit),
    probability = !is.null(fit$design$classes),
    held = held_values(scene, names(axes))
  )
  if (!is.null(scene$rows)) {
    rows <- take_rows(scene$rows$columns, thinned(length(scene$rows$y), 1000))
    panel$points <- lapply(list(x = x, y = y), axis_positions, rows)
    panel$fade <- map_fade(scene, panel)
  }
  panel$knots <- map_knots(scene, panel, theta_of(fit)$knots)
  initial <- with_codes(fit$initial_knots, fit$design$inputs)
  if (!identical(initial, fit$knots)) {
    panel$start <- map_knots(scene, panel, initial)
  }
  panel
}

# One for each of several classes.
mean_maps <- function(scene, panel) {
  panel$shows <- "mean"
  if (!is_categorical(scene$fit)) {
    return(list(mean = panel))
  }
  parts <- split(panel$values, panel$values$.class)
  maps <- lapply(names(parts), function(class) {
    panel$values <- parts[[class]]
    panel$title <- paste0("P(", class, ")")
    panel
  })
  stats::setNames(maps, paste0("mean.", names(parts)))
}

map_knots <- function(scene, panel, knots) {
  at <- lapply(panel[c("x", "y")], knot_positions, scene = scene, knots = knots)
  if (!all(is.na(at$x + at$y))) at
}

# Both run from dark to light or back, so they survive printing in grey.
map_colours <- function(shows, n) {
  if (shows == "mean") {
    grDevices::hcl.colors(n, "viridis")
  } else {
    grDevices::hcl.colors(n, "YlOrBr", rev = TRUE)
  }
}

map_heights <- function(panel) {
  z <- if (panel$shows == "mean") {
    panel$values$.fitted
  } else {
    sqrt(rowMeans(matrix(panel$values$.se.fit^2, nrow(panel$grid))))
  }
  matrix(z, length(panel$at$x))
}

draw_map <- function(panel, style) {
  mean <- panel$shows == "mean"
  z <- map_heights(panel)
  title <- if (mean) panel$title else "Latent standard deviation"
  key <- limit_axis(plain_axis(title, c(z, if (!mean) 0)), style, "z")
  key$limits <- sort(key$limits)
  colours <- style[["col"]] %||% map_colours(panel$shows, 100)
  if (length(colours) < 2) {
    abort("For a map, `col` must be two or more colours, from low to high.")
  }
  dots <- point_style(length(panel$points$x), style)
  dots[c("col", "cex")] <- list("black", style[["cex"]] %||% (0.6 * dots$cex))
  if (mean && !is.null(panel$chart)) {
    # They would be taken for the sites of the data.
    panel[c("knots", "start")] <- NULL
  }
  graphics::par(mar = pmax(graphics::par("mar"), c(0, 0, 0, 5.2)))
  if (!is.null(panel$shape)) {
    shape_region(panel$shape)
  }
  draw_frame(panel$x, panel$y, style, xaxs = "i", yaxs = "i", {
    draw_surface(panel, z, key$limits, colours, if (mean) panel$fade)
    if (!mean) {
      draw_points(panel$points$x, panel$points$y, dots)
    }
    draw_map_knots(panel)
  })
  draw_key(key, colours, style)
  map_legend(panel, if (!mean) dots)
}

# White with a black edge shows on any colour.
draw_map_knots <- function(panel) {
  size <- if (length(panel$knots$x) > 50) 0.7 else 1
  mark <- function(at, ...) graphics::points(at$x, at$y, ...)
  mark(panel$start, pch = 4, cex = 0.7 * size, col = "white", lwd = 2.5)
  mark(panel$start, pch = 4, cex = 0.7 * size, col = "black")
  mark(panel$knots, pch = 21, cex = size, col = "black", bg = "white")
}

map_legend <- function(panel, dots) {
  rbind(
    if (!is.null(dots) && !is.null(panel$points)) {
      legend_entry("Data", dots$col, dots$pch, 0.5)
    },
    if (!is.null(panel$start)) legend_entry("Starting knots", "black", 4),
    if (!is.null(panel$knots)) {
      legend_entry("Knots", "black", 21, 1.2, fill = "white")
    }
  )
}

# In the right margin, so that the map needs no layout of its own.
draw_key <- function(key, colours, style) {
  edge <- graphics::grconvertX(1, "npc", "inches")
  line <- graphics::par("mai")[4] / graphics::par("mar")[4]
  x <- graphics::grconvertX(edge + c(0.5, 1.3, 1.5) * line, "inches")
  y <- graphics::grconvertY(seq(0, 1, length.out = length(colours) + 1), "npc")
  top <- y[length(y)]
  # Each strip runs to the top, which leaves no seams between them.
  graphics::rect(x[1], y[-length(y)], x[2], top,
    col = colours, border = NA, xpd = NA
  )
  graphics::rect(x[1], y[1], x[2], top, xpd = NA)
  ticks <- pretty(key$limits)
  ticks <- ticks[ticks >= key$limits[1] & ticks <= key$limits[2]]
  at <- graphics::grconvertY((ticks - key$limits[1]) / diff(key$limits), "npc")
  graphics::segments(x[2], at, x[3], at, xpd = NA)
  labels <- format(ticks, trim = TRUE)
  cex <- 0.85 * (style$cex.axis %||% 1)
  width <- max(graphics::strwidth(labels, "inches", cex)) / line
  room <- min(width, 2.1)
  write <- function(text, cex, ...) {
    graphics::mtext(text, 4,
      cex = cex * graphics::par("cex"),
      family = style$family %||% graphics::par("family"), ...
    )
  }
  write(labels, cex * room / width, at = at, line = 1.7, las = 1)
  if (!isFALSE(style$ann)) {
    write(key$label, style$cex.lab %||% 1, line = 1.8 + room, las = 0)
  }
}

# Stretches the coordinates with the plot region, so that later additions still
# land where they should on the map.
restore_margins <- function(margins) {
  usr <- matrix(graphics::par("usr"), 2)
  before <- matrix(graphics::par("plt"), 2)
  graphics::par(mar = margins)
  rates <- rep(diff(usr) / diff(before), each = 2)
  graphics::par(usr = c(usr + rates * (graphics::par("plt") - before)))
}
