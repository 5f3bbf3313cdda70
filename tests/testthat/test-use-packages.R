test_that("emmeans gives predict()'s means, errors and intervals", {
  skip_if_not_installed("emmeans")
  fit <- sgp_fit(log(mpg) ~ log(wt) + factor(cyl), mtcars)
  means <- emmeans::emmeans(fit, ~cyl, at = list(wt = 3))
  new <- data.frame(cyl = c(4, 6, 8), wt = 3)
  wanted <- predict(fit, new, interval = "confidence", cov = TRUE)
  table <- summary(means)
  expect_equal(table$emmean, unname(wanted$fit[, "fit"]))
  expect_equal(table$SE, unname(wanted$se.fit))
  expect_equal(table$lower.CL, unname(wanted$fit[, "lwr"]))
  expect_equal(summary(means, type = "response")$response, exp(table$emmean))
  contrast <- c(1, -1, 0)
  expect_equal(
    summary(pairs(means))$SE[1]^2, drop(contrast %*% wanted$cov %*% contrast)
  )
})

test_that("emmeans takes links, offsets and dates, but not several classes", {
  skip_if_not_installed("emmeans")
  set.seed(1)
  data <- data.frame(x = runif(60), g = gl(2, 30), size = runif(60, 1, 5))
  data$y <- rpois(60, data$size * exp(data$x))
  new <- data.frame(x = mean(data$x), g = gl(2, 1), size = mean(data$size))
  fits <- list(
    sgp_fit(y ~ x + g + offset(log(size)), data, family = poisson()),
    sgp_fit(y ~ x + g, data, offset = log(size), family = poisson())
  )
  for (fit in fits) {
    rates <- summary(emmeans::emmeans(fit, ~g), type = "response")$rate
    expect_equal(log(rates), unname(predict(fit, new, "link")))
  }
  data$day <- as.Date("2020-01-01") + 100 * data$x
  fit <- fit_as_given(y ~ day, data)
  expect_equal(
    summary(emmeans::ref_grid(fit))$prediction,
    unname(predict(fit, data.frame(day = mean(data$day))))
  )
  fit <- fit_as_given(Species ~ Petal.Length, iris, knots = 4)
  expect_equal(sum(summary(emmeans::ref_grid(fit))$prob), 1)
})

test_that("boot::cv.glm() gives the error of fits without each row", {
  skip_if_not_installed("boot")
  data <- sine_data(12)
  fit <- sgp_fit(y ~ x, data,
    method = "exact", kernel = kernel_se(0.3, 1), noise = 0.01, mean = ~0,
    fixed = c("kernel", "noise")
  )
  expect_equal(
    boot::cv.glm(data, fit)$delta[1], mean((data$y - sgp_loo(fit)$mean)^2)
  )
  data <- transform(mtcars, am = factor(am))
  fit <- sgp_fit(am ~ wt, data, knots = 3)
  expect_lt(boot::cv.glm(data, fit, K = 3)$delta[1], 0.2)
  expect_equal(sgp_append(fit, data[1:4, ])$y, c(mtcars$am, mtcars$am[1:4]))
})

test_that("caret trains on numbers and on classes", {
  # Else a package behind caret asks the system for its zone, and may warn.
  withr::local_envvar(TZ = "UTC")
  skip_if_not_installed("caret")
  set.seed(1)
  train <- function(..., probabilities = FALSE) {
    control <- caret::trainControl("cv", 2, classProbs = probabilities)
    suppressMessages(
      caret::train(..., method = sgp_caret(), trControl = control)
    )
  }
  model <- train(mpg ~ wt + qsec, mtcars)
  wanted <- sgp_fit(mpg ~ wt + qsec, mtcars)
  expect_equal(predict(model, mtcars), fitted(wanted))
  expect_lt(model$results$RMSE, sd(mtcars$mpg))
  expect_equal(caret::varImp(model)$importance["wt", ], 100)
  for (data in list(iris, droplevels(iris[51:150, ]))) {
    model <- train(data[3:4], data$Species, knots = 5, probabilities = TRUE)
    expect_gt(model$results$Accuracy, 0.85)
    chances <- predict(model, data, type = "prob")
    expect_equal(
      names(chances)[max.col(chances)], as.character(predict(model, data))
    )
  }
})

test_that("the parsnip engine predicts as the fit does", {
  skip_if_not_installed("parsnip")
  fit_with <- function(spec, formula, data, ...) {
    spec <- parsnip::set_engine(spec, "sparsegp", knots = 5)
    parsnip::fit(spec, formula, data, ...)
  }
  wanted <- sgp_fit(dist ~ speed, cars, knots = 5)
  ends <- unname(predict(wanted, cars, interval = "prediction", level = 0.8))
  specs <- list(parsnip::linear_reg(), parsnip::gen_additive_mod("regression"))
  for (spec in specs) {
    model <- fit_with(spec, dist ~ speed, cars)
    expect_equal(predict(model, cars)$.pred, ends[, 1])
    expect_equal(
      predict(model, cars, "pred_int", level = 0.8)$.pred_upper, ends[, 3]
    )
  }
  model <- fit_with(parsnip::linear_reg(), dist ~ speed, cars,
    case_weights = parsnip::importance_weights(cars$speed)
  )
  expect_equal(weights(model$fit), cars$speed)
  model <- fit_with(parsnip::poisson_reg(), carb ~ hp, mtcars)
  expect_equal(family(model$fit)$family, "poisson")

  model <- fit_with(parsnip::multinom_reg(), Species ~ Petal.Width, iris)
  expect_gt(mean(predict(model, iris)$.pred_class == iris$Species), 0.9)
  two <- droplevels(iris[51:150, ])
  model <- fit_with(parsnip::logistic_reg(), Species ~ Petal.Width, two)
  expect_equal(
    predict(model, two, "prob")$.pred_virginica, unname(fitted(model$fit))
  )
})
