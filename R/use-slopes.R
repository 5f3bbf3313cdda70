#' Slopes of the fitted function
#'
#' How fast the link prediction changes with each numeric variable while the
#' others stay as they are. A slope is for the variable as the data hold it: for
#' `y ~ log(times)`, for each unit of `times`. That of a date is for each day,
#' and that of a date-time for each second. A variable that is read only as a
#' factor or in an offset has none.
#'
#' A function from [kernel_white()] or `kernel_matern(0.5)` has no derivative,
#' though its predicted mean does. `slope` is then that of the whole mean, and
#' `se` comes from the other terms alone; it is `NA` if none of them reads the
#' variable.
#'
#' A nearest-neighbour fit takes each slope with that row's neighbours held. It
#' solves a small exact model for each, so give it the rows that you need.
#'
#' @param fit An `"sgp_fit"`.
#' @param newdata As for [predict()][predict.sgp_fit]. If missing, the fitted
#'   rows.
#' @param ... Must be empty.
#' @param offset Numeric vector or `NULL`, as for [predict()][predict.sgp_fit].
#' @return A data frame with a row for each variable and row of `newdata`: the
#'   integer `row`, the string `input`, and the numbers `slope` and `se`, its
#'   posterior standard deviation. Incomplete rows are `NA`. With several
#'   classes it has each one's link in turn, named by the factor `class`.
#' @seealso [sgp_importance()]
#' @examples
#' fit <- sgp_fit(dist ~ log(speed), cars)
#' sgp_slopes(fit, data.frame(speed = c(10, 20)))
#' @export
sgp_slopes <- function(fit, newdata, ..., offset = NULL) {
  check_dots(...)
  fit <- check_fit(fit)
  target <- read_target(
    fit, if (!missing(newdata)) newdata, FALSE, NULL, offset, "sgp_slopes()"
  )
  inputs <- slope_inputs(fit$design, target$frame)
  rows <- encode_predictors(fit$design, target$frame, noise = FALSE)
  n <- length(target$names)
  tables <- lapply(names(inputs), function(name) {
    tangent <- input_tangent(fit, target$frame, inputs[[name]])
    found <- by_class(fit$layout$classes, function(k) {
      slopes_along(fit, rows, tangent, k)
    })
    found <- lapply(found, function(x) c(unname(target$restore(x))))
    size <- length(found$slope)
    labels <- list(row = rep_len(seq_len(n), size), input = rep(name, size))
    new_frame(c(labels, found), size)
  })
  out <- bind_frames(tables)
  if (fit$layout$classes > 1) {
    out$class <- rep(rep(fit$design$classes, each = n), length(inputs))
  }
  out
}

is_continuous <- function(variable) variable$form$kind != "factor"

slope_inputs <- function(design, frame) {
  variables <- Filter(is_continuous, design$variables[input_labels(design)])
  names <- unique(unlist(lapply(variables, `[[`, "needs")))
  for (name in setdiff(names, names(frame))) {
    abort(
      "`newdata` has no column `", name, "`. Slopes need the variables as the ",
      "data held them, before any transformation."
    )
  }
  columns <- Filter(function(x) kind_of(x) != "factor", .subset(frame, names))
  if (length(columns) == 0) {
    abort(
      "`fit` has no numeric input, so it has no slopes. Compare a factor's ",
      "levels with predict()."
    )
  }
  split_columns(columns)
}

# How fast each part of the encoded rows changes with one input.
input_tangent <- function(fit, frame, input) {
  x <- as.double(input_values(input, frame))
  known <- if (is.null(fit[["model"]])) x else input_values(input, fit$model)
  known <- unique(as.double(known[thinned(length(known), 1000)]))
  spread <- c(stats::mad(known, na.rm = TRUE), abs(known), 1)
  spread <- spread[which(spread > 0)[1]]
  # Small beside x too, for a transformation such as log(x).
  step <- pmax(1e-5 * pmin(abs(x), spread), 1e-9 * spread, 1e-12 * abs(x))
  ends <- lapply(list(x + step, x - step), function(values) {
    moved <- with_value(fit$design, frame, input, values)
    encode_predictors(fit$design, moved, noise = FALSE)
  })
  width <- (x + step) - (x - step)
  Map(function(up, down) (up - down) / width, ends[[1]], ends[[2]])
}

