# sgp_loo(by = ): docs/derivations.md, "Leave one out".

# A code for each stored row.
levels_by <- function(fit, by) {
  frame <- fit$model
  labels <- if (is_one_sided(by)) {
    names(variables_of(stats::terms(by)))
  } else if (is.character(by) && length(by) == 1) {
    fit$design[["groups"]][[by]]$labels %||% by
  }
  for (label in setdiff(labels, names(frame))) {
    abort(
      "`by` has `", label, "`, which is not in the model. Give its values, ",
      "one for each row.", suggestion(label, names(frame))
    )
  }
  columns <- if (length(labels)) .subset(frame, labels) else list(by)
  row_codes(do.call(cbind, lapply(columns, codes_by, fit)))
}

# `x` may still have the rows that `na.action` left out.
codes_by <- function(x, fit) {
  n <- nrow(fit$model)
  omitted <- fit$na.action
  if (length(omitted) && length(x) == n + length(omitted)) {
    x <- x[-omitted]
  }
  if (!is.atomic(x) || length(x) != n || anyNA(x)) {
    abort(
      "`by` must name a group, or have a value that is not missing for each ",
      "of the ", counted(n, "row"), "."
    )
  }
  match(x, x)
}

# Small levels share a call for their posterior covariance, up to this many
# rows.
rows_a_call <- 300

# As leave_out(), with each row's whole level left out.
leave_levels_out <- function(fit, rows, codes) {
  method <- fit_method(fit)
  if (method$iterative || method$local) {
    abort(
      "`by` is for Gaussian data that were fitted exactly or by knots. Refit ",
      "without each level, and use sgp_metrics() on it."
    )
  }
  sizes <- tabulate(codes)
  check_covariance_size(fit, max(sizes), 6, "`by` for a level")
  model <- model_of(fit)
  noise <- noise_variance(model, rows)
  errors <- rows$y - latent_of(fit, rows, FALSE)$mean
  mean <- variance <- numeric(length(codes))
  for (at in split(seq_along(codes), (cumsum(sizes) %/% rows_a_call)[codes])) {
    x <- rows$x[at, , drop = FALSE]
    missed <- knots_residual(fit, model, x)
    shared <- method$covariance(model, fit$posterior, x) - missed
    # FIC counts what its knots miss as noise.
    total <- noise[at] + (method$knots && !method$bound) * diag(missed)
    for (own in split(seq_along(at), codes[at])) {
      rest <- diag(total[own], length(own)) - shared[own, own]
      precision <- tryCatch(chol2inv(chol(rest)), error = function(e) {
        abort(
          "`by` needs more noise than this fit has. Refit without each level."
        )
      })
      i <- at[own]
      mean[i] <- rows$y[i] - total[own] * precision %*% errors[i]
      variance[i] <- total[own] * (total[own] * diag(precision) - 1) +
        diag(missed)[own]
    }
  }
  list(
    mean = mean, variance = pmax(variance, 0),
    noise = noise_variance(model, rows, NULL)
  )
}

# The prior covariance of some points that the fit's knots do not hold.
knots_residual <- function(fit, model, x) {
  if (!has_knots(fit)) {
    return(matrix(0, nrow(x), nrow(x)))
  }
  held <- crossprod(fit$posterior$root, .Call(C_covariance, model, list(x = x)))
  model$knots <- x
  .Call(C_covariance, model, list(x = x)) - crossprod(held)
}
