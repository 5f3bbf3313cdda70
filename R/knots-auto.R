# knots_auto(): grow the knots in batches while they pay.

search_auto <- function(problem, pilots, knots) {
  grower <- problem$method$thin(problem, NULL, Inf)
  set_stage(problem, "select", recording = FALSE)
  grown <- grow_while_paid(grower, pilots, knots)
  theta <- grown$theta
  m <- nrow(theta$knots)
  problem$free_knots <- problem$free_knots && m < knots$distinct
  set_stage(problem, "optimise")
  # More of the cheap steps, if they spare dear ones on all the rows.
  if (!grown$complete && uses_batches(problem, sample_growth * max(100, m))) {
    theta <- warm_up(problem, theta, moving_knots(problem, theta))
  }
  result <- if (isTRUE(grown$plain)) {
    optimise(problem, theta,
      tolerance = problem$control$tolerance %||% scout_tolerance(problem)
    )
  } else {
    finish_search(problem, theta)
  }
  result$initial <- grown$initial
  result$selection <- list(
    type = "auto", stopped = grown$stopped, max = knots$max
  )
  result
}

grow_while_paid <- function(problem, pilots, knots) {
  most <- min(knots$max, knots$distinct)
  first <- first_knots(problem, most, knots)
  if (!is.null(first$theta)) {
    return(list(
      theta = first$theta, initial = first$theta$knots, complete = TRUE,
      plain = TRUE, stopped = "converged"
    ))
  }
  current <- grow_knots(problem, pilots, NULL, first$m, knots)
  initial <- current$initial
  paid <- TRUE
  while (all(paid, !current$complete, current$m < most)) {
    m <- next_count(current$m, most)
    grown <- grow_knots(problem, pilots, current, m, knots)
    price <- batch_price(knots, current$m, m)
    gain <- grown$fair - current$fair
    paid <- gain > price || grown$short
    # A last batch that is placed already is worth keeping, the more so the
    # fewer the knots are.
    if (paid || gain > price * min(1, m / 1000)) {
      current <- grown
    }
  }
  list(
    theta = current$theta, initial = initial, complete = current$complete,
    stopped = if (paid && !current$complete) "max" else "converged"
  )
}
