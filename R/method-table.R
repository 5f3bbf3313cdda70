# The methods, by name, and one evaluation of any. method-model.R says what each
# supplies.

gaussian_methods <- function() {
  list(
    exact = exact_method, fic = fic_method, titsias = titsias_method,
    tight = tight_method, vecchia = vecchia_method, series = series_method
  )
}

method_names <- function() names(gaussian_methods())

method_of <- function(name, family, layout = NULL) {
  gaussian <- gaussian_methods()[[name]]()
  if (!is.null(layout[["groups"]])) {
    gaussian <- with_groups(gaussian, layout)
  }
  if (is.null(family$likelihood)) {
    return(gaussian)
  }
  if (!is.null(gaussian[["marginals"]])) {
    return((if (gaussian$local) local_sites else on_sites)(gaussian, family))
  }
  laplace <- function() if (family$concave) laplace_method(gaussian)
  method <- switch(name,
    titsias = bound_method(),
    exact = laplace() %||% dense_bound_method(),
    fic = laplace()
  )
  method %||% abort(
    "`method = \"", name, "\"` is ",
    if (name == "fic") "not for this family" else "for Gaussian data only",
    ". For ", family$family, " responses leave `method` out, which gives the ",
    "variational bound."
  )
}

with_method <- function(problem, name) {
  problem$method <- method_of(name, problem$family, problem$layout)
  problem
}

# Returns a state with the `value`, any prior included, and the `jitter` used;
# or NULL if the numbers overflow. Its `gradient` is for the values (the logs of
# positive ones) and then the knots. Its `mode` warm-starts an iterative method.
evaluate <- function(problem, theta, gradient = FALSE, posterior = FALSE,
                     mode = theta[["mode"]], final = FALSE, whitened = FALSE) {
  request <- new_request(
    posterior || final, gradient, final, mode, problem$mode_tolerance,
    isTRUE(problem$searching), whitened
  )
  request$mean_only <- problem[["mean_only"]]
  model <- model_at(problem, theta)
  state <- problem$method$evaluate(model, problem$rows, request)
  if (is.null(state) || !is.finite(state$value + sum(state$gradient))) {
    return(NULL)
  }
  prior <- log_prior(problem, theta)
  state$value <- state$value + prior$value
  if (gradient) {
    if (!length(problem$layout$noise)) {
      state$gradient <- state$gradient[-(length(problem$layout$kernel) + 1)]
    }
    at <- problem$layout$shape
    if (length(at)) {
      state$gradient <- append(state$gradient, state$d_shape, at[1] - 1)
    }
    at <- seq_along(theta$values)
    state$gradient[at] <- state$gradient[at] + prior$gradient
  }
  state
}

# Each row's latent value given the others, with its `noise` at unit weight.
leave_out <- function(problem, theta, state) {
  model <- model_at(problem, theta)
  if (row_count(problem$rows) != problem$n) {
    abort_damaged("model")
  }
  latent <- problem$method$leave_out(model, state, problem$rows)
  latent$noise <- noise_variance(model, problem$rows, NULL)
  latent$shape <- shape_rows(model$shape, row_count(problem$rows))
  latent
}

# What a search compares: the value, less any charge.
merit <- function(state) {
  if (is.null(state)) -Inf else state$value - (state[["charge"]] %||% 0)
}

value_at <- function(problem, theta, ...) {
  merit(evaluate(problem, theta, ...))
}

check_problem_size <- function(problem, m = NULL) {
  if (problem$method$local) {
    m <- min(problem$n, problem$control$neighbours %||% usual_neighbours)
  }
  problem$method$check_size(problem$n, m, problem$threads)
}

evaluation_flops <- function(problem, m) {
  n <- problem[["size"]] %||% problem$n
  problem$method$flops(n, m, ncol(problem$reference$x))
}
