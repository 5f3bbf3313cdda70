# Starting values. A pilot is an exact fit to a few hundred rows: unlike a
# sparse fit with too few knots, it is not drawn to calling everything noise.

pilot_rows <- 400

# Returns a list of one or two pilots, each with `theta` and its `value` per
# row. A restart scatters the values that the user did not give.
find_pilots <- function(problem, restart = 0) {
  exact <- as_pilot(problem, subsample(problem, pilot_rows, 1 + restart))
  theta <- list(values = unit_values(problem))
  if (!anyNA(problem$given[problem$layout$positive]) && restart == 0) {
    return(list(list(theta = theta, value = -Inf)))
  }
  peaks <- scan_scales(exact, theta, 2^seq(1, -5.5, by = -1.3))
  if (restart > 0) {
    peaks <- list(scatter_values(problem, peaks[[1]], restart))
  }
  pilots <- list(refine_pilots(exact, peaks))
  # A sample can miss an input's effect, and a huge length-scale has too little
  # gradient to come back.
  lengths <- if (exact$n < problem$n) open_lengths(problem)
  pilots[[1]]$theta$values[lengths] <-
    pmin(pilots[[1]]$theta$values[lengths], 4 * problem$scales$unit[lengths])
  if (problem$n > 4 * pilot_rows) {
    pilots <- c(pilots, local_pilot(problem, pilots[[1]]$theta, theta))
  }
  pilots
}

# A pilot leaves what the user gave where it is, for the real search to start
# at.
as_pilot <- function(problem, sample) {
  if (is_remote(sample$rows)) {
    sample <- with_rows(sample, sample$reference)
  }
  sample$method <- "exact"
  sample$mode_tolerance <- 1e-3
  sample$free <- sample$free & is.na(problem$given)
  # A sample may lack a rare level, whose coefficient would then run free.
  if (sample$n < problem$n) {
    sample$free[problem$layout$log_noise] <- FALSE
  }
  sample
}

unit_values <- function(problem) {
  layout <- problem$layout
  values <- stats::setNames(problem$scales$unit, layout$names)
  given <- problem$given
  # A search over the log of the noise cannot start from zero.
  given[problem$free & layout$positive & given %in% 0] <-
    1e-6 * problem$scales$noise
  periods <- which(layout$table$role == "period")
  for (i in periods[is.na(given[periods])]) {
    values[i] <- strongest_period(
      problem, layout$table$columns[[i]]
    ) %||% values[i]
  }
  values <- with_noise(problem, values, problem$scales$noise / 4)
  values[!is.na(given)] <- given[!is.na(given)]
  values
}

# Sets the noise variance to this everywhere, unless the user gave it.
with_noise <- function(problem, values, noise) {
  layout <- problem$layout
  at <- layout$log_noise
  if (length(at)) {
    design <- problem$reference$log_noise
    values[at] <- linear_start(design, log(noise), unname(problem$given[at]))
  } else if (anyNA(problem$given[layout$noise])) {
    values[layout$noise] <- noise
  }
  values
}

# The length-scales that the data set.
open_lengths <- function(problem) {
  kernel <- problem$layout$kernel
  open <- is.na(problem$given) & !problem$scales$idle
  kernel[has_length(problem$layout$table) & open[kernel]]
}

# Tries the length-scales at several multiples, each with much and with little
# noise. Returns the best theta, and the next best peak if it is a rival.
scan_scales <- function(problem, theta, multiples) {
  lengths <- open_lengths(problem)
  if (length(lengths) == 0) {
    multiples <- 1
  }
  tried <- lapply(multiples, function(multiple) {
    theta$values[lengths] <- theta$values[lengths] * multiple
    best_of(
      lapply(c(0.5, 0.02), function(share) try_share(problem, theta, share))
    )
  })
  values <- vapply(tried, `[[`, 0, "value")
  peak <- values >= c(-Inf, values[-length(values)]) &
    values > c(values[-1], -Inf)
  peak <- which(peak & values > max(values) - 3 - 0.05 * problem$n)
  peak <- utils::head(peak[order(-values[peak])], 2)
  lapply(tried[if (length(peak)) peak else 1], `[[`, "theta")
}

best_of <- function(results) {
  results[[which.max(vapply(results, `[[`, 0, "value"))]]
}

