# Groups that nobody named: rows that share a place, or a time.

# The names of each set of inputs whose values repeat together, if its levels
# have effects of their own. Rows that share all their inputs are replicates,
# and a factor's levels are told apart already.
unnamed_groups <- function(problem) {
  if (!has_neighbours(problem) || problem$method$iterative ||
    is_remote(problem$rows)) {
    return(list())
  }
  rows <- take_rows(problem$reference, drawn_rows(problem, ladder$most_rows))
  varying <- which(problem$scales$spread > 0)
  numbers <- which(is.na(input_factors(problem$design)))
  head <- utils::head(rows$x, pool_rows)
  repeating <- Filter(function(j) anyDuplicated(head[, j]) > 0, varying)
  follows <- function(x, first, k) all(x[first[seq_len(nrow(x))], k] == x[, k])
  sets <- unique(lapply(intersect(repeating, numbers), function(j) {
    first <- match(rows$x[, j], rows$x[, j])
    # The first rows rule out most.
    likely <- Filter(function(k) follows(head, first, k), repeating)
    Filter(function(k) follows(rows$x, first, k), likely)
  }))
  # Places on a grid repeat only together.
  others <- lapply(sets, function(set) setdiff(repeating, set))
  sets <- unique(c(sets, Filter(function(set) length(set) == 2, others)))
  y <- problem$family$target(rows)
  y <- without_inputs(numeric_inputs(problem, rows), y)
  spread <- problem$scales$spread
  sets <- Filter(function(set) {
    length(set) < length(varying) && any(set %in% numbers) &&
      has_own_effects(rows$x[, set, drop = FALSE], y, spread[set])
  }, sets)
  lapply(sets, function(set) unname(problem$design$inputs[set]))
}

# Whether levels differ from their nearest beyond chance, and not surely as on a
# smooth function: a quarter as much as from those twice as far.
has_own_effects <- function(x, y, spread) {
  codes <- row_codes(x)
  counts <- tabulate(codes)
  if (length(counts) < shared$levels || mean(counts) < shared$rows) {
    return(FALSE)
  }
  means <- rowsum(y, codes)[, 1] / counts
  within <- sum((y - means[codes])^2) / (length(y) - length(counts))
  places <- t(x[!duplicated(codes), , drop = FALSE]) / spread
  near <- utils::head(order(colSums((places - places[, 1])^2)), ladder$rows)
  apart <- as.matrix(stats::dist(t(places[, near, drop = FALSE])))
  others <- nearest_others(apart, 4)
  excess <- function(rank) {
    other <- near[others[, rank]]
    chance <- within * (1 / counts[near] + 1 / counts[other])
    (means[near] - means[other])^2 - chance
  }
  own <- excess(1) - excess(4) / 3
  sum(excess(1)) > margin_of(excess(1)) && sum(own) > -margin_of(own)
}

# From a matrix of distances, each point's `count` nearest in turn.
nearest_others <- function(apart, count) {
  points <- seq_len(nrow(apart))
  found <- matrix(points)
  for (rank in seq_len(count)) {
    apart[cbind(points, found[, rank])] <- Inf
    found <- cbind(found, max.col(-apart, "first"))
  }
  found[, -1]
}

# Neighbours cannot hold crossed groups, or see them. So for knots, groups are
# sought on a subset of whole levels. Returns its candidate if it has any.
choose_groups <- function(problem) {
  kernel <- problem$kernel
  view <- viewer_of(with_kernel(
    problem, Reduce(add_term, lapply(problem$unnamed, shared_term), kernel)
  ))
  rung <- with_kernel(rung_of(view, NULL, ladder$rows), kernel)
  found <- race(rung, scan_scales(rung, list(values = unit_values(rung))))
  if (!is_leaf(choose_terms(found, "group")$rough$problem$kernel)) {
    choose_terms(found, c("group", smooth_kinds))$rough
  }
}
