# The values at their best, for knots that no longer move.

# The values alone, until steps gain less than this. Where they are dear, a
# batch lends its curvature, and a larger one stands for very many rows; but
# FIC's batches are of another objective.
hold_knots <- function(problem, theta, gain = 1 / 2) {
  m <- nrow(theta$knots)
  fit <- function(problem, gain) {
    tolerance <- problem$control$tolerance %||% (gain / problem$n)
    optimise(problem, theta, tolerance = tolerance)
  }
  if (!uses_batches(problem, m) || !problem$method$bound ||
    is_cheap(problem, m)) {
    return(fit(problem, gain))
  }
  batch <- rung_of(problem, theta, batch_rows(m))
  sampled <- is.null(problem$control$tolerance) && problem$control$maxit > 0
  top <- rung_of(problem, theta, if (sampled) ladder$most_rows else Inf)
  copies <- problem$n / (top[["size"]] %||% problem$n)
  # Along a ridge it can be too high, and Newton's steps promise too little. So
  # it is found again once a variance has doubled or halved.
  for (round in 1:3) {
    lent <- with_curvature(top, batch, theta)
    found <- fit(lent, copies * slight_gain / ladder$growth)
    ratios <- (found$theta$values / theta$values)[problem$scales$power == 1]
    theta <- found$theta
    if (all(abs(log2(ratios)) < 1)) {
      break
    }
  }
  if (copies == 1) found else settle_at(problem, theta, found$status)
}

# Repeats settle_values() while it gains much: the next gains far less.
settle_at <- function(problem, theta, status = "converged") {
  for (round in seq_len(ladder$maxit)) {
    state <- evaluate(problem, theta, TRUE, TRUE) %||% abort_overflow()
    found <- settle_values(new_candidate(problem, theta, state, status), state)
    theta <- found$theta
    if (found$value - state$value < few_nats) {
      break
    }
  }
  found
}

# Even where it is too dear to finish all the values on all the rows, the trend
# and the noise have narrow limits, and must be at their best. Their curvatures
# are known, so one of Newton's steps does that, from the posterior's `state`.
settle_values <- function(result, state = NULL) {
  problem <- result$problem
  layout <- problem$layout
  theta <- result$theta
  trend <- free_trend(problem, theta)
  state <- if (!is.null(trend)) {
    state %||% evaluate(problem, theta, posterior = TRUE)
  }
  if (!is.null(state)) {
    basis <- trend_uncertainty(problem, theta, state, problem$rows, trend)$basis
    theta$values[layout$trend] <- theta$values[layout$trend] +
      basis %*% crossprod(basis, result$gradient[layout$trend])
  }
  if (!problem$method$iterative && !is_noiseless(problem, theta)) {
    problem$free[-c(layout$noise, layout$log_noise)] <- FALSE
    packing <- value_packing(problem, theta)
    theta <- packing$unpack(2 * packing$pull_back(result$gradient) / problem$n)
  }
  best <- best_of(list(result, stand_still(result$problem, theta)))
  result[c("theta", "value")] <- best[c("theta", "value")]
  result
}
