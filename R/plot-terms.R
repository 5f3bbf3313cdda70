# The panels of the fitted function: those of a formula's terms, in turn.

# A panel is a list of what to draw: its `kind`, the axes `x` and `y`, and the
# `values` that plot() returns.
fit_panels <- function(scene, kind, inputs, style, level) {
  axes <- choose_axes(scene, inputs)
  if (is.null(inputs) && kind != "slices") {
    # A place has a map, whatever other inputs there are.
    charts <- if (kind != "fit") place_charts(scene)
    whole <- Find(function(chart) all(chart$axes %in% names(axes)), charts)
    axes <- north_up(scene, axes[whole$axes %||% names(axes)])
  }
  mapped <- is_mappable(axes) && is.null(scene[["by"]])
  if (kind == "slices" || (kind == "fit" && !mapped)) {
    return(slice_panels(scene, axes, style, level))
  }
  if (!mapped) {
    abort(
      "A map needs two continuous `inputs`, but has ", enumerate(names(axes)),
      ". Name two, or use `which = \"slices\"`."
    )
  }
  panel <- map_panel(scene, axes, style)
  c(
    if (kind != "sd") mean_maps(scene, panel),
    if (kind != "mean") list(sd = c(panel, shows = "sd"))
  )
}

term_panels <- function(fit, view, kind, style, level) {
  design <- fit$design
  groups <- intersect(view$inputs, names(design[["groups"]]))
  if (kind == "fit" && length(groups) && setequal(groups, view$inputs)) {
    return(effect_panels(fit, groups, level))
  }
  own <- !is.null(design[["added"]]) || length(design$terms) == 0 ||
    !is.null(attr(design$inputs, "places"))
  if (!all(own, kind == "fit", is.null(view$inputs))) {
    return(fit_panels(viewed_scene(fit, view), kind, view$inputs, style, level))
  }
  each_term_panels(fit, view, style, level)
}

each_term_panels <- function(fit, view, style, level) {
  design <- fit$design
  plain <- length(view$by) + length(view$at) == 0
  panels <- c(
    if (length(input_labels(design))) {
      function_panels(viewed_scene(fit, view), style, level)
    },
    if (plain) curve_panels(fit, style, level),
    if (plain && length(bars_of(design))) effect_panels(fit, NULL, level)
  )
  if (length(panels) == 0) {
    abort(
      "The fit has no input to draw. Use `which = \"residuals\"` or \"qq\"."
    )
  }
  panels
}

# The scene of the population, and of those groups that the view names. The
# others' effects are taken off the data, unless those are classes.
viewed_scene <- function(fit, view) {
  named <- c(view$inputs, view$by, names(view$at))
  bars <- bars_of(fit$design)
  kept <- Filter(function(bar) {
    all(vapply(names(bar$by), function(label) {
      any(columns_read(fit$design, label) %in% named)
    }, NA))
  }, bars)
  part <- keep_groups(fit, unlist(lapply(kept, bar_parts)))
  if (length(predictor_labels(part$design)) == 0) {
    abort("The fit has no input to draw. Use `which = \"groups\"` or \"qq\".")
  }
  scene <- held_scene(part, view)
  shift <- family_of(fit$family)$shift
  if (all(length(kept) < length(bars), !is.null(scene$rows), !is.null(shift))) {
    frame <- fit$model[sampled_rows(fit)$index, , drop = FALSE]
    scene$rows$y <- shift(
      scene$rows$y,
      latent_at(part, frame, FALSE)$mean - latent_at(fit, frame, FALSE)$mean
    )
    scene$rows$adjusted <- TRUE
  }
  scene
}

# A map for each place and each term in two continuous inputs, and a slice for
# each other input. Coordinates have a map of the uncertainty too. Where the
# kernel has no input, those of the trend serve.
function_panels <- function(scene, style, level) {
  design <- scene$fit$design
  axes_of <- function(labels) {
    read <- columns_read(design, labels)
    axes <- Filter(function(axis) axis$column %in% read, scene$axes)
    axes[setdiff(names(axes), scene$chosen)]
  }
  terms <- Filter(function(term) is.null(term$group), design[["added"]])
  plain <- if (is.null(design[["added"]])) design$terms else design[["plain"]]
  sets <- Filter(length, lapply(c(
    list(unlist(plain)), lapply(terms, function(x) names(x$inputs))
  ), axes_of))
  if (length(sets) == 0) {
    labels <- setdiff(input_labels(design), group_labels(design))
    sets <- lapply(axes_of(labels), function(axis) scene$axes[axis$label])
  }
  sets <- Filter(length, places_apart(scene, sets))
  mapped <- vapply(sets, is_mappable, NA) & is.null(scene[["by"]])
  sliced <- do.call(c, unname(sets[!mapped]))
  maps <- lapply(unname(sets[mapped]), function(axes) {
    kind <- if (is.null(chart_of(scene, axes))) "mean" else "fit"
    fit_panels(scene, kind, names(axes), style, level)
  })
  c(do.call(c, maps), if (length(sliced)) {
    slice_panels(scene, sliced[!duplicated(names(sliced))], style, level)
  })
}

# As many curves as have colours that stay apart.
shown_levels <- 6

# For each (gp(t) | g), the curves of a few levels.
curve_panels <- function(fit, style, level) {
  bars <- Filter(function(bar) {
    length(bar$curves) > 0 && length(bar$by) == 1 && !is.null(fit[["model"]])
  }, bars_of(fit$design))
  panels <- lapply(bars, function(bar) {
    by <- source_names(bar$group, fit$design, predictor_labels(fit$design))[1]
    values <- sort(unique(fit$model[[by]]))
    shown <- unique(round(seq(1, length(values), length.out = shown_levels)))
    view <- list(by = by, at = stats::setNames(list(values[shown]), by))
    scene <- viewed_scene(fit, view)
    read <- columns_read(fit$design, names(bar$inputs))
    axes <- Filter(function(axis) axis$column %in% read, scene$axes)
    own <- slice_panels(scene, axes, style, level)
    stats::setNames(own, paste(names(own), "|", bar$group))
  })
  do.call(c, panels)
}
