# The filter and its smoother, against the dense formulas.

# nolint start: object_usage_linter.
c_series <- function(n, seed = 1) {
  d <- ragged_series(n, seed)
  rows <- list(
    x = cbind(d$t), y = d$y, weights = d$w, trend = cbind(1, d$x),
    log_noise = cbind(d$x), order = order(d$t)
  )
  kernel <- every_series_term(min(d$t), stats::median(d$t) + 0.1)
  compiled <- compile_kernel(kernel, c(t = "t"))
  model <- c_model(rows$x,
    program = compiled$program, parameters = compiled$given
  )
  noise <- model$noise * exp(model$log_noise * d$x) / d$w
  list(
    model = model, rows = rows, kernel = kernel, t = d$t,
    y = d$y - drop(rows$trend %*% model$trend),
    total = if (n < 500) dense_series(kernel, d$t) + diag(noise)
  )
}

dense_value <- function(y, total) {
  root <- chol(total)
  -sum(log(diag(root)), backsolve(root, y, transpose = TRUE)^2 / 2) -
    length(y) * log(2 * pi) / 2
}

expect_close <- function(got, wanted) {
  expect_lt(max(abs(got - wanted)) / max(abs(wanted)), 1e-8)
}
# nolint end

test_that("the value, gradient and leave-one-out are the dense ones", {
  case <- c_series(150)
  inverse <- solve(case$total)
  request <- list(gradient = TRUE, posterior = FALSE)
  for (backend in sgp_backends()) {
    case$model$backend <- backend
    own <- .Call(C_series, case$model, case$rows, request)
    expect_close(own$value, dense_value(case$y, case$total))
    expect_close(own$alpha, drop(inverse %*% case$y))
    expect_close(own$precision / diag(inverse), 1)
    exact <- .Call(C_exact, case$model, case$rows, request)
    expect_close(own$value, exact$value)
    expect_close(own$gradient / exact$gradient, 1)
  }
  value <- function(logs) {
    case$model$parameters <- exp(logs)
    .Call(C_series, case$model, case$rows, list())$value
  }
  logs <- log(case$model$parameters)
  expect_equal(own$gradient[seq_along(logs)],
    finite_gradient(value, logs, step = 1e-2),
    tolerance = 1e-8
  )
})

test_that("predictions before, among and after the rows are the dense ones", {
  case <- c_series(150)
  new <- c(max(case$t) + c(9, 0.5, 9), case$t[1:5], 17.3, min(case$t) - c(2, 8))
  request <- list(
    x = cbind(new), order = order(new), variance = TRUE, covariance = TRUE
  )
  own <- .Call(C_series_predict, case$model, case$rows, request)
  cross <- dense_series(case$kernel, case$t, new)
  covariance <- dense_series(case$kernel, new) -
    crossprod(cross, solve(case$total, cross))
  expect_close(own$mean, drop(crossprod(cross, solve(case$total, case$y))))
  expect_close(own$variance / diag(covariance), 1)
  expect_close(own$covariance, covariance)
})

test_that("draws have the dense posterior's mean and covariance", {
  case <- c_series(30)
  new <- c(min(case$t) - c(9, 3), case$t[1:3], max(case$t) + c(0.5, 7, 40))
  request <- list(x = cbind(new), order = order(new), vague = cbind(1:8 / 4))
  case$rows$vague <- case$rows$trend[, 2, drop = FALSE]
  total <- case$total + tcrossprod(case$rows$vague)
  cross <- dense_series(case$kernel, case$t, new) +
    tcrossprod(case$rows$vague, request$vague)
  covariance <- dense_series(case$kernel, new) + tcrossprod(request$vague) -
    crossprod(cross, solve(total, cross))
  draws <- replicate(1e4, .Call(C_series_draw, case$model, case$rows, request))
  errors <- draws - drop(crossprod(cross, solve(total, case$y)))
  white <- backsolve(chol(covariance), errors, transpose = TRUE)
  # About four standard errors.
  expect_lt(max(abs(rowMeans(white))), 0.04)
  expect_lt(max(abs(tcrossprod(white) / 1e4 - diag(8))), 0.055)
})

test_that("vague coefficients are integrated out", {
  case <- c_series(80)
  case$rows$vague <- vague <- 3 * case$rows$trend
  total <- case$total + tcrossprod(vague)
  own <- .Call(C_series, case$model, case$rows, list())
  expect_close(own$value, dense_value(case$y, total))
  expect_close(own$vague, drop(crossprod(vague, solve(total, case$y))))
})

test_that("a series too long for one stretch of records is still exact", {
  case <- c_series(2100)
  request <- list(gradient = TRUE, posterior = TRUE)
  exact <- .Call(C_exact, case$model, case$rows, request)
  own <- .Call(C_series, case$model, case$rows, request)
  expect_close(own$value, exact$value)
  # The dense matrix's condition, not the filter, limits these.
  expect_equal(own$gradient, exact$gradient, tolerance = 1e-6)
  new <- c(5, max(case$t) - 30, max(case$t) + 3)
  request <- list(x = cbind(new), order = 1:3, covariance = TRUE)
  own <- .Call(C_series_predict, case$model, case$rows, request)
  cross <- dense_series(case$kernel, case$t, new)
  expect_equal(own$mean, drop(crossprod(cross, exact$alpha)), tolerance = 1e-6)
  expect_equal(own$covariance,
    dense_series(case$kernel, new) - crossprod(crossprod(exact$root, cross)),
    tolerance = 1e-6
  )
})

test_that("rows out of order, or a kernel without a state, are rejected", {
  case <- c_series(20)
  rejects <- function(model, rows) {
    expect_error(
      .Call(C_series, model, rows, list()),
      class = "sgp_error_damaged"
    )
  }
  rejects(case$model, replace(case$rows, "order", list(1:20)))
  rejects(case$model, replace(case$rows, "order", list(rep(1L, 20))))
  rejects(case$model, replace(case$rows, "x", list(case$rows$x - 1)))
  rejects(c_model(case$rows$x), case$rows)
  attr(case$model$program[[1]], "constants")[1] <- 9
  rejects(case$model, case$rows)
})
