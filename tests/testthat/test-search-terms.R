# The automatic kernel.

term_types <- function(fit) vapply(kernel_leaves(fit$kernel), `[[`, "", "type")

test_that("a plain curve gets no terms, nor does a model that the user set", {
  for (n in c(200, 1200)) {
    expect_identical(term_types(sgp_fit(y ~ x, sine_data(n))), "se")
  }
  data <- sine_data(cycles = 8)
  expect_identical(term_types(sgp_fit(y ~ x, data)), c("se", "periodic"))
  settings <- list(
    kernel = kernel_se(), knots = 40, fixed = "mean", start = c(noise = 0.1),
    method = "exact"
  )
  for (i in seq_along(settings)) {
    fit <- do.call(sgp_fit, c(list(y ~ x, data), settings[i]))
    expect_identical(term_types(fit), "se")
  }
})

test_that("seasonal series are forecast better than by last year's values", {
  for (series in list(co2, log(AirPassengers))) {
    data <- data.frame(year = c(time(series)), y = c(series))
    future <- nrow(data) - 23:0
    fit <- sgp_fit(y ~ year, data[-future, ])
    scores <- sgp_metrics(fit, data[future, ])
    last_year <- data$y[future[1:12] - 12]
    expect_lt(scores[["rmse"]], sqrt(mean((data$y[future] - last_year)^2)) / 2)
    expect_gt(scores[["coverage"]], 0.9)
    expect_output(print(fit), "cycle of (0.99|1.0|1 )")
  }
})

test_that("a daily cycle is found in a year of hours, gaps or none", {
  set.seed(1)
  hours <- 0:8759
  weekdays <- hours[hours %/% 24 %% 7 < 5][1:2064]
  for (h in list(hours, weekdays)) {
    fit <- sgp_fit(h, 3 * sin(2 * pi * h / 24) + rnorm(length(h), sd = 0.5))
    expect_equal(sigma(fit), 0.5, tolerance = 0.05)
    expect_equal(coef(fit)[["periodic.period"]], 24, tolerance = 1e-3)
  }
})

test_that("one far-out input does not hide a cycle", {
  set.seed(1)
  x <- c(runif(999, 0, 100), 1e9)
  y <- sin(2 * pi * x / 2.5) + rnorm(1000)
  peak <- strongest_cycle(cbind(x), y, 1, seasons$cycles, seasons$surprise)
  expect_equal(peak$period, 2.5, tolerance = 0.01)
})

test_that("noise in many rows and inputs seldom shows a cycle", {
  set.seed(1)
  found <- replicate(20, !is.null(strongest_cycle(
    matrix(runif(4e4), ncol = 8), rnorm(5000), 1:8, seasons$cycles,
    seasons$surprise
  )))
  expect_lte(mean(found), 0.5)
})

test_that("eighty cycles are found", {
  expect_equal(sigma(sgp_fit(y ~ x, sine_data(400, 80))), 0.1, tolerance = 0.15)
})

test_that("the chosen model can be had again", {
  set.seed(1)
  data <- data.frame(z = rnorm(240), t = 1:240)
  data$y <- 2 * data$z + 2 * sin(2 * pi * data$t / 12) +
    cumsum(rnorm(240, sd = 0.3)) + rnorm(240, sd = 0.1)
  fit <- sgp_fit(y ~ z + t, data)
  expect_identical(term_types(fit), c("se", "periodic", "linear", "matern"))
  expect_identical(names(coef(fit))[1:6], c(
    "variance", "lengthscale.z", "lengthscale.t", "noise", "(Intercept)",
    "periodic.variance"
  ))
  expect_identical(rownames(confint(fit)), names(coef(fit)))
  expect_identical(coef(update(fit)), coef(fit))
  expect_same_fit(update(fit, start = coef(fit), control = at_start), fit)
  for (again in list(
    update(fit, kernel = fit$kernel), update(fit, start = coef(fit))
  )) {
    expect_named(coef(again), names(coef(fit)))
    expect_same_fit(again, fit, 1e-3)
  }
  expect_identical(coef(sgp_append(fit, data[1:3, ])), coef(fit))
  other <- update(fit, kernel = kernel_matern(), start = coef(fit))
  expect_named(coef(other), names(coef(fit))[1:5])
  expect_gradient(fit)
})

test_that("replicates that share an error get a white term, and copies none", {
  set.seed(1)
  pairs <- weak_signals$pairs
  fit <- sgp_fit(y ~ x, pairs$draw(pairs$f))
  expect_output(print(fit), "replicates share")
  expect_equal(sigma(fit), 0.02, tolerance = 0.3)
  data <- model_data(all_models$exact, 60)
  distinct <- sgp_fit(y ~ a + b, data)
  for (rows in list(c(1:60, 1), rep(1:60, 3))) {
    expect_silent(fit <- sgp_fit(y ~ a + b, data[rows, ]))
    expect_identical(coef(fit), coef(distinct))
    expect_equal(nobs(fit), length(rows))
  }
})

test_that("two seasons are found together, and one across a long gap", {
  set.seed(1)
  periods <- function(t, y) {
    values <- coef(sgp_fit(t, y + rnorm(length(t), sd = 0.3)))
    unname(sort(values[endsWith(names(values), "period")]))
  }
  t <- 0:899
  expect_equal(periods(t, 2 * sin(2 * pi * t / 24) + sin(2 * pi * t / 168)),
    c(24, 168),
    tolerance = 0.01
  )
  t <- c(0:99, 1096 + 0:99)
  expect_equal(periods(t, 2 * sin(2 * pi * t / 7)), 7, tolerance = 0.01)
})

test_that("a range for a term that was not chosen is said to be unused", {
  expect_message(
    sgp_fit(y ~ x, sine_data(), prior = list(periodic.period = c(11, 13))),
    "no `periodic.period`",
    class = "sgp_message"
  )
})

test_that("white and standardised linear kernels are their definitions", {
  x <- cbind(a = c(1, 1, 2, 1), b = c(5, 5, 5, 9))
  expect_equal(
    sgp_covariance(kernel_white(3), x),
    3 * outer(c(1, 1, 2, 3), c(1, 1, 2, 3), "==")
  )
  expect_equal(
    sgp_covariance(kernel_white(columns = "b"), x),
    outer(x[, 2], x[, 2], "==") + 0
  )
  expect_equal(
    sgp_covariance(kernel_linear(2, centre = TRUE, scale = TRUE), x),
    2 * tcrossprod(scale(x))
  )
  kernel <- kernel_linear(centre = c(1, 2), scale = 4)
  expect_equal(eval(str2lang(format(kernel))), kernel)
  expect_refusal(kernel_linear(scale = 0), "`scale`")
  expect_refusal(sgp_covariance(kernel_linear(centre = 1:3), x), "3 values")
})
