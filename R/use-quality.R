# The figures that summary() adds to a fit's description.

# Enough for the measures of fit to within a few percent.
summary_rows <- 10000

fit_quality <- function(fit) {
  parts <- family_of(fit$family)
  family <- family(fit)
  all_rows <- weighted_rows(rows_of(fit, "summary()"))
  at <- thinned(row_count(all_rows), summary_rows)
  rows <- take_rows(all_rows, at)
  leverage <- row_leverage(fit, all_rows, at)
  leverage$shape <- shape_rows(shape_of(fit), length(at))
  own <- compared(fit, rows, leverage)
  left_out <- if (length(at) < fit$nobs) {
    leverage_cavity(leverage)
  } else {
    leave_out(problem_of(fit, rows), theta_of(fit), fit$posterior)
  }
  list(
    residuals = stats::setNames(
      stats::quantile(residuals_of(own, family, usual_residuals(fit))),
      c("Min", "1Q", "Median", "3Q", "Max")
    ),
    sampled = length(at), edf = fit$nobs * mean(hat_values(leverage)),
    explained = 1 - deviance_of(own, family) / null_deviance(fit, rows, own),
    loo = if (!is.null(left_out)) prediction_error(parts, rows, left_out),
    logs = !is.null(left_out) && prefers_logs(fit, rows, left_out)
  )
}

# Whether the same leave-one-out predictions, with lognormal errors of one size,
# give the responses a clearly higher density. A fit to the logs would do better
# still.
prefers_logs <- function(fit, rows, latent) {
  if (fit$family$family != "gaussian" || any(rows$y <= 0)) {
    return(FALSE)
  }
  w <- rep_len(rows$weights %||% 1, length(rows$y))
  errors <- log(rows$y / pmax(latent$mean, min(rows$y)))
  errors <- errors - stats::weighted.mean(errors, w)
  logs <- stats::dnorm(errors, 0, sqrt(mean(w * errors^2) / w), log = TRUE)
  latent$noise <- noise_variance(model_of(fit), rows, NULL)
  gains <- logs - log(rows$y) - family_of(fit$family)$density(rows, latent)
  least <- row_gains[["method"]] * length(gains)
  isTRUE(sum(gains) > max(wild_density, least, margin_of(gains)))
}

prediction_error <- function(family, rows, latent) {
  if (!is.null(family$choose) && all(is_whole(rows$y))) {
    return(c(error = error_rate(family, rows, latent)))
  }
  own <- family$observed(rows, family$mean(latent))
  c(rmse = sqrt(mean((own$y - own$mean)^2)))
}

# The covariance of the trend's coefficients. vcov() costs two gradients for
# each coefficient, and on many rows adds little to what the fit has stored.
trend_covariance <- function(fit) {
  names <- fit$layout$names[fit$layout$trend]
  if (!is.null(fit[["model"]]) && fit$nobs <= 500) {
    covariance <- log_covariance(fit, "summary()")[names, names, drop = FALSE]
    if (!anyNA(diag(covariance)[!fit$aliased[fit$layout$trend]])) {
      return(covariance)
    }
  }
  basis <- fit$uncertainty$trend$basis %||% matrix(NA_real_, length(names))
  structure(tcrossprod(basis), dimnames = list(names, names))
}

# The coefficients that were estimated, or NULL if there are none.
trend_table <- function(fit) {
  free <- (fit$free & !is_level(fit$layout))[fit$layout$trend]
  if (!any(free)) {
    return(NULL)
  }
  estimate <- fit$coefficients[fit$layout$trend][free]
  se <- sqrt(diag(trend_covariance(fit)))[free]
  df <- trend_df(fit)[free]
  if (!is.null(df)) {
    return(cbind(
      Estimate = estimate, "Std. Error" = se, df = df,
      "t value" = estimate / se,
      "Pr(>|t|)" = 2 * stats::pt(-abs(estimate / se), df)
    ))
  }
  cbind(
    Estimate = estimate, "Std. Error" = se, "z value" = estimate / se,
    "Pr(>|z|)" = 2 * stats::pnorm(-abs(estimate / se))
  )
}
