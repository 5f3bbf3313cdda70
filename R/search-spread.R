# Noise that varies, as one more candidate: docs/derivations.md, "Spread that
# changes". Terms are chosen on the leave-one-out errors of the fit with
# constant noise, which is then searched on from.

# A `start` from such a fit names its terms. They wait for that second search.
with_spread_aside <- function(settings) {
  own <- grepl("^noise[.]", names(settings$start))
  if (any(own) && !is_one_sided(settings$noise) && settings$family$noisy) {
    settings$spread <- settings[c("start", "fixed")]
    settings$fixed <- setdiff(settings$fixed, names(settings$start)[own])
    settings["start"] <- list(settings$start[!own])
  }
  settings
}

can_spread <- function(problem) {
  method <- problem$method
  all(
    problem$family$family == "gaussian", !is_remote(problem$rows),
    is.null(problem$layout[["groups"]]), !has_series(problem$kernel),
    !method$local || problem$n <= spreads$local_rows
  )
}

is_open_to_spread <- function(problem, result) {
  settings <- problem$settings
  at <- problem$layout$noise
  all(
    settings$modern, !is.null(problem$prior), is.null(settings$noise),
    problem$free[at], is.na(problem$given[at]), problem$control$maxit > 0,
    !isTRUE(result$copies), problem$n >= spreads$least_rows
  ) && !is_noiseless(problem, result$theta)
}

# Takes and returns a `problem`, its search's `result` and the final `state`.
# If the noise comes to vary, the problem has its rows' `fitted` values.
search_spread <- function(found) {
  problem <- found$problem
  named <- problem$settings[["spread"]]
  delayedAssign("latent", leave_out(problem, found$result$theta, found$state))
  spread <- if (!can_spread(problem)) {
    NULL
  } else if (!is.null(named)) {
    named_spread(problem, latent$mean, names(named$start))
  } else if (is_open_to_spread(problem, found$result)) {
    choose_spread(found, latent)
  }
  if (is.null(named) && length(spread) == 0) {
    return(found)
  }
  varied <- follow_spread(found, spread, latent)
  better <- varied$state$value > found$state$value
  if (!is.null(named) || better) varied else found
}

spread_sources <- function(problem) {
  counts <- rep_len(problem$layout[["levels"]] %||% 0, ncol(problem$rows$x))
  inputs <- which(problem$scales$spread > 0 & counts <= spreads$levels)
  labels <- make.unique(c("fitted", problem$design$inputs))
  c(list(list(label = "fitted", coded = FALSE)), lapply(inputs, function(j) {
    list(label = labels[[j + 1]], column = j, coded = counts[j] > 0)
  }))
}

# Each source as a straight line and a broken one, with the `share` of the
# chance of a false alarm that it gets. Half is for a line in the fitted value.
spread_candidates <- function(problem, rows, fitted) {
  most <- min(spreads$pieces, problem$n %/% spreads$piece_rows)
  terms <- lapply(spread_sources(problem), function(source) {
    values <- spread_values(source, rows, fitted)
    lapply(unique(c(1, max(1, most))), function(pieces) {
      term <- spread_term(source, values, pieces)
      if (!is.null(term)) c(term, list(pieces = pieces))
    })
  })
  terms <- Filter(length, do.call(c, terms))
  lapply(terms, function(term) {
    first <- is.null(term$column) && term$pieces == 1
    c(term, list(share = if (first) 1 / 2 else 1 / (2 * length(terms))))
  })
}

named_spread <- function(problem, fitted, names) {
  terms <- spread_candidates(problem, problem$rows, fitted)
  places <- vapply(terms, function(term) match(term$names[1], names), 0L)
  terms[order(places, na.last = NA)]
}

