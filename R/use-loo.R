#' Leave-one-out predictions
#'
#' Predicts each fitted row from all the others, in closed form, with the
#' coefficients and the knots held. That is exact for Gaussian data. For the
#' other families it removes the row's own term from the approximation, without
#' fitting the others' again.
#'
#' @param fit An `"sgp_fit"` that kept its rows.
#' @return A data frame with a row for each fitted row: the `mean` and `sd` of
#'   its response, noise included, and the `log_density` of the value observed.
#'   Rows of zero weight are `NA`.
#' @examples
#' loo <- sgp_loo(sgp_fit(dist ~ speed, cars))
#' head(loo)
#' sum(loo$log_density)
#' @export
sgp_loo <- function(fit) {
  fit <- check_fit(fit)
  all_rows <- rows_of(fit, "sgp_loo()")
  rows <- weighted_rows(all_rows)
  latent <- leave_out(problem_of(fit, rows), theta_of(fit), fit$posterior)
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
