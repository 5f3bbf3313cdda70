# Newton's steps, for a method whose rows each have a score, or a problem with a
# `guide` that has. The scores' outer product estimates the curvature (Berndt,
# Hall, Hall and Hausman 1974), and the last few steps correct it as in BFGS.
# A problem may bring its rows' `curvature` instead: see with_curvature().

# The `upper` rung with the `lower` one's curvature, scaled to its rows.
# Newton's steps then take a few passes where a fresh search takes dozens.
with_curvature <- function(upper, lower, theta) {
  if (upper$control$maxit == 0 || !any(upper$free)) {
    return(upper)
  }
  lower$prior <- NULL
  own <- differenced_curvature(lower, value_packing(upper, theta))
  if (!is.null(own)) {
    parts <- eigen((own + t(own)) / 2, symmetric = TRUE)
    sizes <- abs(parts$values) * upper$n / lower$n
    upper$curvature <- parts$vectors %*% (sizes * t(parts$vectors))
  }
  upper
}

scores_at <- function(problem, theta, state) {
  guide <- problem[["guide"]]
  if (is.null(guide)) state else evaluate(guide, theta, TRUE)
}

# Too few scores say little of the curvature.
has_scores <- function(problem, theta, state) {
  !is.null(problem[["curvature"]]) ||
    length(scores_at(problem, theta, state)[["densities"]]) >
      batches$per_knot * sum(is_searched(problem))
}

follow_scores <- function(problem, theta, state, maxit, rule) {
  packing <- value_packing(problem, theta)
  linear <- which(is_searched(problem)) %in% problem$layout$trend
  par <- numeric(packing$size)
  radius <- log_stride
  secants <- list()
  note_step(problem, theta, state$value)
  scores <- scores_at(problem, theta, state)
  # A method's own curvature is exact for the trend.
  exact <- linear & is.null(problem[["guide"]] %||% problem[["curvature"]])
  for (step in 0:maxit) {
    slope <- packing$pull_back(state$gradient)
    curvature <- score_curvature(problem, packing, scores)
    curvature[!exact, !exact] <- learnt(curvature[!exact, !exact], secants)
    shift <- numeric(packing$size)
    shift[exact] <- bounded_step(curvature[exact, exact], slope[exact], Inf)
    open <- !exact & !is_stuck(packing, par, slope)
    sizes <- ifelse(linear, sqrt(problem$scales$signal), 1)[open]
    shift[open] <- sizes * bounded_step(
      curvature[open, open] * tcrossprod(sizes), sizes * slope[open], radius
    )
    shift <- pmin(packing$upper, pmax(packing$lower, par + shift)) - par
    promise <- function(x) sum(x * (slope - curvature %*% x / 2))
    gain <- abs(promise(shift))
    done <- gain < rule$left || step >= patience$window[1] &&
      is_futile(state$value / problem$n, gain / problem$n, rule, problem, theta)
    if (done || step == maxit) {
      break
    }
    trial <- try_point(problem, packing$unpack(par + shift))
    if (!is.null(trial)) {
      change <- packing$pull_back(state$gradient - trial$gradient)
      secant <- cbind(shift, change)[!exact, , drop = FALSE]
      secants <- c(utils::tail(secants, patience$window[2]), list(secant))
    }
    if (merit(trial) > state$value) {
      par <- par + shift
      theta <- packing$unpack(par)
      state <- trial
      scores <- scores_at(problem, theta, state) %||% scores
      radius <- min(log_stride, 2 * radius)
      note_step(problem, theta, state$value)
    } else {
      radius <- max(0, abs(shift[open] / sizes)) / ladder$growth
      rule$left <- if (radius > 0) rule$left else Inf
    }
  }
  # The objective is quadratic in the trend, so that step needs no trial.
  state$value <- state$value + promise(shift * exact)
  theta <- packing$unpack(par + shift * exact)
  new_candidate(problem, theta, state, if (done) "converged" else "maxit")
}

# In the packing's coordinates, with the prior's.
score_curvature <- function(problem, packing, scores) {
  layout <- problem$layout
  map <- matrix(0, length(layout$names), packing$size)
  map[problem$free, ] <- packing$map
  noise <- if (length(layout$noise)) map[layout$noise, ] else 0
  own <- rbind(
    map[layout$kernel, , drop = FALSE], noise,
    map[c(layout$log_noise, layout$shape), , drop = FALSE]
  )
  known <- problem[["curvature"]]
  curvature <- known %||% crossprod(own, scores$outer %*% own)
  basis <- problem$scales$bases$trend
  if (is.null(known) && length(basis$kept)) {
    own <- backsolve(basis$map, map[layout$trend[basis$kept], , drop = FALSE])
    curvature <- curvature + crossprod(own, scores$information %*% own)
  }
  if (is.null(problem$prior)) {
    return(curvature)
  }
  curvature + multiple_of(problem) * crossprod(problem$prior$root %*% map)
}

# One wild row's score overstates the curvature in every direction, so the last
# step sets its scale too (Oren and Luenberger 1974).
learnt <- function(curvature, secants) {
  for (last in utils::tail(secants, 1)) {
    step <- last[, 1]
    ratio <- sum(step * last[, 2]) / sum(step * curvature %*% step)
    if (isTRUE(ratio > 0 && ratio < 1 / 2)) {
      curvature <- curvature * 2 * ratio
    }
  }
  Reduce(corrected, secants, curvature)
}

# A `secant` is a step, beside the fall in the slope along it.
corrected <- function(curvature, secant) {
  expected <- curvature %*% secant[, 1]
  along <- crossprod(secant[, 1], cbind(expected, secant[, 2]))
  if (!all(along > 0)) {
    return(curvature)
  }
  curvature - tcrossprod(expected) / along[1] +
    tcrossprod(secant[, 2]) / along[2]
}

# Newton's step, damped until no coordinate goes beyond `reach`.
bounded_step <- function(curvature, slope, reach) {
  if (!any(slope != 0) || reach == 0) {
    return(0 * slope)
  }
  parts <- eigen(curvature, symmetric = TRUE)
  along <- crossprod(parts$vectors, slope)
  damping <- 1e-14 * max(parts$values, abs(slope) / reach, 1e-280)
  repeat {
    step <- drop(parts$vectors %*% (along / (pmax(parts$values, 0) + damping)))
    if (max(abs(step)) <= reach) {
      return(step)
    }
    damping <- 2 * damping
  }
}
