# Proposals for knots_oat(): which data row to try as the next knot.

# Rows enough to cover the inputs: in all, and in a round, where the greedy
# proposal pays for scoring each.
candidate_rows <- c(all = 20000, drawn = 1000, greedy = 512)

# Returns a function from the current fit to a one-row matrix, or to NULL when
# every row is a knot already.
new_proposer <- function(problem, knots) {
  rows <- knot_pool(problem, candidate_rows[["all"]])
  fewest <- knots$evaluations[1]
  most <- knots$evaluations[2]
  meta <- if (knots$proposal == "bayes") new_meta_model(problem)
  round <- 0
  function(current) {
    round <<- round + 1
    index <- if (knots$proposal == "greedy") {
      private_sample(nrow(rows), candidate_rows[["greedy"]], 1000 + round)
    } else {
      size <- max(candidate_rows[["drawn"]], 2 * most)
      sample.int(nrow(rows), min(nrow(rows), size))
    }
    present <- current$theta$knots
    pool <- rows[index, , drop = FALSE]
    taken <- repeated_rows(rbind(present, pool))[-seq_len(nrow(present))]
    pool <- pool[!taken, , drop = FALSE]
    if (nrow(pool) == 0) {
      return(NULL)
    }
    scorer <- new_scorer(problem, current)
    best <- switch(knots$proposal,
      random = which.max(scorer$exact(utils::head(pool, most))),
      greedy = propose_greedy(scorer, pool, fewest),
      bayes = propose_bayes(scorer, pool, fewest, most, meta(current$theta))
    )
    pool[best, , drop = FALSE]
  }
}

# The gain in the objective from each candidate, at the present values: `exact`,
# and `quick` by the rank-one update, which for the bounds is the same.
new_scorer <- function(problem, current) {
  theta <- current$theta
  remote <- is_remote(problem$rows)
  local <- if (remote) with_rows(problem, problem$reference) else problem
  problem$mode_tolerance <- local$mode_tolerance <-
    mode_tolerances[["rough"]]
  state <- NULL
  quick <- function(candidates) {
    state <<- state %||%
      evaluate(local, theta, posterior = TRUE)
    knot_gains(local, theta, state, candidates)
  }
  in_full <- function(candidates) {
    vapply(seq_len(nrow(candidates)), function(i) {
      theta$knots <- rbind(theta$knots, candidates[i, ])
      value_at(problem, theta) - current$value
    }, 0)
  }
  same <- problem$method$bound && !problem$method$iterative && !remote
  list(quick = quick, exact = if (same) quick else in_full, same = same)
}

propose_greedy <- function(scorer, pool, size) {
  ranked <- order(-scorer$quick(pool))
  if (scorer$same) {
    return(ranked[1])
  }
  shortlist <- utils::head(ranked, size)
  shortlist[which.max(scorer$exact(pool[shortlist, , drop = FALSE]))]
}

# Algorithm 2. Gains stand for objectives less the present one, so the meta GP
# has mean zero, and is known to be zero at the present knots.
propose_bayes <- function(scorer, pool, fewest, most, predict_gain) {
  tried <- seq_len(min(fewest, nrow(pool)))
  gains <- scorer$exact(pool[tried, , drop = FALSE])
  while (length(tried) < min(most, nrow(pool))) {
    finite <- pmax(gains, min(0, gains[is.finite(gains)]))
    guess <- predict_gain(pool[tried, , drop = FALSE], finite, pool)
    improvement <- expected_improvement(guess$mean, guess$sd, max(0, finite))
    improvement[tried] <- -Inf
    best <- which.max(improvement)
    tried <- c(tried, best)
    gains <- c(gains, scorer$exact(pool[best, , drop = FALSE]))
  }
  tried[which.max(gains)]
}

expected_improvement <- function(mean, sd, best) {
  z <- (mean - best) / pmax(sd, 1e-150)
  (mean - best) * stats::pnorm(z) + sd * stats::dnorm(z)
}

# Gains are exact, so the noise only keeps the factorisation sound. They vary a
# little faster than the fit does.
meta_search <- list(
  noise = 1e-4, start = 0.5, factor = 1.3, limits = c(0.02, 10)
)

# The meta GP is the package's exact model with an SE kernel, on inputs in units
# of the fit's own length-scales. Each new gain updates its variance, in closed
# form, and its length-scale, by one step of a search that carries on from
# round to round.
new_meta_model <- function(problem) {
  d <- length(problem$scales$spread)
  model <- list(
    program = compile_kernel(
      kernel_se(ard = FALSE), paste0("x", seq_len(d))
    )$program,
    noise = meta_search$noise, log_noise = numeric(), trend = numeric(),
    backend = problem$control$backend, threads = problem$threads
  )
  lengthscale <- meta_search$start
  factor <- meta_search$factor
  function(theta) {
    lengths <- knot_lengths(problem, theta)
    lengths[lengths == 0] <- Inf
    rescale <- function(x) t((t(x) - problem$scales$lower) / lengths)
    present <- rescale(theta$knots)
    scaled_pool <- NULL
    function(tried, gains, pool) {
      scaled_pool <<- scaled_pool %||% rescale(pool)
      rows <- list(
        x = rbind(present, rescale(tried)), y = c(numeric(nrow(present)), gains)
      )
      ends <- meta_search$limits
      trials <- c(lengthscale, min(ends[2], max(ends[1], lengthscale * factor)))
      best <- best_of(lapply(trials, solve_meta, model = model, rows = rows))
      if (best$lengthscale == lengthscale) {
        factor <<- 1 / factor
      }
      lengthscale <<- best$lengthscale
      guess <- predict_latent(best$model, best$state, scaled_pool, TRUE)
      list(mean = guess$mean, sd = sqrt(best$variance * guess$variance))
    }
  }
}

solve_meta <- function(lengthscale, model, rows) {
  model$parameters <- c(1, lengthscale)
  model$knots <- rows$x
  state <- .Call(C_exact, model, rows, list(gradient = FALSE, posterior = TRUE))
  n <- length(rows$y)
  variance <- max(state$quadratic / n, 1e-300)
  list(
    model = model, state = state, lengthscale = lengthscale,
    variance = variance,
    value = state$value + (state$quadratic - n * log(variance)) / 2
  )
}
