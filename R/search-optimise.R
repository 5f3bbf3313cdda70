# One run of optim() over the free values and the knots that `move`.

# An inner search's error enters the objective squared, so it can be looser than
# the outer one: from what tells two starts apart, to what rounding allows.
mode_tolerances <- c(rough = 1e-3, fine = 1e-8)

# Returns the best point seen: `theta`, its `value`, the Laplace `mode`, and the
# `status`: "converged", "maxit", or "guarded" if the Laplace approximation
# failed further on. The `value` is a merit(). With a `goal`, the search gives
# up once that value is out of reach.
optimise <- function(problem, theta, move = integer(),
                     maxit = problem$control$maxit, mode = NULL,
                     tolerance = NULL, goal = -Inf) {
  if (maxit == 0 || !any(problem$free) && length(move) == 0) {
    return(stand_still(problem, theta, mode))
  }
  rule <- stopping_rule(problem, NROW(theta$knots), length(move) > 1)
  rule$tolerance <- tolerance %||% rule$tolerance
  rule$goal <- goal / problem$n
  problem$mode_tolerance <- min(
    mode_tolerances[["rough"]],
    max(mode_tolerances[["fine"]], 10 * rule$tolerance)
  )
  first <- evaluate(problem, theta, gradient = TRUE, mode = mode) %||%
    abort_overflow()
  if (hides_noise(problem, first)) {
    at <- problem$layout$noise
    theta$values[at] <- 10 * theta$values[at]
    return(optimise(problem, theta, move, maxit, mode, tolerance, goal))
  }
  packing <- new_packing(
    problem, theta, move, search_steps(problem, theta, first)
  )
  run <- new_run(problem, packing, rule, first)
  status <- drive_optim(run, packing, maxit, 10 * rule$tolerance * problem$n)
  c(run$best()[c("theta", "value", "mode", "gradient")], list(status = status))
}

# A failed line search may only mean stale curvature, so this starts afresh
# while that gains more than `worthwhile`.
drive_optim <- function(run, packing, maxit, worthwhile) {
  repeat {
    before <- run$best()
    code <- tryCatch(
      bounded_optim(before$par %||% numeric(packing$size), run, packing, maxit),
      sgp_settled = function(condition) 0
    )
    gained <- run$best()$value - before$value > worthwhile
    if (code == 0 || code > 1 && !gained) {
      return(if (run$guarded()) "guarded" else "converged")
    }
    if (code == 1 || run$count() > 2 * maxit + 20) {
      return("maxit")
    }
  }
}

# Returns optim()'s code. R's L-BFGS-B keeps its state in static variables, so a
# second one would wreck the first. BFGS then takes its place, with an objective
# that is flat beyond the bounds.
bounded_optim <- function(par, run, packing, maxit) {
  if (!inside_lbfgsb()) {
    return(stats::optim(par, run$fn, run$gr,
      method = "L-BFGS-B", lower = packing$lower, upper = packing$upper,
      control = list(maxit = maxit, lmm = 20, factr = 10, pgtol = 0)
    )$convergence)
  }
  within <- function(par) pmin(pmax(par, packing$lower), packing$upper)
  stats::optim(par, function(par) run$fn(within(par)),
    function(par) run$gr(within(par)) * (par == within(par)),
    method = "BFGS", control = list(maxit = maxit, reltol = 1e-14)
  )$convergence
}

inside_lbfgsb <- function() {
  for (frame in seq_len(sys.nframe())) {
    if (identical(sys.function(frame), stats::optim) &&
      identical(sys.frame(frame)$method, "L-BFGS-B")) {
      return(TRUE)
    }
  }
  FALSE
}

# An exact model's jitter acts as noise that the fit does not report, so a
# search that can raise the noise instead must do so.
hides_noise <- function(problem, state) {
  !problem$method$knots && !problem$method$iterative &&
    isTRUE(problem$free[problem$layout$noise]) &&
    isTRUE(state$jitter > 0)
}

stand_still <- function(problem, theta, mode = NULL) {
  state <- evaluate(problem, theta, mode = mode) %||% abort_overflow()
  note_step(problem, theta, state$value)
  list(
    theta = theta, value = merit(state), mode = state[["mode"]],
    status = "converged"
  )
}

