# Predictions of the method for groups.

predict_groups <- function(model, state, request) {
  found <- visit_targets(model, state, request)
  list(
    mean = found$mean[, 1], variance = found$variance,
    carried = found$mean[, -1, drop = FALSE]
  )
}

# What call_groups_predict() gives, and the `homes` of the points.
visit_targets <- function(model, state, request, parts = FALSE) {
  plan <- model$groups
  x <- request$x
  codes <- lapply(plan$sets, set_codes, x)
  # A grouping that is left out needs none of its rows.
  silent <- vapply(plan$sets, function(set) {
    all(request$parameters[set$variances] == 0)
  }, NA)
  codes[silent] <- list(rep(NA_integer_, nrow(x)))
  blocks <- state[["rows"]] %||% stand_in_blocks(model, state, codes, request)
  known <- if (is.null(state[["rows"]]) && length(blocks$ends) == 0) {
    stored_effects(plan, state, codes, request)
  }
  homes <- Map(`[`, blocks$homes, codes[plan$local])
  codes[plan$local] <- Map(replace, codes[plan$local], lapply(homes, is.na), NA)
  homes <- distinct_homes(homes, nrow(x))
  # Points that share a block go together, so that it is factorised once.
  order <- if (ncol(homes) && !parts) order(homes[, 1]) else seq_len(nrow(x))
  targets <- list(
    x = x, index = effect_index(plan, codes, nrow(x)), homes = homes
  )
  found <- .Call(C_groups_predict, model, c(take_rows(targets, order), list(
    root = state$root, parameters = request$parameters, parts = parts,
    basis = request$trend$basis, inverse = if (request$variance) state$inverse,
    alpha = whitened(state, cbind(state$alpha, request$trend$alpha))
  )), blocks)
  found$mean[order, ] <- found$mean
  found$mean[, 1] <- found$mean[, 1] + (known %||% 0)
  found$variance <- if (request$variance) {
    replace(found$variance, order, found$variance)
  }
  c(found, list(homes = homes))
}

# Each point's blocks, counting from zero, with -1 for none or a repeat.
distinct_homes <- function(homes, n) {
  homes <- matrix(as.integer(unlist(unname(homes))) - 1L, n, length(homes))
  homes[is.na(homes)] <- -1L
  for (j in seq_len(ncol(homes))[-1]) {
    earlier <- homes[, seq_len(j - 1), drop = FALSE]
    homes[rowSums(earlier == homes[, j]) > 0, j] <- -1L
  }
  homes
}

# For a fit without its rows: those that its shards still hold for these levels,
# or else none. The stored means of the effects then serve, but for variances.
stand_in_blocks <- function(model, state, codes, request) {
  plan <- model$groups
  seen <- !all(is.na(unlist(codes[plan$local], use.names = FALSE)))
  if (!seen || !request$variance && !is.null(state[["effects"]])) {
    empty <- function(columns) matrix(0, 0, length(columns))
    return(as_blocks(plan = plan, list(
      x = request$x[0, , drop = FALSE], y = numeric(),
      trend = empty(model$trend), log_noise = empty(model$log_noise)
    )))
  }
  rows <- if (!is.null(model[["shards"]])) {
    level_rows(model$shards(), plan, codes)
  }
  as_blocks(plan = plan, rows %||% abort(
    "This fit kept no rows, so for the levels that it has seen of ",
    enumerate(names(plan$sets)[plan$local]), " it has no ",
    if (is.null(plan$curves)) "standard errors" else "predictions", ". Use ",
    "`re.form = NA`, or fit with `keep_data = TRUE` or on shards that are ",
    "still open.",
    class = "sgp_error_no_data"
  ))
}

stored_effects <- function(plan, state, codes, request) {
  index <- effect_index(plan, codes, nrow(request$x))
  total <- 0
  for (k in which(plan$local[plan$owner] & colSums(index >= 0) > 0)) {
    own <- c(0, state$effects)[pmax(index[, k] - plan$crossed, -1) + 2]
    total <- total +
      own * scaled_effect(plan$effects[[k]], request$parameters, request$x)
  }
  total
}

# The prior's covariance, less what the columns and the blocks hold of it, plus
# their posterior's.
groups_covariance <- function(model, state, x, anchor = NULL) {
  n <- nrow(x)
  plan <- model$groups
  parameters <- model$cross %||% model$parameters
  if (n == 0 || length(parameters) == 0) {
    return(matrix(0, n, n))
  }
  request <- list(x = x, variance = TRUE, parameters = parameters)
  found <- visit_targets(model, state, request, parts = TRUE)
  model[c("program", "parameters", "knots")] <- list(plan$whole, parameters, x)
  used <- which(rowSums(found$g != 0) > 0)
  g <- found$g[used, , drop = FALSE]
  covariance <- .Call(C_covariance, model, list(x = x)) - crossprod(found$a) +
    crossprod(g, state$inverse[used, used, drop = FALSE] %*% g)
  slots <- seq_along(found$homes)
  for (own in split(slots, ifelse(found$homes < 0, NA, found$homes))) {
    size <- length(found$c) / length(slots)
    part <- function(all) {
      crossprod(matrix(all[outer(seq_len(size), (own - 1) * size, `+`)], size))
    }
    at <- (own - 1) %% n + 1
    held <- part(found$c)
    covariance[at, at] <- covariance[at, at] +
      if (is.null(plan$curves)) held - part(found$z) else -held
  }
  covariance
}

# The knots' places among the columns.
knot_side <- function(state) {
  utils::tail(seq_along(state$beta), nrow(state$root))
}

# As `alpha`, the knots' weights are for their covariances, and so do not depend
# on the root.
coloured <- function(state, beta) {
  at <- knot_side(state)
  beta[at, ] <- state$root %*% beta[at, , drop = FALSE]
  beta
}

whitened <- function(state, alpha) {
  at <- knot_side(state)
  if (length(at)) {
    alpha[at, ] <- backsolve(state$root, alpha[at, , drop = FALSE])
  }
  alpha
}
