#' Add rows to a fit
#'
#' Gives the fit to the old and the new rows together, at the same coefficients
#' and knots. An exact fit extends its factorisation by the partitioned inverse,
#' and a sparse one adds the new rows to its sums, for which it does not need
#' the old rows. Nearest neighbours put the new rows last in their
#' ordering. With groups, which may gain levels, and for the other families,
#' the posterior is found again from all the rows. To estimate everything again,
#' call [update()][sgp_methods] on the result.
#'
#' @param fit An `"sgp_fit"`.
#' @param newdata Data frame with the inputs and the response, or inputs as for
#'   [predict()][predict.sgp_fit] with `y`. A fit of a `ts` takes a `ts`.
#'   Incomplete rows are left out.
#' @param ... Must be empty.
#' @param y,weights,offset Vectors or `NULL`: these parts of the new rows, if
#'   `newdata` does not hold them.
#' @return An `"sgp_fit"`.
#' @examples
#' fit <- sgp_fit(dist ~ speed, cars[1:40, ])
#' more <- sgp_append(fit, cars[41:50, ])
#' predict(fit, data.frame(speed = 24), se.fit = TRUE)
#' predict(more, data.frame(speed = 24), se.fit = TRUE)
#' @export
sgp_append <- function(fit, newdata, ..., y = NULL, weights = NULL,
                       offset = NULL) {
  check_dots(...)
  fit <- check_fit(fit)
  if (missing(newdata)) {
    abort("`newdata` must hold the rows to add.")
  }
  newdata <- later_rows(fit, newdata)
  new <- read_observations(fit$design, newdata, y, weights, offset, TRUE)
  if (!is.null(fit$layout[["groups"]])) {
    return(append_groups(fit, new))
  }
  problem <- problem_of(fit)
  method <- problem$method
  added <- encode_rows(new$design, new$frame, problem$family)
  spread <- fit$design[["spread"]]
  fitted <- if (follows_fitted(spread)) latent_of(fit, added, FALSE)$mean
  added <- weighted_rows(with_spread(added, spread, fitted))
  if (!is_additive(method) || !is.null(fit[["model"]])) {
    old <- weighted_rows(rows_of(fit, "sgp_append() for this kind of fit"))
    fit <- append_frame(fit, new)
    fit$spread_fitted <- c(fit[["spread_fitted"]], fitted)
  }
  fit$design <- new$design
  if (row_count(added) == 0) {
    return(fit)
  }
  problem$n <- n <- fit$nobs + row_count(added)
  check_problem_size(problem, nrow(fit$knots))
  rows <- if (!is.null(fit[["model"]])) bind_rows(old, added)
  state <- method$append(model_of(fit), state_of(fit), added, rows) %||%
    abort_overflow()
  problem$rows <- problem$reference <- rows
  problem$plan <- if (method$local) with_terms(state$plan)
  fit <- with_uncertainty(fit, append_uncertainty(
    fit$uncertainty, problem, theta_of(fit), state, added
  ))
  if (!method$knots) {
    fit$knots <- structure(
      method$points(state, rows), dimnames = dimnames(fit$knots)
    )
  }
  fit <- with_state(fit, state, n)
  fit$appended <- TRUE
  warn_about_mode(fit)
  fit
}

# New rows can join old blocks, bring new levels and undo a nesting, so the plan
# and the posterior are made again from all the rows.
append_groups <- function(fit, new) {
  frame_of(fit, "sgp_append() for a fit with groups")
  new$design <- learn_levels(new$design, new$frame)
  fit <- append_frame(fit, new)
  fit$copies <- NULL
  rows <- weighted_rows(rows_of(fit, "sgp_append()"))
  fit$layout$groups <- plan_groups(fit$kernel, fit$layout, fit$design, rows$x)
  fit$nobs <- row_count(rows)
  problem <- problem_of(fit, rows)
  check_problem_size(problem, nrow(fit$knots))
  theta <- theta_of(fit)
  state <- evaluate(problem, theta, final = TRUE) %||% abort_overflow()
  fit <- with_uncertainty(
    fit, append_uncertainty(fit$uncertainty, problem, theta, state, rows)
  )
  if (!problem$method$knots) {
    fit$knots <- structure(
      problem$method$points(state, rows), dimnames = dimnames(fit$knots)
    )
  }
  fit$appended <- TRUE
  with_state(fit, state, fit$nobs)
}

append_frame <- function(fit, new) {
  old <- fit$model
  if (is.null(fit$design$weights) && !is.null(new$design$weights)) {
    old[["(weights)"]] <- 1
  }
  response <- fit$design$response
  classes <- fit$design$classes
  if (NCOL(old[[response]]) != NCOL(new$frame[[response]])) {
    abort(
      "The response `", response,
      "` must have the form that it had in the fit."
    )
  }
  if (!is.null(classes) && !is.numeric(classes)) {
    labels <- as.character(new$frame[[response]])
    new$frame[[response]] <- classes[match(labels, as.character(classes))]
  }
  gaps <- which(!new$complete)
  if (length(gaps)) {
    before <- nrow(old) + length(fit$na.action)
    fit$na.action <- structure(
      c(fit$na.action, stats::setNames(before + gaps, before + gaps)),
      class = oldClass(fit$na.action) %||% "omit"
    )
  }
  fit$design <- new$design
  fit <- with_frame(fit, bind_frames(list(old, new$frame)))
  names <- c(attr(old, "row.names"), attr(new$frame, "row.names"))
  if (!anyDuplicated(names)) {
    row.names(fit$model) <- names
  }
  fit
}