# The frame with new values of an input, and of the numbers computed from it.
with_value <- function(design, frame, input, values) {
  form <- form_of(frame[[input$column]], input$column)
  n <- length(values)
  columns <- with_input(unclass(frame), input, as_form(values, form))
  env <- scope_environment(design$scope)
  for (label in setdiff(predictor_labels(design), input$column)) {
    variable <- design$variables[[label]]
    reads <- input$column %in% variable$needs && can_compute(variable, columns)
    if (reads && is_continuous(variable)) {
      value <- suppressWarnings(
        compute_variable(variable, label, columns[variable$needs], env, n)
      )
      columns[[label]] <- conform(value, variable$form, label, "`newdata`")
    }
  }
  new_frame(columns, n)
}

# Of the distance over which the kernel changes. A longer step would bias the
# variance of a Matern slope, and a shorter one would lose it to rounding.
slope_step <- 1e-4

# Central differences of the posterior along each row's `tangent`.
slopes_along <- function(fit, rows, tangent, class) {
  n <- row_count(rows)
  defined <- which(is.finite(rowSums(do.call(cbind, tangent))))
  moved <- which(colSums(tangent$x[defined, , drop = FALSE] != 0) > 0)
  smooth <- smooth_term(fit, moved)
  size <- if (fit_method(fit)$local) 1 else 100
  out <- list(slope = rep(NA_real_, n), se = rep(NA_real_, n))
  speed <- sqrt(colSums((t(tangent$x) / kernel_reach(fit))^2))
  step <- ifelse(speed > 0, slope_step / speed, 1)
  for (at in split(defined, (seq_along(defined) - 1) %/% size)) {
    pairs <- row_pairs(take_rows(rows, at), take_rows(tangent, at), step[at])
    mean <- latent_of(fit, pairs, FALSE, class = class)$mean
    out$slope[at] <- pair_difference(mean) / (2 * step[at])
    if (!is.null(smooth)) {
      out$se[at] <- difference_sd(fit, pairs, smooth, class) / (2 * step[at])
    }
  }
  out
}

# Rows a step ahead, then rows a step behind, each anchored where it began.
row_pairs <- function(rows, tangent, step) {
  twice <- rep(seq_along(step), 2)
  rows <- take_rows(rows, twice)
  pairs <- Map(
    function(at, change) at + change * c(step, -step),
    rows, take_rows(tangent, twice)
  )
  c(pairs, list(anchor = rows$x))
}

pair_difference <- function(x) {
  x <- cbind(x)
  ahead <- seq_len(nrow(x) / 2)
  x[ahead, , drop = FALSE] - x[-ahead, , drop = FALSE]
}

difference_sd <- function(fit, pairs, term, class) {
  fit$uncertainty$draws <- NULL
  model <- model_of(fit)
  model$cross <- model$parameters * term$kernel
  given <- fit_method(fit)$covariance(
    model, class_state(fit$posterior, class), pairs$x, pairs$anchor
  )
  given <- diag(pair_difference(t(pair_difference(given))))
  extra <- pair_difference(latent_of(fit, pairs, TRUE, term, class)$extra)
  sqrt(widening(fit) * (pmax(given, 0) + rowSums(extra^2)))
}

# The part of the fit that has a derivative in the `moved` columns, or NULL if
# only rough terms read them.
smooth_term <- function(fit, moved) {
  table <- fit$layout$table
  reads <- vapply(table$columns[table$role == "variance"], function(columns) {
    any(columns %in% moved)
  }, NA)
  leaves <- kernel_leaves(fit$kernel)
  types <- vapply(leaves, `[[`, "", "type")
  reads <- reads & types != "constant"
  halves <- vapply(leaves, function(leaf) identical(leaf[["nu"]], 0.5), NA)
  walks <- vapply(leaves, is_series_leaf, NA)
  rough <- reads & (types == "white" | halves | walks)
  owners <- sum_terms(fit$kernel)
  if (!any(rough) || any(reads & !owners %in% owners[rough])) {
    term_of(fit, !rough, trend = 1)
  }
}

# For each of the kernel's inputs, the least distance over which it changes.
kernel_reach <- function(fit) {
  reach <- kernel_lengths(
    fit$layout$table, fit$coefficients, rep(Inf, ncol(fit$knots))
  )
  # A linear term is differenced exactly by a step of any size.
  sizes <- apply(rbind(0, abs(fit$knots)), 2, max)
  ifelse(is.finite(reach), reach, ifelse(sizes > 0, sizes, 1))
}
