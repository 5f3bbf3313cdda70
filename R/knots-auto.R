# knots_auto(): grow the knots in rounds while they pay.

search_auto <- function(problem, knots) {
  result <- grow_rounds(problem, knots)
  while (!is.null(theta <- finer_start(problem, result$theta, knots))) {
    problem$opening$theta <- problem$opening$thetas[[1]] <- theta
    steps <- problem$tracker$steps
    problem$tracker$steps <- list()
    finer <- grow_rounds(problem, knots)
    price <- max(knots$tolerance * problem$n, length_scan$toll)
    if (finer$value - result$value < price) {
      problem$tracker$steps <- steps
      break
    }
    result <- finer
  }
  result
}

# A subset of rows that say little supports only long length-scales, and the few
# knots that hold those hide any shorter. So this tries the scan's next steps on
# ample knots, and returns the last that is within a few nats, if any.
finer_start <- function(problem, theta, knots) {
  m <- min(knot_counts$ample, knots$max, knots$distinct)
  lengths <- intersect(open_lengths(problem), which(problem$free))
  if (!all(
    problem$method$iterative, length(problem$opening$thetas) > 1,
    length(lengths) > 0, nrow(theta$knots) < m, problem$control$maxit > 0
  )) {
    return(NULL)
  }
  rung <- rung_of(problem, theta, early_rows(m))
  least <- value_at(rung, theta) - few_nats
  found <- NULL
  for (step in 1:2) {
    finer <- theta
    finer$values[lengths] <- theta$values[lengths] / length_scan$factor^step
    finer$knots <- spread_knots(problem, finer, m)
    if (value_at(rung, finer) < least) {
      break
    }
    found <- finer[c("values", "mode")]
  }
  found
}

grow_rounds <- function(problem, knots) {
  grower <- rung_of(problem, NULL, Inf)
  most <- min(knots$max, knots$distinct)
  set_stage(problem, "select", recording = FALSE)
  current <- first_round(grower, most, knots)
  initial <- current$initial
  paid <- TRUE
  while (all(paid, !current$complete, current$m < most)) {
    # More knots would only follow the scatter.
    if (current$m == knot_counts$ample && has_scatter(problem)) {
      break
    }
    m <- next_count(current$m, most)
    grown <- grow_knots(grower, current, m, knots)
    price <- batch_price(knots, current$m, m)
    gain <- grown$value - current$value
    paid <- gain > price || grown$short
    # A last batch that is placed already is worth keeping, the more so the
    # fewer the knots are.
    if (paid || gain > price * min(1, m / batches$least)) {
      current <- grown
    }
  }
  problem$free_knots <- problem$free_knots && current$m < knots$distinct
  set_stage(problem, "optimise")
  result <- finish_round(problem, current)
  result$initial <- initial
  capped <- all(paid, !current$complete, current$m == most)
  result$selection <- list(
    type = "auto", max = knots$max, stopped = if (capped) "max" else "converged"
  )
  result
}

# The top rung. Knots that miss next to nothing gain nothing from dear steps.
finish_round <- function(problem, round) {
  batched <- uses_batches(problem, round$m)
  if (!is.null(round[["gain"]])) {
    return(hold_knots(problem, round$theta, round$gain))
  }
  if (round$complete && batched) {
    return(hold_knots(problem, round$theta))
  }
  rough <- all(batched, !round$complete, has_many_rows(problem, round$m))
  finish_knots(problem, round$theta, rough)
}

# Whether more cheap steps on samples spare dear ones on all the rows.
has_many_rows <- function(problem, m) problem$n >= ladder$growth * early_rows(m)

# Growth starts where plain knots do not miss much. If they miss next to nothing
# it ends there too, unless the rows are so many that fewer knots, well placed,
# are cheaper. Few rows of the other families otherwise get a knot each, which
# costs less than moving some.
first_round <- function(problem, most, knots) {
  theta <- problem$opening$theta
  m <- max(min(most, knot_counts$first), NROW(theta$knots))
  enough <- NULL
  every <- all(knots$distinct <= knots$max, suits_every_row(problem))
  few <- if (every) knot_counts$share * problem$n else Inf
  # Beside no noise at all, any knots miss much.
  while (all(m <= few, !is_noiseless(problem, theta))) {
    theta$knots <- spread_knots(problem, theta, m)
    missed <- missed_share(problem, theta)
    if (missed < negligible(problem, m, knots) && !has_many_rows(problem, m)) {
      return(plain_round(theta, slight_gain))
    }
    enough <- c(enough, if (missed < much_missed) m)
    if (m >= min(most, knot_counts$ample)) {
      break
    }
    m <- next_count(m, most)
  }
  if (every) {
    theta$knots <- knot_pool(problem, most)
    # Weak data leave plateaus, on which a search should not end.
    return(plain_round(theta, slight_gain / ladder$growth^2))
  }
  m <- c(enough, m)[1]
  placed <- problem[["placed"]]
  if (NROW(placed$knots) == m) {
    return(new_round(problem, placed, placed$knots, knots))
  }
  grow_knots(problem, NULL, m, knots)
}

# Knots to hold while the values are fitted, until steps `gain` less than this.
plain_round <- function(theta, gain) {
  list(
    theta = theta, m = nrow(theta$knots), initial = theta$knots,
    complete = TRUE, gain = gain
  )
}

# After a short round the opening's starts compete again, since too few knots
# invite an optimum that calls everything noise.
grow_knots <- function(problem, current, m, knots) {
  thetas <- c(
    if (!isFALSE(current$short)) problem$opening$thetas,
    if (!is.null(current)) list(current$theta)
  )
  start <- start_knots(problem, thetas, m, afresh = m == knots$distinct)
  move <- if (m < knots$distinct) moving_knots(problem, start)
  placed <- place_knots(problem, start, move, batches$judge)
  new_round(problem, placed, start$knots, knots)
}

# What judge_knots() says of the `placed` theta. It is `short` if the opening
# did clearly better.
new_round <- function(problem, placed, initial, knots) {
  m <- nrow(initial)
  round <- judge_knots(problem, placed)
  note_step(round$rung, round$theta, round$value * round$rung$n, record = TRUE)
  short <- lacks_knots(problem, round$theta, round$value)
  c(round, list(
    m = m, initial = initial, short = short,
    complete = any(
      m == knots$distinct, is_noiseless(problem, round$theta),
      !short && round$missed < negligible(problem, m, knots)
    )
  ))
}

# What m knots miss, as a share of the noise's variance, stops mattering when it
# is less than the error of estimating their values, or far below the tolerance;
# or, once knots are dear, when the next batch could not pay. That mends about
# half of it, and the bound gains half of what is mended.
negligible <- function(problem, m, knots) {
  price <- batch_price(knots, m, next_count(m, Inf))
  estimating <- min(m / problem$n, knots$tolerance / much_missed)
  dear <- m > knot_counts$ample
  max(knots$tolerance * much_missed, estimating, 4 * dear * price)
}

# As ?knots_auto says: the tolerance, or that for each 25 knots.
batch_price <- function(knots, m, more) {
  knots$tolerance * max(1, (more - m) / 25)
}

# Never leaves a last batch too small to judge.
next_count <- function(m, most) {
  count <- ceiling(m * if (m < knot_counts$cheap) 2 else knot_counts$factor)
  if (count * sqrt(knot_counts$factor) > most) most else count
}
