# A method is a list of these parts. A `model` is what model_at() gives, and a
# `state` what the method's own evaluate() does.
#   name, title, objective    what print() calls it, and its objective
#   code                      its Method in src/model/sparse.h, if it has one
# For the search:
#   evaluate(model, rows, request)   see evaluate(); NULL if nothing is finite
#   thin(problem, theta, size, draw)    a cheaper problem that looks at about
#                             this many rows; without it, all are searched
#   start(problem)            a theta to search from, if it has its own
#   check_size(n, m, threads), flops(n, m, d)       of a value and gradient
#   working(model, state, rows)      the same three, for a Gaussian stand-in
#   marginals(model, rows, request)  each row's latent `mean` and `variance`,
#                             and evaluate()'s `state` if that comes free. With
#                             this, on_sites() gives the method every family.
#   advance(problem, theta)   if it holds sites: see settle_candidate()
#   suits_rows(likelihood, rows, m)   if it is quicker with a knot on each row:
#                             see suits_every_row()
# For a fit:
#   predict(model, state, request), covariance(model, state, x)
#                             of the Gaussian process, without the trend
#   trend(model, state, rows, basis, sums)    see trend_uncertainty()
#   leave_out(model, state, rows)    each row's latent value, given the others;
#                             and perhaps its errors' expected `squares`
#   leverage(model, state, rows, at, class)    see leverage_of()
#   append(model, state, added, rows)    the state with more rows
#   bounds(model, state)      or NULL if it has none
#   inducing(model, state)    at its knots; or NULL to predict there
#   points(state, rows)       what stands for its knots, if it has none
#   is_sound(state, m)        whether a stored state has its parts
# It says whether it has `knots` apart from its rows, is a lower `bound` that no
# knot can harm, is `iterative` within an evaluation, is `shardable`, and is
# `local`, with a plan of neighbours. One that takes rows in `blocks` has no
# `working`, and can `detach(model, state, rows)` a state from its rows.
# A `sequential` one is a filter: see method-series.R.
new_method <- function(..., base = NULL) {
  base <- base %||% list(
    objective = "Log marginal likelihood",
    knots = FALSE, bound = FALSE, iterative = FALSE, local = FALSE,
    shardable = FALSE, blocks = FALSE, sequential = FALSE,
    working = function(model, state, rows) {
      list(model = model, state = state, rows = working_rows(rows, state))
    },
    predict = predict_at_knots, covariance = covariance_at_knots,
    points = function(state, rows) rows$x
  )
  parts <- list(...)
  base[names(parts)] <- parts
  base
}

# A function of sums over the rows needs none of them at hand.
is_additive <- function(method) {
  method$shardable && !method$iterative && !method$blocks
}

# One factorisation of the responses' whole covariance.
is_dense <- function(method) {
  !any(unlist(method[c("knots", "local", "iterative", "blocks")]))
}

# One pass of a filter over the responses themselves.
is_filter <- function(method) method$sequential && !method$iterative

# The posterior at the model's knots, from the method's own predictions.
predicted_inducing <- function(method, model, state) {
  request <- list(
    x = model$knots, variance = FALSE, parameters = model$parameters
  )
  list(
    mean = method$predict(model, state, request)$mean,
    cov = method$covariance(model, state, model$knots)
  )
}

# What `inducing(k)` gives, for each of the model's classes.
class_inducing <- function(model, inducing) {
  each <- lapply(seq_len(model$classes), inducing)
  if (length(each) == 1) {
    return(each[[1]])
  }
  means <- lapply(each, `[[`, "mean")
  list(mean = do.call(cbind, means), cov = lapply(each, `[[`, "cov"))
}

# A problem (see problem.R) and a theta, as the C code reads them. A
# theta has `values`, named and in the units of coef(), and `knots`.
model_at <- function(problem, theta) {
  layout <- problem$layout
  values <- theta$values
  control <- unclass(problem$control)
  groups <- if (problem$method$blocks) layout$groups
  list(
    program = groups$smooth %||% layout$program, groups = groups,
    parameters = values[layout$kernel],
    noise = constant_noise(problem, theta),
    log_noise = values[layout$log_noise],
    trend = values[layout$trend],
    levels = layout[["levels"]],
    shape = if (length(layout$shape)) unname(values[layout$shape]),
    classes = layout$classes,
    points = problem[["points"]], shards = problem[["shards"]],
    knots = theta$knots %||% groups$points %||% problem[["points"]] %||%
      problem$rows$x,
    method = problem$method$code,
    likelihood = problem$family$likelihood,
    plan = problem[["plan"]], neighbours = control$neighbours,
    walk = problem[["walk"]], jitter = control$jitter,
    blend = problem[["blend"]], backend = control$backend,
    threads = problem$threads
  )
}

