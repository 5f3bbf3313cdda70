# Quasi-Newton steps for a small exact model. The curvature starts as the
# average information (docs/derivations.md, "Exact model"). Each step corrects
# it, which takes about half the evaluations of a search that starts with none.

# The information costs a kernel matrix for each of the kernel's values, which
# pays up to this many.
most_informed <- 40

# Without priors, the likelihood has plateaus that would pass for summits.
# Without noise, the information is mostly rounding.
wants_curvature <- function(problem, theta) {
  is_dense(problem$method) && !is.null(problem$prior) &&
    is.null(problem[["guide"]] %||% problem[["curvature"]]) &&
    length(problem$layout$kernel) <= most_informed &&
    !is_noiseless(problem, theta)
}

follow_secants <- function(problem, theta, state, maxit, rule) {
  packing <- value_packing(problem, theta)
  linear <- which(is_searched(problem)) %in% problem$layout$trend
  curvature <- posterior_curvature(problem, packing, state, linear)
  # A step's size is in logs, or for the trend in one row's standard errors.
  weights <- ifelse(linear, sqrt(diag(curvature) / problem$n), 1)
  slope <- packing$pull_back(state$gradient)
  par <- numeric(packing$size)
  radius <- log_stride
  enough <- max(1e-12, rule$tolerance * problem$n, min(rule$left, slight_gain))
  gain <- Inf
  trail <- state$value / problem$n
  note_step(problem, theta, state$value)
  for (step in 0:maxit) {
    shift <- trusted_step(curvature, slope, par, packing, weights, radius)
    expected <- drop(curvature %*% shift)
    promise <- abs(sum(shift * (slope - expected / 2)))
    # A promise is believed only once the steps have become small too.
    done <- max(promise, gain / 5) <= enough ||
      gives_up(trail, rule, problem, theta)
    if (done || step == maxit) {
      break
    }
    moved <- packing$unpack(par + shift)
    trial <- try_point(problem, moved)
    gain <- merit(trial) - state$value
    if (!is.null(trial)) {
      onward <- packing$pull_back(trial$gradient)
      fall <- cautious_fall(shift, slope - onward, expected, gain > 0)
      curvature <- corrected(curvature, cbind(shift, fall))
    }
    radius <- next_radius(radius, max(abs(shift) * weights), gain / promise)
    if (gain > 0) {
      par <- par + shift
      theta <- moved
      state <- trial
      slope <- onward
      note_step(problem, theta, state$value)
    }
    # A step that fails says little of what is left, unless rounding failed it.
    if (gain > 0 || is_noiseless(problem, theta)) {
      trail <- c(trail, state$value / problem$n)
    }
  }
  with_status(new_candidate(problem, theta, state), done, radius)
}

with_status <- function(found, done, radius) {
  stalled <- radius < nudge && is_sloping(
    found$problem, unit_packing(found$problem, found$theta), c(found, par = 0)
  )
  found$status <- if (done) c("converged", "stalled")[1 + stalled] else "maxit"
  found
}

# In the packing's coordinates. The C code has a `noise` even if no value is.
posterior_curvature <- function(problem, packing, state, linear) {
  layout <- problem$layout
  at <- which(problem$free)
  root <- problem$prior$root[, at, drop = FALSE] %*% packing$map
  at <- at + (at > length(layout$kernel) & !length(layout$noise))
  slopes <- state$whitened[, at, drop = FALSE] %*% packing$map
  crossprod(slopes) * (tcrossprod(!linear) / 2 + tcrossprod(linear)) +
    crossprod(root)
}

# Newton's step within the bounds, damped until its size is within `radius`.
trusted_step <- function(curvature, slope, par, packing, weights, radius) {
  open <- !is_stuck(packing, par, slope)
  shift <- 0 * par
  damping <- 1e-3
  for (round in seq_len(2 * any(open))) {
    damped <- curvature + diag(damping * weights^2, length(par))
    shift[open] <- solve.default(damped[open, open], slope[open], tol = 0)
    excess <- max(abs(shift) * weights) / radius
    if (!isTRUE(excess > 1)) {
      break
    }
    # Enough, if the curvature were the same in every direction as along this.
    damping <- (excess - 1) * sum(shift * slope) / sum((shift * weights)^2)
    shift <- shift / excess
  }
  pmin.int(packing$upper, pmax.int(packing$lower, par + shift)) - par
}

# The `fall` in the slope along a step, moved towards the `expected` one so that
# the curvature stays positive. A step that `rose` may lower it to a fifth.
cautious_fall <- function(shift, fall, expected, rose) {
  least <- if (rose) 0.2 else 1
  ratio <- sum(shift * fall) / sum(shift * expected)
  share <- if (isTRUE(ratio < least)) (1 - least) / (1 - ratio) else 1
  expected + share * (fall - expected)
}

# After a step of this `size` that `kept` this share of its promise.
next_radius <- function(radius, size, kept) {
  if (!isTRUE(kept > 0)) {
    return(size / 2)
  }
  if (kept > 1 / 2) min(log_stride, max(radius, 2 * size)) else radius
}
