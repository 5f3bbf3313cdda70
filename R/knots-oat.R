# knots_oat(): Algorithm 1 of Niemi, Garton and Carriquiry (2020).

search_oat <- function(problem, knots) {
  most <- max(knots$count, min(knots$max, knots$distinct))
  theta <- start_knots(
    problem, problem$opening$thetas, knots$count, knots$locations
  )
  initial <- theta$knots
  set_stage(problem, "select", recording = FALSE)
  propose <- new_proposer(problem, knots)
  current <- optimise(problem, theta,
    tolerance = round_tolerance(problem, knots)
  )
  note_step(problem, current$theta, current$objective, record = TRUE)
  current <- add_knots(problem, current, propose, knots, most)
  stuck <- current$stopped == "converged" &&
    lacks_knots(problem, current$theta, current$objective / problem$n)
  if (stuck) {
    current <- escape_noise(problem, current, propose, knots, most)
  }
  result <- optimise(problem, current$theta)
  if (result$objective > current$objective) {
    set_stage(problem, "optimise")
    note_step(problem, result$theta, result$objective)
  }
  result$initial <- initial
  result$selection <- list(
    type = "oat", max = knots$max, proposal = knots$proposal,
    stopped = if (nrow(result$theta$knots) < knots$max) {
      "converged"
    } else {
      current$stopped
    }
  )
  result
}

# A round need only be solved to a small part of the gain that it is judged by.
round_tolerance <- function(problem, knots) {
  gain <- max(knots$tolerance, 1e-4) * much_missed
  problem$control$tolerance %||% (gain / problem$n)
}

add_knots <- function(problem, current, propose, knots, most) {
  small_gains <- 0
  while (small_gains < 2 && nrow(current$theta$knots) < most) {
    grown <- add_knot(problem, current, propose, knots)
    gain <- (grown$objective %||% -Inf) - current$objective
    small <- gain <= 0 || gain < knots$tolerance
    small_gains <- if (small) small_gains + 1 else 0
    if (gain > 0) {
      current <- grown
      note_step(problem, current$theta, current$objective, record = TRUE)
    }
  }
  current$stopped <- if (small_gains < 2) "max" else "converged"
  current
}

add_knot <- function(problem, current, propose, knots) {
  knot <- propose(current)
  if (is.null(knot)) {
    return(NULL)
  }
  theta <- current$theta
  theta$knots <- rbind(theta$knots, knot)
  optimise(problem, theta, if (problem$free_knots) nrow(theta$knots),
    tolerance = round_tolerance(problem, knots)
  )
}

# With too few knots the best fit calls everything noise, and from there no one
# knot helps. Adds knots at the opening's values, until they overtake.
escape_noise <- function(problem, stuck, propose, knots, most) {
  held <- problem
  held$free[] <- FALSE
  current <- stand_still(held, list(
    values = problem$opening$theta$values, knots = stuck$theta$knots
  ))
  while (nrow(current$theta$knots) < most &&
    current$objective < stuck$objective) {
    current <- add_knot(held, current, propose, knots)
    if (is.null(current)) {
      return(stuck)
    }
  }
  current <- optimise(problem, allow_for_knots(problem, current$theta),
    tolerance = round_tolerance(problem, knots)
  )
  if (current$objective < stuck$objective + knots$tolerance) {
    return(stuck)
  }
  note_step(problem, current$theta, current$objective, record = TRUE)
  add_knots(problem, current, propose, knots, most)
}
