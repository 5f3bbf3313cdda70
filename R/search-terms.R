# The automatic kernel: terms join the squared exponential, one at a time, if
# they outrun the kernel without them, and leave if later ones do their work.

# For each term of these kinds that may be tried, in turn: a function from a
# candidate to a trial, or to NULL.
proposals_for <- function(problem, kinds) {
  unlist(list(
    group = lapply(problem[["unnamed"]], group_proposal), white = propose_white,
    periodic = rep(list(propose_season), seasons$most),
    linear = propose_linear, matern = propose_rough
  )[kinds])
}

# The kinds in their order, and those that knots can hold.
term_kinds <- c("group", "white", "periodic", "linear", "matern")
smooth_kinds <- c("periodic", "linear")

# Returns the best candidate of all as `rough`, and as `smooth` the best that
# knots can hold.
choose_terms <- function(found, kinds) {
  seen <- list(found)
  prices <- 0
  failed <- NULL
  for (propose in proposals_for(found$problem, kinds)) {
    trial <- if (!identical(propose, failed)) propose(found)
    grown <- if (!is.null(trial)) judge_term(found, trial)
    if (is.null(grown)) {
      failed <- propose
    } else {
      found <- grown
      seen <- c(seen, list(found))
      prices <- c(prices, trial$price)
    }
  }
  smooth <- leaf_tags(found$problem$kernel, "type") %in% c("se", smooth_kinds)
  kept <- rep(TRUE, length(seen))
  for (leaf in rev(seq_along(seen)[-c(1, length(seen))])) {
    without <- without_term(found, leaf)
    lead <- lead_of(found, without, prices[leaf])
    kept[leaf] <- lead$gain > lead$doubt
    found <- if (kept[leaf]) found else without
  }
  last <- sum(cumprod(kept & smooth))
  list(smooth = if (all(smooth[kept])) found else seen[[last]], rough = found)
}

# The candidate's rung with another kernel.
rung_with <- function(found, kernel) {
  problem <- with_kernel(found$problem, kernel)
  problem$free <- problem$free & is.na(problem$given)
  # Neighbours see too few cycles to improve on the spectrum's period.
  periods <- value_roles(problem$layout) == "period"
  problem$free[periods & problem$method$local] <- FALSE
  problem
}

# A trial has the `problem` with one more term, a `theta` with the `added`
# values at their units, and the `price` that the term must gain: Akaike's for
# each parameter, or half where a prior has charged for them already.
new_trial <- function(found, term) {
  problem <- rung_with(found, add_term(found$problem$kernel, term))
  added <- setdiff(problem$layout$kernel, found$problem$layout$kernel)
  theta <- found$theta
  theta$values <- stats::setNames(problem$scales$unit, problem$layout$names)
  theta$values[-added] <- found$theta$values
  count <- sum(!duplicated(problem$same)[added] & !problem$scales$idle[added])
  price <- count / if (is.null(problem$prior)) 1 else 2
  list(problem = problem, theta = theta, added = added, price = price)
}

without_term <- function(found, leaf) {
  leaves <- kernel_leaves(found$problem$kernel)[-leaf]
  problem <- rung_with(found, Reduce(add_term, leaves))
  theta <- found$theta
  values <- theta$values[-which(found$problem$layout$table$leaf == leaf)]
  theta$values <- stats::setNames(values, problem$layout$names)
  rough_fit(problem, theta)
}

# The best of each list of the trial's `starts` race. Returns the winner, or
# NULL if it does not pay.
judge_term <- function(found, trial) {
  problem <- trial$problem
  if (!problem$free[trial$added[1]]) {
    return(NULL)
  }
  goal <- found$value + trial$price * multiple_of(problem)
  starts <- lapply(trial$starts, best_start, problem = problem)
  rival <- race(problem, starts, goal)
  # The first term may have shortened to follow what the new one explains, and
  # with that explained it may see more.
  if (isTRUE(trial$rescan) && (rival$value > goal || is_short(found, trial))) {
    start <- best_start(problem, scan_scales(problem, instead(trial)))
    rival <- race(problem, list(start), goal, rival)
  }
  # The gain may only be that of a longer search.
  theta <- rival$theta
  theta$values <- theta$values[-trial$added]
  found <- best_of(list(found, new_candidate(
    found$problem, theta, evaluate(found$problem, theta)
  )))
  if (rival$value > goal && outruns(rival, found, trial$price)) rival
}

# Whether the kernel changes within the spread of one of the new term's inputs.
is_short <- function(found, trial) {
  problem <- found$problem
  spread <- problem$scales$spread
  lengths <- kernel_lengths(problem$layout$table, found$theta$values, spread)
  columns <- unlist(trial$problem$layout$table$columns[trial$added])
  any((lengths < spread)[columns])
}

# The new term beside the others, as half of what they call noise.
beside <- function(trial, found) {
  problem <- found$problem
  share <- middle_share()
  if (problem$family$noisy) {
    noise <- noise_variance(model_at(problem, found$theta), problem$rows, NULL)
    share <- max(no_noise, mean(noise) / problem$scales$noise)
  }
  at <- c(trial$added[1], trial$problem$layout$noise)
  values <- trial$theta$values[at] * c(share, 1)[seq_along(at)] / 2
  with_free(trial, at, values)
}

