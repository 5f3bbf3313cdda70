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
      paid <- grown$gain > knots$tolerance || grown$short
      if (!paid) {
        stopped <- "converged"
      }
      if (paid || grown$gain > knots$tolerance / 4) {
        current <- grown
      }
    }
  }
  problem$free_knots <- problem$free_knots &&
    nrow(current$theta$knots) < knots$distinct
  set_stage(problem, "optimise")
  theta <- current$theta
  if (problem$control$maxit > 0 && problem$n > 10 * current$n) {
    sample <- subsample(problem, min(problem$n / 3, 5e4), problem$stream + 3)
    theta <- optimise(sample, theta, moving_knots(problem, theta),
      maxit = min(problem$control$maxit, 40), tolerance = 2e-5
    )$theta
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

# One round: the optimised fit with m knots, on a sample of `n` rows. `gain` is
# per row over `current`; `short` says that a pilot did clearly better, and
# `complete` that the knots leave next to nothing unexplained.
grow_knots <- function(problem, pilots, current, m, knots) {
  sample <- early_sample(problem, m)
  starts <- if (is.null(current) || current$short) lapply(pilots, `[[`, "theta")
  starts <- lapply(c(starts, if (!is.null(current)) list(current$theta)), function(theta) {
    if (m == knots$distinct) {
      theta$knots <- NULL
    }
    theta$knots <- spread_knots(problem, theta, m)
    allow_for_knots(sample, theta)
  })
  theta <- best_start(sample, starts)
  move <- if (m < knots$distinct) moving_knots(problem, theta)
  result <- optimise(sample, theta, move,
    maxit = min(problem$control$maxit, 30), tolerance = knots$tolerance / 20
  )
  note_step(sample, result$theta, result$value, record = TRUE)
  result$n <- sample$n
  result$initial <- theta$knots
  result$short <- any(vapply(pilots, falls_short, NA, result = result, n = sample$n))
  gaussian <- is_gaussian(problem$family)
  result$complete <- gaussian &&
    evaluate(sample, result$theta)$trace / sample$n < knots$tolerance / 2
  if (!is.null(current)) {
    # FIC's knots are parameters, which gain something from noise alone.
    chance <- if (gaussian) 0 else (m - nrow(current$theta$knots)) / 4
    before <- value_at(sample, current$theta)
    result$gain <- (result$value - before - chance) / sample$n
  }
  result
}