try_share <- function(problem, theta, share) {
  layout <- problem$layout
  scaled <- problem$scales$power == 1
  open <- scaled & is.na(problem$given)
  if (!is_gaussian(problem$family)) {
    theta$values[open] <- theta$values[open] * 0.2 / share
    return(list(theta = theta, value = value_at(problem, theta)))
  }
  noise <- share * problem$scales$noise
  theta$values <- with_noise(problem, theta$values, noise)
  state <- evaluate(problem, theta)
  if (is.null(state)) {
    return(list(theta = theta, value = -Inf))
  }
  value <- state$value
  noise_open <- all(is.na(problem$given[c(layout$noise, layout$log_noise)]))
  if (noise_open && all(open[scaled])) {
    # The best common factor for signal and noise has a closed form.
    factor <- min(1e3, max(1e-3, state$quadratic / problem$n))
    theta$values[scaled] <- theta$values[scaled] * factor
    theta$values <- with_noise(problem, theta$values, noise * factor)
    value <- value +
      (state$quadratic * (1 - 1 / factor) - problem$n * log(factor)) / 2
  }
  list(theta = theta, value = value)
}

refine_pilots <- function(problem, thetas) {
  best <- best_of(lapply(thetas, function(theta) {
    optimise(problem, theta,
      maxit = min(problem$control$maxit, 60), tolerance = 1e-4
    )
  }))
  list(theta = best$theta, value = best$value / problem$n)
}

scatter_values <- function(problem, theta, restart) {
  roles <- value_roles(problem$layout)
  moved <- problem$free & problem$layout$positive & roles != "period"
  shifts <- stats::qnorm(private_uniform(sum(moved), 100 + restart))
  theta$values[moved] <- theta$values[moved] * exp(1.5 * shifts)
  theta
}

# Rows spread thinly see fast variation as noise, so look also at a few tight
# neighbourhoods. Returns a pilot only if they show something more.
local_pilot <- function(problem, found, theta) {
  if (length(open_lengths(problem)) == 0) {
    return(NULL)
  }
  rows <- subsample(problem, min(1e5, row_count(problem$reference)))
  rows <- if (is_remote(rows$rows)) rows$reference else rows$rows
  lengths <- problem$scales$spread
  lengths[lengths == 0] <- Inf
  size <- min(pilot_rows / 4, row_count(rows))
  near <- lapply(private_sample(row_count(rows), 4, 7), function(centre) {
    distance <- 0
    for (j in seq_along(lengths)) {
      distance <- distance + ((rows$x[, j] - rows$x[centre, j]) / lengths[j])^2
    }
    index <- order(distance)[seq_len(size)]
    list(index = index, radius = sqrt(distance[index[size]]))
  })
  radius <- stats::median(vapply(near, `[[`, 0, "radius")) /
    sqrt(sum(is.finite(lengths)))
  if (!isTRUE(radius > 1e-5 && radius < 0.3)) {
    return(NULL)
  }
  index <- unique(unlist(lapply(near, `[[`, "index")))
  local <- as_pilot(problem, with_rows(problem, take_rows(rows, index)))
  local$free[problem$layout$trend] <- FALSE
  peak <- scan_scales(local, theta, radius * c(2, 0.6, 0.2))[[1]]
  if (value_at(local, peak) > value_at(local, found) + 0.1 * local$n) {
    list(refine_pilots(local, list(peak)))
  }
}

# The highest peak of the periodogram along the first varying column, after a
# cubic trend, for unevenly spaced data.
strongest_period <- function(problem, columns) {
  column <- columns[problem$scales$spread[columns] > 0][1]
  rows <- problem$reference
  if (is.na(column) || row_count(rows) < 8) {
    return(NULL)
  }
  index <- private_sample(row_count(rows), 1000, 5)
  x <- rows$x[index, column]
  span <- diff(range(x))
  if (span == 0) {
    return(NULL)
  }
  x <- (x - min(x)) / span
  y <- stats::.lm.fit(outer(x - 0.5, 0:3, "^"), rows$y[index])$residuals
  power <- function(cycles) {
    vapply(cycles, function(k) Mod(sum(y * exp(2i * pi * k * x))), 0)
  }
  distinct <- length(unique(rows$x[, column]))
  cycles <- seq(1, max(2, min(distinct / 2, 2000)), by = 0.25)
  cycles <- cycles[which.max(power(cycles))] + seq(-0.25, 0.25, by = 0.01)
  span / cycles[which.max(power(cycles))]
}
