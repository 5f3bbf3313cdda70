# The sparse engine, and the Titsias and tight bounds.

sparse_codes <- c(fic = 0L, titsias = 1L, tight = 2L)

titsias_method <- function() sparse_method("titsias", "Titsias bound", 4)

tight_method <- function() sparse_method("tight", "tight bound", 7)

# A value and gradient costs about `products` times n m^2 flops.
sparse_method <- function(name, title, products) {
  new_method(
    name = name, title = paste0("Sparse Gaussian process (", title, ")"),
    objective = "Lower bound on the log marginal likelihood",
    code = sparse_codes[[name]], thin = thin_batch,
    knots = TRUE, bound = TRUE, shardable = TRUE,
    evaluate = evaluate_sparse, append = append_sums, bounds = sparse_bounds,
    trend = sparse_trend,
    leave_out = function(model, state, rows) {
      at <- predict_parts(model, state, rows)
      c(
        cavity(rows$y, at$mean, at$spread, at$residual, at$noise),
        list(squares = (rows$y - at$mean)^2 + at$spread + at$residual)
      )
    },
    leverage = function(model, state, rows, at, class) {
      parts <- predict_parts(model, state, take_rows(rows, at))
      leverage_of(rows$y[at], parts$spread, parts$noise)
    },
    inducing = function(model, state) {
      # The root is L^-T, so these are L beta and L B^-1 L'.
      colour <- function(x) backsolve(state$root, x, transpose = TRUE)
      list(mean = colour(state$beta), cov = tcrossprod(colour(state$root_b)))
    },
    is_sound = function(state, m) {
      has_arrays(state, m, c("alpha", "beta"), c("root", "root_b"))
    },
    check_size = function(n, m, threads) {
      check_memory(
        (11.5 + 1.25 * threads) * m^2, paste("A fit with", counted(m, "knot")),
        "Use fewer `knots`: a few hundred usually suffice."
      )
    },
    flops = function(n, m, d) (n + 2 * m) * m * (products * m + pair_flops(d))
  )
}

evaluate_sparse <- function(model, rows, request) {
  state <- .Call(C_sparse_root, model)
  if (is.null(state)) {
    return(NULL)
  }
  state$sums <- sum_pass("value", model, state, rows)
  state <- solve_sparse(model, state, request)
  if (request$gradient && !is.null(state)) {
    needed <- state[c("root", "jitter", "beta", "inverse")]
    state$pass2 <- sum_pass("gradient", model, needed, rows)
    state$gradient <- .Call(C_sparse_finish, model, state)
  }
  state
}

solve_sparse <- function(model, state, request) {
  solution <- .Call(C_sparse_solve, model, state, request)
  if (!is.null(solution)) c(state[c("root", "jitter", "sums")], solution)
}

add_sums <- function(sums, more) {
  if (length(sums) == length(more)) sums + more else abort_damaged("posterior")
}

append_sums <- function(model, state, added, rows) {
  more <- sum_pass("value", model, state, added)
  state$sums <- add_sums(state[["sums"]], more)
  solve_sparse(model, state, list(gradient = FALSE, posterior = TRUE))
}

# Also gives the `trace`: what the knots miss, in units of the noise.
sparse_bounds <- function(model, state) {
  request <- list(gradient = FALSE, posterior = FALSE)
  lower <- solve_sparse(model, state, request) %||% abort_damaged("posterior")
  upper <- max(lower$value, .Call(C_sparse_bounds, model, lower))
  list(lower = lower$value, upper = upper, trace = lower$trace)
}

# `sums` are those of any earlier rows.
sparse_trend <- function(model, state, rows, basis, sums) {
  request <- c(state[c("root", "jitter")], list(basis = basis))
  more <- sum_pass("trend", model, request, rows)
  sums <- if (is.null(sums)) more else add_sums(sums, more)
  solve_trend(state, sums)
}

solve_trend <- function(state, sums) {
  head <- seq_along(state$beta)
  half <- crossprod(state$root_b, sums[head, , drop = FALSE])
  list(
    information = sums[-head, , drop = FALSE] - crossprod(half),
    alpha = state$root %*% (state$root_b %*% half), sums = sums
  )
}
