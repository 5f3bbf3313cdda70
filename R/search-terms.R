# The automatic kernel: terms join the squared exponential, one at a time, if
# they raise the penalised objective by more than they cost.

# What a term must gain for each parameter that it adds. Without priors that is
# Akaike's price; a prior has charged for them already, and halves it.
term_price <- function(problem) if (is.null(problem$prior)) 1 else 0.5

# A season must repeat this often and have these log odds against chance, and is
# sought at most this many times.
fewest_cycles <- 3
least_surprise <- 3
most_seasons <- 3

# `fit` is a scout's problem with its best `theta` and `value`. Returns the same
# after trying each kind of term.
add_terms <- function(fit, kinds) {
  for (kind in kinds) {
    for (round in seq_len(if (kind == "periodic") most_seasons else 1)) {
      grown <- term_trials()[[kind]](fit)
      if (is.null(grown)) {
        break
      }
      fit <- grown
    }
  }
  fit
}

term_trials <- function() {
  list(
    white = try_white, periodic = try_season, linear = try_linear,
    matern = try_rough
  )
}

# The fit with one more term, at its unit values, and where those are.
with_term <- function(fit, term) {
  old <- fit$problem
  problem <- with_kernel(old, add_term(old$kernel, term))
  problem$free <- problem$free & is.na(problem$given)
  # Neighbours see too few cycles to improve on the spectrum's period.
  periods <- value_roles(problem$layout) == "period"
  problem$free[periods & problem$method$local] <- FALSE
  added <- setdiff(problem$layout$kernel, old$layout$kernel)
  theta <- fit$theta
  theta$values <- stats::setNames(problem$scales$unit, problem$layout$names)
  theta$values[-added] <- fit$theta$values
  list(problem = problem, theta = theta, added = added)
}

# The best of these starts, optimised; or NULL if that does not pay. A sample
# of terms overfits as it would by itself, so its costs count for each copy.
judge_term <- function(fit, trial, starts, surcharge = 0, discount = 0) {
  problem <- trial$problem
  if (!problem$free[trial$added[1]]) {
    return(NULL)
  }
  periods <- value_roles(problem$layout) == "period"
  count <- sum((is_searched(problem) | periods)[trial$added])
  cost <- (problem$multiple %||% 1) * (term_price(problem) * count + surcharge)
  theta <- best_start(problem, starts, fit$mode)
  result <- optimise(problem, theta,
    maxit = min(problem$control$maxit, pilot_search$maxit), mode = fit$mode,
    tolerance = scout_tolerance(problem), goal = fit$value + cost - discount
  )
  gain <- result$value - cost + discount
  # The gain may only be that of a longer search.
  theta <- result$theta
  theta$values <- theta$values[-trial$added]
  if (gain > fit$value && gain > value_at(fit$problem, theta, mode = fit$mode)) {
    c(list(problem = problem), result)
  }
}

# The trial's theta with the first term's length-scales, and the new term's
# variance, changed. `smooth` takes the first back to what its prior expects.
vary <- function(trial, share = 1, smooth = FALSE) {
  problem <- trial$problem
  theta <- trial$theta
  variance <- trial$added[1]
  theta$values[variance] <- share * theta$values[variance]
  if (smooth) {
    first <- which(problem$layout$table$leaf == 1)
    first <- first[problem$free[first]]
    theta$values[first] <- problem$scales$unit[first]
  }
  theta
}

# A linear term spares the first term's length-scales from mimicking it, which a
# comparison of modes undervalues, the more so the more inputs there are.
try_linear <- function(fit) {
  if (is_interpolant(fit)) {
    return(NULL)
  }
  trial <- with_term(fit, automatic_terms()$linear)
  inputs <- sum(is_searched(fit$problem)[open_lengths(fit$problem)])
  judge_term(fit, trial, list(vary(trial), vary(trial, smooth = TRUE)),
    discount = if (is.null(fit$problem$prior)) 0 else log(max(1, inputs))
  )
}

