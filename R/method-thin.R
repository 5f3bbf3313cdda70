# Cheaper versions of a problem. Each takes its rows in the order of the
# problem's `shuffle`, and notes the `size` of what it looks at.

# The same problem on other rows in this process.
with_rows <- function(problem, rows) {
  problem$rows <- rows
  problem$n <- row_count(rows)
  problem$walk <- NULL
  problem
}

# The rows in the order of their values, which no rearrangement changes.
value_order <- function(rows) {
  first <- if (ncol(rows$x)) rows$x[, 1] else rows$y
  sorted <- order(first)
  codes <- row_codes(first)
  tied <- which((tabulate(codes) > 1)[codes[sorted]])
  if (length(tied)) {
    key <- take_rows(row_keys(rows, "weights"), sorted[tied])
    sorted[tied] <- sorted[tied][column_order(do.call(cbind, key))]
  }
  sorted
}

# A random order of the rows, by their values and not their positions.
shuffled <- function(rows) {
  n <- row_count(rows)
  free_temporaries(n)
  sorted <- value_order(rows)
  free_temporaries(n)
  sorted[order(private_uniform(n, stream = 11))]
}

shuffle_of <- function(problem) {
  problem[["shuffle"]] %||% shuffled(problem$reference)
}

# Draws 0, 1, ... of this size go round the reference rows.
drawn_rows <- function(problem, size, draw = 0) {
  shuffle <- shuffle_of(problem)
  size <- min(ceiling(size), length(shuffle))
  shuffle[(draw * size + seq_len(size) - 1) %% length(shuffle) + 1]
}

# A sample saves too little unless the rows are this many times as many.
least_thinning <- 1.5

is_thinner <- function(problem, size) least_thinning * size < problem$n

# The same gain for a sample of terms as for that many rows by themselves.
multiple_of <- function(problem) problem[["multiple"]] %||% 1

# Some of the rows, as a problem in their own right.
thin_subset <- function(problem, theta, size, draw = 0) {
  if (!is_thinner(problem, size)) {
    return(problem)
  }
  index <- drawn_rows(problem, size, draw)
  problem <- with_rows(problem, take_rows(problem$reference, index))
  problem$size <- problem$n
  problem
}

# A batch that stands for many copies of itself: docs/derivations.md, "Batches".
# Its own bound would favour a simpler model than all the rows support.
thin_batch <- function(problem, theta, size, draw = 0) {
  batch <- thin_subset(problem, theta, size, draw)
  copies <- problem$n / batch$n
  if (copies == 1) {
    return(batch)
  }
  whole <- problem$method$evaluate
  batch$n <- problem$n
  batch$method$evaluate <- function(model, rows, request) {
    size <- row_count(rows)
    log_noise <- sum(log(2 * pi * noise_variance(model, rows)))
    totals <- c(size, if (length(model$log_noise)) colSums(rows$log_noise))
    rows$weights <- rep_len(copies * (rows$weights %||% 1), size)
    state <- whole(model, rows, request)
    if (is.null(state)) {
      return(NULL)
    }
    state$value <- state$value -
      ((copies - 1) * log_noise + size * log(copies)) / 2
    if (request$gradient) {
      at <- length(model$parameters) + seq_along(totals)
      state$gradient[at] <- state$gradient[at] - (copies - 1) * totals / 2
    }
    state
  }
  batch
}

# These reference rows as all that there are, in the order given.
own_rows <- function(problem, index) {
  problem$reference <- take_rows(problem$reference, index)
  problem[c("shuffle", "plan", "size")] <- list(seq_along(index), NULL, NULL)
  with_rows(problem, problem$reference)
}

# From one of the reference rows to each, in the inputs' spreads.
squared_distances <- function(problem, row) {
  x <- problem$reference$x
  distance <- numeric(nrow(x))
  for (j in which(problem$scales$spread > 0)) {
    gap <- (x[, j] - x[row, j]) / problem$scales$spread[j]
    codes <- isTRUE(problem$layout[["levels"]][j] > 0)
    distance <- distance + if (codes) gap != 0 else gap^2
  }
  distance
}

# The nearest rows to a few centres, and their `radius` in the inputs' spreads.
thin_patches <- function(problem, size, count) {
  spread <- problem$scales$spread
  near <- lapply(drawn_rows(problem, count), function(centre) {
    distance <- squared_distances(problem, centre)
    shuffle <- shuffle_of(problem)
    index <- utils::head(shuffle[order(distance[shuffle])], size / count)
    list(index = index, radius = sqrt(max(distance[index]) / sum(spread > 0)))
  })
  index <- unique(unlist(lapply(near, `[[`, "index")))
  problem <- with_rows(problem, take_rows(problem$reference, index))
  radius <- stats::median(vapply(near, `[[`, 0, "radius"))
  # Patches of mere repeats have no scale of their own.
  problem$radius <- if (isTRUE(radius > 0)) radius else 1
  problem
}

# `size` distinct input rows, or all that there are.
knot_pool <- function(problem, size, draw = 0) {
  x <- problem$reference$x
  own <- smooth_columns(problem)
  for (drawn in unique(pmin(nrow(x), c(2, 20, Inf) * size))) {
    pool <- x[drawn_rows(problem, drawn, draw), , drop = FALSE]
    pool <- pool[!repeated_rows(pool[, own, drop = FALSE]), , drop = FALSE]
    if (nrow(pool) >= size) {
      break
    }
  }
  utils::head(pool, size)
}
