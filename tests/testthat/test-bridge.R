# The C routines themselves, past the checks in R.

bridge_calls <- function() {
  set.seed(1)
  case <- random_case(20, 2, 4)
  fit <- fit_as_given(case$x, rpois(20, 3), runif(20), runif(20),
    kernel = kernel_rq() + kernel_periodic(2), knots = case$knots, method = "fic",
    noise = ~x1
  )
  rows <- c(rows_of(fit, ""), variance = TRUE)
  model <- model_of(fit)
  model$likelihood <- 2L
  request <- list(
    gradient = TRUE, posterior = TRUE, exact = FALSE, check = TRUE, tolerance = 1e-6,
    start = numeric(20), kept = 1, draws = c(0.3, 0.6), n = 3, stream = 1
  )
  state <- evaluate_sparse(model, rows, request)
  state$joint <- rbind(case$knots, case$new)
  moments <- list(y = rows$y, mean = rows$offset, variance = rows$weights)
  list(
    list(C_uniform, request), list(C_covariance, model, rows),
    list(C_predict, model, state, rows),
    list(C_predict_covariance, model, state, rows),
    list(C_exact, model, rows, request), list(C_exact_append, model, state, rows),
    list(C_laplace, model, rows, request), list(C_likelihood_average, model, moments),
    list(C_sparse_root, model), list(C_sparse_pass1, model, state, rows),
    list(C_sparse_solve, model, state, request),
    list(C_sparse_pass2, model, state, rows), list(C_sparse_finish, model, state),
    list(C_sparse_bounds, model, state), list(C_knot_gains, model, state, rows),
    list(C_knot_losses, model, state), list(C_spread_knots, model, request)
  )
}

outcome <- function(call) {
  tryCatch(do.call(.Call, call), sgp_error_damaged = function(e) "rejected")
}

test_that("each routine rejects, or does not read, an element of the wrong type", {
  for (call in bridge_calls()) {
    intact <- outcome(call)
    expect_false(identical(intact, "rejected"))
    wrong <- character()
    for (i in seq_along(call)[-1]) {
      expect_identical(outcome(replace(call, i, list(1))), "rejected")
      for (name in names(call[[i]])) {
        for (damage in list(1i, list(1), quote(x), rep(2, 1000))) {
          broken <- call
          broken[[i]][[name]] <- damage
          got <- outcome(broken)
          # Spare parameters are harmless.
          spare <- name == "parameters" && is.double(damage)
          if (!identical(got, "rejected") && !identical(got, intact) && !spare) {
            wrong <- c(wrong, name)
          }
        }
      }
    }
    expect_identical(wrong, character(), label = call[[1]]$name)
  }
})

test_that("a kernel program that points outside itself is rejected", {
  call <- bridge_calls()[[2]]
  program <- call[[2]]$program
  for (node in seq_along(program)) {
    for (field in seq_along(program[[node]])) {
      for (value in c(-1L, 50L, NA, .Machine$integer.max)) {
        call[[2]]$program <- program
        call[[2]]$program[[node]][field] <- value
        expect_identical(outcome(call), "rejected")
      }
    }
  }
  call[[2]]$program <- program[1:2]
  expect_identical(outcome(call), "rejected")
})