# The rough term starts as half of the noise, at shorter lengths than the first
# term's; or takes over that term's work, which a rough kernel does at longer
# lengths and with less noise, and leaves it the broad shape; or is itself the
# broad shape, beneath a first term that is short.
try_rough <- function(fit) {
  if (is_interpolant(fit)) {
    return(NULL)
  }
  trial <- with_term(fit, automatic_terms()$matern)
  problem <- trial$problem
  own <- trial$added
  first <- trial$theta$values[seq_along(own)]
  begin <- function(variance, lengths, noise, smooth) {
    theta <- vary(trial, smooth = smooth)
    theta$values[own] <- c(variance, lengths)
    at <- problem$layout$noise[problem$free[problem$layout$noise]]
    theta$values[at] <- noise * theta$values[at]
    theta
  }
  half <- noise_share(fit) * problem$scales$signal / 2
  judge_term(fit, trial, list(
    begin(half, first[-1] / 4, 1 / 2, FALSE),
    begin(first[1], 2 * first[-1], 1 / 2, TRUE),
    begin(first[1], 6 * first[-1], 1 / 3, TRUE),
    begin(problem$scales$signal / 4, 20 * first[-1], 1 / 3, FALSE)
  ))
}

# Whether the first term alone leaves nothing to explain.
is_interpolant <- function(fit) {
  is_leaf(fit$problem$kernel) && is_noiseless(fit$problem, fit$theta)
}

# The share of the response's variance that the fit calls noise.
noise_share <- function(fit) {
  problem <- fit$problem
  if (!problem$family$noisy) {
    return(sqrt(prod(noise_shares$usual)))
  }
  noise <- noise_variance(model_at(problem, fit$theta), problem$reference, NULL)
  max(no_noise, mean(noise) / problem$scales$noise)
}

# With a white term, only replicates that differ tell of the noise.
fewest_ties <- 5

# Replicates that agree more than their neighbours do force the first term to be
# short, so it starts afresh, over a scan of lengths and shares; or the new term
# starts as part of the noise. Few ties can agree by chance, so it must
# gain more than others.
try_white <- function(fit) {
  rows <- fit$problem$rows
  tied <- fit$problem$family$noisy && sum(repeated_rows(rows$x)) >= fewest_ties
  if (!tied || sum(repeated_rows(distinct_rows(rows)$x)) < fewest_ties) {
    return(NULL)
  }
  trial <- with_term(fit, automatic_terms()$white)
  lengths <- open_lengths(trial$problem)
  starts <- Map(function(step, share) {
    start <- vary(trial, share, smooth = TRUE)
    start$values[lengths] <- start$values[lengths] / length_scan$factor^step
    start
  }, rep(0:2, 2), rep(noise_shares$usual, each = 3))
  starts <- c(starts, list(vary(trial, noise_share(fit))))
  judge_term(fit, trial, starts, surcharge = 2.5)
}

# The first term may have followed a season, so the spectrum is that of the
# response and not of the residuals.
try_season <- function(fit) {
  problem <- fit$problem
  table <- problem$layout$table
  x <- problem$reference$x
  y <- spectral_response(problem$family, problem$reference)
  for (i in which(table$role == "period")) {
    y <- without_cycle(x[, table$columns[[i]]] / fit$theta$values[[i]], y)
  }
  y <- without_inputs(x, y)
  peak <- strongest_cycle(x, y, which(problem$scales$spread > 0), fewest_cycles)
  if (is.null(peak) || peak$surprise < least_surprise) {
    return(NULL)
  }
  term <- automatic_terms()$periodic
  term$columns <- unname(problem$design$inputs[peak$column])
  trial <- with_term(fit, term)
  trial$theta$values[trial$added[3]] <- peak$period
  # The first term is scanned afresh, since it may have to carry other seasons.
  starts <- c(
    scan_scales(trial$problem, vary(trial, 1 / 2, smooth = TRUE)),
    list(vary(trial, noise_share(fit)))
  )
  # Uneven rows give the search about the square of their number of chances,
  # which a peak far beyond chance has paid for already.
  chances <- 2 * log(row_count(problem$reference))
  spare <- peak$surprise - least_surprise
  judge_term(fit, trial, starts, surcharge = max(0, chances - spare / 2))
}
