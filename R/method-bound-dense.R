# The variational bound with a knot on every row: docs/derivations.md, "A knot
# on every row". Its states are those of evaluate_bound(), but have a posterior
# only on request.

# Whether that route serves these rows, if m knots cover them. Its sites need
# positive precisions, and it gains nothing from rows that repeat.
suits_dense_bound <- function(likelihood, rows, m) {
  !likelihood %in% c(student_code, beta_code) && !is_remote(rows) &&
    row_count(rows) <= 2 * m
}

# For each row the knot that lies on it; NULL unless that route serves.
covering_knots <- function(model, rows, known) {
  knots <- model$knots
  if (!suits_dense_bound(model$likelihood, rows, nrow(knots))) {
    return(NULL)
  }
  at <- known$at
  if (is.null(at) || max(at) > nrow(knots) || any(knots[at, ] != rows$x)) {
    at <- match_rows(rows$x, knots)
  }
  if (length(at) && !anyNA(at)) at
}

# The sites in a `start`, with the knots that they were `at`, if they are for
# these rows.
known_sites <- function(start, rows) {
  sites <- if (is.list(start)) start[["sites"]]
  if (identical(sites$y, rows$y)) sites
}

# The sites at a mode of the Laplace approximation, if `start` is one.
mode_sites <- function(model, rows, start) {
  if (is.double(start) && length(start) == row_count(rows) * model$classes) {
    row_sites(model, rows, start, 0 * start)
  }
}

# The route leaves the jitter out, so that must be under this share of the
# sites' noise. Otherwise the search would go where the knots cannot follow.
unseen_jitter <- 0.01

# NULL if the jitter would show, or nothing is finite.
evaluate_dense_bound <- function(model, rows, request, at) {
  state <- .Call(C_bound_dense, model, rows, list(
    gradient = request$gradient, enough = enough_gap(request),
    most = request[["passes"]] %||% most_passes,
    sites = known_sites(request$start, rows) %||%
      mode_sites(model, rows, request$start)
  ))
  if (is.null(state) || model$jitter * state$sharpness > unseen_jitter) {
    return(NULL)
  }
  sites <- c(state[c("z", "w")], list(y = rows$y, at = at))
  alpha <- matrix(0, nrow(model$knots), NCOL(state$alpha))
  alpha[unique(at), ] <- rowsum(state$alpha, at, reorder = FALSE)
  out <- c(state[c("jitter", "passes")], list(
    value = state$value + sum(rows$saturated), trace = 0,
    converged = as.logical(state$converged)
  ))
  if (request$gradient) {
    out <- with_slopes(out, model, state$gradient)
    # The bound is at its top in the knots.
    out$gradient <- c(out$gradient, numeric(length(model$knots)))
  }
  if (request$posterior && !isTRUE(request[["mean_only"]])) {
    out <- with_site_posterior(out, model, rows, sites)
  }
  if (!is.null(out)) {
    out$alpha <- c(alpha)
    out$guide$sites <- sites
  }
  out
}

# Adds the Titsias model on the sites, and the guide that it makes.
with_site_posterior <- function(state, model, rows, sites) {
  each <- lapply(seq_len(NCOL(sites$z)), function(k) {
    evaluate_sparse(
      site_model(model, k), as_sites(rows, sites, k), new_request(TRUE)
    )
  })
  if (any(lengths(each) == 0)) {
    return(NULL)
  }
  prior <- each[[1]][c("root", "jitter")]
  state[names(prior)] <- prior
  state$guide <- new_guide(model, c(prior, list(
    beta = matrix(end_to_end(each, "beta"), ncol = length(each)),
    root_b = end_to_end(each, "root_b")
  )), state$value / row_count(rows))
  c(state, class_posteriors(each))
}
