# Nearest neighbours: docs/derivations.md, "Nearest neighbours". The posterior
# is the `rows` themselves and their `plan`.

# For sgp_inducing() and sgp_bounds(), the first rows stand in for knots.
stand_in_knots <- 400

# Beyond this many rows, a covariance takes fewer neighbours from each point.
covariance_rows <- 3000

vecchia_method <- function() {
  new_method(
    name = "vecchia", title = "Nearest-neighbour Gaussian process (Vecchia)",
    objective = "Log marginal likelihood (Vecchia)", local = TRUE,
    evaluate = evaluate_vecchia, trend = vecchia_trend,
    covariance = vecchia_covariance,
    thin = function(problem, theta, size, draw = 0) {
      with_plan(problem, theta, if (is_thinner(problem, size)) size else Inf)
    },
    points = function(state, rows) {
      first <- utils::head(state$plan$order, stand_in_knots)
      rows$x[first, , drop = FALSE]
    },
    predict = function(model, state, request) {
      request$basis <- request$trend$basis
      out <- predict_locally(model, state, request)
      out$carried <- out$carried %||% matrix(0, length(out$mean), 0)
      out
    },
    marginals = function(model, rows, request) {
      state <- list(rows = rows, plan = model$plan)
      request <- list(x = rows$x, variance = TRUE, rough = TRUE)
      out <- predict_locally(model, state, request)
      list(mean = out$mean + prior_mean(model, rows), variance = out$variance)
    },
    leave_out = function(model, state, rows) {
      request <- list(x = rows$x, variance = TRUE, leave_out = TRUE)
      out <- predict_locally(model, state, request)
      list(mean = out$mean + prior_mean(model, rows), variance = out$variance)
    },
    leverage = function(model, state, rows, at, class) {
      rows <- take_rows(rows, at)
      out <- predict_locally(model, state, list(x = rows$x, variance = TRUE))
      leverage_of(rows$y, out$variance, noise_variance(model, rows))
    },
    append = function(model, state, added, rows) {
      old <- state$plan
      order <- c(old$order, length(old$order) + seq_len(row_count(added)))
      model$plan <- with_terms(
        new_plan(model, rows$x, old$metric, model$neighbours, order)
      )
      evaluate_vecchia(model, rows, new_request(TRUE))
    },
    bounds = function(model, state) {
      model$method <- sparse_codes[["tight"]]
      sums <- evaluate_sparse(model, state$rows, new_request(FALSE))
      sparse_bounds(model, sums %||% abort_overflow())
    },
    is_sound = function(state, m) {
      has_parts(state, "rows", "plan") && has_parts(state$rows, "x", "y") &&
        has_parts(state$plan, "order", "count", "tree", "metric") &&
        identical(length(state$plan$order), nrow(state$rows$x))
    },
    check_size = function(n, m, threads) {
      check_memory(
        max(0, n - m) * m / 2 + 3 * threads * m^2,
        paste("A fit to", counted(n, "row"), "with", counted(m, "neighbour")),
        "Use fewer `neighbours`: 30 usually suffice."
      )
    },
    flops = function(n, m, d) n * usual_neighbours^2 * pair_flops(d) / 2
  )
}

# With a `basis` in the plan, the state has the trend's `information` and
# `score` in it too, from which one step reaches the best trend.
evaluate_vecchia <- function(model, rows, request) {
  model$knots <- rows$x
  terms <- model$plan$terms(model)
  basis <- model$plan$basis %||% matrix(0, length(model$trend), 0)
  first <- take_rows(rows, terms$head)
  head <- .Call(C_exact, model, first, new_request(TRUE, request$gradient))
  if (is.null(head)) {
    return(NULL)
  }
  design <- first$trend %*% basis
  state <- c(head[c("value", "quadratic", if (request$gradient) "gradient")],
    information = list(crossprod(crossprod(head$root, design))),
    score = list(drop(crossprod(design, head$alpha)))
  )
  rest <- NULL
  if (length(terms$terms)) {
    request$basis <- basis
    rest <- .Call(C_vecchia, model, rows, c(terms, request))
    if (is.null(rest)) {
      return(NULL)
    }
    state <- Map(`+`, state, rest[names(state)])
  }
  if (request$final) {
    errors <- c(head$alpha / sqrt(row_precision(head)), rest$innovations)
    state$scatter <- errors[order(c(terms$head, terms$terms))]
  }
  c(state, list(
    jitter = max(head$jitter, rest$jitter), basis = basis, outer = rest$outer,
    densities = rest$densities, multiples = terms$multiples, rows = rows,
    plan = stored_plan(model$plan)
  ))
}

vecchia_trend <- function(model, state, rows, basis, sums) {
  if (!identical(basis, state[["basis"]])) {
    model$plan$basis <- basis
    state <- evaluate_vecchia(model, rows, new_request(FALSE)) %||%
      abort_overflow()
  }
  state[c("information", "score")]
}

# A `rough` prediction is only to place a site.
predict_locally <- function(model, state, request) {
  rough <- isTRUE(request[["rough"]])
  model$blend <- if (!rough) model[["blend"]]
  model$knots <- state$rows$x
  request$tree <- state$plan$tree
  request$count <- plan_reach(state$plan, rough)
  .Call(C_vecchia_predict, model, state$rows, request) %||% abort_overflow()
}

# The correlations of the exact model on the points' neighbours together, with
# each point's own variance.
vecchia_covariance <- function(model, state, x, anchor = x) {
  if (nrow(x) == 0) {
    return(matrix(0, 0, 0))
  }
  model$knots <- state$rows$x
  near <- .Call(C_vecchia_cells, model, list(
    tree = state$plan$tree, count = plan_reach(state$plan), x = anchor
  ))
  near <- utils::head(unique(c(t(near))), max(covariance_rows, nrow(near)))
  own <- list(x = x, anchor = anchor, variance = TRUE)
  own <- predict_locally(model, state, c(own, list(parameters = model$cross)))
  rows <- take_rows(state$rows, sort(near))
  model$knots <- rows$x
  exact <- .Call(C_exact, model, rows, new_request(TRUE)) %||% abort_overflow()
  covariance <- covariance_at_knots(model, exact, x)
  # A variance that rounding has taken to zero must not be scaled back up.
  joint <- pmax(diag(covariance), own$variance / 1e4, .Machine$double.xmin)
  ratio <- sqrt(own$variance / joint)
  covariance * tcrossprod(ratio)
}
