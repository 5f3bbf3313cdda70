# FIC. Its own sums bound nothing, so a fit keeps the tight bound's as well.

fic_method <- function() {
  tight_sums <- function(model, state, rows) {
    model$method <- sparse_codes[["tight"]]
    sum_pass("value", model, state[c("root", "jitter")], rows)
  }
  new_method(
    base = sparse_method("fic", "FIC", 7),
    objective = "Log marginal likelihood", bound = FALSE,
    # Its own objective goes on rising as spare knots fit the noise.
    thin = function(problem, ...) {
      problem$method <- titsias_method()
      thin_batch(problem, ...)
    },
    evaluate = function(model, rows, request) {
      state <- evaluate_sparse(model, rows, request)
      if (isTRUE(request$final) && !is.null(state)) {
        state$bound_sums <- tight_sums(model, state, rows)
      }
      state
    },
    append = function(model, state, added, rows) {
      out <- append_sums(model, state, added, rows)
      more <- tight_sums(model, state, added)
      if (!is.null(out)) {
        c(out, list(bound_sums = add_sums(state$bound_sums, more)))
      }
    },
    bounds = function(model, state) {
      state$sums <- state[["bound_sums"]]
      sparse_bounds(model, state)
    },
    leverage = function(model, state, rows, at, class) {
      parts <- predict_parts(model, state, take_rows(rows, at))
      leverage_of(rows$y[at], parts$spread, parts$noise + parts$residual)
    },
    leave_out = function(model, state, rows) {
      at <- predict_parts(model, state, rows)
      cavity(rows$y, at$mean, at$spread, at$residual, at$noise + at$residual)
    }
  )
}
