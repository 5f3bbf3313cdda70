# The rungs below the top for knots, which are placed on samples of the rows.

batch_rows <- function(m) max(batches$least, batches$per_knot * m)

# Enough rows to place m knots roughly: a few batches' worth.
early_rows <- function(m) ladder$growth * batch_rows(m)

# Gaussian rows can stand for one another, in batches.
uses_batches <- function(problem, m) {
  is_additive(problem$method) && problem$n >= early_rows(m)
}

# About as far as this many `steps` on batches go.
place_knots <- function(problem, theta, move, steps, goal = -Inf) {
  m <- nrow(theta$knots)
  if (uses_batches(problem, m)) {
    return(follow_batches(problem, theta, move, steps, goal))
  }
  rung <- problem
  if (!is_additive(problem$method)) {
    rung <- rung_of(problem, theta, early_rows(m))
  }
  optimise(rung, theta, move,
    maxit = min(problem$control$maxit, steps),
    tolerance = max(slight_gain / rung$n, row_gains[["tie"]] / 100)
  )$theta
}

# Adam with Nesterov's look-ahead on a fresh batch at each step. It gets as far
# as optim() does on all rows, several times sooner. It gives up once a `goal`
# per row is out of reach.
follow_batches <- function(problem, theta, move, steps, goal = -Inf) {
  steps <- min(steps, problem$control$maxit)
  if (steps == 0 || !any(problem$free) && length(move) == 0) {
    return(theta)
  }
  packing <- new_packing(problem, theta, move, batch_steps(problem, theta))
  roles <- value_roles(problem$layout)[is_searched(problem)]
  waiting <- which(roles == "lengthscale" & length(move) > 0)
  par <- velocity <- square <- numeric(packing$size)
  blend <- function(past, now, kept) kept * past + (1 - kept) * now
  size <- adam$batches * batch_rows(nrow(theta$knots))
  values <- numeric()
  for (step in seq_len(steps)) {
    batch <- rung_of(problem, theta, size, step)
    trial <- packing$unpack(par)
    state <- try_point(batch, trial)
    if (is.null(state) || best_hope(values, steps) < goal) {
      return(theta)
    }
    theta <- trial
    values[step] <- state$value / problem$n
    if (step %% patience$window[2] == 1) {
      note_step(batch, theta, state$value)
      # Strides keep up with the length-scales.
      packing <- new_packing(problem, theta, move, batch_steps(problem, theta))
      par <- 0 * par
    }
    slope <- packing$pull_back(state$gradient) / problem$n
    slope[waiting[step < adam$wait * steps]] <- 0
    velocity <- blend(velocity, slope, adam$velocity)
    square <- blend(square, slope^2, adam$square)
    ahead <- blend(velocity, slope, adam$velocity) /
      (1 - adam$velocity^(step + 1))
    # A slope of mere rounding error must not become a full step.
    shift <- ahead / (sqrt(square / (1 - adam$square^step)) + no_noise)
    rate <- adam$rate * min(1, (1 - step / (steps + 1)) / adam$ease)
    par <- pmin(packing$upper, pmax(packing$lower, par + rate * shift))
  }
  packing$unpack(par)
}

# Where these noisy values would end if they rose as they have lately.
best_hope <- function(values, steps) {
  window <- patience$window[1]
  done <- length(values)
  if (done < 2 * window) {
    return(Inf)
  }
  means <- colMeans(matrix(values[done - (2 * window - 1):0], window))
  means[2] + abs(means[2] - means[1]) * (steps - done) / window
}

# Adam moves each coordinate by about its rate, so these are distances that
# matter, where search_steps() are curvatures: an e-fold of a positive value, a
# part of the response's deviation, and a part of a length-scale for a knot.
batch_steps <- function(problem, theta) {
  layout <- problem$layout
  values <- rep(1, length(layout$names))
  values[layout$trend] <- sqrt(problem$scales$signal) / 4
  values[is_intercept(layout)] <- sqrt(problem$scales$signal)
  values[layout$kernel] <- period_steps(problem, theta)
  list(values = values, knots = adam$stride * knot_lengths(problem, theta))
}

# To a bound, the noise is the scatter about the fit plus what the knots miss.
# Returns the factor that would make it so.
noise_excess <- function(problem, state) {
  gaussian <- problem$method$bound && !problem$method$iterative
  excess <- if (gaussian) (state$trace + state$quadratic) / problem$n
  if (isTRUE(excess > 0)) excess else 1
}

# With less noise than the knots miss, the first steps would head for no signal.
allow_for_knots <- function(problem, theta) {
  if (!problem$method$bound || problem$method$iterative) {
    return(theta)
  }
  rung <- rung_of(problem, theta, early_rows(nrow(theta$knots)))
  excess <- noise_excess(rung, evaluate(rung, theta))
  scale_noise(problem, theta, max(1, excess), is.na(problem$given))
}

# Knots on the same rows every time: their `value` per row, less what each gains
# from those rows' own noise, and the share of the noise they have `missed`.
# A batch's weights fit its own noise too, so this puts that right in `theta`.
judge_knots <- function(problem, theta) {
  m <- nrow(theta$knots)
  gaussian <- is_additive(problem$method)
  rung <- rung_of(problem, theta, batches$judges / if (gaussian) 1 else 2)
  state <- evaluate(rung, theta) %||% abort_overflow()
  size <- rung[["size"]] %||% rung$n
  excess <- if (uses_batches(problem, m) && problem$control$maxit > 0) {
    min(2, max(1 / 2, noise_excess(rung, state)))
  }
  matched <- scale_noise(problem, theta, excess %||% 1)
  excess <- if (identical(matched, theta)) 1 else excess
  value <- merit(state) / rung$n + (excess - 1 - log(excess)) / 2
  chance <- if (gaussian) 1 - size / problem$n else (!rung$method$bound) / 2
  list(
    rung = rung, theta = matched, value = value - chance * m / size / 2,
    missed = if (rung$method$bound) state$trace / rung$n / excess else Inf
  )
}
