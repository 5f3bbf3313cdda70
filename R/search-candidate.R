# The points that a search visits, and the candidate that it returns.

# The `value` is the `objective`'s merit(), and `densities` are its rows' parts.
# The `status` is "converged", "maxit", "stalled" if no step would follow the
# gradient, or "guarded" if the Laplace approximation failed further on.
new_candidate <- function(problem, theta, state, status = "converged") {
  theta$mode <- state[["mode"]]
  list(
    problem = problem, theta = theta, value = merit(state), status = status,
    objective = state$value, gradient = state[["gradient"]],
    densities = state[["densities"]] * (state[["multiples"]] %||% 1)
  )
}

stand_still <- function(problem, theta) {
  state <- evaluate(problem, theta) %||% abort_overflow()
  note_step(problem, theta, state$value)
  new_candidate(problem, theta, state)
}

# A state with its gradient, or NULL if the search must not go there.
try_point <- function(problem, theta, mode = theta[["mode"]]) {
  note_evaluation(problem)
  state <- evaluate(problem, theta, gradient = TRUE, mode = mode)
  if (!hides_noise(problem, state)) state
}

# An exact model's jitter acts as noise that the fit does not report, so a
# search that can raise the noise instead must do so.
hides_noise <- function(problem, state) {
  !problem$method$knots && !problem$method$iterative &&
    isTRUE(problem$free[problem$layout$noise]) &&
    isTRUE(state$jitter > 0)
}

# From a `value` per row and its recent `gain`. Without noise the objective is
# soon mostly rounding, and a gain must be worth the precision of a prediction.
is_futile <- function(value, gain, rule, problem, theta) {
  value + patience$spurts * gain < rule$goal ||
    rule$by_default && gain < slight_gain && is_noiseless(problem, theta)
}

# The same, from the `trail` of a search's best values per row.
gives_up <- function(trail, rule, problem, theta) {
  last <- length(trail)
  first <- last + 1 - patience$window[1]
  first > 1 &&
    is_futile(trail[last], trail[last] - trail[first], rule, problem, theta)
}

# Whether the gradient still promises a clear gain, at the curvature that the
# packing expects. Without noise it always does, and is mostly rounding.
is_sloping <- function(problem, packing, best) {
  slope <- packing$pull_back(best$gradient) / problem$n
  inside <- pmin(packing$upper, pmax(packing$lower, best$par + slope))
  promise <- sum(slope * (inside - best$par)) / 2
  promise > max(row_gains[["tie"]], 1 / problem$n) &&
    !is_noiseless(problem, best$theta)
}
