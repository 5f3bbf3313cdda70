# Knots against neighbours, by how well each predicts places that it has not
# seen.

may_be_local <- function(problem) {
  settings <- problem$settings
  all(
    settings$method == "auto", problem$method$knots, is.null(settings$knots),
    problem$free_knots, has_neighbours(problem), problem$control$keep_data,
    !is_remote(problem$rows), problem$control$maxit > 0 || !anyNA(problem$given)
  )
}

# Each has its own candidate: knots the `smooth` one, neighbours the `rough`.
needs_neighbours <- function(problem, smooth, rough) {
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
    return(FALSE)
  }
  order <- shuffle_of(problem)
  held <- is_held_out(take_rows(problem$rows, order))
  test <- take_rows(problem$rows, order[held])
  local <- own_rows(rough$problem, order[!held])
  local <- rung_of(local, rough$theta, length(held) %/% ladder$rows)
  wanted <- held_out_densities(local, rough$theta, test)
  problem <- with_kernel(own_rows(problem, order[!held]), problem$kernel)
  # One wild row must not decide.
  lead <- function(theta) {
    lead <- wanted - held_out_densities(problem, theta, test)
    pmax(-wild_density, pmin(wild_density, lead))
  }
  is_behind <- function(lead) {
    margin <- max(row_gains[["method"]], margin_of(lead) / sum(held))
    !isTRUE(mean(lead) < margin)
  }
  # Without batches, placing the knots costs more than neighbours do.
  dear <- is_additive(problem$method) && !uses_batches(problem, m)
  is_behind(lead(theta)) && (dear || is_behind(lead(place_knots(
    problem, allow_for_knots(problem, theta), seq_len(m), batches$judge
  ))))
}

# The last rows, and all others at their places: a repeat on the other side
# would flatter whichever method remembers it.
is_held_out <- function(rows) {
  n <- row_count(rows)
  place <- if (may_repeat(rows)) row_codes(rows$x) else seq_len(n)
  places <- unique(place)
  share <- min(1 / ladder$growth, batches$least / n)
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
