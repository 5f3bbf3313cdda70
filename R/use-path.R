#' The history of a fit
#'
#' One row for each step that improved the objective and, where knots were
#' selected, for each round. Early steps on a large data set use samples: their
#' objective is for that many `rows`, and can fall from one sample to the next.
#' With restarts, it is the history of the search that won, though `evaluations`
#' counts the earlier searches too.
#'
#' @param fit An `"sgp_fit"`.
#' @return A data frame with the columns `step` (from 0), `stage` (`"select"` or
#'   `"optimise"`), `rows`, `knots` (their number; 0 for an exact fit),
#'   `evaluations` (of the gradient, so far) and `objective`. If the fit was
#'   made with `sgp_control(keep_path = TRUE)`, there is also a column for each
#'   coefficient, and the attribute `"knots"` is a list of each step's knots.
#' @seealso [sgp_animate()] to watch it.
#' @examples
#' fit <- sgp_fit(eruptions ~ waiting, faithful,
#'   knots = knots_oat(start = 2, proposal = "greedy"),
#'   control = sgp_control(keep_path = TRUE)
#' )
#' sgp_path(fit)
#' attr(sgp_path(fit), "knots")[[2]]
#' @export
sgp_path <- function(fit) {
  fit <- check_fit(fit)
  path <- fit[["path"]]
  if (!has_parts(path, "table") || !is.data.frame(path$table)) {
    abort_damaged("path")
  }
  if (is.null(path$thetas)) {
    return(path$table)
  }
  values <- do.call(rbind, lapply(path$thetas, `[[`, "values"))
  values <- t(rows_without_level(fit$layout, t(values)))
  values <- values[, shown_places(fit), drop = FALSE]
  colnames(values) <- names(shown_places(fit))
  knots <- lapply(path$thetas, function(theta) {
    if (!is.null(theta$knots)) {
      own <- structure(theta$knots, dimnames = dimnames(fit$knots))
      with_indicators(own, fit$design$inputs)
    }
  })
  structure(cbind(path$table, values), knots = knots)
}

# The fit as it stood at other parameter values, such as a step of its path.
fit_at <- function(fit, theta, rows) {
  state <- evaluate(problem_of(fit, rows), theta, posterior = TRUE) %||%
    abort_overflow()
  fit$coefficients <- theta$values
  if (!is.null(theta$knots)) {
    fit$knots <- structure(theta$knots, dimnames = dimnames(fit$knots))
  }
  with_uncertainty(with_state(fit, state, fit$nobs), NULL)
}
