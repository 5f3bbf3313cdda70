# One search over the free values and the knots that `move`.

# Returns the best point seen, as a candidate. With a `goal`, the search gives
# up once that value is out of reach.
optimise <- function(problem, theta, move = integer(),
                     maxit = problem$control$maxit, tolerance = NULL,
                     goal = -Inf) {
  if (maxit == 0 || !any(problem$free) && length(move) == 0) {
    return(stand_still(problem, theta))
  }
  rule <- stopping_rule(problem, NROW(theta$knots), length(move) > 1)
  rule$tolerance <- tolerance %||% rule$tolerance
  rule$goal <- goal / problem$n
  # Newton's steps know what is left to gain, which many small steps add up to.
  rule$left <- rule$tolerance * problem$n / slight_gain / 2
  dear <- !is_cheap(problem, NROW(theta$knots))
  if (all(is.null(tolerance), rule$by_default, dear)) {
    rule$left <- if (problem$method$local) 1 else slight_gain
  }
  problem$mode_tolerance <- min(
    mode_tolerances[["rough"]],
    max(mode_tolerances[["fine"]], 10 * rule$tolerance)
  )
  informed <- wants_curvature(problem, theta)
  first <- evaluate(problem, theta, gradient = TRUE, whitened = informed) %||%
    abort_overflow()
  note_evaluation(problem)
  scored <- has_scores(problem, theta, first)
  louder <- louder_start(problem, theta, first, scored)
  if (!is.null(louder)) {
    optimise(problem, louder, move, maxit, tolerance, goal)
  } else if (scored) {
    follow_scores(problem, theta, first, maxit, rule)
  } else if (is_finite_double(first[["whitened"]])) {
    follow_secants(problem, theta, first, maxit, rule)
  } else {
    follow_optim(problem, theta, move, first, maxit, rule)
  }
}

# The start with more noise, if it needs that. A thinner rung may have missed
# the few close rows that show it, and Newton's steps would only double it.
louder_start <- function(problem, theta, state, scored) {
  if (hides_noise(problem, state)) {
    return(scale_noise(problem, theta, 10))
  }
  excess <- (state[["quadratic"]] %||% 0) / problem$n
  if (scored && excess > ladder$growth) {
    louder <- scale_noise(problem, theta, ladder$growth * excess)
    if (value_at(problem, louder) > state$value + 1) louder
  }
}

# optim()'s code for a line search that finds nothing higher.
failed_search <- 52

# A failed line search may only mean stale curvature, so this starts afresh
# while that gains.
follow_optim <- function(problem, theta, move, first, maxit, rule) {
  steps <- search_steps(problem, theta, first)
  packing <- new_packing(problem, theta, move, steps)
  run <- new_run(problem, packing, rule, first)
  repeat {
    before <- run$best()
    code <- tryCatch(
      bounded_optim(before$par %||% numeric(packing$size), run, packing, maxit),
      sgp_settled = function(condition) 0,
      sgp_level = function(condition) failed_search
    )
    best <- run$best()
    gained <- best$value - before$value > 10 * rule$tolerance * problem$n
    if (code == 0 || code > 1 && !gained) {
      stalled <- code > 1 && is_sloping(problem, packing, best)
      best$status <- c("converged", "stalled", "guarded")[
        max(1, 2 * stalled, 3 * run$guarded())
      ]
      return(best)
    }
    if (code == 1 || run$count() > 2 * maxit + 20) {
      best$status <- "maxit"
      return(best)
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
      control = list(maxit = maxit, lmm = 20, factr = 10, pgtol = level_slope)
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

scale_noise <- function(problem, theta, factor, open = problem$free) {
  at <- which(problem$layout$names == "noise" & open)
  theta$values[at] <- theta$values[at] * factor
  at <- which(problem$layout$names == "noise.(Intercept)" & open)
  theta$values[at] <- theta$values[at] + log(factor)
  theta
}

# A search ends when a `window` of evaluations gain less than `tolerance` each,
# per row.
stopping_rule <- function(problem, m, many_knots) {
  cost <- evaluation_flops(problem, m) / dear_flops
  limits <- tolerances[1 + many_knots, ]
  tolerance <- limits[["dear"]] * cost^limits[["power"]]
  # With the knots held, the values must end within their standard errors.
  most <- if (many_knots) limits[["dear"]] else slight_gain / problem$n
  tolerance <- max(limits[["least"]], min(most, tolerance))
  # Past this, the knots of the other families only learn their rows by heart.
  if (many_knots && problem$method$iterative) {
    tolerance <- max(tolerance, slight_gain / problem$n)
  }
  by_default <- is.null(problem$control$tolerance)
  creeps <- all(many_knots, !problem$method$bound, by_default)
  list(
    tolerance = problem$control$tolerance %||% tolerance,
    window = patience$window[1 + (many_knots && is_cheap(problem, m))],
    by_default = by_default, creep = creeps * row_gains[["clear"]] / problem$n
  )
}

is_cheap <- function(problem, m = NULL) {
  ladder$growth * evaluation_flops(problem, m) < dear_flops
}

# The objective for optim(): per row, from its first value, and to be minimised.
new_run <- function(problem, packing, rule, first) {
  best <- list(value = -Inf)
  last <- NULL
  record <- trail <- numeric()
  highest <- -Inf
  idle <- 0
  stop_if <- function(ended, class = "sgp_settled") {
    if (ended) signalCondition(new_condition("ended", class))
  }
  visit <- function(par) {
    if (identical(par, last$par)) {
      return(last)
    }
    theta <- packing$unpack(par)
    state <- if (is.null(last)) {
      first
    } else {
      try_point(problem, theta, best$theta[["mode"]])
    }
    # optim() stops at a value that is not finite, but backs off a high one.
    last <<- list(par = par, fn = 1e3, gr = 0 * par)
    if (!is.null(state)) {
      last$fn <<- (first$value - state$value) / problem$n
      last$gr <<- -packing$pull_back(state$gradient) / problem$n
    }
    fall <- (best$value - merit(state)) / problem$n
    idle <<- (idle + 1) * (fall >= 0 && fall < rule$tolerance)
    if (fall < 0) {
      best <<- c(new_candidate(problem, theta, state), list(par = par))
      record <<- c(record, best$value / problem$n)
      note_step(problem, theta, state$value)
      stop_if(has_settled(record, rule))
    }
    trail <<- c(trail, best$value / problem$n)
    stop_if(gives_up(trail, rule, problem, best$theta))
    highest <<- max(highest, state$value)
    # A new high that the charge puts well below the best is no true summit.
    stop_if(identical(state$value, highest) && merit(state) < best$value - 3)
    # A line search within an inner search's error would go on for dozens.
    stop_if(idle > 1 && problem$method$iterative, "sgp_level")
    last
  }
  list(
    fn = function(par) visit(par)$fn, gr = function(par) visit(par)$gr,
    best = function() best, count = function() length(trail),
    guarded = function() highest > best$value + 1
  )
}

# Small gains that are growing mean a plateau, not a summit.
has_settled <- function(record, rule) {
  count <- length(record)
  if (count <= rule$window) {
    return(FALSE)
  }
  crept <- record[count] - record[max(1, count - patience$creep)]
  usual <- (record[count] - record[count - rule$window]) / rule$window
  count > patience$creep && crept < rule$creep ||
    usual < rule$tolerance && record[count] - record[count - 1] < 2 * usual
}
