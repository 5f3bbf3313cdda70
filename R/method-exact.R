# The exact model, whose knots are its rows.

exact_method <- function() {
  new_method(
    name = "exact", title = "Exact Gaussian process", thin = thin_subset,
    evaluate = function(model, rows, request) {
      .Call(C_exact, model, rows, request)
    },
    leave_out = function(model, state, rows) {
      variance <- 1 / row_precision(state)
      list(
        mean = rows$y - state$alpha * variance,
        variance = pmax(variance - noise_variance(model, rows), 0)
      )
    },
    leverage = function(model, state, rows, at, class) {
      noise <- noise_variance(model, rows)
      shared <- noise * (1 - noise * row_precision(state))
      leverage_of(rows$y[at], shared[at], noise[at])
    },
    trend = function(model, state, rows, basis, sums) {
      half <- crossprod(state$root, rows$trend %*% basis)
      list(information = crossprod(half), alpha = state$root %*% half)
    },
    append = function(model, state, added, rows) {
      # A new row on top of an old one may need more jitter, so a fresh start.
      .Call(C_exact_append, model, state, rows) %||%
        .Call(C_exact, model, rows, list(gradient = FALSE, posterior = TRUE))
    },
    bounds = function(model, state) {
      list(lower = state$value, upper = state$value)
    },
    is_sound = function(state, m) {
      has_arrays(state, m, "alpha", "root") && is.null(state[["root_b"]])
    },
    check_size = function(n, m, threads) {
      check_memory(
        3 * n^2, paste("An exact fit to", counted(n, "row")),
        "Use a sparse method, which `method = \"auto\"` chooses by itself."
      )
    },
    flops = function(n, m, d) n^2 * (n + pair_flops(d) / 2)
  )
}

# The diagonal of C^-1, which a fit does not store.
row_precision <- function(state) {
  state[["precision"]] %||% rowSums(state$root^2)
}
