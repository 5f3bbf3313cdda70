# The families beyond the Gaussian, through the interface.

for_each_model("the objective has its gradient", function(model) {
  data <- model_data(model, 40)
  fit <- fit_model(model, y ~ a + b, data,
    weights = rep(1:2, 20), mean = ~b, m = 5, control = at_start
  )
  expect_gradient(fit, step = 1e-3)
}, later_models)

for_each_model("all that takes a fit works", function(model) {
  data <- model_data(model, 90)
  data$w <- rep(1:2, 45)
  formula <- y ~ a + b + offset(b / 9)
  if (model$family == "multinomial") {
    expect_refusal(fit_model(model, formula, data), "`offset`")
    formula <- y ~ a + b
  }
  expect_silent(
    fit <- fit_model(model, formula, data[1:60, ], weights = w, prior = TRUE)
  )
  expect_sound(fit)
  expect_output(print(summary(fit)), model$family)
  expect_true(all(is.finite(c(
    residuals(fit), residuals(fit, "pearson"), sgp_loo(fit)$log_density,
    sgp_metrics(fit, data), confint(fit), sgp_inducing(fit)$mean
  ))))
  expect_identical(family(fit)$family, model$family)
  expect_identical(coef(update(fit)), coef(fit))
  more <- sgp_append(fit, data[61:90, ])
  again <- fit_model(model, formula, data,
    weights = w, start = coef(fit), m = knots(fit), control = at_start
  )
  expect_same_fit(more, again, 1e-6)
  expect_sound(more)
  skip_if_not_installed("generics")
  expect_equal(generics::tidy(fit)$estimate, unname(coef(fit)))
  expect_equal(
    generics::augment(fit)$.resid, unname(residuals(fit, "response"))
  )
}, later_models)

for_each_model("leaving out is near to fitting again", function(model) {
  data <- model_data(model, 25)
  fit <- fit_model(model, y ~ a + b, data, control = at_start)
  brute <- vapply(1:25, function(i) {
    rest <- fit_model(model, y ~ a + b, data[-i, ],
      start = coef(fit), m = knots(fit), control = at_start
    )
    -sgp_metrics(rest, data[i, ])[["nlpd"]]
  }, 0)
  own <- vapply(1:25, function(i) -sgp_metrics(fit, data[i, ])[["nlpd"]], 0)
  error <- function(x) mean(abs(x - brute))
  expect_lt(error(sgp_loo(fit)$log_density), error(own) / 2)
}, later_models[1:6])

for_each_model("intervals and means are those of draws", function(model) {
  fit <- fit_model(model, y ~ a, model_data(model), control = at_start)
  new <- data.frame(a = c(0.2, 0.7, 1.3))
  draws <- as.matrix(simulate(fit, 8000, newdata = new, weights = 2))
  band <- predict(fit, new, interval = "prediction", level = 0.8, weights = 2)
  lower <- band[, "lwr"]
  upper <- band[, "upr"]
  expect_lt(max(rowMeans(draws < lower), rowMeans(draws > upper)), 0.113)
  expect_gt(min(rowMeans(draws <= lower), rowMeans(draws >= upper)), 0.087)
  errors <- (rowMeans(draws) - band[, "fit"]) / apply(draws, 1, sd)
  expect_lt(max(abs(errors)), 4 / sqrt(8000))
  link <- as.matrix(simulate(fit, 8000, newdata = new, type = "link"))
  expect_equal(
    predict(fit, new, se.fit = TRUE)$se.response,
    apply(family(fit)$linkinv(link), 1, sd),
    tolerance = 0.1
  )
}, later_models[c("negbin", "Gamma", "student")])

test_that("a family's own coefficient is held if given, and else estimated", {
  skip_if_not_installed("MASS")
  set.seed(1)
  data <- model_data(later_models$negbin, 400)
  fit <- sgp_fit(y ~ a + b, data, family = "negbin")
  expect_equal(coef(fit)[["size"]], 3, tolerance = 0.25)
  held <- update(fit, family = family_negbin(2))
  expect_identical(coef(held)[["size"]], 2)
  expect_identical(
    coef(do.call(update, list(fit, family = MASS::negative.binomial(2)))),
    coef(held)
  )
  by_value <- do.call(sgp_fit, list(y ~ a, data, family = family_student(7)))
  expect_identical(coef(update(by_value))[["df"]], 7)
  expect_refusal(family_negbin(-1), "`size`")
  expect_refusal(update(by_value, method = "fic"), "not for this family")
  expect_refusal(sgp_fit(y ~ a, data, family = Gamma("log")), "positive")
})

