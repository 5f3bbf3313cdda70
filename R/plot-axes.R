# An axis has a `label` and a `form`, and once placed its `limits`. That of a
# variable also has its `column` in the scene, the `part` of a matrix column,
# its `levels` if it is discrete, and whether the `kernel` reads it. Positions
# along an axis are plain numbers.

plain_axis <- function(label, values) {
  values <- values[is.finite(values)]
  list(
    label = label, form = list(kind = "number"),
    limits = open_range(if (length(values)) values else 0, 1e-7)
  )
}

# A range with some width, even if the values differ only by rounding.
open_range <- function(x, tolerance = 1e-12) {
  ends <- range(x, finite = TRUE)
  size <- max(abs(ends))
  if (diff(ends) > tolerance * size) {
    return(ends)
  }
  ends + c(-1, 1) * if (size > 0) size / 10 else 1
}

scene_axes <- function(design, columns) {
  read <- columns_read(design, unique(unlist(design$terms)))
  lapply(split_columns(columns), function(input) {
    x <- columns[[input$column]]
    c(input, list(
      form = form_of(x, input$column), kernel = input$column %in% read,
      levels = axis_levels(design, x, input$column)
    ))
  })
}

axis_levels <- function(design, x, column) {
  if (is_only_group(design, column)) {
    return(sort(unique(x)))
  }
  fitted <- design$variables[[column]]$form$levels
  if (is.factor(x) && !is.null(fitted)) {
    return(factor(fitted, levels(x), ordered = is.ordered(x)))
  }
  # Numbers are discrete too if they are the levels of a factor(x).
  counts <- vapply(design$variables, function(variable) {
    length(variable$form$levels) * (column %in% variable$needs)
  }, 0)
  if (kind_of(x) == "factor" || (any(counts > 0) && !is.matrix(x))) {
    levels <- sort(unique(x))
    if (kind_of(x) == "factor" || length(levels) <= max(counts)) levels
  }
}

choose_axes <- function(scene, inputs) {
  if (is.null(inputs)) {
    axes <- Filter(function(axis) axis$kernel, scene$axes)
    axes <- if (length(axes)) axes else scene$axes
    free <- setdiff(names(axes), scene$chosen)
    if (length(free) == 0) {
      abort("`by` and `at` leave no input to draw. Name one as `inputs`.")
    }
    return(axes[free])
  }
  known <- names(scene$axes)
  if (!is.character(inputs) || length(inputs) == 0 || anyNA(inputs)) {
    abort("`inputs` must name some of ", enumerate(known), ".")
  }
  for (name in setdiff(inputs, known)) {
    abort(
      "`inputs` has `", name, "`, which cannot go on an axis.",
      suggestion(name, known)
    )
  }
  if (isTRUE(scene[["by"]]$axis$label %in% inputs)) {
    abort("`by` cannot be one of the `inputs`. Leave it out of one of them.")
  }
  scene$axes[unique(inputs)]
}

is_discrete <- function(axis) !is.null(axis$levels)

is_mappable <- function(axes) {
  length(axes) == 2 && !any(vapply(axes, is_discrete, NA))
}

axis_title <- function(axis) {
  if (isTRUE(axis$form$system$globe)) {
    return(c("Longitude", "Latitude")[axis$part])
  }
  units <- axis$form$units
  paste0(axis$label, if (!is.null(units)) paste0(" (", units, ")"))
}

axis_positions <- function(axis, columns) {
  x <- input_values(axis, columns)
  if (is_discrete(axis)) {
    return(match(x, axis$levels))
  }
  east_of(axis[["west"]], as.double(x))
}

axis_values <- function(axis, positions) {
  if (is_discrete(axis)) {
    return(axis$levels[positions])
  }
  as_form(positions, axis$form)
}

