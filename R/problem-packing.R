# The free parameters as the vector that an optimiser sees: the logs of positive
# values, orthonormal coordinates for the linear parts, and the knots that
# `move`. Each is measured from `theta`, in steps that make the objective's
# curvature about equal in all of them.

new_packing <- function(problem, theta, move, steps) {
  layout <- problem$layout
  free <- which(problem$free)
  map <- diag(steps$values, length(layout$names))
  for (part in c("trend", "log_noise")) {
    at <- layout[[part]][problem$scales$bases[[part]]$kept]
    if (length(at)) {
      map[at, at] <- problem$scales$bases[[part]]$map %*%
        (steps[[part]] %||% map[at, at])
    }
  }
  bounds <- problem_bounds(problem)
  at <- layout$shape
  if (!is.null(layout[["level"]])) {
    map[at, at] <- cut_steps(theta$values[at])
    bounds[at, 1] <- least_cuts(theta$values[at], problem$scales$unit[at])
  } else if (!is.null(problem$family$shape$steps)) {
    map[at, at] <-
      problem$family$shape$steps(theta$values[at], problem$reference)
  }
  least <- rounding_noise(problem, theta)
  if (!is.null(least)) {
    map[layout$noise, 1] <- map[1, 1]
    # Less variance than the response has would only buy less noise.
    bounds[c(1, layout$noise), 1] <- log(c(problem$scales$unit[1], least))
  }
  searched <- which(is_searched(problem))
  map <- map[problem$same[free], searched, drop = FALSE]
  positive <- layout$positive[free]
  origin <- theta$values[free]
  origin[positive] <- log(origin[positive])
  m <- NROW(theta$knots)
  columns <- if (length(move)) which(steps$knots > 0)
  cells <- rep(move, length(columns)) + m * rep(
    columns - 1, each = length(move)
  )
  knot_steps <- rep(steps$knots[columns], each = length(move))
  knot_origin <- theta$knots[cells]
  head <- seq_along(searched)
  tail <- length(searched) + seq_along(cells)
  box <- if (length(cells)) knot_bounds(problem, theta)
  own <- match(searched, free)
  # Bounds give way to a starting value outside them.
  limit <- function(side, widen) {
    ends <- c(
      (bounds[searched, side] - origin[own]) / abs(map[cbind(own, head)]),
      (rep(box[columns, side], each = length(move)) -
        knot_origin) / knot_steps
    )
    widen(ends, 0)
  }
  list(
    size = length(searched) + length(cells), map = map,
    lower = limit(1, pmin.int), upper = limit(2, pmax.int),
    unpack = function(par) {
      values <- origin + drop(map %*% par[head])
      values[positive] <- exp(values[positive])
      theta$values[free] <- values
      if (length(cells)) {
        theta$knots[cells] <- knot_origin + knot_steps * par[tail]
      }
      theta
    },
    pull_back = function(gradient) {
      c(
        crossprod(map, gradient[free]),
        knot_steps * gradient[length(layout$names) + cells]
      )
    }
  )
}

# An exact factorisation needs noise of about n roundings of the kernel's
# variance. A search that is heading there moves the noise with that variance,
# which makes the limit a bound that it can slide along. NULL for any other.
rounding_noise <- function(problem, theta) {
  at <- problem$layout$noise
  heading <- theta$values[at] < 100 * no_noise * problem$scales$noise
  if (is_dense(problem$method) && isTRUE(heading) &&
    all(problem$free[c(1, at)])) {
    1.2 * max(problem$n, 64) * .Machine$double.eps * theta$values[[1]]
  }
}

# Multiples of each value's unit, wide enough to matter only to a fit that has
# gone astray or has no noise.
role_bounds <- rbind(
  variance = c(1e-8, 1e6), lengthscale = c(1e-6, 1e5), alpha = c(1e-3, 1e4),
  period = c(1e-7, 1e3), noise = c(1e-13, 1e6), size = c(1e-4, 1e5),
  df = c(0.1, 200), shape = c(1e-4, 1e10), precision = c(1e-4, 1e8),
  power = c(1.01, 1.99) / usual_power, dispersion = c(1e-20, 1e20)
)

# On the log scale for positive values.
problem_bounds <- function(problem) {
  positive <- problem$layout$positive
  roles <- value_roles(problem$layout)[positive]
  ratios <- role_bounds[roles, , drop = FALSE]
  if (!problem$family$noisy) {
    # On a link's scale, a deviation of 100 is certainty. Neighbours stop at 10:
    # docs/derivations.md, "Sites on neighbours".
    ratios[roles == "variance", 2] <- if (problem$method$local) 100 else 1e4
  }
  bounds <- matrix(c(-Inf, Inf), length(positive), 2, byrow = TRUE)
  bounds[positive, ] <- log(ratios * problem$scales$unit[positive])
  bounds
}

