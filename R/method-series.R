# The state-space form of a series: docs/series.md. The posterior is the `rows`
# themselves, since a pass over them is all that any question costs. Rows may
# have a `vague` design: see with_vague_trend().

series_method <- function() {
  new_method(
    name = "series", title = "Time series Gaussian process (state space)",
    sequential = TRUE, evaluate = evaluate_series, trend = series_trend,
    predict = predict_series, average = average_series, draw = draw_series,
    covariance = function(model, state, x, anchor = NULL) {
      request <- list(x = x, covariance = TRUE, parameters = model$cross)
      series_at(model, state$rows, request)$covariance
    },
    points = function(state, rows) {
      ranks <- unique(round(seq(1, row_count(rows), length.out = 400)))
      rows$x[state$rows$order[ranks], , drop = FALSE]
    },
    marginals = function(model, rows, request) {
      own <- .Call(C_series, model, timed_rows(rows), list(precision = TRUE))
      if (!is.null(own)) row_marginals(model, rows, own$alpha, own$precision)
    },
    leave_out = function(model, state, rows) {
      own <- series_pass(model, rows, precision = TRUE)
      list(
        mean = powered_rows(rows)$y - own$alpha / own$precision,
        variance = pmax(1 / own$precision - noise_variance(model, rows), 0)
      )
    },
    leverage = function(model, state, rows, at, class) {
      noise <- noise_variance(model, rows)
      precision <- series_pass(model, rows, precision = TRUE)$precision
      shared <- noise * (1 - noise * precision)
      leverage_of(powered_rows(rows)$y[at], shared[at], noise[at])
    },
    append = function(model, state, added, rows) {
      check_after_origin(added$x, attr(model$program[[1]], "constants")[2])
      evaluate_series(model, rows, new_request(TRUE))
    },
    inducing = function(model, state) {
      request <- list(x = model$knots, covariance = TRUE)
      own <- series_at(model, state$rows, request)
      list(mean = own$mean, cov = own$covariance)
    },
    bounds = function(model, state) {
      list(lower = state$value, upper = state$value)
    },
    is_sound = function(state, m) {
      has_parts(state, "rows") && has_parts(state$rows, "x", "y", "order")
    },
    check_size = function(n, m, threads) invisible(),
    flops = function(n, m, d) n * 12 * usual_states^2,
    thin = thin_latest
  )
}

# As many as a day of hours needs.
usual_states <- 30

check_after_origin <- function(times, origin) {
  if (min(times) < origin) {
    abort(
      "Some rows come before the time at which this series starts to wander. ",
      "Fit all the rows afresh, with series() in the formula."
    )
  }
}

# A stretch of a series is like the whole, and the last is most like the future.
thin_latest <- function(problem, theta, size, draw = 0) {
  if (!is_thinner(problem, size)) {
    return(problem)
  }
  latest <- utils::tail(time_order(problem$rows$x), size)
  problem <- with_rows(problem, take_rows(problem$rows, latest))
  problem$size <- problem$n
  problem
}

time_order <- function(x) if (is.unsorted(x)) order(x) else seq_along(x)

timed_rows <- function(rows) {
  rows <- powered_rows(rows)
  rows$order <- time_order(rows$x)
  rows
}

# The request's flags are those that call_series() in src/call_series.c reads.
series_pass <- function(model, rows, ...) {
  .Call(C_series, model, timed_rows(rows), list(...)) %||% abort_overflow()
}

evaluate_series <- function(model, rows, request) {
  timed <- timed_rows(rows)
  request$precision <- request$final
  state <- .Call(C_series, model, timed, request)
  if (!is.null(state)) {
    list(
      value = state$value + sum(rows$jacobian), quadratic = state$quadratic,
      gradient = state$gradient, jitter = 0,
      scatter = if (request$final) state$alpha / sqrt(state$precision),
      rows = if (request$posterior) timed[names(timed) != "powered"]
    )
  }
}

series_at <- function(model, rows, request) {
  request$order <- request$order %||% time_order(request$x)
  .Call(C_series_predict, model, rows, request) %||% abort_overflow()
}

# Calls `pass(model, rows)` with each column of a design for the response.
over_columns <- function(model, rows, design, size, pass) {
  model$trend[] <- 0
  rows[c("offset", "powered")] <- NULL
  out <- vapply(seq_len(ncol(design)), function(j) {
    rows$y <- design[, j]
    pass(model, rows)
  }, numeric(size))
  matrix(out, size, ncol(design))
}

series_trend <- function(model, state, rows, basis, sums) {
  design <- rows$trend %*% basis
  solved <- over_columns(model, rows, design, nrow(design), function(...) {
    series_pass(..., alpha = TRUE)$alpha
  })
  information <- crossprod(design, solved)
  list(information = (information + t(information)) / 2)
}

predict_series <- function(model, state, request) {
  rows <- state$rows
  out <- series_at(model, rows, request[c("x", "variance", "parameters")])
  basis <- request$trend$basis %||% matrix(0, ncol(rows$trend), 0)
  out$carried <- over_columns(
    model, rows, rows$trend %*% basis, nrow(request$x),
    function(...) series_at(..., request[c("x", "parameters")])$mean
  )
  out
}

with_vague <- function(rows, basis, multiple = 1) {
  rows$vague <- if (!is.null(basis)) multiple * rows$trend %*% basis
  rows
}

series_targets <- function(rows, basis, multiple = 1) {
  targets <- list(x = rows$x, order = time_order(rows$x), trend = rows$trend)
  with_vague(targets, basis, multiple)
}

# The mixture over weighted `draws` (problem-series-draws.R) of the posterior at
# some `rows`, with the trend integrated out of each. `term` is as in
# latent_of(), and `wanted` says whether to give the `variance` and the
# `covariance`.
average_series <- function(model, state, draws, rows, term, wanted) {
  fitted <- with_vague(state$rows, draws$basis)
  request <- c(series_targets(rows, draws$basis, term$trend), wanted)
  request$parameters <- model$parameters * term$kernel
  means <- matrix(0, row_count(rows), length(draws$weights))
  variance <- covariance <- 0
  for (k in seq_along(draws$weights)) {
    model[names(draws$models[[k]])] <- draws$models[[k]]
    own <- series_at(model, fitted, request)
    means[, k] <- own$mean
    variance <- variance + draws$weights[k] * own$variance
    covariance <- covariance + draws$weights[k] * own$covariance
  }
  mean <- drop(means %*% draws$weights)
  spread <- (means - mean) * rep(sqrt(draws$weights), each = nrow(means))
  out <- list(mean = mean + term$trend * prior_mean(model, rows))
  if (request$variance) {
    out$given <- out$variance <- variance + rowSums(spread^2)
  }
  if (isTRUE(request$covariance)) {
    out$covariance <- covariance + tcrossprod(spread)
  }
  out
}

# A column for each of `nsim` paths through some `rows`, at a pass each. Any
# `draws` of the variances are taken by their weights.
draw_series <- function(model, state, draws, rows, nsim) {
  fitted <- with_vague(state$rows, draws$basis)
  targets <- series_targets(rows, draws$basis)
  models <- draws$models %||% list(list())
  taken <- sample.int(length(models), nsim, TRUE, draws$weights)
  prior_mean(model, rows) + vapply(models[taken], function(own) {
    .Call(C_series_draw, replace(model, names(own), own), fitted, targets) %||%
      abort_overflow()
  }, numeric(row_count(rows)))
}
