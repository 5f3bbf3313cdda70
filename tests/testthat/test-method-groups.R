test_that("blocks give the dense value, posterior and rows left out", {
  data <- grouped_data()
  new <- new_grouped_rows(data)
  for (model in grouped_models()) {
    fit <- grouped_fit(model, data)
    expect_true(fit_method(fit)$blocks)
    dense <- grouped_dense(fit, new)
    expect_lt(abs(c(logLik(fit)) - dense$value), 1e-8)
    found <- suppressMessages(predict(fit, new, cov = TRUE))
    expect_equal(unname(found$fit), dense$mean, tolerance = 1e-8)
    expect_equal(unname(found$cov), dense$cov, tolerance = 1e-8)
    precision <- solve(dense$covariance)
    loo <- sgp_loo(fit)
    expect_equal(
      data$y - loo$mean, drop(precision %*% dense$y) / diag(precision),
      tolerance = 1e-8
    )
    expect_equal(
      loo$sd^2, 1 / diag(precision) + dense$residual, tolerance = 1e-8
    )
  }
})

test_that("the dense engine agrees with the blocks, gradients included", {
  data <- grouped_data()
  for (model in Filter(function(x) is.null(x$knots), grouped_models())) {
    fit <- grouped_fit(model, data)
    problem <- problem_of(fit, rows_of(fit, ""))
    blocks <- evaluate(problem, theta_of(fit), gradient = TRUE)
    problem$method <- exact_method()
    dense <- evaluate(problem, theta_of(fit), gradient = TRUE)
    expect_lt(abs(blocks$value - dense$value), 1e-8)
    expect_equal(blocks$gradient, dense$gradient, tolerance = 1e-8)
  }
})

test_that("gradients match finite differences, on every backend", {
  data <- grouped_data()
  for (model in grouped_models()) {
    fit <- grouped_fit(model, data)
    objective <- sgp_objective(fit)
    par <- objective$par
    # A knot's level is a code, which cannot be nudged.
    smooth <- which(!grepl("^knot.*[|]", names(par)))
    slopes <- vapply(smooth, function(j) {
      step <- 1e-5 * (seq_along(par) == j)
      (objective$fn(par + step) - objective$fn(par - step)) / 2e-5
    }, 0)
    for (backend in sgp_backends()) {
      fit$control$backend <- backend
      found <- unname(sgp_objective(fit)$gr(par))
      expect_equal(found[smooth], slopes, tolerance = 1e-6)
    }
  }
})

test_that("long blocks, threads and rows in no blocks change nothing", {
  data <- grouped_data(900)
  data$half <- rep(1:2, 450)
  for (formula in c(y ~ k + (t | half), y ~ k + (gp(t) | half) + (1 | b))) {
    fit <- grouped_fit(list(formula), data)
    problem <- problem_of(fit, rows_of(fit, ""))
    problem$threads <- 2L
    blocks <- evaluate(problem, theta_of(fit), gradient = TRUE)
    problem$method <- exact_method()
    dense <- evaluate(problem, theta_of(fit), gradient = TRUE)
    expect_equal(blocks$value, dense$value, tolerance = 1e-10)
    expect_equal(blocks$gradient, dense$gradient, tolerance = 1e-8)
  }
  many <- data.frame(g = gl(2, 6000), y = rnorm(12000))
  fit <- fit_as_given(y ~ (1 | g), many,
    start = c(g.variance = 2, noise = 1, "(Intercept)" = 0)
  )
  expect_identical(fit$layout$groups$block, 0L)
  sums <- tapply(many$y, many$g, sum)
  expect_equal(
    c(logLik(fit)),
    sum(dnorm(many$y, log = TRUE)) + sum(sums^2) / 12001 - log(12001)
  )
})