# The first term back at what its prior expects. The new one may take its
# variance, and so its `place`.
instead <- function(trial, place = FALSE) {
  first <- which(trial$problem$layout$table$leaf == 1)
  unit <- trial$problem$scales$unit
  if (place) {
    own <- trial$added[1]
    trial$theta$values[own] <- unit[own] * trial$theta$values[1] / unit[1]
  }
  with_free(trial, first, unit[first])
}

with_free <- function(trial, at, values) {
  free <- trial$problem$free[at]
  trial$theta$values[at[free]] <- values[free]
  trial$theta
}

# Whether the first term alone leaves nothing to explain.
is_interpolant <- function(found) {
  is_leaf(found$problem$kernel) && is_noiseless(found$problem, found$theta)
}

# A linear term spares the first term's length-scales from mimicking it, which a
# comparison of modes undervalues, the more so the more inputs there are.
propose_linear <- function(found) {
  if (is_interpolant(found)) {
    return(NULL)
  }
  trial <- new_trial(found, automatic_terms()$linear)
  inputs <- sum(is_searched(found$problem)[open_lengths(found$problem)])
  if (!is.null(found$problem$prior)) {
    trial$price <- trial$price - log(max(1, inputs))
  }
  trial$starts <- list(list(trial$theta, instead(trial), instead(trial, TRUE)))
  trial
}

# A rough term starts as the broad shape beneath the first; or takes over that
# term's work, which it does at longer lengths. Either way there is less noise.
propose_rough <- function(found) {
  if (is_interpolant(found)) {
    return(NULL)
  }
  trial <- new_trial(found, automatic_terms()$matern)
  own <- trial$added
  stretched <- function(theta, steps) {
    theta$values[own[-1]] <- length_scan$factor^steps *
      found$theta$values[seq_along(own)[-1]]
    theta
  }
  trial$theta$values[-own] <- beside(trial, found)$values[-own]
  over <- instead(trial, TRUE)
  trial$starts <- list(Map(stretched, list(over, over, trial$theta), 1:3))
  trial
}

# A term that the first could imitate.
with_rescan <- function(trial, found, surcharge) {
  trial$price <- trial$price + surcharge
  trial$starts <- list(list(beside(trial, found)))
  trial$rescan <- TRUE
  trial
}

group_proposal <- function(inputs) {
  function(found) {
    trial <- new_trial(found, shared_term(inputs))
    with_rescan(trial, found, replicates$surcharge)
  }
}

propose_white <- function(found) {
  problem <- found$problem
  if (problem$family$noisy &&
    replicate_count(problem$rows) >= replicates$ties) {
    trial <- new_trial(found, automatic_terms()$white)
    with_rescan(trial, found, replicates$surcharge)
  }
}

# The inputs, with zeros for a factor's codes, whose order means nothing.
numeric_inputs <- function(problem, rows) {
  codes <- problem$layout[["levels"]] > 0
  if (any(codes)) rows$x * rep(!codes, each = row_count(rows)) else rows$x
}

# The first term may have followed a season, so the spectrum is that of the
# response and not of the residuals.
propose_season <- function(found) {
  problem <- found$problem
  table <- problem$layout$table
  x <- numeric_inputs(problem, problem$reference)
  y <- spectral_response(problem$family, problem$reference)
  for (i in which(table$role == "period")) {
    y <- without_cycle(x[, table$columns[[i]]] / found$theta$values[[i]], y)
  }
  numbers <- is.na(input_factors(problem$design)) &
    is.na(attr(problem$design$inputs, "places") %||% NA)
  columns <- which(problem$scales$spread > 0 & numbers)
  peak <- strongest_cycle(
    x, without_inputs(x, y), columns, seasons$cycles, seasons$surprise
  )
  if (is.null(peak)) {
    return(NULL)
  }
  spare <- peak$surprise - seasons$surprise
  term <- automatic_terms()$periodic
  term$columns <- unname(problem$design$inputs[peak$column])
  trial <- new_trial(found, term)
  trial$theta$values[trial$added[3]] <- peak$period
  # Uneven rows give the search about the square of their number of chances,
  # which a peak far beyond chance has paid for already.
  with_rescan(trial, found, max(0, 2 * log(nrow(x)) - spare / 2))
}

# Whether counts scatter more than their family allows, even between rows that
# are close: a white term then outruns any length-scale.
has_scatter <- function(problem) {
  trials <- is.null(problem$family$choose) || any(problem$reference$weights > 1)
  if (is.null(problem$family$dispersed) || !trials) {
    return(FALSE)
  }
  problem$settings[c("start", "fixed", "prior")] <- list(NULL, NULL, TRUE)
  problem[c("tracker", "searching")] <- list(NULL, TRUE)
  close <- thin_patches(viewer_of(problem, FALSE), ladder$rows, ladder$patches)
  rough <- "matern" %in% leaf_tags(problem$kernel, "type")
  close <- with_kernel(close, if (rough) kernel_matern(0.5) else kernel_se())
  found <- race(close, scan_scales(close, list(values = unit_values(close))))
  trial <- new_trial(found, automatic_terms()$white)
  trial <- with_rescan(trial, found, few_nats)
  !is.null(judge_term(found, trial))
}
