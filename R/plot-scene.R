# A scene is what the plots of a fit have in common:
#   columns   the variables that predictions are made from
#   typical   one value of each
#   axes      see plot-axes.R
#   rows      the columns and the response `y` in the rows to draw, if any;
#             `open` is infinite on the side where one is censored
#   weight    the typical weight
#   noisy     whether a prediction band can and should be drawn
# and perhaps `by` and `chosen`, from plot-held.R.

new_scene <- function(fit) {
  design <- fit$design
  scene <- if (is.null(fit[["model"]])) scene_of_knots(fit) else scene_of(fit)
  scene$fit <- fit
  scene$typical <- lapply(scene$columns, typical_value)
  scene$axes <- scene_axes(design, scene$columns)
  known <- vapply(design$log_noise$labels, can_read, NA,
    design = design, newdata = scene$columns
  )
  family <- family_of(fit$family)
  classed <- family$categorical ||
    !is.null(family$choose) && !isTRUE(scene$weight > 1.5)
  scene$noisy <- all(known) && !is.na(scene$weight) && !classed
  scene
}

scene_of <- function(fit) {
  drawn <- sampled_rows(fit)
  columns <- source_columns(fit, noise = TRUE)
  list(
    columns = columns, weight = stats::median(drawn$weights %||% 1),
    rows = list(
      columns = take_rows(columns, drawn$index), y = drawn$y,
      open = if (!is.null(drawn$limits)) rowSums(drawn$limits)
    )
  )
}

scene_of_knots <- function(fit) {
  list(
    columns = knot_columns(fit),
    weight = if (is.null(fit$design$weights)) 1 else NA
  )
}

# Always a value that occurs, since factor(x) would refuse any other.
typical_value <- function(x) {
  if (is.matrix(x)) {
    return(new_place(t(apply(x, 2, typical_value)), system_of(x)))
  }
  x <- unname(x[!is.na(x)])
  if (kind_of(x) == "factor") {
    return(x[which.max(tabulate(match(x, x)))])
  }
  x[order(x)[ceiling(length(x) / 2)]]
}

# The grid with its predictions, and bands if there is a `level`.
grid_predictions <- function(scene, grid, level = NULL) {
  fit <- scene$fit
  noisy <- scene$noisy && !is.null(level)
  read <- read_grid(fit$design, grid, noisy)
  latent <- latent_at(fit, read$frame, noise = noisy)
  if (!is.null(level)) {
    latent <- with_few_groups(latent, fit, read$frame)
  }
  band <- function(interval) {
    interval_ends(fit, latent, "response", interval, level, scene$weight)
  }
  values <- list(
    .fitted = point_prediction(fit, latent, "response"),
    .se.fit = sqrt(latent$variance)
  )
  if (!is.null(level)) {
    values[c(".lower", ".upper")] <- band("confidence")
  }
  if (noisy) {
    values[c(".pred_lower", ".pred_upper")] <- band("prediction")
  }
  if (is_categorical(fit)) {
    return(class_predictions(fit, grid, read$index, values))
  }
  new_frame(c(grid, take_rows(values, read$index)), nrow(grid))
}

# The same for each class in turn.
class_predictions <- function(fit, grid, index, values) {
  classes <- fit$design$classes
  n <- nrow(grid)
  new_frame(c(
    take_rows(grid, rep(seq_len(n), length(classes))),
    list(.class = rep(classes, each = n)),
    lapply(take_rows(values, index), rep_len, n * length(classes))
  ), n * length(classes))
}
