#' Add rows to a fit
#'
#' Gives the fit to the old and the new rows together, at the same coefficients
#' and knots. An exact fit extends its factorisation by the partitioned inverse,
#' and a sparse one adds the new rows to its sums, for which it does not need
#' the old rows. For `binomial()` and `poisson()` the search for the mode
#' carries on over all rows. To estimate everything again, call
#' [update()][sgp_methods] on the result.
#'
#' @param fit An `"sgp_fit"`.
#' @param newdata Data frame with the inputs and the response, or inputs as for
#'   [predict()][predict.sgp_fit] with `y`. Incomplete rows are left out, as
#'   missing values were in the fit.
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
  new <- read_observations(fit$design, newdata, y, weights, offset, TRUE)
  added <- weighted_rows(encode_rows(new$design, new$frame, fit$family))
  needs_rows <- fit$method == "exact" || !is_gaussian(fit$family)
  if (needs_rows || !is.null(fit[["model"]])) {
    old <- weighted_rows(rows_of(fit, "sgp_append() for this kind of fit"))
    fit <- append_frame(fit, new)
  }
  fit$design <- new$design
  if (row_count(added) == 0) {
    return(fit)
  }
  n <- fit$nobs + row_count(added)
  state <- if (needs_rows) {
    rows <- bind_rows(old, added)
    append_jointly(fit, rows, n)
  } else {
    append_sums(fit, added)
  }
  if (fit$method == "exact") {
    fit$knots <- structure(rows$x, dimnames = dimnames(fit$knots))
  }
  fit <- with_state(fit, state %||% abort_overflow(), n)
  fit$appended <- TRUE
  warn_about_mode(fit)
  fit
}

append_sums <- function(fit, added) {
  model <- model_of(fit)
  state <- c(fit$posterior, jitter = fit$jitter)
  add <- function(sums, more) {
    if (length(sums) == length(more)) {
      sums + more
    } else {
      abort_damaged("posterior")
    }
  }
  state$sums <- add(state[["sums"]], row_pass(1, model, state, added))
  out <- solve_sparse(model, state, list(gradient = FALSE, posterior = TRUE))
  if (fit$method == "fic" && !is.null(out)) {
    out$bound_sums <- add(state$bound_sums, tight_sums(model, state, added))
  }
  out
}

append_jointly <- function(fit, rows, n) {
  problem <- with_rows(problem_of(fit, rows), rows)
  check_problem_size(problem, nrow(fit$knots))
  if (is_gaussian(fit$family)) {
    state <- c(fit$posterior, jitter = fit$jitter)
    # A new row on top of an old one may need more jitter, and so a fresh start.
    return(.Call(C_exact_append, model_of(fit), state, rows) %||%
      evaluate(problem, theta_of(fit), posterior = TRUE))
  }
  model <- model_of(fit)
  added <- take_rows(rows, (fit$nobs + 1):n)
  guess <- predict_latent(model, fit$posterior, added$x, FALSE)$mean
  mode <- c(fit$posterior[["mode"]], guess + prior_mean(model, added))
  evaluate(problem, theta_of(fit), posterior = TRUE, mode = mode)
}

bind_rows <- function(a, b) {
  if (!is.null(a$weights) || !is.null(b$weights)) {
    a$weights <- a$weights %||% rep(1, row_count(a))
    b$weights <- b$weights %||% rep(1, row_count(b))
  }
  parts <- stats::setNames(nm = names(a))
  lapply(parts, function(part) bind_columns(list(a[[part]], b[[part]])))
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
  fit$model <- bind_frames(list(old, new$frame))
  names <- c(attr(old, "row.names"), attr(new$frame, "row.names"))
  if (!anyDuplicated(names)) {
    row.names(fit$model) <- names
  }
  fit
}