test_that("with no kernel to speak of, the fits are those of glm() and MASS", {
  skip_if_not_installed("MASS")
  flat <- function(...) {
    sgp_fit(..., kernel = kernel_se(1, 1e-10), fixed = "kernel", prior = FALSE)
  }
  plain <- MASS::glm.nb(breaks ~ tension, warpbreaks)
  fit <- flat(breaks ~ wool, warpbreaks, family = "negbin", mean = ~tension)
  expect_equal(c(logLik(fit)), c(logLik(plain)), tolerance = 1e-6)
  expect_equal(coef(fit)[["size"]], plain$theta, tolerance = 1e-3)
  expect_equal(residuals(fit), residuals(plain), tolerance = 1e-3)
  plain <- glm(dist ~ speed, Gamma("log"), cars)
  fit <- flat(dist ~ speed, cars, family = Gamma("log"), mean = ~speed)
  expect_equal(fitted(fit), fitted(plain), tolerance = 1e-4)
  expect_equal(
    coef(fit)[["shape"]], MASS::gamma.shape(plain)$alpha, tolerance = 1e-3
  )
  skip_if_not_installed("nnet")
  plain <- nnet::multinom(factor(gear) ~ mpg, mtcars, trace = FALSE)
  fit <- flat(factor(gear) ~ wt, mtcars, mean = ~mpg)
  expect_equal(fitted(fit), fitted(plain), tolerance = 1e-3)
})

test_that("the response's type chooses the family", {
  fit <- sgp_fit(Species ~ ., iris[c(TRUE, FALSE), ])
  test <- iris[c(FALSE, TRUE), ]
  chances <- predict(fit, test)
  expect_identical(colnames(chances), levels(iris$Species))
  expect_equal(unname(rowSums(chances)), rep(1, 75))
  classes <- predict(fit, test, type = "class")
  expect_identical(as.integer(classes), max.col(chances))
  expect_equal(sgp_metrics(fit, test)[["error"]], mean(classes != test$Species))
  expect_lt(mean(classes != test$Species), 0.06)
  draws <- simulate(fit, 4000, seed = 1, newdata = test[42, ])
  expect_lt(max(abs(table(unlist(draws)) / 4000 - chances[42, ])), 0.05)
  expect_identical(dim(predict(fit, test[0, ])), c(0L, 3L))
  expect_refusal(predict(fit, test, interval = "prediction"), "new class")
  expect_refusal(sgp_metrics(fit, transform(test, Species = "new")), "not seen")
  expect_output(print(sgp_fit(am == 1 ~ wt, mtcars)), "binomial.*Success.*TRUE")
  expect_output(print(sgp_fit(supp ~ len, ToothGrowth)), "Success: supp = VC")
  expect_identical(sgp_fit(am ~ wt, mtcars)$family$family, "gaussian")
})

test_that("overdispersed counts give a warning, whose remedy works", {
  skip_if_not_installed("mgcv")
  set.seed(1)
  data <- data.frame(x = runif(300))
  rate <- exp(2 + sin(6 * data$x))
  data$y <- rnbinom(300, mu = rate, size = 1)
  for (method in c("auto", "exact")) {
    expect_warning(
      sgp_fit(y ~ x, data, family = poisson, method = method), "negbin",
      class = "sgp_warning_dispersion"
    )
  }
  error <- function(fit) sqrt(mean((fitted(fit) - rate)^2))
  # One draw's ratio runs from 0.85 to 1.4, by chance alone.
  errors <- rowMeans(replicate(6, {
    data$y <- rnbinom(300, mu = rate, size = 1)
    expect_silent(fit <- sgp_fit(y ~ x, data, family = "negbin"))
    theirs <- mgcv::gam(y ~ s(x), mgcv::nb(), data, method = "REML")
    c(error(fit), error(theirs))
  }))
  expect_lt(errors[1], 1.2 * errors[2])
  x <- matrix(runif(500), 100)
  mean <- exp(3 + sin(6 * x[, 1]))
  expect_warning(
    sgp_fit(x, rnbinom(100, mu = mean, size = 2), family = poisson),
    class = "sgp_warning_dispersion"
  )
  expect_silent(sgp_fit(x, rpois(100, 50 * mean), family = poisson))
  data$wins <- rbinom(300, 20, rbeta(300, 2, 2))
  expect_warning(
    sgp_fit(cbind(wins, 20 - wins) ~ round(x, 1), data, family = binomial),
    class = "sgp_warning_dispersion"
  )
  expect_warning(
    fit <- sgp_fit(Days ~ ., MASS::quine, family = poisson), "negbin",
    class = "sgp_warning_dispersion"
  )
  expect_gt(sgp_metrics(update(fit, family = "negbin"))[["coverage"]], 0.9)
})

