#' Leave-one-out predictions
#'
#' Predicts each fitted row from all the others, in closed form, with the
#' coefficients and the knots held. That is exact for Gaussian data. For the
#' other families it removes the row from the Laplace approximation, without
#' searching for the mode again.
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
  latent <- cavity(problem_of(fit, rows), theta_of(fit), fit$posterior)
  columns <- response_moments(fit$family, latent, rows$weights %||% 1)
  columns$log_density <- log_density(fit$family, rows, latent)
  used <- rep_len(all_rows$weights %||% 1, nrow(fit$model)) > 0
  index <- ifelse(used, cumsum(used), NA_integer_)
  index <- stats::naresid(
    fit$na.action, stats::setNames(index, row.names(fit$model))
  )
  new_frame(take_rows(columns, index), length(index), names(index))
}

# Each row's latent posterior without that row: docs/derivations.md,
# "Leave one out".
cavity <- function(problem, theta, state) {
  model <- model_at(problem, theta)
  rows <- problem$rows
  working <- working_rows(rows, state)
  if (length(working$y) != row_count(rows) || row_count(rows) != problem$n) {
    abort_damaged("model")
  }
  s <- noise_variance(model, working)
  noise <- noise_variance(model, rows, NULL)
  if (problem$method == "exact" && is_gaussian(problem$family)) {
    precision <- rowSums(state$root^2)
    return(list(
      mean = rows$y - state$alpha / precision,
      variance = pmax(1 / precision - s, 0), noise = noise
    ))
  }
  latent <- predict_parts(model, state, rows$x)
  mean <- latent$mean + prior_mean(model, rows)
  exact <- problem$method == "exact"
  shared <- if (exact) latent$residual else latent$spread
  leverage <- shared / (s + if (problem$method == "fic") latent$residual else 0)
  rest <- pmax(1 - leverage, .Machine$double.eps)
  list(
    mean = mean - (working$y - mean) * leverage / rest,
    variance = shared / rest + if (exact) 0 else latent$residual, noise = noise
  )
}

response_moments <- function(family, latent, weights) {
  mean <- response_mean(family, latent$mean, latent$variance)
  variance <- switch(family$family,
    gaussian = latent$variance + latent$noise / weights,
    poisson = mean + mean^2 * expm1(latent$variance),
    binomial = {
      twice <- list(y = rep(1, length(mean)), weights = rep(2, length(mean)))
      square <- exp(log_predictive(family, twice, latent$mean, latent$variance))
      pmax((mean - square) / pmax(weights, 1) + square - mean^2, 0)
    }
  )
  list(mean = mean, sd = sqrt(variance))
}
