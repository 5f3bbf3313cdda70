# A knot on every row, against the climb in the knots' own posterior.

# nolint start: object_usage_linter.
on_every_row <- function(code, n = 30, ...) {
  case <- c_family_case(code, n, 2, jitter = 1e-12, classes = 1L, ...)
  case$model$knots <- case$rows$x[rev(seq_len(n)), ]
  case
}
# nolint end

by_sites <- function(model, rows, ...) {
  at <- covering_knots(model, rows, NULL)
  evaluate_dense_bound(model, rows, new_request(TRUE, TRUE, ...), at)
}

expect_same_bound <- function(model, rows, label) {
  state <- by_sites(model, rows)
  climbed <- evaluate_bound(model, rows, new_request(TRUE, TRUE))
  testthat::expect_true(state$converged, label = label)
  testthat::expect_equal(
    state$value, climbed$value, tolerance = 1e-8, label = label
  )
  parts <- c("gradient", "d_shape")
  testthat::expect_equal(
    state[parts], climbed[parts], tolerance = 1e-5, label = label
  )
  state$alpha <- matrix(state$alpha, ncol = model$classes)
  climbed$alpha <- climbed$alpha %||% end_to_end(climbed$classes, "alpha")
  for (k in seq_len(model$classes)) {
    at <- function(state) {
      predict_latent(model, class_state(state, k), rows$x / 2, TRUE)
    }
    testthat::expect_equal(
      lapply(at(state), c), lapply(at(climbed), c),
      tolerance = 1e-5, label = label
    )
  }
}

test_that("the sites give the bound, its gradient and its posterior", {
  set.seed(1)
  for (code in c(0:4, 6:7)) {
    case <- on_every_row(code)
    for (backend in sgp_backends()) {
      model <- replace(case$model, "backend", backend)
      expect_same_bound(model, case$rows, paste(code, backend))
    }
    state <- by_sites(model, case$rows)
    value <- function(at) by_sites(at, case$rows, start = state$guide)$value
    values <- seq_len(length(state$gradient) - length(model$knots))
    expect_c_gradient(state$gradient, value, model, paste(code), values)
  }
})

test_that("rows may share a knot, knots may be spare, and tiles many", {
  set.seed(2)
  case <- on_every_row(0, 210)
  case$rows$x[1:20, ] <- case$rows$x[21:40, ]
  expect_same_bound(case$model, case$rows, "shared")
})

test_that("a few rounds settle wide posteriors, and one a nudge", {
  set.seed(3)
  for (code in c(0:4, 7)) {
    case <- on_every_row(code, 60)
    model <- case$model
    model$parameters[c(1, 4)] <- c(60, 20)
    state <- by_sites(model, case$rows)
    expect_true(state$converged)
    expect_lt(state$passes, 25)
    model$parameters <- model$parameters * 1.001
    near <- by_sites(model, case$rows, start = state$guide, tolerance = 1e-7)
    expect_lte(near$passes, 2)
    expect_equal(near$value, by_sites(model, case$rows)$value, tolerance = 1e-8)
  }
})

test_that("a Laplace mode gives the sites to start from", {
  set.seed(8)
  case <- on_every_row(0, 60)
  case$model$parameters[c(1, 4)] <- c(20, 10)
  request <- c(new_request(FALSE), exact = TRUE)
  mode <- .Call(C_laplace, case$model, case$rows, request)$mode
  warm <- by_sites(case$model, case$rows, start = mode)
  cold <- by_sites(case$model, case$rows)
  expect_equal(warm$value, cold$value, tolerance = 1e-9)
  sites <- mode_sites(case$model, case$rows, mode)
  expect_equal(sites$w, case$rows$weights * dlogis(mode))
  expect_null(mode_sites(case$model, case$rows, mode[-1]))
})

test_that("stale or broken sites do no harm, even with next to no kernel", {
  set.seed(4)
  case <- on_every_row(2)
  stale <- by_sites(case$model, case$rows)$guide
  case$model$trend <- case$model$trend + 1
  for (variance in c(1, 1e-14)) {
    case$model$parameters[c(1, 4)] <- variance
    climbed <- evaluate_bound(case$model, case$rows, new_request(TRUE, TRUE))
    for (shift in c(0, 1e3, NaN)) {
      start <- stale
      start$sites$z <- stale$sites$z + shift
      state <- by_sites(case$model, case$rows, start = start)
      expect_equal(state$gradient, climbed$gradient, tolerance = 1e-5)
    }
  }
})

