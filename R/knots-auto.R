# knots_auto(): grow the knots in batches while they pay.

search_auto <- function(problem, pilots, knots) {
  most <- min(knots$max, knots$distinct)
  grower <- problem
  if (is_gaussian(problem$family) && problem$method == "fic") {
    grower$method <- "titsias"
  }
  set_stage(problem, "select", recording = FALSE)
  current <- grow_knots(grower, pilots, NULL, min(most, 12), knots)
  initial <- current$initial
  stopped <- NULL
  while (is.null(stopped)) {
    m <- nrow(current$theta$knots)
    if (m == knots$distinct || (current$complete && !current$short)) {
      stopped <- "converged"
    } else if (m == most) {
      stopped <- "max"
    } else {
      grown <- grow_knots(grower, pilots, current, next_count(m, most), knots)
      more <- nrow(grown$theta$knots)
      price <- knots$tolerance * max(1, (more - m) / 25)
      paid <- grown$gain > price || grown$short
      if (!paid) {
        stopped <- "converged"
      }
      # A last batch that is placed already is worth keeping, the more so the
      # fewer the knots are.
      if (paid || grown$gain > price * min(1, more / 1000)) {
        current <- grown
      }
    }
  }
  problem$free_knots <- problem$free_knots &&
    nrow(current$theta$knots) < knots$distinct
  set_stage(problem, "optimise")
  theta <- current$theta
  # More of the cheap steps, if they spare dear ones on all the rows.
  if (uses_batches(problem, 4 * max(100, nrow(theta$knots)))) {
    theta <- warm_up(problem, theta, moving_knots(problem, theta))
  }
  result <- finish_search(problem, theta)
  result$initial <- initial
  result$selection <- list(type = "auto", stopped = stopped, max = knots$max)
  result
}

# Doubles while knots are cheap, and never leaves a last batch too small to
# judge.
next_count <- function(m, most) {
  count <- ceiling(m * if (m < 48) 2 else 1.6)
  if (count > 0.8 * most) most else count
}

# One round: the fit with m knots, as `theta`. `gain` is per row over `current`;
# `short` says that a pilot did clearly better, and `complete` that the knots
# leave next to nothing unexplained.
grow_knots <- function(problem, pilots, current, m, knots) {
  starts <- if (is.null(current) || current$short) lapply(pilots, `[[`, "theta")
  starts <- c(starts, if (!is.null(current)) list(current$theta))
  sample <- early_sample(problem, m)
  initial <- best_start(sample, lapply(starts, function(theta) {
    if (m == knots$distinct) {
      theta$knots <- NULL
    }
    theta$knots <- spread_knots(problem, theta, m)
    allow_for_knots(sample, theta)
  }))
  move <- if (m < knots$distinct) moving_knots(problem, initial)
  gaussian <- is_gaussian(problem$family)
  theta <- if (uses_batches(problem, m)) {
    follow_batches(problem, initial, move, 100)
  } else {
    optimise(if (gaussian) problem else sample, initial, move,
      maxit = min(problem$control$maxit, 30), tolerance = knots$tolerance / 20
    )$theta
  }
  judges <- subsample(problem, if (gaussian) 5e4 else 2e4, problem$stream + 5)
  state <- judge_knots(problem, judges, theta)
  note_step(judges, theta, state$value, record = TRUE)
  list(
    theta = theta, initial = initial$knots,
    gain = if (!is.null(current)) {
      (state$fair - judge_knots(problem, judges, current$theta)$fair) / judges$n
    },
    short = falls_short(state, judges$n, best_of(pilots)),
    complete = gaussian && state$trace / judges$n < knots$tolerance / 20
  )
}

# The state on the judging rows, with a `fair` value that leaves out what knots
# gain from those rows' noise alone.
judge_knots <- function(problem, judges, theta) {
  gaussian <- is_gaussian(problem$family)
  state <- if (gaussian && judges$n < problem$n) {
    evaluate_batch(problem, judges, theta)
  } else {
    evaluate(judges, theta)
  }
  chance <- if (gaussian) (1 - judges$n / problem$n) / 2 else 1 / 4
  state$fair <- merit(state %||% abort_overflow()) - chance * nrow(theta$knots)
  state
}
