# Maps of coordinates, whose `chart` is as in plot-places.R: north is up, and
# distances are true.

# The usual names of plain coordinates.
coordinate_names <- list(
  globe = c("^(decimal)?(lon|long|lng|longitude)$", "^(decimal)?lat(itude)?$"),
  plane = c("^(x|east|easting)$", "^(y|north|northing)$")
)

# No chart is drawn longer than this for its breadth.
longest_chart <- 5

# The chart that these two axes make, or NULL. Names alone are believed only if
# the values suit them.
chart_of <- function(scene, axes) {
  for (chart in place_charts(scene)) {
    if (setequal(chart$axes, names(axes))) {
      return(chart)
    }
  }
  for (kind in names(coordinate_names)) {
    own <- vapply(coordinate_names[[kind]], function(pattern) {
      grep(pattern, names(axes), ignore.case = TRUE, value = TRUE)[1]
    }, "", USE.NAMES = FALSE)
    if (!anyNA(own) && suits_chart(scene, axes[own], kind == "globe")) {
      return(list(axes = own, globe = kind == "globe"))
    }
  }
}

suits_chart <- function(scene, axes, globe) {
  ends <- vapply(axes, function(axis) {
    open_range(axis_positions(axis, scene$columns))
  }, numeric(2))
  if (globe) {
    return(all(abs(t(ends)) <= c(360, 90)))
  }
  abs(diff(log(ends[2, ] - ends[1, ]))) < log(longest_chart)
}

# The axes with north up, if they are coordinates.
north_up <- function(scene, axes) {
  if (is_mappable(axes)) axes[chart_of(scene, axes)$axes %||% 1:2] else axes
}

# Sets of axes, with each place's coordinates as a set of their own.
places_apart <- function(scene, sets) {
  charts <- place_charts(scene)
  do.call(c, lapply(sets, function(axes) {
    own <- Filter(function(chart) all(chart$axes %in% names(axes)), charts)
    own <- lapply(own, `[[`, "axes")
    rest <- axes[setdiff(names(axes), unlist(own))]
    c(lapply(own, function(names) axes[names]), list(north_up(scene, rest)))
  }))
}

# A map's two placed `axes`. If they are coordinates, also their `chart` and the
# `shape`, height over width, at which distances are true at its middle.
map_frame <- function(scene, axes, style) {
  chart <- if (is.null(style[["log"]])) chart_of(scene, axes)
  if (isTRUE(chart$globe) && !is.null(chart$place)) {
    east <- chart$axes[1]
    side <- c("xlim", "ylim")[match(east, names(axes))]
    axes[[east]]$west <- western_edge(scene, axes[[east]], style[[side]])
  }
  axes <- Map(function(axis, side) {
    place_axis(scene, axis, style, side, margin = 0.02)
  }, axes, c("x", "y"))
  if (is.null(chart)) {
    return(list(axes = axes))
  }
  if (!is.null(style[["asp"]])) {
    return(list(axes = on_globe(axes, chart), chart = chart))
  }
  lengths <- chart_lengths(axes, chart)
  short <- which.min(lengths)
  wanted <- max(lengths) / longest_chart / lengths[short]
  if (wanted > 1 && is.null(style[[c("xlim", "ylim")[short]]])) {
    limits <- axes[[short]]$limits
    axes[[short]]$limits <- mean(limits) + wanted * (limits - mean(limits))
  }
  axes <- on_globe(axes, chart)
  lengths <- chart_lengths(axes, chart)
  list(axes = axes, chart = chart, shape = lengths[[2]] / lengths[[1]])
}

chart_lengths <- function(axes, chart) {
  lengths <- vapply(axes, function(axis) abs(diff(axis$limits)), 0)
  if (chart$globe) {
    middle <- mean(axes[[chart$axes[2]]]$limits)
    east <- chart$axes[1]
    lengths[east] <- lengths[east] * max(cospi(middle / 180), 0.01)
  }
  lengths
}

on_globe <- function(axes, chart) {
  for (j in seq_len(2 * chart$globe)) {
    most <- c(360, 90)[j]
    name <- chart$axes[j]
    axes[[name]]$limits <- pmin(pmax(axes[[name]]$limits, -most), most)
    if (diff(axes[[name]]$limits) == 0) {
      abort("The limits of `", name, "` must be within ", most, " degrees.")
    }
  }
  axes
}

# Longitudes are drawn in the 360 degrees east of this: about the user's
# `limits`, or so that data on both sides of the date line stay together.
western_edge <- function(scene, axis, limits) {
  if (!is.null(limits)) {
    return(mean(read_limits(limits, "xlim")) - 180)
  }
  lon <- axis_positions(axis, scene$columns)
  edges <- c(mean(range(lon, finite = TRUE)) - 180 - degree_slack, 0, -180)
  spans <- vapply(edges, function(west) {
    diff(range((lon - west) %% 360, finite = TRUE))
  }, 0)
  edges[which.min(spans + c(0, 90, 90))]
}

# Widens the margins until the plot region has this shape.
shape_region <- function(shape) {
  size <- graphics::par("pin")
  spare <- pmax(size - c(size[2] / shape, size[1] * shape), 0) / 2
  graphics::par(mai = graphics::par("mai") + spare[c(2, 1, 2, 1)])
}

# Rows and columns in which `n` maps of this shape are largest.
chart_page <- function(n, shape) {
  rows <- seq_len(n)
  columns <- ceiling(n / rows)
  size <- graphics::par("din")
  line <- graphics::par("cin")[2]
  best <- which.max(
    pmin(size[1] / columns - 9 * line, (size[2] / rows - 5.4 * line) / shape)
  )
  c(rows[best], columns[best])
}