test_that("the route is only for knots that cover the rows", {
  set.seed(5)
  case <- on_every_row(0)
  covering <- function(..., known = NULL) {
    covering_knots(utils::modifyList(case$model, list(...)), case$rows, known)
  }
  expect_identical(covering(), 30:1)
  expect_identical(covering(known = list(at = 1:30)), 30:1)
  expect_null(covering(knots = case$model$knots[-1, ], known = list(at = 30:1)))
  expect_null(covering(knots = case$model$knots + 1e-9))
  expect_null(covering(likelihood = student_code))
})

test_that("where the jitter shows, the knots' own climb takes over", {
  set.seed(7)
  case <- on_every_row(2)
  case$model$jitter <- 0.01
  request <- new_request(TRUE)
  expect_identical(
    climb_bound(case$model, case$rows, request)$value,
    evaluate_bound(case$model, case$rows, request)$value
  )
  data <- data.frame(a = runif(120), b = runif(120))
  truth <- sin(4 * data$a) + data$b
  data$y <- exp(truth + rnorm(120, sd = 1e-5))
  fit <- sgp_fit(y ~ a + b, data[1:80, ], family = Gamma("log"))
  got <- predict(fit, data[-(1:80), ], type = "link", se.fit = TRUE)
  expect_lt(mean(got$se.fit), 5e-5)
  expect_gt(mean(abs(got$fit - truth[-(1:80)]) < 2 * got$se.fit), 0.9)
})

for_each_response("the later families take that route", function(kind) {
  data <- response_data(kind, 40)
  fit <- sgp_fit(y ~ a + b, data, family = kind$family, knots = 40)
  problem <- problem_of(fit, rows_of(fit, ""))
  model <- model_at(problem, theta_of(fit))
  if (model$likelihood == beta_code) {
    return(expect_null(covering_knots(model, problem$rows, NULL)))
  }
  model$jitter <- 1e-12
  model$parameters <- model$parameters / 2
  expect_same_bound(model, problem$rows, kind$family)
})

test_that("few rows get a knot each, with the climb's standard errors", {
  set.seed(6)
  data <- data.frame(matrix(runif(400), 100))
  data$y <- rbinom(100, 1, plogis(3 * sin(6 * data$X1) + 4 * data$X2 - 2))
  fit <- sgp_fit(y ~ ., data, family = binomial)
  expect_identical(fit$method, "titsias")
  expect_identical(nrow(knots(fit)), 100L)
  expect_identical(fit$selection$stopped, "converged")
  expect_lte(nrow(knots(update(fit, knots = knots_auto(max = 30)))), 30)

  problem <- fitted_problem(fit, "")
  theta <- theta_of(fit)
  theta$knots <- theta$knots + 1e-9
  climbed <- fit
  climbed$knots <- theta$knots
  state <- evaluate(problem, theta, final = TRUE)
  expect_null(state$mode$sites)
  climbed <- with_uncertainty(
    with_state(climbed, state, 100L),
    estimate_uncertainty(problem, theta, state)
  )
  new <- data.frame(matrix(runif(200), 50))
  expect_equal(
    predict(fit, new, type = "link", se.fit = TRUE),
    predict(climbed, new, type = "link", se.fit = TRUE),
    tolerance = 0.01
  )
  expect_equal(vcov(fit), vcov(climbed), tolerance = 0.01)
})

test_that("a search on weak data goes past a plateau", {
  set.seed(7)
  x <- matrix(runif(400, -1.7, 1.7), 80)
  f <- rnorm(80, sd = 0.1) +
    rowSums(sin(1.5 * x) * cos(x[, c(2:5, 1)])) / sqrt(5)
  fit <- sgp_fit(x, rbinom(80, 1, plogis(4 * f)), family = "binomial")
  expect_false(anyNA(vcov(fit)))
})
