# What a model (see method-model.R) says of some rows, here or on a worker.

# The latent `mean` without the trend and, if asked for, the `variance`.
predict_latent <- function(model, state, x, variance) {
  .Call(C_predict, model, state, list(x = x, variance = variance))
}

prior_mean <- function(model, rows) {
  drop(rows$trend %*% model$trend) + (rows$offset %||% 0)
}

noise_variance <- function(model, rows, weights = rows$weights) {
  noise <- rep(model$noise, row_count(rows)) / (weights %||% 1)
  if (length(model$log_noise)) {
    noise <- noise * exp(drop(rows$log_noise %*% model$log_noise))
  }
  noise
}

# A model for the sites of class k, whose weights hold all their noise.
site_model <- function(model, k) {
  model[c("noise", "log_noise")] <- list(1, numeric())
  class_model(model, k)
}

# One of several classes as a model of its own. The first has no trend.
class_model <- function(model, k) {
  model$trend <- drop(class_rows(cbind(model$trend), k, model$classes))
  model$classes <- 1L
  model
}

class_rows <- function(x, k, classes) {
  if (classes == 1) {
    return(x)
  }
  size <- nrow(x) / (classes - 1)
  (k > 1) * x[max(0, k - 2) * size + seq_len(size), , drop = FALSE]
}

class_state <- function(state, k) {
  if (is.null(state[["classes"]])) {
    return(state)
  }
  m <- length(state[["alpha"]]) / length(state$classes)
  state$alpha <- state[["alpha"]][(k - 1) * m + seq_len(m)]
  own <- setdiff(names(state$classes[[k]]), "alpha")
  state[own] <- state$classes[[k]][own]
  state$classes <- NULL
  state
}

# For each class, the Gaussian rows that would give a variational posterior.
site_rows <- function(model, state, rows) {
  latent <- by_class(model$classes, function(k) {
    at <- predict_latent(model, class_state(state, k), rows$x, TRUE)
    mean <- at$mean + prior_mean(class_model(model, k), rows)
    list(mean = mean, variance = at$variance)
  })
  sites <- row_sites(model, rows, latent$mean, latent$variance)
  lapply(seq_len(model$classes), as_sites, rows = rows, sites = sites)
}

# For latent values with these moments: each row's site `z` and `w`, its
# expected log density as `value`, and its `d_scale` and `d_shape`.
row_sites <- function(model, rows, mean, variance) {
  .Call(C_bound_sites, model, list(
    mean = mean, variance = variance, y = rows$y, weights = rows$weights,
    limits = rows$limits, scale = noise_variance(model, rows)
  ))
}

# The rows as Gaussian ones, for class k.
as_sites <- function(rows, sites, k) {
  column <- function(x) if (is.matrix(x)) x[, k] else x
  rows[c("y", "weights")] <- list(column(sites$z), column(sites$w))
  rows
}
