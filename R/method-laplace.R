# The Laplace approximation, on top of the exact or the FIC method. Its
# posterior is that of the `gaussian` method's fit to the working responses.

# A search is charged for what the approximation overstates, beyond this much
# and this share of the value: docs/derivations.md, "Where Laplace fails".
laplace_allowance <- c(1, 0.03)

laplace_method <- function(gaussian) {
  evaluate <- function(model, rows, request) {
    request$exact <- !gaussian$knots
    # A mode from another rung, or another method, is no use.
    if (!is.double(request$start) || length(request$start) != length(rows$y)) {
      request$start <- NULL
    }
    state <- .Call(C_laplace, model, rows, request)
    if (is.null(state)) {
      return(NULL)
    }
    allowed <- sum(laplace_allowance * c(1, abs(state$value)))
    state$charge <- max(0, -state$correction - allowed)
    state$value <- state$value + sum(rows$saturated)
    if (!request$posterior) {
      return(state)
    }
    fitted <- gaussian$evaluate(
      model, working_rows(rows, state), list(gradient = FALSE, posterior = TRUE)
    )
    if (!is.null(fitted)) c(state, fitted[setdiff(names(fitted), names(state))])
  }
  new_method(
    base = gaussian, objective = "Log marginal likelihood (Laplace)",
    iterative = TRUE, shardable = FALSE, thin = thin_subset,
    evaluate = evaluate, bounds = NULL,
    flops = function(n, m, d) 2 * gaussian$flops(n, m, d),
    leave_out = function(model, state, rows) {
      if (length(state$z) != row_count(rows)) {
        abort_damaged("model")
      }
      rows <- working_rows(rows, state)
      if (gaussian$knots) {
        return(gaussian$leave_out(model, state, rows))
      }
      # The exact model's own formula cancels where a working weight is tiny.
      at <- predict_parts(model, state, rows)
      cavity(rows$y, at$mean, at$residual, 0, at$noise)
    },
    leverage = function(model, state, rows, at, class) {
      gaussian$leverage(model, state, working_rows(rows, state), at)
    },
    trend = function(model, state, rows, basis, sums) {
      gaussian$trend(model, state, working_rows(rows, state), basis, NULL)
    },
    append = function(model, state, added, rows) {
      guess <- predict_parts(model, state, added)$mean
      evaluate(model, rows, new_request(TRUE, start = c(state$mode, guess)))
    }
  )
}
