# Residuals, and the deviance that is the sum of their squares.

#' @rdname sgp_methods
#' @export
residuals.sgp_fit <- function(object, type = NULL, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  type <- check_choice(
    type %||% usual_residuals(fit),
    c("response", "pearson", "deviance", "working"), "type"
  )
  own <- fitted_comparison(fit, "residuals()")
  residuals <- residuals_of(own, family(fit), type)
  names(residuals) <- row.names(fit$model)
  as_past(stats::naresid(fit$na.action, residuals), fit)
}

usual_residuals <- function(fit) {
  if (family_of(fit$family)$noisy) "response" else "deviance"
}

# The `y`, `mean` and `weights` that a family of glm()'s kind compares.
compared <- function(fit, rows, latent) {
  family <- family_of(fit$family)
  own <- family$observed(rows, point_prediction(fit, latent, "response"))
  own$weights <- rep_len(rows$weights %||% 1, length(own$y))
  if (family$censored) {
    noise <- noise_variance(model_of(fit), rows)
    own$deviances <- function(mean) family$deviances(rows, mean, noise)
  }
  if (!is.null(family[["deviance"]])) {
    # Such a deviance is of each row's error over its own scale.
    own$weights <- sigma(fit)^2 / noise_variance(model_of(fit), rows)
  }
  own
}

fitted_comparison <- function(fit, what) {
  rows <- rows_of(fit, what)
  compared(fit, rows, latent_at(fit, fit$model, !family_of(fit$family)$noisy))
}

residuals_of <- function(own, family, type) {
  if (type == "deviance" && !is.null(own$deviances)) {
    return(own$deviances(own$mean))
  }
  error <- own$y - own$mean
  least <- .Machine$double.xmin
  switch(type,
    response = error,
    working = error / family$mu.eta(family$linkfun(own$mean)),
    pearson = error *
      sqrt(own$weights / pmax(family$variance(own$mean), least)),
    deviance = sign(error) *
      sqrt(pmax(family$dev.resids(own$y, own$mean, own$weights), 0))
  )
}

deviance_of <- function(own, family) {
  sum(residuals_of(own, family, "deviance")^2)
}

# The deviance of the best constant link, with the rows' offsets.
null_deviance <- function(fit, rows, own) {
  parts <- family_of(fit$family)
  family <- family(fit)
  if (parts$categorical) {
    own$mean <- stats::ave(own$weights, rows$y, FUN = sum) / sum(own$weights)
    return(deviance_of(own, family))
  }
  ends <- range(parts$target(rows))
  reach <- diff(ends) + if (parts$noisy) 0 else 5
  at <- function(shift) {
    link <- mean(ends) + reach * shift + (rows$offset %||% 0)
    own$mean <- rep_len(family$linkinv(link), length(own$y))
    deviance_of(own, family)
  }
  stats::optimize(at, c(-1, 1), tol = 1e-9)$objective
}