test_that("an outlier gives a warning, and Student's t ignores it", {
  data <- sine_data()
  wild <- within(data, y[17] <- 30)
  for (method in c("auto", "exact", "titsias", "vecchia")) {
    expect_warning(
      sgp_fit(y ~ x, wild[-1, ], method = method), "30 in row 17.*student",
      class = "sgp_warning_outlier"
    )
  }
  expect_silent(fit <- sgp_fit(y ~ x, wild, family = "student"))
  clean <- predict(sgp_fit(y ~ x, data[-17, ]), data)
  expect_lt(sqrt(mean((fitted(fit) - clean)^2)), 0.015)
})

test_that("separate classes, and zeros beside large counts, are believed", {
  x <- seq(-3, 3, length.out = 100)
  expect_silent(fit <- sgp_fit(x, x > 0))
  expect_lt(predict(fit, -2.5), 0.01)
  set.seed(1)
  y <- c(rep(0, 40), rpois(40, 1000))
  expect_silent(fit <- sgp_fit(1:80, y, family = poisson))
  expect_lt(max(predict(fit, seq(1, 38, by = 0.5))), 1)
  expect_lt(max(predict(fit, seq(1, 80, by = 0.5))), 1500)
})

test_that("classes that separate stay apart beyond the data", {
  data <- data.frame(x = seq(-3, 3, length.out = 60))
  chances <- predict(sgp_fit(x > 0 ~ x, data), data.frame(x = c(-6, 6)))
  expect_lt(max(chances[1], 1 - chances[2]), 0.1)
})

test_that("scattered counts get one warning, and no more knots for it", {
  warnings <- capture_warnings(
    fit <- sgp_fit(stations ~ mag + depth, quakes, family = poisson())
  )
  expect_length(warnings, 1)
  expect_match(warnings, "negbin")
  expect_lt(nrow(knots(fit)), 200)
})

test_that("an outlier among few rows is named, and a jump or a cusp is none", {
  expect_warning(
    sgp_fit(y ~ x, within(sine_data(15), y[1] <- 1000)), "1000 in row 1",
    class = "sgp_warning_outlier"
  )
  x <- 0:59 / 59
  expect_silent(sgp_fit(x, sqrt(x)))
  expect_silent(sgp_fit(x, (x > 0.5) + rnorm(60, sd = 0.01)))
})

test_that("a trend level with no events is predicted to have none", {
  set.seed(1)
  data <- data.frame(x = runif(100), g = gl(4, 25))
  data$y <- rpois(100, exp(2 * data$x)) * (data$g != 1)
  for (method in c("auto", "exact")) {
    fit <- sgp_fit(y ~ x, data, mean = ~g, family = poisson, method = method)
    band <- predict(fit, data[c(1, 100), ], interval = "prediction")
    expect_identical(unname(band[, "upr"] == 0), c(TRUE, FALSE))
    expect_lt(max(simulate(fit, 50, seed = 1)), 100)
  }
})

test_that("a level with no events, or only events, has the rule of three", {
  set.seed(1)
  data <- data.frame(x = runif(240), g = gl(4, 60))
  data$count <- rpois(240, 3) * (data$g != 4)
  data$event <- ifelse(data$g %in% 3:4, data$g == 3, runif(240) < 0.5)
  new <- data.frame(x = 0.5, g = factor(1:4))
  for (method in c("auto", "exact", "fic")) {
    limits <- function(formula, family, level = 0.95) {
      fit <- sgp_fit(formula, data,
        mean = ~g, family = family, method = method,
        kernel = kernel_se(0.3, 0.01), fixed = "kernel"
      )
      unname(predict(fit, new, interval = "confidence", level = level))
    }
    expect_equal(60 * limits(count ~ x, poisson)[4, 3], 3, tolerance = 0.1)
    expect_equal(
      60 * limits(count ~ x, poisson, 0.99)[4, 3], -log(0.01), tolerance = 0.1
    )
    band <- limits(event ~ x, binomial)
    expect_equal(60 * c(1 - band[3, 2], band[4, 3]), c(3, 3), tolerance = 0.2)
    expect_lt(band[1, 3] - band[1, 2], 0.35)
  }
})