# Sets the limits along `side`, "x" or "y": the user's, or else the data's,
# widened by the share `margin` and for knots that lie a little outside.
place_axis <- function(scene, axis, style, side, margin = 0) {
  name <- paste0(side, "lim")
  axis$log <- grepl(side, style[["log"]] %||% "", fixed = TRUE)
  if (is_discrete(axis)) {
    axis$limits <- c(0.5, length(axis$levels) + 0.5)
    return(axis)
  }
  axis$limits <- open_range(axis_positions(axis, scene$columns))
  if (!is.null(style[[name]])) {
    axis$limits <- read_limits(style[[name]], name, axis$form)
  } else if (!axis$log && is_untransformed(scene$fit$design, axis)) {
    knots <- knot_positions(scene, axis, theta_of(scene$fit)$knots)
    reach <- grDevices::extendrange(axis$limits, f = 0.1)
    near <- knots[knots > reach[1] & knots < reach[2]]
    axis$limits <- grDevices::extendrange(c(axis$limits, near), f = margin)
  }
  if (axis$log && min(axis$limits) <= 0) {
    abort("A `log` axis needs positive limits. Give them as `", name, "`.")
  }
  axis
}

read_limits <- function(limits, name, form = list(kind = "number")) {
  kind <- kind_of(plain_value(limits))
  if (kind != "number" && form$kind != "number") {
    limits <- conform(limits, form, name, "this call")
    kind <- "number"
  }
  limits <- if (kind == "number") as.double(limits)
  if (length(limits) != 2 || !all(is.finite(limits)) || diff(limits) == 0) {
    abort("`", name, "` must be two different finite values, such as c(0, 1).")
  }
  limits
}

is_untransformed <- function(design, axis) {
  axis$column %in% names(design$inputs)
}

even_positions <- function(axis, n) {
  ends <- sort(axis$limits)
  if (axis$log) {
    return(exp(seq(log(ends[1]), log(ends[2]), length.out = n)))
  }
  seq(ends[1], ends[2], length.out = n)
}

# A transformed input can change fastest where its data crowd together.
curve_positions <- function(scene, axis, n) {
  if (is_discrete(axis)) {
    return(seq_along(axis$levels))
  }
  even <- even_positions(axis, n)
  if (is.null(scene$rows) || is_untransformed(scene$fit$design, axis)) {
    return(even)
  }
  crowded <- stats::quantile(axis_positions(axis, scene$rows$columns),
    seq(0, 1, length.out = n %/% 2),
    na.rm = TRUE, names = FALSE
  )
  sort(unique(c(even, crowded[crowded > even[1] & crowded < even[n]])))
}

# Where knots lie along an axis: NA for those that have no place on it.
knot_positions <- function(scene, axis, knots) {
  design <- scene$fit$design
  if (is.null(knots) || is_discrete(axis)) {
    return(rep(NA_real_, NROW(knots)))
  }
  placed <- place_positions(scene, axis, knots)
  if (!is.null(placed)) {
    return(placed)
  }
  if (is_untransformed(design, axis)) {
    own <- which(names(design$inputs) == axis$column)
    return(knots[, own[axis$part %||% 1]])
  }
  own <- vapply(names(design$inputs), function(term) {
    identical(design$variables[[term]]$needs, axis$column)
  }, NA)
  if (!any(own)) {
    return(rep(NA_real_, nrow(knots)))
  }
  at <- curve_positions(scene, axis, 1000)
  read <- read_grid(design, scene_grid(scene, list(axis), list(at)))
  curve <- encode_inputs(design, read$frame)[, own, drop = FALSE]
  invert_curve(at[!is.na(read$index)], curve, knots[, own, drop = FALSE])
}

# The positions `at` which the rows of `curve` come nearest to each point.
invert_curve <- function(at, curve, points) {
  if (ncol(curve) == 1 && abs(sum(sign(diff(curve)))) == length(at) - 1) {
    return(stats::approx(curve[, 1], at, points[, 1])$y)
  }
  spread <- apply(curve, 2, function(x) diff(open_range(x)))
  curve <- t(curve)
  at[apply(points, 1, function(p) which.min(colSums(((curve - p) / spread)^2)))]
}

# Typical rows, but for the `positions` along each of the `axes`.
scene_grid <- function(scene, axes, positions) {
  n <- length(positions[[1]])
  grid <- take_rows(scene$typical, rep(1, n))
  for (i in seq_along(axes)) {
    grid <- with_input(grid, axes[[i]], axis_values(axes[[i]], positions[[i]]))
  }
  new_frame(grid, n)
}