# Adds the term that gains most over Akaike's price, while any is beyond chance.
# All the rows' left-out values, `whole`, are found only if they are used.
choose_spread <- function(found, whole) {
  problem <- found$problem
  if (problem$method$local && !hints_at_spread(found)) {
    return(NULL)
  }
  if (problem$method$knots) {
    problem <- thin_subset(problem, found$result$theta, spreads$rows)
  }
  rows <- problem$rows
  latent <- if (problem$n < found$problem$n) {
    leave_out(problem, found$result$theta, found$state)
  } else {
    whole
  }
  errors <- left_out_errors(rows, latent)
  terms <- spread_candidates(found$problem, rows, latent$mean)
  best <- scale_fit(errors, matrix(1, row_count(rows)), 0)
  chosen <- list()
  for (round in seq_len(spreads$most)) {
    trials <- lapply(terms, try_spread, errors, best, rows, latent$mean)
    if (all(lengths(trials) == 0)) {
      break
    }
    at <- which.max(vapply(trials, function(x) x$gain %||% -Inf, 0))
    best <- trials[[at]]
    chosen <- c(chosen, terms[at])
    terms <- Filter(function(term) term$label != terms[[at]]$label, terms)
  }
  if (length(chosen) &&
    !has_wild_rows(found$problem$rows, whole, chosen, best$coefficients)) {
    structure(chosen, start = best$coefficients)
  }
}

# Leaving rows out is dear by neighbours, but each row's error given the earlier
# ones is at hand, and says whether that is worth it.
hints_at_spread <- function(found) {
  rows <- found$problem$rows
  z <- found$state$scatter
  noise <- noise_variance(model_at(found$problem, found$result$theta), rows)
  fitted <- rows$y - z * sqrt(noise)
  errors <- list(squares = z^2, variance = 0, noise = rep(1, length(z)))
  best <- scale_fit(errors, matrix(1, length(z)), 0)
  terms <- spread_candidates(found$problem, rows, fitted)
  any(lengths(lapply(terms, try_spread, errors, best, rows, fitted)) > 0)
}

left_out_errors <- function(rows, latent) {
  list(
    squares = (rows$y - latent$mean)^2, variance = latent$variance,
    noise = latent$noise / (rows$weights %||% 1)
  )
}

# Whether rows that are gross outliers even so make most of the error. Normal
# noise would bend to them, and hide them from the warning that they need.
has_wild_rows <- function(rows, latent, spread, coefficients) {
  rows <- with_spread(rows, spread, latent$mean)
  errors <- left_out_errors(rows, latent)
  noise <- errors$noise * exp(drop(cbind(1, rows$log_noise) %*% coefficients))
  squares <- errors$squares / (noise + errors$variance)
  sum(squares[squares > spreads$gross^2]) > sum(squares) / 2
}

# The fit with this term too, or NULL. The score test spares most a fit.
try_spread <- function(term, errors, best, rows, fitted) {
  columns <- spread_columns(term, spread_values(term, rows, fitted))
  count <- ncol(columns)
  price <- stats::qchisq(1 - spreads$alarm * term$share, count) / 2
  x <- cbind(best$x, columns)
  start <- c(best$coefficients, numeric(count))
  if (!isTRUE(scale_step(x, best$at)$promise > spreads$promise * price)) {
    return(NULL)
  }
  trial <- scale_fit(errors, x, start)
  gain <- trial$at$value - best$at$value
  if (gain > price) c(trial, list(gain = gain - count + log(term$share)))
}

# The errors' log density with the noise moved by `change`, and each one's score
# and information for that. They are taken to be t, so that no outlier decides.
scale_terms <- function(errors, change) {
  df <- errors[["df"]] %||% spreads$df
  noise <- errors$noise * exp(change)
  total <- noise + errors$variance
  z <- errors$squares / total
  list(
    value = -sum(log(total) + (df + 1) * log1p(z / df)) / 2,
    score = noise / total * ((df + 1) * z / (df + z) - 1) / 2,
    information = (noise / total)^2 * df / (df + 3) / 2
  )
}

# Fisher's step. A little more information keeps it from running off.
scale_step <- function(x, at) {
  score <- crossprod(x, at$score)
  information <- crossprod(x * sqrt(at$information)) + diag(0.1, ncol(x))
  step <- drop(solve(information, score))
  list(step = step, promise = sum(step * score) / 2)
}

scale_fit <- function(errors, x, coefficients) {
  at <- scale_terms(errors, drop(x %*% coefficients))
  for (round in seq_len(ladder$maxit)) {
    step <- scale_step(x, at)
    moved <- coefficients + step$step / max(1, abs(step$step) / log_stride)
    there <- scale_terms(errors, drop(x %*% moved))
    if (!isTRUE(step$promise > slight_gain && there$value > at$value)) {
      break
    }
    coefficients <- moved
    at <- there
  }
  list(x = x, coefficients = coefficients, at = at)
}

