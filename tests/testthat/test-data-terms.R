test_that("gp() terms are the sum of kernels on their own inputs", {
  data <- grouped_data(60)
  rough <- kernel_matern(1.5)
  fit <- sgp_fit(y ~ k + gp(x) + gp(log(w), t, kernel = rough), data,
    method = "exact", control = sgp_control(5, tolerance = 1)
  )
  own <- coef(fit)
  expect_named(own, c(
    "variance", "lengthscale.k", "noise", "(Intercept)", "gp(x).variance",
    "gp(x).lengthscale.x", "gp(log(w), t).variance",
    "gp(log(w), t).lengthscale.log(w)", "gp(log(w), t).lengthscale.t"
  ))
  kernel <- kernel_se(own[[2]], own[[1]], columns = "k") +
    kernel_se(own[[6]], own[[5]], columns = "x") +
    kernel_matern(1.5, unname(own[8:9]), own[[7]], columns = c("log(w)", "t"))
  plain <- fit_as_given(y ~ k + x + log(w) + t, data,
    method = "exact", kernel = kernel, start = own[3:4]
  )
  expect_equal(c(logLik(fit)), c(logLik(plain)))
  terms <- predict(fit, type = "terms")
  expect_identical(colnames(terms), c("trend", "se", "gp(x)", "gp(log(w), t)"))
  expect_equal(rowSums(terms), fitted(plain))
  rm(rough)
  again <- update(fit, kernel = fit$kernel, start = own[3:4],
    control = sgp_control(0)
  )
  expect_equal(coef(again), own)
  expect_refusal(update(fit, . ~ k, kernel = fit$kernel), "comes from a fit")
})

test_that("gp() terms work for other families and methods", {
  data <- grouped_data(80)
  counts <- fit_as_given(k ~ gp(x) + gp(t), data, family = poisson())
  expect_equal(
    rowSums(predict(counts, type = "terms")), predict(counts, type = "link")
  )
  exact <- fit_as_given(y ~ gp(x) + gp(t), data, method = "exact")
  local <- fit_as_given(y ~ gp(x) + gp(t), data,
    method = "vecchia", start = coef(exact), control = list(neighbours = 79)
  )
  expect_equal(c(logLik(local)), c(logLik(exact)))
})

test_that("a formula of 1 alone is a linear model", {
  fit <- sgp_fit(dist ~ 1, cars, mean = ~speed, method = "exact")
  linear <- lm(dist ~ speed, cars)
  expect_equal(c(logLik(fit)), c(logLik(linear)))
  expect_equal(fixef(fit), coef(linear))
  expect_equal(
    unname(predict(fit, cars, se.fit = TRUE)$se.fit),
    unname(predict(linear, cars, se.fit = TRUE)$se.fit) * sqrt(48 / 50)
  )
  expect_identical(colnames(predict(fit, type = "terms")), "trend")
  expect_equal(sgp_loo(fit)$mean, unname(fitted(fit)))
  expect_equal(
    logLik(update(fit, method = "vecchia", prior = FALSE)), logLik(fit)
  )
})

test_that("a user's own gp() or s() is called as any function", {
  gp <- s <- function(x) x^2
  fit <- fit_as_given(dist ~ gp(speed) + s(speed + 1), cars)
  expect_equal(unname(knots(fit)[, 1]), cars$speed^2)
})

test_that("groups may be factors, text, numbers or dates, and may be missing", {
  data <- grouped_data()
  fit <- sgp_fit(y ~ (1 | b), data)
  kinds <- list(factor(data$b, 30:1), paste("id", data$b), .Date(data$b))
  for (kind in kinds) {
    other <- sgp_fit(y ~ (1 | b), replace(data, "b", list(kind)))
    expect_equal(fitted(other), fitted(fit), tolerance = 1e-6)
  }
  expect_equal(
    predict(fit, data.frame(b = factor(c(7, 3)))), predict(fit, c(7, 3))
  )
  data$b[2] <- NA
  holed <- sgp_fit(y ~ (1 | b), data, na.action = na.exclude)
  expect_equal(which(is.na(fitted(holed))), c("2" = 2))
  expect_equal(which(is.na(predict(holed, data))), c("2" = 2))
  expect_refusal(sgp_fit(y ~ (1 | b), data, na.action = na.fail), "`b`")
})

test_that("what cannot be fitted is refused with what to write", {
  data <- transform(grouped_data(), one = "x", row = seq_along(y))
  refuse <- function(formula, pattern, ...) {
    expect_refusal(sgp_fit(formula, data, ...), pattern)
  }
  refuse(y ~ s(x, k = 5), "gp\\(x\\)")
  refuse(y ~ te(x, t), "gp\\(x, t\\)")
  refuse(y ~ x, "y ~ \\(1 \\| b\\)", mean = ~ t + (1 | b))
  refuse(y ~ x, "y ~ gp\\(t\\)", mean = ~ gp(t))
  refuse(y ~ gp(x):a, "can only be added")
  refuse(y ~ gp(x, k = 5), "takes only")
  refuse(y ~ gp(x + t), "commas")
  refuse(y ~ gp(x, kernel = 1), "must be a kernel")
  refuse(y ~ gp(x), "Give it to a term", kernel = kernel_se())
  refuse(y ~ (1 | a + b), "its own term")
  refuse(y ~ (0 | a), "Before the bar")
  refuse(y ~ (1 | nowhere), "no column `nowhere`")
  refuse(y ~ (1 | one), "`one` has only one level")
  refuse(y ~ x + (1 | b), "cannot fit", method = "vecchia")
  refuse(y ~ x + (1 | b), "knots_oat", knots = knots_oat())
  expect_message(sgp_fit(y ~ (1 | row), data), "`row` has only one row")
  expect_refusal(
    predict(fit_as_given(y ~ c, data), data.frame(c = "z")), "\\(1 \\| c\\)"
  )
  crossed <- data.frame(a = 1:3e4, b = sample(3e4), y = rnorm(6e4))
  crossed$b[1:3e4] <- sample(3e4)
  expect_refusal(
    sgp_fit(y ~ (1 | a) + (1 | b), crossed), "30,000 crossed", "sgp_error_size"
  )
})

test_that("knots need only the smooth terms' inputs", {
  data <- grouped_data()
  at <- c(0.2, 0.5, 0.9)
  for (knots in list(at, data.frame(x = at))) {
    fit <- fit_as_given(y ~ x + (t | b), data, knots = knots)
    expect_equal(knots(fit)[, "x"], at)
  }
  fit <- fit_as_given(y ~ log(x) + (t | b), data, knots = data.frame(x = at))
  expect_equal(knots(fit)[, 1], log(at))
  expect_message(sgp_fit(y ~ (1 | b), data, knots = 3), "needs `knots`")
})
