# The fit along one input, with the others held.

slice_panels <- function(scene, axes, style, level, size = NULL) {
  # More knots, or rows of an exact fit, allow a curve with more turns.
  size <- size %||% min(2001, max(401, 4 * nrow(scene$fit$knots)))
  size <- min(size, max(51, 2e4 %/% max(1, length(scene[["by"]]$positions))))
  panels <- lapply(axes, function(axis) {
    axis <- place_axis(scene, axis, style, "x")
    at <- curve_positions(scene, axis, size)
    grid <- slice_grid(scene, axis, at)
    list(
      kind = "slice", x = axis, at = at, grid = grid, level = level,
      values = grid_predictions(scene, grid, level),
      curves = curve_labels(scene), held = held_values(scene, axis$label),
      points = slice_points(scene, axis),
      knots = knot_positions(scene, axis, theta_of(scene$fit)$knots)
    )
  })
  y <- limit_axis(response_axis(scene$fit, panels, style), style, "y")
  panels <- lapply(panels, c, list(y = y))
  split <- is_categorical(scene$fit) && !is.null(scene[["by"]])
  if (split) do.call(c, lapply(panels, class_panels)) else panels
}

# The curves are those of `by`, so each class has a panel.
class_panels <- function(panel) {
  lapply(split(panel$values, panel$values$.class), function(values) {
    panel$values <- values
    panel$y$label <- paste0("P(", values$.class[1], ")")
    panel
  })
}

# The positions `at`, once for each value of `by`.
slice_grid <- function(scene, axis, at) {
  by <- scene[["by"]]
  if (is.null(by)) {
    return(scene_grid(scene, list(axis), list(at)))
  }
  scene_grid(scene, list(axis, by$axis), expand.grid(at, by$positions))
}

# NULL if there is only the one curve.
curve_labels <- function(scene) {
  by <- scene[["by"]]
  if (!is.null(by)) {
    value_text(by$axis, axis_values(by$axis, by$positions))
  } else if (is_categorical(scene$fit)) {
    levels(scene$fit$design$classes)
  }
}

# The data as if their other variables had been typical: partial residuals. Each
# goes with the nearest `curve`, if there are several.
slice_points <- function(scene, axis) {
  rows <- scene$rows
  if (is.null(rows) || is_categorical(scene$fit) && !is.null(scene[["by"]])) {
    return(NULL)
  }
  fit <- scene$fit
  x <- axis_positions(axis, rows$columns)
  y <- rows$y
  curve <- nearest_curve(scene)
  change <- 0
  shift <- family_of(fit$family)$shift
  if (length(scene$axes) > 1 && !is.null(shift)) {
    link <- function(grid) {
      read <- read_grid(fit$design, grid)
      latent_at(fit, read$frame, variance = FALSE)$mean[read$index]
    }
    grid <- scene_grid(scene, list(axis), list(x))
    if (!is.null(curve)) {
      by <- scene$by
      held <- axis_values(by$axis, by$positions[curve])
      grid <- with_input(grid, by$axis, held)
    }
    change <- link(grid) - link(new_frame(rows$columns, length(y)))
    y <- shift(y, change)
  }
  if (is_categorical(fit)) {
    # A row of points for each class, above the probabilities.
    curve <- y + 1
    y <- 1.02 + 0.12 * curve / length(fit$design$classes)
  }
  if (is_discrete(axis)) {
    x <- x + 0.4 * (private_uniform(length(x), stream = 8) - 0.5)
  }
  y[is.na(curve)] <- NA
  adjusted <- any(change != 0, rows[["adjusted"]], na.rm = TRUE)
  list(x = x, y = y, curve = curve, adjusted = adjusted, open = rows$open)
}

# NA for a row whose level of `by` is not drawn.
nearest_curve <- function(scene) {
  by <- scene[["by"]]
  if (is.null(by)) {
    return(NULL)
  }
  own <- axis_positions(by$axis, scene$rows$columns)
  if (is_discrete(by$axis)) {
    return(match(own, by$positions))
  }
  max.col(-abs(outer(own, by$positions, "-")), "first")
}

response_title <- function(fit) {
  design <- fit$design
  if (is.null(design$classes)) {
    design$response
  } else if (is.numeric(design$classes) || is_categorical(fit)) {
    "Probability"
  } else {
    paste0("P(", design$response, " = ", design$classes[2], ")")
  }
}

# One scale for all slices, so that their effects can be compared.
response_axis <- function(fit, panels, style) {
  gather <- function(part, names) {
    unlist(lapply(panels, function(panel) .subset(panel[[part]], names)),
      use.names = FALSE
    )
  }
  core <- c(gather("points", "y"), gather("values", ".fitted"))
  bands <- gather("values", c(
    ".lower", ".upper",
    if (is.null(panels[[1]]$curves)) c(".pred_lower", ".pred_upper")
  ))
  # Far from the data a band for counts can dwarf everything else.
  if (fit$family$link == "log") {
    bands <- pmin(bands, 2 * max(core, 1, na.rm = TRUE))
  }
  values <- c(core, bands)
  if (grepl("y", style[["log"]] %||% "", fixed = TRUE)) {
    values <- values[values > 0]
  }
  plain_axis(response_title(fit), values)
}
