# The variational bound at its best posterior: docs/derivations.md, "Climbing
# the bound".
#
# climb      what one evaluation holds fixed, and its count of passes
# posterior  `beta`, a column for each class, and their `root_b`, end to end
# point      a posterior with the `sums` of a pass at it, and the bound's
#            `value`, `slope` and `gap` there (see src/model/bound.h)

most_passes <- 1000

# The error in the gradient goes as the square root of the gap.
enough_gap <- function(request) 10 * request$tolerance^(4 / 3)

# `request` has `gradient`, `tolerance` and, optionally, an earlier state's
# guide as `start` and the most `passes` for one ascent. Returns NULL if nothing
# is finite.
evaluate_bound <- function(model, rows, request) {
  prior <- .Call(C_sparse_root, model)
  if (is.null(prior)) {
    return(NULL)
  }
  climb <- list2env(list(
    model = model, rows = rows, prior = prior, m = nrow(model$knots),
    classes = if (model$likelihood == multinomial_code) model$classes else 1L,
    tolerance = enough_gap(request), passes = 0L,
    most_passes = request[["passes"]] %||% most_passes
  ), parent = emptyenv())
  point <- best_point(climb, request[["start"]])
  if (!is.null(point)) bound_state(climb, point, request$gradient)
}

best_point <- function(climb, guide) {
  warm <- if (guide_suits(climb, guide)) guided_point(climb, guide)
  if (is.null(warm)) {
    return(ascend_bound(climb, cold_point(climb)))
  }
  if (climb$model$likelihood != student_code) {
    cold <- if (warm$gap > climb$n) cold_point(climb)
    return(ascend_bound(climb, higher_point(warm, cold)))
  }
  # Student-t has several optima, and a guide from afar can lead to a poor one.
  warm <- ascend_bound(climb, warm)
  near <- warm$converged && abs(warm$value / climb$n - guide$each) < 0.25
  higher_point(warm, if (!near) ascend_bound(climb, cold_point(climb)))
}

higher_point <- function(point, other) {
  if (is.null(other) || point$value >= other$value) point else other
}

guide_suits <- function(climb, guide) {
  model <- climb$model
  is.list(guide) && isTRUE(ncol(guide$beta) == climb$classes) &&
    ncol(guide$knots) == ncol(model$knots) &&
    length(guide$trend) == length(model$trend)
}

guided_point <- function(climb, guide) {
  climb$weight <- guide$weight
  from <- function(tempered) {
    sums <- bound_pass(climb, list(guide = guide, tempered = tempered))
    point_at(climb, natural_step(climb, sums))
  }
  from(FALSE) %||% if (climb$model$likelihood == student_code) from(TRUE)
}

# Student-t first takes the scale mixture's steps. They narrow the posterior
# gradually from the prior, so that an outlier never gets much weight.
cold_point <- function(climb) {
  posterior <- natural_step(climb, bound_pass(climb, list()))
  last <- -Inf
  while (climb$model$likelihood == student_code) {
    point <- point_at(climb, posterior, tempered = TRUE)
    if (is.null(point) || point$value - last <= 0.02 * climb$n) break
    posterior <- natural_step(climb, point$sums)
    last <- point$value
  }
  point_at(climb, posterior)
}

# Pass 1 gives the expected log density, the sum of |w|, and then each class's
# sums, which start with the number of rows.
bound_pass <- function(climb, state) {
  state <- c(climb$prior, state, weight = climb$weight)
  sums <- sum_pass("bound1", climb$model, state, climb$rows)
  climb$passes <- climb$passes + 1L
  climb$n <- sums[[3]]
  weight <- sums[[2]] / (climb$n * climb$classes)
  climb$weight <- if (is.finite(weight)) weight
  sums
}

point_at <- function(climb, posterior, tempered = FALSE) {
  if (is.null(posterior)) {
    return(NULL)
  }
  point <- posterior[c("beta", "root_b")]
  point$sums <- bound_pass(climb, c(point, tempered = tempered))
  point <- c(point, .Call(C_bound_slope, climb$model, point))
  if (is.finite(point$value + point$gap)) point
}

# For each class, the sparse model that the sites imply; NULL if one has none.
solve_sites <- function(climb, sums, gradient = FALSE) {
  size <- (length(sums) - 2) / climb$classes
  request <- list(gradient = gradient, posterior = TRUE)
  solutions <- lapply(2 + size * (seq_len(climb$classes) - 1), function(skip) {
    state <- c(climb$prior, list(sums = sums[(skip + 1):(skip + size)]))
    solve_sparse(climb$model, state, request)
  })
  if (all(lengths(solutions) > 0)) solutions
}

end_to_end <- function(solutions, name) {
  unlist(lapply(solutions, `[[`, name), use.names = FALSE)
}

natural_step <- function(climb, sums) {
  solutions <- solve_sites(climb, sums)
  if (is.null(solutions)) {
    return(NULL)
  }
  beta <- matrix(end_to_end(solutions, "beta"), climb$m)
  list(
    beta = if (climb$classes > 1) beta - rowMeans(beta) else beta,
    root_b = end_to_end(solutions, "root_b")
  )
}

