# Data on which a careless start ends in a poor optimum.

noisy <- function(x, f) data.frame(x = x, y = f(x) + rnorm(length(x), sd = 0.1))

test_that("the noise is found beside a steep trend", {
  set.seed(1)
  shapes <- list(
    function(x) 300 * x + sin(40 * x), function(x) 1e4 * x + sin(6 * x)
  )
  for (f in shapes) {
    expect_no_warning(fit <- sgp_fit(y ~ x, noisy(runif(300), f)))
    expect_equal(sigma(fit), 0.1, tolerance = 0.15)
    expect_gt(sgp_metrics(fit, noisy(runif(2000), f))[["coverage"]], 0.9)
  }
})

test_that("a level that drowns the noise in rounding gives a warning", {
  expect_warning(
    sgp_fit(y + 1e6 ~ x, sine_data(), mean = ~0, knots = 10), "rounding",
    class = "sgp_warning_bound"
  )
})

test_that("one wild input does not flatten the fit", {
  data <- sine_data(300)
  data$x[1] <- 1e6
  for (knots in list(NULL, 12)) {
    expect_equal(
      sigma(sgp_fit(y ~ x, data, knots = knots)), 0.1, tolerance = 0.15
    )
  }
})

test_that("a linear kernel finds slopes far from zero and on unlike scales", {
  set.seed(1)
  data <- noisy(runif(300, 2000, 2020), function(x) x / 10)
  fit <- sgp_fit(y ~ x, data, kernel = kernel_linear())
  expect_equal(sigma(fit), sigma(lm(y ~ x, data)), tolerance = 0.01)
  data <- transform(
    noisy(runif(300), function(x) 2 * x), z = runif(300, 0, 1e5)
  )
  fit <- sgp_fit(y ~ x + z, data, kernel = kernel_linear())
  expect_equal(sigma(fit), sigma(lm(y ~ x + z, data)), tolerance = 0.01)
})

test_that("a period is found when its harmonic is stronger", {
  set.seed(1)
  f <- function(t) sin(2 * pi * t) / 2 + cos(4 * pi * t)
  fit <- sgp_fit(y ~ x, noisy(runif(300, 0, 20), f), kernel = kernel_periodic())
  expect_equal(coef(fit)[["period"]], 1, tolerance = 1e-3)
})

test_that("a plain effect on rare events is found", {
  for (seed in 1:3) {
    set.seed(seed)
    data <- data.frame(x = runif(4000), z = runif(4000))
    truth <- plogis(-6 + 3 * data$x)
    data$y <- rbinom(4000, 1, truth)
    fit <- sgp_fit(y ~ x + z, data, family = binomial)
    expect_gt(cor(fitted(fit), truth), 0.8)
  }
})

test_that("rows of one trial are never called overdispersed", {
  set.seed(1)
  data <- data.frame(x = runif(150), group = rep(0:1, 75))
  data$y <- rbinom(150, 1, plogis(4 * sin(9 * data$x) * (2 * data$group - 1)))
  # Any length-scale this short only makes the two groups independent.
  expect_no_warning(fit <- sgp_fit(y ~ x + group, data,
    family = binomial, method = "exact",
    start = c(lengthscale.group = 1e-3, lengthscale.x = 0.01),
    fixed = "lengthscale.x"
  ))
  expect_lt(coef(fit)[["lengthscale.group"]], 0.01)
})

test_that("knots are not blamed for an outlier, or for having no noise", {
  data <- sine_data(5000)
  expect_warning(
    fit <- sgp_fit(data$x, replace(data$y, 1, 100)), "100 in row 1\\.",
    class = "sgp_warning_outlier"
  )
  expect_lt(nrow(knots(fit)), 50)
  for (y in list(sin(6 * data$x), 2 * data$x, rep(3, 5000))) {
    expect_no_warning(fit <- sgp_fit(data$x, y))
    expect_lt(nrow(knots(fit)), 50)
  }
})

test_that("steps on batches do not leave the noise too low", {
  data <- sine_data(30000, cycles = 35)
  fit <- sgp_fit(y ~ x, data,
    knots = 100, control = sgp_control(tolerance = 1, keep_path = TRUE)
  )
  path <- sgp_path(fit)
  expect_equal(sqrt(path$noise[path$rows == 30000][1]), 0.1, tolerance = 0.015)
  expect_equal(sigma(fit), 0.1, tolerance = 0.015)
})

