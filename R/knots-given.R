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
  theta <- if (rough) climb_knots(problem, theta, move) else theta
  # Steps this dear would stop before they added to the batches' work.
  if (all(rough, length(move) > 0, is_left_to_batches(problem, m))) {
    return(hold_knots(problem, theta))
  }
  result <- optimise(problem, theta, move)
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

is_left_to_batches <- function(problem, m) {
  all(
    problem$method$bound, uses_batches(problem, m),
    problem$control$maxit >= batches$keep, is.null(problem$control$tolerance),
    evaluation_flops(problem, m) >= dear_flops
  )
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
