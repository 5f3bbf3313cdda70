# A map's colours and contours, which fade away from the data.

# For each cell, from 0 among the data to 1 far from them.
map_fade <- function(scene, panel) {
  cells <- lapply(c("x", "y"), function(side) {
    at <- panel$at[[side]]
    own <- axis_positions(panel[[side]], scene$columns)
    reach <- grDevices::extendrange(at)
    own[own < reach[1] | own > reach[2]] <- NA
    findInterval(own, (at[-1] + at[-length(at)]) / 2) + 1
  })
  sizes <- lengths(panel$at)
  held <- matrix(0, sizes[1], sizes[2])
  held[stats::na.omit(cbind(cells[[1]], cells[[2]]))] <- 1
  # Few rows leave gaps by chance, and so do the values of a coarse input.
  distinct <- vapply(cells, function(x) length(unique(x)), 0)
  near <- max(
    sqrt(prod(sizes)) * max(0.03, 0.8 / sqrt(1 + sum(held))),
    0.6 * sizes / distinct
  )
  if (isTRUE(panel$chart$globe) && panel$chart$axes[2] == panel$y$label) {
    held <- stretched_east(held, panel$at$y, near)
  }
  # A sum of narrow bumps gives about the distance to the nearest row. That has
  # a crease between two rows, which the same bumps smooth away.
  bumps <- lapply(sizes, function(n) exp(-4 * (outer(1:n, 1:n, "-") / near)^2))
  blur <- function(z) bumps$x %*% z %*% bumps$y
  away <- sqrt(pmax(-log(blur(held)), 0) / 4)
  fade <- blur(pmin(pmax(away - 0.9, 0), 1)) /
    outer(rowSums(bumps$x), rowSums(bumps$y))
  round(fade, 3)
}

# Towards a pole, the same distance spans more longitudes.
stretched_east <- function(held, lat, near) {
  widths <- cospi(mean(lat) / 180) / pmax(cospi(lat / 180), 1e-3)
  reach <- pmax(round(near * (widths - 1)), 0)
  i <- seq_len(nrow(held))
  for (j in which(reach > 0)) {
    before <- c(0, cumsum(held[, j]))
    held[, j] <- before[pmin(i + reach[j], nrow(held)) + 1] >
      before[pmax(i - reach[j], 1)]
  }
  held
}

# Fading mixes colours with white, since not every device has transparency.
draw_surface <- function(panel, z, limits, colours, fade = NULL) {
  n <- length(colours)
  shades <- 32
  white <- rep(seq(0, 0.85, length.out = shades), each = n)
  mixed <- t(grDevices::col2rgb(rep(colours, shades))) / 255
  mixed <- grDevices::rgb(pmin(mixed + white * (1 - mixed), 1))
  index <- pmin(pmax(ceiling(n * (z - limits[1]) / diff(limits)), 1), n)
  raster <- grDevices::dev.capabilities("rasterImage")$rasterImage
  graphics::image(
    panel$at$x, panel$at$y, index + n * round((shades - 1) * (fade %||% 0)),
    col = mixed, breaks = 0:length(mixed) + 0.5, add = TRUE,
    useRaster = identical(raster, "yes") && !panel$x$log && !panel$y$log
  )
  draw_contours(panel, replace(z, fade > 0.7, NA), limits)
}

# More would hide a rough map's colours.
most_contours <- 80

draw_contours <- function(panel, z, limits) {
  if (sum(is.finite(z)) < 2 || diff(range(z, finite = TRUE)) == 0) {
    return(invisible())
  }
  contour <- function(levels, ...) {
    graphics::contour(panel$at$x, panel$at$y, z,
      levels = levels, add = TRUE, labcex = 0.6 * graphics::par("cex"), ...
    )
  }
  levels <- pretty(limits, 5)
  lines <- grDevices::contourLines(panel$at$x, panel$at$y, z, levels = levels)
  if (length(lines) > most_contours) {
    return(invisible())
  }
  if (panel$probability && panel$shows == "mean") {
    contour(0.5, col = "white", lwd = 1.5, drawlabels = FALSE)
    levels <- levels[abs(levels - 0.5) > 1e-8]
  }
  contour(levels, col = "grey20", lwd = 0.5)
}
