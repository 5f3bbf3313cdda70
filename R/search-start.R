# Starting values: a coarse scan over the length-scales and the noise.

unit_values <- function(problem) {
  layout <- problem$layout
  values <- stats::setNames(problem$scales$unit, layout$names)
  given <- problem$given
  # A search over the log of the noise cannot start from zero.
  given[problem$free & layout$positive & given %in% 0] <-
    10 * no_noise * problem$scales$noise
  periods <- which(layout$table$role == "period")
  for (i in periods[is.na(given[periods])]) {
    rows <- problem$reference
    peak <- strongest_cycle(rows$x, rows$y, layout$table$columns[[i]])
    values[i] <- peak$period %||% values[i]
  }
  # A deviation of half the response's, between all signal and none.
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

# Tries the length-scales at falling multiples of `reach` times their present
# values, for `count` steps and then, up to twice that, while it pays. Returns
# the best theta, and the next best peak if it is a rival.
scan_scales <- function(problem, theta, reach = 1, count = length_scan$steps) {
  lengths <- open_lengths(problem)
  try_step <- function(step) {
    multiple <- reach * length_scan$longest / length_scan$factor^(step - 1)
    theta$values[lengths] <- theta$values[lengths] * multiple
    result <- scan_shares(problem, theta)
    result$value <- result$value - step * length_scan$toll
    result
  }
  if (length(lengths) == 0) {
    return(list(try_step(1)$theta))
  }
  tried <- lapply(seq_len(count), try_step)
  values <- vapply(tried, `[[`, 0, "value")
  for (step in count + seq_len(count)) {
    if (!values[step - 1] > values[step - 2]) {
      break
    }
    tried[[step]] <- try_step(step)
    values[step] <- tried[[step]]$value
  }
  margin <- if (problem$family$noisy) problem$n else 0
  peak <- which(
    values >= c(-Inf, utils::head(values, -1)) &
      values > c(values[-1], -Inf) & values >= max(values) - margin
  )
  peak <- utils::head(peak[order(-values[peak])], 2)
  lapply(tried[if (length(peak)) peak else 1], `[[`, "theta")
}

# Much noise, then less and less while that pays.
scan_shares <- function(problem, theta) {
  shares <- c(noise_shares$usual, if (problem$family$noisy) noise_shares$quiet)
  best <- try_share(problem, theta, shares[1])
  for (share in shares[-1]) {
    trial <- try_share(problem, theta, share)
    margin <- (share %in% noise_shares$quiet) * row_gains[["clear"]] * problem$n
    if (!trial$value > best$value + margin) {
      break
    }
    best <- trial
  }
  best
}

middle_share <- function() sqrt(prod(noise_shares$usual))

try_share <- function(problem, theta, share) {
  layout <- problem$layout
  scaled <- problem$scales$power == 1
  open <- scaled & is.na(problem$given)
  if (!problem$family$noisy) {
    # The signal rises instead, by steps either side of its unit.
    theta$values[open] <- theta$values[open] * 2 * middle_share() / share
    return(list(theta = theta, value = start_value(problem, theta)))
  }
  noise <- share * problem$scales$noise
  theta$values <- with_noise(problem, theta$values, noise)
  state <- evaluate(problem, theta)
  value <- state$value %||% -Inf
  noise_open <- all(is.na(problem$given[c(layout$noise, layout$log_noise)]))
  gaussian <- !problem$method$iterative
  if (all(is.finite(value), noise_open, open[scaled], gaussian)) {
    # The best common factor for signal and noise has a closed form. One that is
    # far out belongs to another step of the scan.
    value <- value - log_prior(problem, theta)$value
    factor <- min(1e3, max(1e-3, state$quadratic / problem$n))
    theta$values[scaled] <- theta$values[scaled] * factor
    theta$values <- with_noise(problem, theta$values, noise * factor)
    value <- value + log_prior(problem, theta)$value +
      (state$quadratic * (1 - 1 / factor) - problem$n * log(factor)) / 2
  }
  list(theta = theta, value = value)
}

# For comparing starts: the objective, less the Laplace approximation's error.
start_value <- function(problem, theta) {
  state <- evaluate(problem, theta)
  if (is.null(state)) -Inf else state$value + (state[["correction"]] %||% 0)
}

best_start <- function(problem, thetas) {
  if (length(thetas) == 1) {
    return(thetas[[1]])
  }
  thetas[[which.max(vapply(thetas, start_value, 0, problem = problem))]]
}

# Brings back the inputs that an early step or a small sample has dropped.
revived <- function(problem, theta) {
  at <- open_lengths(problem)
  unit <- problem$scales$unit[at]
  middle <- sort(theta$values[at] / unit)[ceiling(length(at) / 2)]
  most <- min(longest_start * c(1, middle))
  theta$values[at] <- pmin(theta$values[at], unit * most)
  theta
}

scatter_values <- function(problem, theta, restart) {
  roles <- value_roles(problem$layout)
  moved <- problem$free & problem$layout$positive & roles != "period"
  shifts <- stats::qnorm(private_uniform(sum(moved), 100 + restart))
  theta$values[moved] <- theta$values[moved] * exp(log_stride * shifts)
  theta$values[] <- theta$values[problem$same]
  theta
}
