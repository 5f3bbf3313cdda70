# Fits by the state space, against the dense formulas.

ragged_fit <- function(d = ragged_series(), ...) {
  sgp_fit(y ~ series(t, periods = c(7, 30.5)), d,
    mean = ~x, weights = d$w, ...
  )
}

# nolint start: object_usage_linter.
# What is known of a fit at its own coefficients.
dense_parts <- function(fit, d) {
  values <- coef(fit)
  trend <- function(d) values[["(Intercept)"]] + values[["x"]] * d$x
  total <- dense_series(fit$kernel, d$t) + diag(values[["noise"]] / d$w)
  list(trend = trend, total = total, y = d$y - trend(d))
}
# nolint end

held <- function(fit, d, ...) {
  ragged_fit(d, kernel = fit$kernel, start = coef(fit), ...,
    control = sgp_control(maxit = 0)
  )
}

test_that("the likelihood, leave-one-out and predictions are the dense ones", {
  d <- ragged_series()
  fit <- held(ragged_fit(d), d)
  expect_identical(fit$method, "series")
  expect_true("jump.variance" %in% names(coef(fit)))
  own <- dense_parts(fit, d)
  inverse <- solve(own$total)
  alpha <- drop(inverse %*% own$y)
  expect_equal(c(logLik(fit)),
    -(150 * log(2 * pi) + log_det(own$total) + sum(own$y * alpha)) / 2,
    tolerance = 1e-8
  )
  loo <- sgp_loo(fit)
  expect_equal(loo$mean, d$y - alpha / diag(inverse), tolerance = 1e-8)
  expect_equal(loo$sd, 1 / sqrt(diag(inverse)), tolerance = 1e-8)
  new <- data.frame(t = c(300, -4, 50.2, 280), x = 1:4)
  cross <- dense_series(fit$kernel, d$t, new$t)
  at <- predict(fit, new, cov = TRUE)
  expect_equal(unname(at$fit), own$trend(new) + drop(alpha %*% cross),
    tolerance = 1e-8
  )
  expect_equal(unname(at$cov),
    dense_series(fit$kernel, new$t) - crossprod(cross, inverse %*% cross),
    tolerance = 1e-8
  )
  expect_equal(predict(held(fit, d, method = "exact"), new, cov = TRUE), at,
    tolerance = 1e-8
  )
})

test_that("the gradient is right alone, and beside other terms", {
  d <- ragged_series(60)
  d$g <- gl(4, 15)
  d$count <- rpois(60, 5)
  still <- sgp_control(maxit = 0)
  expect_gradient(ragged_fit(d, noise = ~x, control = still))
  expect_gradient(sgp_fit(y ~ series(t) + x, d, control = still))
  expect_gradient(sgp_fit(y ~ series(t) + (1 | g), d, control = still))
  expect_gradient(
    sgp_fit(count ~ series(t), d, family = poisson(), control = still)
  )
})

test_that("a forecast is the mixture over the draws, with the trend unknown", {
  d <- ragged_series(60)
  fit <- ragged_fit(d)
  draws <- fit$uncertainty$draws
  expect_gt(1 / sum(draws$weights^2), 10)
  new <- data.frame(t = max(d$t) + c(1, 20), x = c(0, 2))
  own <- dense_parts(fit, d)
  vague <- cbind(1, c(d$x, new$x)) %*% draws$basis
  old <- 1:60
  moments <- vapply(draws$models, function(model) {
    kernel <- kernel_at(fit$kernel, fit$layout$table, model$parameters)
    k <- dense_series(kernel, c(d$t, new$t)) + tcrossprod(vague)
    gain <- solve(k[old, old] + diag(model$noise / d$w), k[old, -old])
    mean <- own$trend(new) + drop(own$y %*% gain)
    c(mean, mean^2 + diag(k[-old, -old] - k[-old, old] %*% gain))
  }, numeric(4)) %*% draws$weights
  at <- predict(fit, new, cov = TRUE)
  expect_equal(unname(at$fit), moments[1:2], tolerance = 1e-6)
  expect_equal(unname(diag(at$cov)), moments[3:4] - moments[1:2]^2,
    tolerance = 1e-6
  )
  expect_equal(at$se.fit^2, diag(at$cov))
})

test_that("appended rows give the fit to all, at the same coefficients", {
  d <- ragged_series()
  d <- d[order(d$t), ]
  fit <- ragged_fit(d[1:120, ])
  first <- held(fit, d[1:120, ])
  more <- sgp_append(first, d[150:121, ], weights = d$w[150:121])
  whole <- held(fit, d)
  new <- data.frame(t = max(d$t) + 1:3, x = 0)
  expect_equal(logLik(more), logLik(whole), tolerance = 1e-10)
  expect_equal(predict(more, new, se.fit = TRUE),
    predict(whole, new, se.fit = TRUE),
    tolerance = 1e-10
  )
  early <- transform(d[1, ], t = t - 5)
  expect_error(sgp_append(fit, early, weights = 1), "before the time")
})

test_that("the order of the rows and the units of time change nothing", {
  d <- ragged_series()
  new <- data.frame(t = 260, x = 1)
  fit <- sgp_fit(y ~ series(t, 7), d, mean = ~x)
  other <- sgp_fit(1e6 * y ~ series(1e9 + 3600 * t, 7 * 3600), d[150:1, ],
    mean = ~x
  )
  expect_equal(
    predict(other, new, interval = "prediction") / 1e6,
    predict(fit, new, interval = "prediction"),
    tolerance = 1e-4
  )
})

test_that("a power scale is the Gaussian fit to the power, carried back", {
  fit <- sgp_fit(JohnsonJohnson)
  power <- series_plan_of(fit$kernel)$power
  expect_lte(power, 0.3)
  logged <- sgp_fit(JohnsonJohnson, family = "power")
  plain <- sgp_fit(log(JohnsonJohnson), family = gaussian())
  expect_equal(
    c(logLik(logged)), c(logLik(plain)) - sum(log(JohnsonJohnson))
  )
  ahead <- function(fit, ...) {
    predict(fit, n.ahead = 3, interval = "prediction", ...)
  }
  expect_equal(ahead(logged), exp(ahead(plain)))
  expect_equal(ahead(logged, type = "link"), ahead(plain))
  expect_equal(
    sgp_loo(logged)$log_density,
    sgp_loo(plain)$log_density - c(log(JohnsonJohnson))
  )
  expect_gt(logLik(fit), logLik(update(fit, family = gaussian())) + 10)
  still <- sgp_control(maxit = 0)
  for (again in list(
    update(fit, start = coef(fit), control = still),
    update(fit, kernel = fit$kernel, start = coef(fit), control = still)
  )) {
    expect_equal(logLik(again), logLik(fit))
  }
  expect_identical(update(fit, noise = 0.1)$family$family, "gaussian")
  expect_error(
    sgp_append(fit, data.frame(time = 1981, y = -1)), "needs positive values"
  )
})

test_that("95% intervals cover series that wander", {
  set.seed(3)
  covered <- replicate(40, {
    y <- cumsum(rnorm(46, 0.2)) + rep_len(rnorm(4, sd = 2), 46) + rnorm(46)
    fit <- sgp_fit(ts(y[1:40], frequency = 4))
    ends <- predict(fit, n.ahead = 6, interval = "prediction")
    mean(y[41:46] > ends[, "lwr"] & y[41:46] < ends[, "upr"])
  })
  expect_gt(mean(covered), 0.9)
  expect_lt(mean(covered), 0.99)
})