# The part of the noise's variance that all the rows share.
constant_noise <- function(problem, theta) {
  at <- problem$layout$noise
  noise <- if (length(at)) theta$values[[at]] else 1
  if (identical(noise, 0)) problem$least_noise else noise
}

working_rows <- function(rows, state) {
  if (!is.null(state[["z"]])) {
    rows$y <- state[["z"]]
    rows$weights <- state[["w"]]
  }
  rows
}

# At fitted rows: the `mean` with the trend, the variance as its two parts (see
# src/model/predict.h), and the `noise`.
predict_parts <- function(model, state, rows) {
  out <- .Call(C_predict, model, state, list(x = rows$x, variance = 2L))
  list(
    mean = out$mean + prior_mean(model, rows), residual = out$variance,
    spread = out$spread, noise = noise_variance(model, rows)
  )
}

# docs/derivations.md, "Leave one out". Of a row's latent variance, `shared`
# depends on the row and `own` does not; `total` is its noise variance.
cavity <- function(y, mean, shared, own, total) {
  leverage <- shared / total
  rest <- pmax(1 - leverage, .Machine$double.eps)
  list(
    mean = mean - (y - mean) * leverage / rest, variance = shared / rest + own
  )
}

# For some Gaussian rows: how far each fitted value follows its `y` while the
# trend is held, and the `total` variance of its noise.
leverage_of <- function(y, shared, total) {
  list(y = y, own = shared / total, total = total)
}

# The marginals of Gaussian rows, from C^-1 y and the diagonal of C^-1.
row_marginals <- function(model, rows, alpha, precision) {
  noise <- noise_variance(model, rows)
  list(
    mean = rows$y - noise * alpha, variance = noise * (1 - noise * precision)
  )
}

# Whether a state has these vectors and square matrices, of side m.
has_arrays <- function(state, m, vectors, squares) {
  is_vector <- function(x) is_finite_double(x) && length(x) == m
  is_square <- function(x) is.double(x) && identical(dim(x), c(m, m))
  is.list(state) && all(
    vapply(state[vectors], is_vector, NA), vapply(state[squares], is_square, NA)
  )
}

# The rough flops of one covariance in d inputs, with its derivatives.
pair_flops <- function(d) 100 + 10 * d

# What evaluate() is to give. A `final` posterior is one that a fit will store.
# An iterative method goes from `start` to this `tolerance`, and can `check` its
# own error. The exact method can add the `whitened` slopes of exact_slopes().
new_request <- function(posterior, gradient = FALSE, final = FALSE,
                        start = NULL, tolerance = NULL, check = FALSE,
                        whitened = FALSE) {
  list(
    posterior = posterior, gradient = gradient, final = final, start = start,
    tolerance = tolerance %||% 1e-9, check = check, whitened = whitened
  )
}

# The request has `x`, whether to give the `variance`, the kernel's `parameters`
# to predict with, and perhaps a `trend` (see trend_uncertainty()). Then
# `carried` is what the process would predict from that trend's columns.
predict_at_knots <- function(model, state, request) {
  model$parameters <- request$parameters
  state$alpha <- cbind(state$alpha, request$trend$alpha)
  out <- predict_latent(model, state, request$x, request$variance)
  list(
    mean = out$mean[, 1], variance = out$variance,
    carried = out$mean[, -1, drop = FALSE]
  )
}

# With `cross` for its parameters, if the model has those.
covariance_at_knots <- function(model, state, x, anchor = NULL) {
  model$parameters <- model$cross %||% model$parameters
  .Call(C_predict_covariance, model, state, list(x = x))
}

# The latent values at some rows, with the coefficients taken as known.
latent_from <- function(problem, theta, state, rows, variance = TRUE) {
  model <- model_at(problem, theta)
  request <- c(list(x = rows$x, variance = variance), model["parameters"])
  latent <- by_class(model$classes, function(k) {
    own <- class_model(model, k)
    out <- problem$method$predict(own, class_state(state, k), request)
    list(mean = out$mean + prior_mean(own, rows), variance = out$variance)
  })
  list(
    mean = latent$mean, variance = latent$variance,
    noise = noise_variance(model, rows, NULL),
    shape = shape_rows(model$shape, row_count(rows))
  )
}

# The combinations of the trend's columns that make its free part orthonormal.
trend_columns <- function(problem) {
  basis <- problem$scales$bases$trend
  columns <- matrix(0, length(problem$layout$trend), length(basis$kept))
  columns[basis$kept, ] <- basis$map
  columns
}

# The columns in which knots matter.
smooth_columns <- function(problem) {
  if (problem$method$blocks) {
    problem$layout$groups$inputs
  } else {
    seq_len(ncol(problem$reference$x))
  }
}
