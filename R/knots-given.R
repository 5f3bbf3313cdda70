# A count of knots, or their starting locations; and steps that every search for
# knots shares.

search_given <- function(problem, knots) {
  theta <- start_knots(
    problem, problem$opening$thetas, knots$count, knots$locations
  )
  set_stage(problem, "optimise")
  # A search that resumes from a full set of values is past its early steps.
  resumed <- !anyNA(problem$given) && !is.null(knots$locations)
  c(finish_knots(problem, theta, !resumed), list(initial = theta$knots))
}

# The best of these thetas with m knots: the `locations`, or its own and more.
start_knots <- function(problem, thetas, m, locations = NULL, afresh = FALSE) {
  thetas <- lapply(thetas, function(theta) {
    theta$knots <- if (!afresh) theta$knots
    theta$knots <- locations %||% spread_knots(problem, theta, m)
    allow_for_knots(problem, theta)
  })
  best_start(rung_of(problem, thetas[[1]], early_rows(m)), thetas)
}

moving_knots <- function(problem, theta) {
  if (problem$free_knots) seq_len(nrow(theta$knots)) else integer()
}

# The top rung, after the lower ones if the knots are `rough` yet.
finish_knots <- function(problem, theta, rough) {
  m <- nrow(theta$knots)
  move <- moving_knots(problem, theta)
  additive <- is_additive(problem$method)
  result <- optimise(
    problem, if (rough) climb_knots(problem, theta, move) else theta, move
  )
  if (problem$control$maxit == 0 || length(move) == 0) {
    return(result)
  }
  small <- evaluation_flops(problem, m) < relocation$flops
  if (all(problem$method$bound, additive, small, !is_remote(problem$rows))) {
    result <- relocate_knots(problem, result)
  }
  if (stopping_rule(problem, m, TRUE)$tolerance <= slight_gain / problem$n) {
    result
  } else if (additive && problem$n <= ladder$most_rows) {
    hold_knots(problem, result$theta)
  } else {
    settle_values(result)
  }
}

climb_knots <- function(problem, theta, move) {
  m <- nrow(theta$knots)
  if (!is_additive(problem$method)) {
    return(climb(problem, theta, batch_rows(m), move))
  }
  if (!uses_batches(problem, m)) {
    return(theta)
  }
  steps <- if (length(move)) batches$keep else batches$judge
  judge_knots(problem, follow_batches(problem, theta, move, steps))$theta
}

# The values alone, until steps gain less than this. Where they are dear, a
# batch lends its curvature; but FIC's batches are of another objective.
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
  # Along a ridge it can be too high, and Newton's steps promise too little. So
  # it is found again once a variance has doubled or halved.
  for (round in 1:3) {
    lent <- with_curvature(problem, batch, theta)
    found <- fit(lent, slight_gain / ladder$growth)
    ratios <- (found$theta$values / theta$values)[problem$scales$power == 1]
    theta <- found$theta
    if (all(abs(log2(ratios)) < 1)) {
      break
    }
  }
  found
}

# Moving knots stop early. Even where it is too dear to finish all the values,
# the trend and the noise have narrow limits, and must be at their best. Their
# curvatures are known, so one of Newton's steps does that.
settle_values <- function(result) {
  problem <- result$problem
  layout <- problem$layout
  theta <- result$theta
  trend <- free_trend(problem, theta)
  state <- if (!is.null(trend)) evaluate(problem, theta, posterior = TRUE)
  if (!is.null(state)) {
    basis <- trend_uncertainty(problem, theta, state, problem$rows, trend)$basis
    theta$values[layout$trend] <- theta$values[layout$trend] +
      basis %*% crossprod(basis, result$gradient[layout$trend])
  }
  if (!problem$method$iterative && !is_noiseless(problem, theta)) {
    problem$free[-c(layout$noise, layout$log_noise)] <- FALSE
    steps <- list(values = rep(1, length(layout$names)))
    packing <- new_packing(problem, theta, integer(), steps)
    theta <- packing$unpack(2 * packing$pull_back(result$gradient) / problem$n)
  }
  best <- best_of(list(result, stand_still(result$problem, theta)))
  result[c("theta", "value")] <- best[c("theta", "value")]
  result
}

# Gradients cannot bring back a knot that is stranded outside the data or on top
# of another. Moves the least useful to the best row, while that pays.
relocate_knots <- function(problem, result) {
  pool <- knot_pool(problem, ladder$rows)
  for (round in seq_len(nrow(result$theta$knots))) {
    theta <- result$theta
    state <- evaluate(problem, theta, posterior = TRUE)
    losses <- .Call(C_knot_losses, model_at(problem, theta), state)
    gains <- knot_gains(problem, theta, state, pool)
    theta$knots[which.min(losses), ] <- pool[which.max(gains), ]
    if (!isTRUE(max(gains) - min(losses) > relocation$gain &&
      value_at(problem, theta) > result$value)) {
      break
    }
    result <- optimise(problem, theta, moving_knots(problem, theta))
  }
  result
}

# Whether a fit with this objective per row explains clearly less than the
# opening did, for want of knots: a sample also does better by missing an
# outlier. On few rows, a few nats may be chance.
lacks_knots <- function(problem, theta, value) {
  start <- problem$opening$theta
  margin <- row_gains[["clear"]] + few_nats / problem$n
  if (problem$opening$value - value < margin || is_noiseless(problem, theta)) {
    return(FALSE)
  }
  m <- nrow(knot_pool(problem, nrow(theta$knots)))
  start$knots <- spread_knots(problem, start, m)
  missed_share(problem, start) > much_missed
}

missed_share <- function(problem, theta) {
  sample <- thin_subset(problem, theta, ladder$rows)
  state <- evaluate(sample, theta, posterior = TRUE)
  (state$trace %||% Inf) / sample$n
}
