spread_data <- function(n, sd = function(mean, data) 0.1 * mean) {
  data <- data.frame(a = runif(n), b = runif(n), g = gl(3, 1, n))
  mean <- exp(1 + sin(5 * data$a) + data$b)
  transform(data, y = mean + rnorm(n) * sd(mean, data), mean = mean)
}

spread_of <- function(fit) grep("^noise[.]", names(coef(fit)), value = TRUE)

test_that("intervals cover along a range whose noise grows with the mean", {
  set.seed(1)
  train <- spread_data(400)
  test <- spread_data(3000)
  covered <- function(fit) {
    ends <- predict(fit, test, interval = "prediction")
    inside <- test$y > ends[, "lwr"] & test$y < ends[, "upr"]
    tapply(inside, ceiling(rank(test$mean) / 1000), mean)
  }
  for (setting in list(NULL, list(knots = 25), list(method = "vecchia"))) {
    fit <- do.call(sgp_fit, c(list(y ~ a + b, quote(train)), setting))
    expect_output(print(fit), "noise varies with the fitted value")
    expect_lt(max(abs(covered(fit) - 0.95)), 0.035)
    expect_length(sigma(fit), 1)
    again <- update(fit,
      start = coef(fit), knots = if (has_knots(fit)) knots(fit),
      control = at_start
    )
    expect_same_fit(again, fit, 1e-5)
  }
  expect_lt(min(covered(sgp_fit(y ~ a + b, train, noise = ~1))), 0.9)
})

test_that("such a fit is the dense model with its noise, and reads as any", {
  set.seed(2)
  data <- spread_data(160, function(mean, data) 0.05 * exp(mean / 5))
  data$w <- rep(c(1, 1, 1, 0), 40)
  fit <- sgp_fit(y ~ a + b, data,
    weights = w, kernel = kernel_se(), control = sgp_control(keep_path = TRUE)
  )
  expect_identical(head(names(coef(fit)), 5), c(
    "variance", "lengthscale.a", "lengthscale.b", "noise", "(Intercept)"
  ))
  expect_identical(spread_of(fit), "noise.fitted")
  used <- data[data$w > 0, ]
  own <- as.list(coef(fit))
  k <- sgp_covariance(fit$kernel, used[c("a", "b")])
  centred <- used$y - own$`(Intercept)`
  inverse <- solve(k + diag(own$noise, 120))
  level <- used$y - drop(inverse %*% centred) / diag(inverse)
  rise <- (level - mean(level)) / diff(range(level))
  k <- k + diag(own$noise * exp(own$noise.fitted * rise))
  expect_equal(
    c(logLik(fit)),
    -(log_det(2 * pi * k) + sum(centred * solve(k, centred))) / 2
  )
  expect_equal(na.omit(sgp_loo(fit))$sd, unname(1 / sqrt(diag(solve(k)))))
  expect_gradient(fit)
  expect_true(all(is.finite(confint(fit))))
  expect_identical(names(sgp_path(fit))[-(1:6)], names(coef(fit)))
  more <- sgp_append(fit, transform(spread_data(20), w = 1))
  expect_true(all(is.finite(tail(sgp_loo(more)$log_density, 20))))
  light <- update(fit, control = sgp_control(keep_data = FALSE))
  expect_equal(
    predict(light, data, interval = "prediction"),
    predict(fit, data, interval = "prediction")
  )
  fit$spread_fitted <- NULL
  expect_error(sgp_loo(fit), class = "sgp_error_damaged")
})

test_that("the noise follows a factor, and stays constant when it should", {
  set.seed(3)
  data <- spread_data(150, function(mean, data) c(0.2, 1, 0.4)[data$g])
  fit <- sgp_fit(y ~ a + b + g, data)
  expect_output(print(fit), "noise varies with `g`")
  ends <- predict(fit, data[1:3, ], interval = "prediction")
  expect_identical(order(ends[, "upr"] - ends[, "lwr"]), c(1L, 3L, 2L))
  for (setting in list(
    list(method = "exact"), list(prior = FALSE), list(noise = 0.3)
  )) {
    fit <- do.call(sgp_fit, c(list(y ~ a + b + g, quote(data)), setting))
    expect_length(spread_of(fit), 0)
  }
  expect_refusal(sgp_fit(y ~ a, data, start = c(noise.z = 1)), "`noise.z`")
  varied <- replicate(12, {
    data <- spread_data(80, function(mean, data) 0.3)
    data$y[1] <- data$y[1] + 1.5
    length(spread_of(sgp_fit(y ~ a + b, data, kernel = kernel_se()))) > 0
  })
  expect_lte(sum(varied), 1)
})

test_that("mcycle's intervals are narrow where nothing moves", {
  skip_if_not_installed("MASS")
  fit <- sgp_fit(accel ~ times, MASS::mcycle)
  ends <- predict(fit, c(5, 30), interval = "prediction")
  widths <- ends[, "upr"] - ends[, "lwr"]
  expect_gt(widths[2] / widths[1], 5)
})

test_that("summary() suggests logs for skewed positive responses only", {
  set.seed(4)
  x <- runif(300)
  skewed <- exp(x + rnorm(300, sd = 0.6))
  expect_output(print(summary(sgp_fit(x, skewed))), "log scale.*Gamma")
  expect_false(summary(sgp_fit(x, log(skewed) + 5))$logs)
  expect_false(summary(sgp_fit(x, skewed - 1))$logs)
})