test_that("copies of rows do not drive the noise to zero", {
  set.seed(1)
  data <- model_data(all_models$exact, 40)
  new <- model_data(all_models$exact, 200)
  distinct <- sgp_fit(y ~ a + b, data, method = "exact")
  for (method in all_methods) {
    expect_silent(
      fit <- sgp_fit(y ~ a + b, data[rep(1:40, 3), ], method = method)
    )
    expect_lt(
      sgp_metrics(fit, new)[["rmse"]],
      1.2 * sgp_metrics(distinct, new)[["rmse"]]
    )
  }
  fit <- sgp_fit(y ~ a + b, data[rep(1:40, 3), ], method = "exact")
  expect_equal(coef(fit), coef(distinct), tolerance = 1e-6)
  expect_equal(vcov(fit), vcov(distinct), tolerance = 1e-3)
  expect_output(print(fit), "exact copies")
  expect_same_fit(fit, update(fit, start = coef(fit), control = at_start))
  expect_equal(nobs(fit), 120)
  expect_gt(sigma(update(fit, noise = ~a)), 0.05)
  coarse <- sgp_control(jitter = 1e-6)
  expect_gt(sigma(update(fit, method = "titsias", control = coarse)), 0.05)
})

test_that("a bootstrap sample, or three of each row, covers", {
  set.seed(1)
  data <- model_data(all_models$exact, 60)
  new <- model_data(all_models$exact, 500)
  expect_silent(fit <- sgp_fit(y ~ a + b, data[sample(60, replace = TRUE), ]))
  scores <- sgp_metrics(fit, new)
  expect_lt(scores[["rmse"]], 0.14)
  expect_gt(scores[["coverage"]], 0.9)
  new$truth <- sin(2 * pi * new$a) + new$b
  covered <- rowMeans(replicate(12, {
    data <- model_data(all_models$exact, 60)
    fit <- sgp_fit(y ~ a + b, data[rep(1:60, 3), ])
    band <- predict(fit, new, interval = "confidence")
    c(
      mean(band[, "lwr"] < new$truth & new$truth < band[, "upr"]),
      sgp_metrics(fit, new)[["coverage"]]
    )
  }))
  expect_gt(min(covered), 0.92)
})

test_that("FIC says so when its knots take up the noise", {
  data <- data.frame(year = c(time(Nile)), flow = c(Nile))
  # Rounding alone decides how much of it they take.
  for (unit in c(1, 1 + 1e-9, 1.001, 7)) {
    expect_warning(
      sgp_fit(unit * flow ~ year, data, method = "fic", knots = 20),
      "\"titsias\"",
      class = "sgp_warning_noise"
    )
  }
  expect_silent(sgp_fit(flow ~ year, data, method = "titsias", knots = 20))
  expect_silent(
    sgp_fit(flow ~ year, data, method = "fic", knots = 20, fixed = "knots")
  )
})

test_that("copies of noiseless rows are still interpolated", {
  x <- rep(1:12, 2)
  fit <- sgp_fit(x, log1p(x), method = "exact")
  expect_lt(max(abs(residuals(fit))), 1e-3)
})

test_that("FIC's creeping knots do not use up the iterations", {
  # Rounding alone moves one fit's count from 200 to over 2,000, so no limit
  # holds for one. None may end at `maxit`, which warns.
  counts <- vapply(1:5, function(seed) {
    set.seed(seed)
    data <- model_data(all_models$fic, 40)
    expect_silent(allow_fic_overfit(
      fit <- sgp_fit(y ~ a + b, data, method = "fic", knots = 24)
    ))
    fit$convergence$evaluations
  }, 0)
  expect_lt(mean(counts), 1500)
})

for_each_model("structure within distant clusters is found", function(model) {
  data <- model_data(model, 400)
  signal <- sin(2 * pi * data$a) + data$b
  data$a <- data$a + 1000 * (data$a > 0.5)
  fit <- fit_model(model, y ~ a + b, data, m = 20)
  expect_gt(cor(predict(fit, type = "link"), signal), 0.95)
})

test_that("a linear term on inputs in far-apart units does no harm", {
  set.seed(1)
  data <- model_data(all_models$exact, 150)
  data$a <- 1e5 * data$a
  data$b <- 1e-4 * data$b
  for (knots in list(NULL, 20)) {
    expect_silent(fit <- sgp_fit(y ~ a + b, data,
      kernel = kernel_se() + kernel_linear(), knots = knots
    ))
    expect_lt(sigma(fit), 0.13)
  }
})

test_that("a mean rate inflated over zero counts gives a warning", {
  set.seed(1)
  x <- runif(120)
  y <- ifelse(x > 0.5, rpois(120, 1000), 0)
  for (model in all_models[c("exact_poisson", "fic_poisson")]) {
    expect_warning(
      fit <- fit_model(model, x, y, m = 30), "median",
      class = "sgp_warning_zeros"
    )
    expect_lt(median(exp(predict(fit, type = "link"))[y == 0]), 0.1)
  }
  expect_silent(sgp_fit(x, rpois(120, exp(8 * x - 5)), family = poisson))
})
