# Knots against neighbours, by how well each predicts places that it has not
# seen.

# Each has its own candidate: knots the `smooth` one, neighbours the `rough`.
# Returns the winning `method`, the `theta` that knots would start from, and the
# knots as they were `placed`, if they were.
# In many inputs, a few neighbours' sites are a poor guide for knots. So if
# those win without being placed, they open `afresh` on a subset.
weigh_knots <- function(problem, smooth, rough) {
  # Knots that iterate are dear to grow, so they must be level already.
  dear <- problem$method$iterative
  plain <- list(
    method = problem$method$name, theta = smooth$theta, afresh = dear
  )
  problem[c("rows", "reference", "n", "shuffle")] <-
    rough$problem[c("rows", "reference", "n", "shuffle")]
  problem <- with_kernel(problem, smooth$problem$kernel)
  problem$tracker <- NULL
  theta <- smooth$theta
  m <- nrow(knot_pool(problem, knot_counts$ample))
  theta$knots <- spread_knots(problem, theta, m)
  # Knots that hold the same kernel lose nothing to neighbours.
  same <- identical(problem$kernel, rough$problem$kernel)
  if (same && missed_share(problem, theta) < much_missed) {
    return(plain)
  }
  order <- shuffle_of(problem)
  held <- is_held_out(
    take_rows(problem$rows, order), batches$least * site_factor(problem)
  )
  test <- take_rows(problem$rows, order[held])
  local <- own_rows(rough$problem, order[!held])
  local <- rung_of(local, rough$theta, length(held) %/% ladder$rows)
  wanted <- held_out_densities(local, rough$theta, test)
  problem <- with_kernel(own_rows(problem, order[!held]), problem$kernel)
  if (dear) {
    problem <- on_held_sites(problem, theta, local$walk$sites)
  }
  is_behind <- function(theta, sure) {
    lead <- wanted - held_out_densities(problem, theta, test)
    # One wild row must not decide.
    lead <- pmax(-wild_density, pmin(wild_density, lead))
    least <- row_gains[[if (dear) "tie" else "method"]]
    !isTRUE(mean(lead) < sure * max(least, margin_of(lead) / sum(held)))
  }
  if (!is_behind(theta, TRUE)) {
    return(plain)
  }
  # Without batches, placing the knots costs more than neighbours do. Without
  # noise, their lead may be mere rounding.
  if (!any(uses_batches(problem, m), is_noiseless(problem, theta))) {
    return(list(method = "vecchia"))
  }
  theta <- (if (dear) revived else allow_for_knots)(problem, theta)
  goal <- mean(pmax(wanted, stats::median(wanted) - wild_density)) -
    row_gains[["clear"]]
  theta <- place_knots(problem, theta, seq_len(m), batches$judge, goal)
  list(
    method = if (is_behind(theta, !dear)) "vecchia" else plain$method,
    theta = if (dear) theta else plain$theta, placed = if (!dear) theta
  )
}

# About `size` of the last rows, and all others at their places: a repeat on the
# other side would flatter whichever method remembers it.
is_held_out <- function(rows, size = batches$least) {
  n <- row_count(rows)
  place <- row_codes(rows$x)
  places <- unique(place)
  share <- min(1 / ladder$growth, size / n)
  place %in% utils::tail(places, ceiling(share * length(places)))
}

held_out_densities <- function(problem, theta, test) {
  state <- evaluate(problem, theta, posterior = TRUE)
  if (is.null(state)) {
    return(-Inf)
  }
  latent <- latent_from(problem, theta, state, test)
  # Errors as small as rounding are all equally good.
  latent$noise <- pmax(latent$noise, no_noise * problem$scales$noise)
  problem$family$density(test, latent)
}