ascend_bound <- function(climb, point) {
  if (is.null(point)) {
    return(NULL)
  }
  rows <- max(1, climb$n / 1000)
  enough <- climb$tolerance * sqrt(rows)
  # A gap this small that has stopped shrinking is rounding error.
  tiny <- function(point) 1e-7 * rows + 1e-12 * abs(point$value)
  limit <- climb$passes + climb$most_passes
  history <- list()
  gaps <- point$gap
  while (point$gap > enough && climb$passes < limit) {
    next_point <- step_up(climb, point, history, gaps)
    stalled <- point$gap < tiny(point) && length(gaps) - which.min(gaps) > 20
    if (is.null(next_point) || stalled) break
    history <- remember_step(history, point, next_point)
    point <- next_point
    gaps <- c(gaps, point$gap)
  }
  c(point, converged = point$gap <= max(enough, tiny(point)))
}

# Natural steps for as long as each cuts the gap tenfold, then quasi-Newton.
step_up <- function(climb, point, history, gaps) {
  if (all(gaps[-1] < gaps[-length(gaps)] / 10)) {
    natural <- point_at(climb, natural_step(climb, point$sums))
    if (is_no_lower(climb, natural, point)) {
      return(natural)
    }
  }
  quasi_newton_point(climb, point, history)
}

# Allows for the error of the quadrature.
is_no_lower <- function(climb, point, than) {
  !is.null(point) &&
    point$value >= than$value - 1e-9 * (climb$n + abs(than$value))
}

remember_step <- function(history, from, to) {
  step <- c(to$beta - from$beta, to$root_b - from$root_b)
  fall <- from$slope - to$slope
  if (!isTRUE(sum(step * fall) > 0)) {
    return(history)
  }
  kept <- if (length(history) < 10) history else history[-1]
  c(kept, list(list(step = step, fall = fall)))
}

quasi_newton_point <- function(climb, point, history) {
  state <- c(point, list(history = history))
  direction <- .Call(C_bound_direction, climb$model, state)
  search_line(climb, point, direction) %||%
    if (length(history)) quasi_newton_point(climb, point, list())
}

search_line <- function(climb, point, direction) {
  rise <- sum(point$slope * direction)
  if (!is.finite(rise) || rise <= 0) {
    return(NULL)
  }
  m <- climb$m
  means <- seq_along(point$beta)
  d_root <- direction[-means]
  # No step takes more than nine tenths from a root's diagonal.
  diagonal <- (means - 1) * m + seq_len(m)
  size <- 0.9 / max(0.9, -d_root[diagonal] / point$root_b[diagonal])
  for (attempt in 1:20) {
    trial <- point_at(climb, list(
      beta = point$beta + size * direction[means],
      root_b = point$root_b + size * d_root
    ))
    if (is_no_lower(climb, trial, point)) {
      return(trial)
    }
    # The top of the parabola through both values, within limits.
    shortfall <- size * rise + point$value - (trial$value %||% -Inf)
    size <- size * min(0.5, max(0.2, size * rise / (2 * shortfall)))
  }
  NULL
}

# A converged point is all but the solution of its own sites. That solution is
# returned, since its gradient is far less sensitive to the gap that is left.
bound_state <- function(climb, point, gradient) {
  model <- climb$model
  solutions <- if (point$converged) solve_sites(climb, point$sums, gradient)
  solutions <- solutions %||% point_solutions(climb, point)
  posterior <- c(climb$prior, point[c("beta", "root_b")], weight = climb$weight)
  state <- c(climb$prior, point[c("value", "converged")], list(
    passes = climb$passes, trace = sum(end_to_end(solutions, "trace")),
    guide = new_guide(model, posterior, point$value / climb$n)
  ))
  if (gradient) {
    posterior$target <- list(
      beta = end_to_end(solutions, "beta"),
      inverse = end_to_end(solutions, "inverse")
    )
    pass2 <- sum_pass("bound2", model, posterior, climb$rows)
    sums <- list(sums = point$sums, pass2 = pass2)
    slopes <- .Call(C_bound_finish, model, c(posterior, sums))
    state <- with_slopes(state, model, slopes)
  }
  c(state, class_posteriors(solutions))
}

# The C code gives the shapes' slopes last, or one spare if there are none.
with_slopes <- function(state, model, slopes) {
  shapes <- max(1, length(model$shape))
  state$gradient <- utils::head(slopes, -shapes)
  state$d_shape <- utils::tail(slopes, shapes)
  state
}

# `each` is the bound for each row.
new_guide <- function(model, posterior, each) {
  c(model[c("program", "parameters", "knots", "trend")], posterior, each = each)
}

class_posteriors <- function(solutions) {
  classes <- lapply(solutions, `[`, c("alpha", "beta", "root_b", "sums"))
  if (length(classes) > 1) list(classes = classes) else classes[[1]]
}

# The point's own posterior in the form of solve_sites(), with the sums that
# would give it.
point_solutions <- function(climb, point) {
  m <- climb$m
  roots <- matrix(point$root_b, m^2)
  scalars <- matrix(point$sums[-(1:2)], ncol = climb$classes)[1:5, ]
  lapply(seq_len(climb$classes), function(class) {
    beta <- point$beta[, class]
    root_b <- matrix(roots[, class], m)
    precision <- crossprod(backsolve(root_b, diag(m)))
    own <- scalars[5 * (class - 1) + 1:5]
    list(
      alpha = drop(climb$prior$root %*% beta), beta = beta, root_b = root_b,
      sums = c(own, precision %*% beta, precision - diag(m)),
      inverse = tcrossprod(root_b), trace = own[[5]]
    )
  })
}