# The problem with these terms, placed on the constant noise's `latent` values.
spread_problem <- function(plain, spread, latent) {
  problem <- plain
  fitted <- if (follows_fitted(spread)) latent$mean
  spread <- lapply(spread, function(term) {
    source <- term[intersect(c("label", "column", "coded"), names(term))]
    centred_term(source, spread_values(term, plain$rows, fitted), term$pieces)
  })
  problem$design$spread <- Filter(length, spread)
  problem$rows <- with_spread(plain$rows, problem$design$spread, fitted)
  problem$reference <- problem$rows
  problem$scales$bases <- NULL
  problem$fitted <- fitted
  named <- plain$settings[["spread"]]
  problem$settings[names(named)] <- named
  with_kernel(problem, problem$kernel)
}

# Theta for a problem with other terms in its noise. Those it lacks are zero.
spread_theta <- function(problem, theta) {
  values <- theta$values[problem$layout$names]
  theta$values <- stats::setNames(
    replace(values, is.na(values), 0), problem$layout$names
  )
  theta
}

follow_spread <- function(found, spread, latent) {
  plain <- found$problem
  result <- found$result
  problem <- spread_problem(plain, spread, latent)
  start <- result$theta
  start$values[spread_names(spread)] <- attr(spread, "start")[-1] %||%
    problem$settings$start[spread_names(spread)]
  start <- spread_theta(problem, start)
  problem$opening <- list(theta = start, thetas = list(start), value = -Inf)
  problem$tracker$steps <- list()
  set_stage(problem, "optimise")
  own <- if (problem$method$knots) {
    refit_on_knots(problem, start, latent)
  } else {
    search_values(problem, NULL)
  }
  plain$plan <- problem$plan <- own$problem[["plan"]]
  if (follows_fitted(spread) && problem$control$maxit > 0) {
    # So that the coefficients alone give this fit again.
    theta <- spread_theta(plain, own$theta)
    state <- evaluate(plain, theta, posterior = TRUE) %||% abort_overflow()
    problem <- spread_problem(plain, spread, leave_out(plain, theta, state))
    own$theta <- spread_theta(problem, own$theta)
    problem$opening <- list(value = -Inf)
  }
  parts <- c("theta", "value", "status", "objective", "gradient")
  result[parts] <- own[parts]
  result$path <- joined_paths(problem, result$path)
  state <- evaluate(problem, result$theta, final = TRUE) %||% abort_overflow()
  list(problem = problem, result = result, state = state)
}

# The knots stay. So does the kernel that they were placed for, if a step is
# dear: moving it would double the search and change no prediction visibly.
refit_on_knots <- function(problem, theta, latent) {
  if (is_cheap(problem, nrow(theta$knots))) {
    return(optimise(problem, theta))
  }
  problem$free[problem$layout$kernel] <- FALSE
  at <- c(problem$layout$noise, problem$layout$log_noise)
  if (is.null(latent[["squares"]]) || !all(is.na(problem$given[at]))) {
    return(hold_knots(problem, theta, slight_gain))
  }
  # The best noise for the posterior as it stands, with what the knots miss.
  errors <- left_out_errors(problem$rows, latent)
  errors[c("squares", "variance", "df")] <- list(latent$squares, 0, normal_df)
  x <- cbind(1, problem$rows$log_noise)
  best <- scale_fit(errors, x, c(0, theta$values[at[-1]]))$coefficients
  theta$values[at] <- c(theta$values[at[1]] * exp(best[1]), best[-1])
  settle_at(problem, theta)
}

# An earlier search's path, and then the tracker's.
joined_paths <- function(problem, earlier) {
  later <- tracked_path(problem$tracker)
  table <- rbind(earlier$table, later$table)
  table$step <- seq_len(nrow(table)) - 1L
  thetas <- c(earlier$thetas, later$thetas)
  thetas <- lapply(thetas, spread_theta, problem = problem)
  list(table = table, thetas = if (length(thetas)) thetas)
}
