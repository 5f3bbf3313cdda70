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
