# One evaluation of an objective, through the C routines.
#
# rows     x, y, weights, offset, the designs `trend` and `log_noise`, and for
#          the Laplace approximation `saturated`; or a handle to shards
# theta    `values`, named and in the units of coef(), and `knots`
# problem  see problem.R
# model    a problem and a theta, as the C code reads them

sparse_methods <- c("fic", "titsias", "tight")

model_at <- function(problem, theta) {
  layout <- problem$layout
  values <- theta$values
  noise <- if (length(layout$noise)) values[[layout$noise]] else 1
  list(
    program = layout$program,
    parameters = values[layout$kernel],
    noise = if (identical(noise, 0)) problem$least_noise else noise,
    log_noise = values[layout$log_noise],
    trend = values[layout$trend],
    knots = theta$knots %||% problem$rows$x,
    method = match(problem$method, sparse_methods) - 1L,
    likelihood = problem$likelihood,
    jitter = problem$control$jitter,
    backend = problem$control$backend,
    threads = problem$threads
  )
}

# Returns a state with the `value` and the `jitter` used, or NULL if the numbers
# overflow. Its `gradient` is for the values (the logs of positive ones) and
# then the knots. `mode` warm-starts the Laplace approximation.
evaluate <- function(problem, theta, gradient = FALSE, posterior = FALSE,
                     mode = NULL) {
  model <- model_at(problem, theta)
  request <- list(gradient = gradient, posterior = posterior)
  state <- if (!is_gaussian(problem$family)) {
    evaluate_laplace(problem, model, request, mode)
  } else if (problem$method == "exact") {
    .Call(C_exact, model, problem$rows, request)
  } else {
    evaluate_sparse(model, problem$rows, request)
  }
  if (is.null(state) || !is.finite(state$value + sum(state$gradient))) {
    return(NULL)
  }
  if (gradient && !length(problem$layout$noise)) {
    state$gradient <- state$gradient[-(length(problem$layout$kernel) + 1)]
  }
  state
}

# What a search compares: the value, less any charge.
merit <- function(state) {
  if (is.null(state)) -Inf else state$value - (state[["charge"]] %||% 0)
}

value_at <- function(problem, theta, mode = NULL) {
  merit(evaluate(problem, theta, mode = mode))
}

evaluate_sparse <- function(model, rows, request) {
  state <- .Call(C_sparse_root, model)
  if (is.null(state)) {
    return(NULL)
  }
  state$sums <- row_pass(1, model, state, rows)
  state <- solve_sparse(model, state, request)
  if (request$gradient && !is.null(state)) {
    needed <- state[c("root", "jitter", "beta", "inverse")]
    state$pass2 <- row_pass(2, model, needed, rows)
    state$gradient <- .Call(C_sparse_finish, model, state)
  }
  state
}

solve_sparse <- function(model, state, request) {
  solution <- .Call(C_sparse_solve, model, state, request)
  if (!is.null(solution)) c(state[c("root", "jitter", "sums")], solution)
}

row_pass <- function(pass, model, state, rows) {
  if (is_remote(rows)) {
    remote_pass(pass, model, state, rows)
  } else if (pass == 1) {
    .Call(C_sparse_pass1, model, state, rows)
  } else {
    .Call(C_sparse_pass2, model, state, rows)
  }
}

evaluate_laplace <- function(problem, model, request, mode) {
  request$exact <- problem$method == "exact"
  request$start <- mode
  request$check <- isTRUE(problem$searching)
  request$tolerance <- problem$mode_tolerance
  state <- .Call(C_laplace, model, problem$rows, request)
  if (is.null(state)) {
    return(NULL)
  }
  # The approximation can be gamed: docs/derivations.md, "Where Laplace fails".
  # A search is charged what it overstates, beyond a small allowance.
  if (request$check) {
    state$charge <- max(0, -state$correction - 1 - 0.03 * abs(state$value))
  }
  state$value <- state$value + sum(problem$rows$saturated)
  if (!request$posterior) {
    return(state)
  }
  # The posterior is that of the Gaussian fit to the working responses.
  rows <- working_rows(problem$rows, state)
  request$gradient <- FALSE
  gaussian <- if (request$exact) {
    .Call(C_exact, model, rows, request)
  } else {
    evaluate_sparse(model, rows, request)
  }
  if (!is.null(gaussian)) {
    c(state, gaussian[setdiff(names(gaussian), names(state))])
  }
}

working_rows <- function(rows, state) {
  if (!is.null(state[["z"]])) {
    rows$y <- state[["z"]]
    rows$weights <- state[["w"]]
  }
  rows
}

# The latent `mean` without the trend and, if asked for, the `variance`.
predict_latent <- function(model, state, x, variance) {
  .Call(C_predict, model, state, list(x = x, variance = variance))
}

# The same, with the variance as its two parts (see src/model/predict.h).
predict_parts <- function(model, state, x) {
  out <- .Call(C_predict, model, state, list(x = x, variance = 2L))
  list(mean = out$mean, residual = out$variance, spread = out$spread)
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

# Uniform numbers that are the same every time, and leave R's stream alone.
private_uniform <- function(n, stream) {
  .Call(C_uniform, list(n = n, stream = stream))
}

# `size` of the numbers up to n, in no order.
private_sample <- function(n, size, stream) {
  if (size > n / 4) {
    return(order(private_uniform(n, stream))[seq_len(min(size, n))])
  }
  unique(ceiling(n * private_uniform(2 * size + 50, stream)))[seq_len(size)]
}
