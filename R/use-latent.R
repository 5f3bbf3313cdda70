# The linear predictor at new rows. A `latent` has its `mean` and, if asked for,
# its `variance`; the part of that which is `given` the coefficients; the `df`
# of its t distribution, if any; the `noise` at unit weight; and the `open`
# variance of coefficients that are bounded on one side only.

# A term has multipliers for the `kernel`'s parameters and for the `trend`.
whole_term <- list(kernel = 1, trend = 1)

# The term that is made of the leaves that are `kept`.
term_of <- function(fit, kept, trend) {
  table <- fit$layout$table
  list(kernel = kept[table$leaf] | table$role != "variance", trend = trend)
}

# At encoded rows, for one class. `extra` is a root of the covariance that the
# coefficients add.
latent_of <- function(fit, rows, variance = TRUE, term = whole_term,
                      class = 1) {
  if (!is.null(fit$uncertainty[["draws"]])) {
    return(averaged_latent(fit, rows, list(variance = variance), term))
  }
  problem <- problem_of(fit)
  theta <- theta_of(fit)
  at <- function(values, alpha, variance = FALSE, trend = NULL) {
    model <- model_at(problem, list(values = values, knots = fit$knots))
    model <- class_model(model, class)
    state <- fit$posterior
    state$alpha <- alpha
    out <- problem$method$predict(model, class_state(state, class), list(
      x = rows$x, anchor = rows$anchor, variance = variance, trend = trend,
      parameters = model$parameters * term$kernel * audible(fit)
    ))
    out$mean <- out$mean + term$trend * prior_mean(model, rows)
    out
  }
  trend <- if (variance) class_trend(fit, class)
  out <- at(theta$values, fit$posterior$alpha, variance, trend)
  if (!variance) {
    return(out["mean"])
  }
  if (anyNA(out$variance)) {
    abort_damaged("posterior")
  }
  extra <- out$carried
  if (!is.null(trend)) {
    extra <- term$trend * rows$trend %*% trend$basis - extra
  }
  hyper <- fit$uncertainty$hyper
  if (!is.null(hyper)) {
    shifts <- vapply(hyper$nudges, function(near) {
      at(near$values, near$alpha)$mean - out$mean
    }, out$mean)
    shifts <- matrix(shifts, ncol = nrow(hyper$root))
    extra <- cbind(extra, shifts %*% hyper$root)
  }
  list(
    mean = out$mean,
    variance = widening(fit) * (out$variance + rowSums(extra^2)),
    given = out$variance, extra = extra
  )
}

# As latent_of(), averaged over the draws of a series.
averaged_latent <- function(fit, rows, wanted, term) {
  fit_method(fit)$average(
    model_of(fit), fit$posterior, fit$uncertainty$draws, rows, term, wanted
  )
}

class_trend <- function(fit, class) {
  trend <- fit$uncertainty$trend
  if (!is.null(trend) && fit$layout$classes > 1) {
    m <- NROW(trend$alpha) / fit$layout$classes
    trend$basis <- class_rows(trend$basis, class, fit$layout$classes)
    trend$alpha <- trend$alpha[(class - 1) * m + seq_len(m), , drop = FALSE]
  }
  trend
}

shape_of <- function(fit) {
  if (length(fit$layout$shape)) unname(fit$coefficients[fit$layout$shape])
}

widening <- function(fit) {
  fit$uncertainty$widening %||% fit$uncertainty$draws$noise %||% 1
}

# At the rows of a frame, in pieces that bound the memory.
latent_at <- function(fit, frame, variance = TRUE, noise = FALSE,
                      term = whole_term) {
  piece <- function(frame) {
    rows <- encode_predictors(fit$design, frame, noise)
    latent <- by_class(fit$layout$classes, function(k) {
      own <- latent_of(fit, rows, variance, term, k)
      own[names(own) != "extra"]
    })
    latent$shape <- shape_rows(shape_of(fit), row_count(rows))
    latent$noise <- if (noise) {
      rows <- with_spread(rows, fit$design[["spread"]], latent$mean)
      widening(fit) * noise_variance(model_of(fit), rows)
    }
    open <- if (variance && fit$layout$classes == 1) fit$uncertainty$trend$open
    latent$open <- if (!is.null(open)) rowSums((rows$trend %*% open)^2)
    latent$df <- if (variance) rep(fit$uncertainty$df, row_count(rows))
    latent
  }
  n <- .row_names_info(frame, 2L)
  # Neighbours share work among rows, which pieces would part.
  size <- if (fit_method(fit)$local) 2^22 else 2^16
  if (n <= size) {
    return(piece(frame))
  }
  columns <- unclass(frame)[predictor_labels(fit$design, noise)]
  pieces <- lapply(seq(1, n, by = size), function(first) {
    index <- first:min(n, first + size - 1)
    piece(new_frame(take_rows(columns, index), length(index)))
  })
  lapply(stats::setNames(nm = names(pieces[[1]])), function(part) {
    bind_columns(lapply(pieces, `[[`, part))
  })
}

latent_covariance <- function(fit, frame, class = 1) {
  rows <- encode_predictors(fit$design, frame, noise = FALSE)
  if (!is.null(fit$uncertainty[["draws"]])) {
    wanted <- list(variance = TRUE, covariance = TRUE)
    return(averaged_latent(fit, rows, wanted, whole_term)$covariance)
  }
  latent <- latent_of(fit, rows, class = class)
  state <- class_state(fit$posterior, class)
  model <- model_of(fit)
  model$cross <- model$parameters * audible(fit)
  given <- fit_method(fit)$covariance(model, state, rows$x)
  covariance <- widening(fit) * (given + tcrossprod(latent$extra))
  # The same but for rounding, and never negative.
  diag(covariance) <- latent$variance
  covariance
}

# Joint draws of a series less their mean, in time linear in the frame's rows.
sequential_draws <- function(fit, frame, nsim) {
  rows <- encode_predictors(fit$design, frame, noise = FALSE)
  latent <- latent_of(fit, rows)
  draws <- fit$uncertainty[["draws"]]
  paths <- fit_method(fit)$draw(model_of(fit), fit$posterior, draws, rows, nsim)
  if (!is.null(draws)) {
    return(paths - latent$mean)
  }
  normals <- matrix(stats::rnorm(ncol(latent$extra) * nsim), ncol = nsim)
  sqrt(widening(fit)) * (paths - latent$mean + latent$extra %*% normals)
}

# Point predictions take the coefficients as known: through a link, a wide
# normal for one that the data hardly bound would swamp them.
as_given <- function(latent) {
  latent$variance <- latent$given
  latent
}
