test_that("a fit works inside the user's own optimiser", {
  output <- run_script(c(
    "library(sparsegp)",
    "loss <- function(p, knots) -c(logLik(sgp_fit(dist ~ speed, cars,",
    "  noise = exp(p), fixed = 'noise', knots = knots, prior = FALSE)))",
    # Free knots leave jumps of 1e-5 in the loss, which nlminb()'s own tiny
    # differences would take for its slope.
    "slope <- function(p, knots) (loss(p + 1e-3, knots) -",
    "  loss(p - 1e-3, knots)) / 2e-3",
    "gaps <- sapply(list(NULL, 4), function(knots) c(",
    "  optim(4, loss, knots = knots, method = 'L-BFGS-B')$par,",
    "  optim(4, loss, knots = knots, method = 'BFGS')$par,",
    "  nlminb(4, loss, slope, knots = knots)$par,",
    "  stats4::mle(function(p = 4) loss(p, knots), lower = 1, upper = 9,",
    "    method = 'L-BFGS-B')@coef",
    ") - 2 * log(sigma(sgp_fit(dist ~ speed, cars, method = 'exact'))))",
    "cat(max(abs(gaps)))"
  ))
  expect_lt(as.numeric(output), 0.01)
})

test_that("confint() labels extreme levels as lm() does", {
  expect_identical(
    colnames(confint(sgp_fit(dist ~ speed, cars), level = 0.999)),
    colnames(confint(lm(dist ~ speed, cars), level = 0.999))
  )
})

test_that("many rows without noise are fitted closely, in few steps", {
  set.seed(1)
  truth <- function(x) sin(1.5 * x[, 1]) * cos(x[, 2])
  x <- random_inputs(700, 2)
  expect_silent(fit <- sgp_fit(x, truth(x)))
  expect_lt(fit$convergence$evaluations, 100)
  new <- 0.9 * random_inputs(200, 2)
  expect_lt(max(abs(predict(fit, new) - truth(new))), 1e-5)
  far <- predict(fit, cbind(50, 50), se.fit = TRUE)
  expect_gt(far$se.fit, sd(truth(x)))
})

test_that("a failed line search has converged only if the slope is flat", {
  fit <- sgp_fit(y ~ x, sine_data(50), method = "exact")
  rows <- rows_of(fit, "")
  problem <- new_problem(rows, rows, fit$design, list(
    method = "exact", family = as_family("gaussian"), kernel = kernel_se(),
    prior = FALSE, control = sgp_control()
  ))
  true <- problem$method$evaluate
  problem$method$evaluate <- function(...) {
    state <- true(...)
    replace(state, "gradient", list(-state$gradient))
  }
  theta <- theta_of(fit)
  expect_identical(optimise(problem, theta)$status, "converged")
  theta$values[["noise"]] <- 1
  expect_identical(optimise(problem, theta)$status, "stalled")
})

test_that("Newton's steps come back soon from far too little noise", {
  data <- sine_data(3000)
  fit <- sgp_fit(y ~ x, data,
    method = "vecchia", kernel = kernel_se(0.3, 1), noise = 1e-9
  )
  expect_equal(sigma(fit), 0.1, tolerance = 0.05)
  expect_lt(fit$convergence$evaluations, 20)
})

test_that("a small exact search reaches optim()'s summit in fewer steps", {
  set.seed(2)
  x <- random_inputs(120, 3)
  y <- sin(1.5 * x[, 1]) * cos(x[, 2]) + x[, 3] + rnorm(120, sd = 0.2)
  kernels <- list(
    kernel_se(), kernel_se() + kernel_linear() + kernel_matern(1.5),
    kernel_rq() * kernel_linear(columns = 3) + kernel_se(columns = 1:2)
  )
  for (kernel in kernels) {
    fit <- sgp_fit(x, y, kernel = kernel, noise = ~1)
    rows <- rows_of(fit, "")
    problem <- new_problem(rows, rows, fit$design, list(
      method = "auto", family = as_family("gaussian"), kernel = kernel,
      prior = TRUE, automatic = FALSE, control = sgp_control()
    ))
    theta <- theta_of(fit)
    theta$values <- theta$values + 0.3 * abs(theta$values) * problem$free
    rule <- c(stopping_rule(problem, 0, FALSE), goal = -Inf)
    first <- evaluate(problem, theta, gradient = TRUE)
    problem$tracker <- new_tracker(problem$control)
    slow <- follow_optim(problem, theta, integer(), first, 500, rule)
    steps <- problem$tracker$evaluations
    fast <- optimise(problem, theta)
    expect_equal(fast$value, slow$value, tolerance = 1e-6)
    expect_equal(fast$theta$values, slow$theta$values, tolerance = 1e-2)
    expect_lt(problem$tracker$evaluations - steps, steps)
  }
})

test_that("a small exact search reports a slope that it cannot follow", {
  fit <- sgp_fit(y ~ x, sine_data(50), kernel = kernel_se())
  rows <- rows_of(fit, "")
  problem <- new_problem(rows, rows, fit$design, list(
    method = "auto", family = as_family("gaussian"), kernel = kernel_se(),
    prior = TRUE, automatic = FALSE, control = sgp_control()
  ))
  theta <- theta_of(fit)
  theta$values[["noise"]] <- 1
  expect_identical(optimise(problem, theta, maxit = 2)$status, "maxit")
  true <- problem$method$evaluate
  problem$method$evaluate <- function(...) {
    state <- true(...)
    replace(state, "gradient", list(-state$gradient))
  }
  expect_identical(optimise(problem, theta)$status, "stalled")
})

test_that("an interpolant's search does not trust its rounded curvature", {
  fit <- sgp_fit(1:30, sin(1:30), noise = 0, fixed = "noise")
  between <- 5:25 + 0.5
  expect_lt(max(abs(predict(fit, between) - sin(between))), 1e-5)
})
