#' Leave-one-out predictions
#'
#' Predicts each fitted row from all the others, in closed form, with the
#' coefficients and the knots held. That is exact for Gaussian data. For the
#' other families it removes the row's own term from the approximation, without
#' fitting the others' again.
#'
#' @param fit An `"sgp_fit"` that kept its rows.
#' @param by `NULL`, or what to leave out together, so that each level is
#'   predicted as a new one would be: the name of a group or of a variable in
#'   the model, a formula such as `~g` or `~a:b`, or a vector with a value for
#'   each fitted row. For Gaussian data, and not for nearest neighbours.
#' @return A data frame with a row for each fitted row: the `mean` and `sd` of
#'   its response, noise included, and the `log_density` of the value observed.
#'   Rows of zero weight are `NA`.
#' @examples
#' loo <- sgp_loo(sgp_fit(dist ~ speed, cars))
#' head(loo)
#' sum(loo$log_density)
#'
#' fit <- sgp_fit(weight ~ Time + (Time | Chick), ChickWeight)
#' colMeans(sgp_loo(fit))
#' colMeans(sgp_loo(fit, by = "Chick"))
#' @export
sgp_loo <- function(fit, by = NULL) {
  fit <- check_fit(fit)
  all_rows <- rows_of(fit, "sgp_loo()")
  rows <- weighted_rows(all_rows)
  latent <- if (is.null(by)) {
    leave_out(problem_of(fit, rows), theta_of(fit), fit$posterior)
  } else {
    leave_levels_out(fit, rows, levels_by(fit, by)[is_fitted(all_rows)])
  }
  family <- family_of(fit$family)
  own <- function(x) family$observed(rows, x)$mean
  columns <- list(
    mean = own(family$mean(latent)),
    sd = sqrt(own(family$variance(latent, rows$weights %||% 1))),
    log_density = family$density(rows, latent)
  )
  index <- fitted_index(fit, all_rows)
  new_frame(take_rows(columns, index), length(index), names(index))
}

# For each row of the data, its place among the rows of positive weight. A copy
# has that of its original.
fitted_index <- function(fit, rows) {
  used <- is_fitted(rows)
  index <- ifelse(used, cumsum(used), NA_integer_)
  index[fit[["copies"]]$row] <- index[fit[["copies"]]$of]
  stats::naresid(fit$na.action, stats::setNames(index, row.names(fit$model)))
}
