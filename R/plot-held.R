# The variables off the axes: `at` and `by`, and the note that states them.

# Adds the labels that the user has `chosen` values for, and perhaps `by`: its
# `axis`, and the `positions` along it.
held_scene <- function(fit, view) {
  scene <- new_scene(fit)
  at <- check_at(view$at, names(scene$axes))
  by <- view$by
  for (name in setdiff(names(at), by)) {
    axis <- scene$axes[[name]]
    if (length(at[[name]]) != 1) {
      abort(
        "`at` must have one value for `", name, "`. For a curve at each of ",
        "several, add `by = \"", name, "\"`."
      )
    }
    value <- axis_values(axis, given_positions(axis, at[[name]]))
    scene$typical <- with_input(scene$typical, axis, value)
  }
  if (!is.null(by)) {
    axis <- by_axis(scene, by)
    positions <- by_positions(scene, axis, at[[by]])
    scene$by <- list(axis = axis, positions = positions)
  }
  scene$chosen <- c(names(at), by)
  scene
}

check_at <- function(at, known) {
  at <- as.list(at)
  if (sum(nzchar(names(at))) != length(at)) {
    abort("`at` must be a named list, such as list(", known[1], " = 1).")
  }
  for (name in setdiff(names(at), known)) {
    abort("`at` has `", name, "`, which is no input.", suggestion(name, known))
  }
  at
}

given_positions <- function(axis, values) {
  if (is_discrete(axis)) {
    positions <- match(as.character(values), as.character(axis$levels))
    wanted <- enumerate(axis$levels, "or", "\"")
  } else {
    form <- replace(axis$form, c("width", "system"), list(1, NULL))
    positions <- as.double(conform(values, form, axis$label, "`at`"))
    wanted <- "finite"
  }
  if (length(positions) == 0 || !all(is.finite(positions))) {
    abort("In `at`, `", axis$label, "` must be ", wanted, ".")
  }
  positions
}

by_axis <- function(scene, by) {
  known <- names(scene$axes)
  if (!is.character(by) || length(by) != 1 || !by %in% known) {
    abort("`by` must name one of ", enumerate(known, "or"), ".")
  }
  scene$axes[[by]]
}

by_positions <- function(scene, axis, given) {
  if (!is.null(given)) {
    return(unique(given_positions(axis, given)))
  }
  if (is_discrete(axis)) {
    return(seq_along(axis$levels))
  }
  own <- axis_positions(axis, scene$columns)
  unique(stats::quantile(own, c(0.1, 0.5, 0.9), TRUE, FALSE, type = 1))
}

# "name = value" for each of the `values`.
value_text <- function(axis, values) {
  shown <- vapply(seq_along(values), function(i) {
    if (is.numeric(values)) format(values[i], digits = 3) else format(values[i])
  }, "")
  paste(axis$label, "=", shown)
}

held_values <- function(scene, drawn) {
  held <- setdiff(names(scene$axes), c(drawn, scene[["by"]]$axis$label))
  vapply(scene$axes[held], function(axis) {
    value_text(axis, input_values(axis, scene$typical))
  }, "", USE.NAMES = FALSE)
}

# At most three lines, which break between values.
held_lines <- function(held, style) {
  if (length(held) == 0 || isFALSE(style$ann)) {
    return(character())
  }
  ends <- cumsum(nchar(held) + 2)
  count <- min(3, ceiling(max(ends) / 100))
  parts <- split(held, ceiling(count * ends / max(ends)))
  lines <- unname(vapply(parts, toString, ""))
  replace(lines, 1, paste("Held at", lines[1]))
}

# Under the page or the panel's title if there is room, or else inside its top.
draw_held <- function(lines, style, outer = FALSE) {
  if (length(lines) == 0) {
    return(invisible())
  }
  across <- graphics::grconvertX(0:1, if (outer) "nic" else "npc", "inches")
  width <- max(graphics::strwidth(lines, "inches"))
  size <- min(if (outer) 0.9 else 0.8, 0.98 * diff(across) / width)
  steps <- 0.9 * (seq_along(lines) - 1)
  first <- graphics::par("mgp")[1] + 1.05 + length(style$sub[1])
  first <- if (outer) 0.1 else first
  fits <- outer || first + max(steps) + 0.9 <= graphics::par("mar")[1]
  graphics::mtext(lines,
    side = if (fits) 1 else 3, line = if (fits) first + steps else -1 - steps,
    outer = outer, cex = size * graphics::par("cex"), col = plot_colours$data,
    las = 0
  )
}
