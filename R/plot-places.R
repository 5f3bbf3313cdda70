# Places on axes. A `chart` has the labels of its two `axes`, east then north;
# whether it is of the `globe`; and the `place` that they make, if any.

# One for each place among the kernel's inputs whose coordinates are axes.
place_charts <- function(scene) {
  design <- scene$fit$design
  labels <- unique(attr(design$inputs, "places"))
  Filter(length, lapply(labels[!is.na(labels)], function(label) {
    variable <- design$variables[[label]]
    axes <- names(Filter(function(axis) axis$column == label, scene$axes))
    if (!length(axes) && is_sphere_call(variable$expr)) {
      given <- as.list(match.call(sgp_sphere, variable$expr))
      axes <- names(labelled(given[c("lon", "lat")]))
    }
    if (all(axes %in% names(scene$axes)) && length(axes) == 2) {
      list(axes = axes, globe = variable$form$system$globe, place = label)
    }
  }))
}

is_sphere_call <- function(expr) {
  is.call(expr) &&
    deparse1(expr[[1]]) %in% c("sgp_sphere", "sparsegp::sgp_sphere")
}

east_of <- function(west, x) {
  if (is.null(west)) x else x - 360 * floor((x - west) / 360)
}

# Where the knots' places lie along a place's axis, or NULL for any other.
place_positions <- function(scene, axis, knots) {
  design <- scene$fit$design
  for (chart in place_charts(scene)) {
    if (axis$label %in% chart$axes) {
      place <- from_space(
        knots[, names(design$inputs) == chart$place, drop = FALSE],
        design$variables[[chart$place]]$form$system
      )
      return(east_of(axis[["west"]], place[, match(axis$label, chart$axes)]))
    }
  }
}