# A search ends when `window` evaluations gain less than `tolerance` each, per
# row. Knots go on creeping for thousands of steps that change no prediction,
# so the dearer a step is, the more it must gain. FIC's never settle, so there
# the search also ends when `creep_steps` together gain less than `creep`.
stopping_rule <- function(problem, m, many_knots) {
  cost <- evaluation_flops(problem, m) / dear_flops
  limits <- tolerances[1 + many_knots, ]
  tolerance <- limits[["dear"]] * cost^limits[["power"]]
  tolerance <- min(limits[["most"]], max(limits[["least"]], tolerance))
  # Past this, the knots of the other families only learn their rows by heart.
  if (many_knots && problem$method$iterative) {
    tolerance <- max(tolerance, slight_gain / problem$n)
  }
  by_default <- is.null(problem$control$tolerance)
  creeps <- all(many_knots, !problem$method$bound, by_default)
  list(
    tolerance = problem$control$tolerance %||% tolerance,
    window = if (cost > 0.2 || !many_knots) 4 else 10, by_default = by_default,
    creep = creeps * creep_gain / problem$n
  )
}

# What a step of `dear_flops` must gain per row, with the knots held and moving;
# and how that grows with the cost. A gain of 0.001 is about 0.1% of the error.
dear_flops <- 5e9
tolerances <- rbind(
  held = c(dear = 1e-7, power = 1, least = 1e-9, most = 1e-6),
  moving = c(dear = 3e-3, power = 1.25, least = 2e-8, most = 3e-3)
)

# A gain in the whole objective that is a small part of a parameter's price.
slight_gain <- 0.02

# The objective for optim(): per row, from its first value, and to be minimised.
new_run <- function(problem, packing, rule, first) {
  best <- list(value = -Inf)
  last <- NULL
  record <- trail <- numeric()
  noiseless <- FALSE
  count <- 0
  highest <- -Inf
  visit <- function(par) {
    if (identical(par, last$par)) {
      return(last)
    }
    theta <- packing$unpack(par)
    state <- if (count == 0) {
      first
    } else {
      evaluate(problem, theta, gradient = TRUE, mode = best$mode)
    }
    if (hides_noise(problem, state)) {
      state <- NULL
    }
    count <<- count + 1
    note_evaluation(problem)
    last <<- if (is.null(state)) {
      # optim() stops at a value that is not finite, but backs off a high one.
      list(par = par, fn = 1e3, gr = 0 * par)
    } else {
      list(
        par = par, fn = (first$value - state$value) / problem$n,
        gr = -packing$pull_back(state$gradient) / problem$n
      )
    }
    if (merit(state) > best$value) {
      best <<- list(
        par = par, theta = theta, value = merit(state), mode = state[["mode"]],
        gradient = state$gradient
      )
      record <<- c(record, best$value)
      note_step(problem, theta, state$value)
      noiseless <<- is_noiseless(problem, theta)
      if (has_settled(record / problem$n, rule)) {
        signalCondition(new_condition("settled", "sgp_settled"))
      }
    }
    trail <<- c(trail, best$value / problem$n)
    if (is_futile(trail, rule, noiseless)) {
      signalCondition(new_condition("futile", "sgp_settled"))
    }
    highest <<- max(highest, state$value)
    # A new high that the charge puts well below the best is no true summit.
    if (identical(state$value, highest) && merit(state) < best$value - 3) {
      signalCondition(new_condition("gamed", "sgp_settled"))
    }
    last
  }
  list(
    fn = function(par) visit(par)$fn, gr = function(par) visit(par)$gr,
    best = function() best, count = function() count,
    guarded = function() highest > best$value + 1
  )
}

creep_steps <- 100
creep_gain <- 0.1

# Small gains that are growing mean a plateau, not a summit.
has_settled <- function(record, rule) {
  count <- length(record)
  if (count <= rule$window) {
    return(FALSE)
  }
  if (count > creep_steps &&
    record[count] - record[count - creep_steps] < rule$creep) {
    return(TRUE)
  }
  gains <- diff(utils::tail(record, rule$window + 1))
  mean(gains) < rule$tolerance && gains[rule$window] < 2 * mean(gains)
}

# `trail` is the best value after each evaluation. A goal is out of reach if it
# would take this many times the last `patience` evaluations' gain. Without
# noise the objective is soon mostly rounding, and a gain must be worth the
# precision of a prediction.
patience <- 3
most_spurts <- 6
noiseless_gain <- 0.02

is_futile <- function(trail, rule, noiseless) {
  count <- length(trail)
  if (count <= patience + 1) {
    return(FALSE)
  }
  gain <- trail[count] - trail[count - patience]
  trail[count] + most_spurts * gain < rule$goal ||
    noiseless && rule$by_default && gain < noiseless_gain
}

# A trial need only be solved well enough to compare with a price.
scout_tolerance <- function(problem) {
  slight_gain * (problem$multiple %||% 1) / problem$n
}