# Knots do useful work outside the data, the more so the more inputs there are
# and the longer their length-scales.
knot_bounds <- function(problem, theta) {
  scales <- problem$scales
  range <- scales$upper - scales$lower
  margin <- pmax(
    range * sum(scales$spread > 0)^2 / 4,
    kernel_lengths(problem$layout$table, theta$values, 10 * range)
  )
  cbind(scales$lower - margin, scales$upper + margin)
}

# How far a knot must move along each input for it to matter; 0 if the input is
# constant.
knot_lengths <- function(problem, theta) {
  scales <- problem$scales
  outside <- if (!is.null(theta$knots)) {
    ends <- apply(theta$knots, 2, range)
    pmax(scales$lower - ends[2, ], ends[1, ] - scales$upper)
  }
  reach <- pmax(3 * scales$spread, outside %||% 0) * (scales$spread > 0)
  reach[-smooth_columns(problem)] <- 0
  reach[problem$layout[["levels"]] > 0] <- 0
  kernel_lengths(problem$layout$table, theta$values, reach)
}

# For search_steps() at a stake of 1, in logs and in length-scales.
step_sizes <- c(kernel = 0.8, lengthscale = 0.3, knot = 0.17)

# For each value, and for the knots along each input: about one over the root of
# the objective's curvature per row. The noise has 1/2 whatever the model. The
# rest have it in proportion to `stake`, the share of rows that the kernel's
# degrees of freedom and the variance that the knots miss amount to.
search_steps <- function(problem, theta, state) {
  layout <- problem$layout
  scales <- problem$scales
  table <- layout$table
  m <- NROW(theta$knots %||% if (problem$method$blocks) layout$groups$points)
  # An exact fit's degrees of freedom grow about as the root of its rows.
  freedom <- min(problem$n, if (m > 0) m else 10 + 2 * sqrt(problem$n))
  stake <- min(1, ((state[["trace"]] %||% 0) + freedom) / problem$n)
  values <- rep(1, length(layout$names))
  kernel <- unname(step_sizes[ifelse(table$role == "lengthscale", 2, 1)])
  # The longer a length-scale is, the less it matters; but it may come back.
  long <- which(table$role == "lengthscale")
  kernel[long] <- kernel[long] * pmin(
    3, pmax(1, theta$values[long] / scales$unit[long])
  )
  values[layout$kernel] <- kernel * period_steps(problem, theta) / sqrt(stake)
  # The kernel can stand in for the intercept, but perhaps not for the slopes.
  # Even a tiny one leaves a step of a tenth of the response's deviation.
  carried <- scales$power == 1
  signal <- scales$signal * max(
    1e-2, theta$values[carried] / scales$unit[carried]
  )
  level <- sqrt(signal * problem$n / freedom)
  values[layout$trend] <- sqrt(level * sqrt(scales$signal) / 2)
  values[is_intercept(layout)] <- level
  steps <- list(
    values = values,
    knots = step_sizes[["knot"]] * sqrt(m / stake) *
      knot_lengths(problem, theta)
  )
  grouped <- !is.null(layout[["groups"]])
  if (grouped) group_steps(problem, theta, state, steps) else steps
}

# 1 for each kernel parameter but a period, whose change adds up over the
# cycles.
period_steps <- function(problem, theta) {
  table <- problem$layout$table
  steps <- rep(1, length(table$role))
  for (i in which(table$role == "period")) {
    spread <- max(problem$scales$spread[table$columns[[i]]], theta$values[[i]])
    steps[i] <- theta$values[[i]] / (4 * pi * spread)
  }
  steps
}

# For curvatures at a fit: steps as if every row had a stake.
unit_packing <- function(problem, theta) {
  steps <- search_steps(problem, theta, list(trace = problem$n))
  new_packing(problem, theta, integer(), steps)
}

# For Newton's steps, which bring their own curvature: the values, unscaled.
value_packing <- function(problem, theta) {
  steps <- list(values = rep(1, length(theta$values)))
  new_packing(problem, theta, integer(), steps)
}

# Which coordinates are at a bound that the slope pushes against.
is_stuck <- function(packing, par, slope) {
  par <= packing$lower & slope < 0 | par >= packing$upper & slope > 0
}
