test_that("`auto` chooses the method by size, knots and family", {
  method <- function(n, ...) {
    fit_as_given(
      seq_len(n), rep_len(c(0, 1, 1), n), kernel = kernel_se(1, 1), ...
    )$method
  }
  expect_identical(method(2000, noise = 1), "exact")
  expect_identical(method(2001, noise = 1), "titsias")
  expect_identical(method(50, knots = 5), "titsias")
  expect_identical(method(50, knots = 5, family = binomial), "titsias")
  expect_identical(method(50, method = "vfe"), "titsias")
  expect_identical(method(50, method = "fitc"), "fic")
})

test_that("the three-point example has its published weights", {
  y <- c(-0.89060387, 0.71340587, 0.75336606)
  fit <- sgp_fit(c(-2, 1, 2), y,
    kernel = kernel_se(1, 1), noise = 0.01, mean = ~0,
    fixed = c("kernel", "noise")
  )
  expect_lt(
    max(abs(residuals(fit) / 0.01 - c(-0.886560, 0.419133, 0.494501))), 1e-5
  )
  expect_lt(max(abs(fitted(fit) - c(-0.8817383, 0.7092145, 0.7484211))), 1e-6)
})

test_that("the exact fit finds the maximum of a dense likelihood", {
  x <- as.matrix(cars["speed"])
  dense <- optim(c(7, 3, 5, 40), function(p) {
    kernel <- kernel_se(exp(p[2]), exp(p[1]))
    -dense_gaussian("exact", kernel, x, cars$dist - p[4], exp(p[3]))$value
  }, control = list(reltol = 1e-14, maxit = 5000, parscale = c(1, 1, 1, 30)))
  fit <- sgp_fit(dist ~ speed, cars, method = "exact")
  expect_equal(c(logLik(fit)), -dense$value, tolerance = 1e-7)
  expect_equal(
    unname(coef(fit)), c(exp(dense$par[1:3]), dense$par[4]), tolerance = 1e-2
  )
})

test_that("knots started in a cluster spread out and reach the exact maximum", {
  set.seed(1)
  x <- seq(-1, 1, length.out = 1000)
  f <- sin(3 * pi * x) + 0.3 * cos(9 * pi * x) + 0.5 * sin(7 * pi * x)
  fit <- sgp_fit(x, f + rnorm(1000, sd = 0.2),
    kernel = kernel_se(1, 1), noise = 0.04, mean = ~0, fixed = "noise",
    knots = seq(-0.4, 0.4, length.out = 30)
  )
  expect_gt(c(logLik(fit)), 71.6)
  expect_lt(c(logLik(fit)), 72.6)
  expect_lt(sqrt(mean((fitted(fit) - f)^2)), 0.035)
  expect_lt(max(abs(knots(fit))), 1.2)
})

for_each_model("`fixed` holds what it names and nothing else", function(model) {
  data <- model_data(model)
  knots <- as.matrix(data[1:6, 1:2])
  start <- c(
    variance = 1.5, lengthscale.a = 0.3, lengthscale.b = 2, "(Intercept)" = 0.2
  )
  cases <- list(
    kernel = 1:3, lengthscale = 2:3, lengthscale.b = 3, mean = 4,
    "(Intercept)" = 4,
    knots = integer()
  )
  for (fixed in names(cases)) {
    fit <- fit_model(
      model, y ~ a + b, data, start = start, m = knots, fixed = fixed
    )
    expect_identical(
      unname(which(coef(fit)[names(start)] == start)),
      as.integer(cases[[fixed]])
    )
    expect_identical(
      attr(logLik(fit), "df"), length(coef(fit)) - length(cases[[fixed]])
    )
    if (model$method != "exact") {
      expect_identical(all(knots(fit) == knots), fixed == "knots")
    }
  }
})

for_each_model("weights, subsets and offsets work as in lm()", function(model) {
  data <- model_data(model)
  data$keep <- data$b > 0.3
  fit <- function(...) {
    fit_model(
      model, ..., start = c(variance = 1), m = c(0.1, 0.4, 0.8),
      control = at_start
    )
  }
  part <- fit(y ~ a, data[data$keep, ])
  expect_same_fit(fit_model(model, y ~ a, data,
    subset = keep, start = c(variance = 1), m = c(0.1, 0.4, 0.8),
    control = at_start
  ), part)
  zeroed <- fit_model(model, y ~ a, data,
    weights = as.numeric(keep), start = c(variance = 1), m = c(0.1, 0.4, 0.8),
    control = at_start
  )
  expect_equal(logLik(zeroed), logLik(part))
  expect_equal(fitted(zeroed), predict(part, data))
  expect_identical(is.na(sgp_loo(zeroed)$mean), !data$keep)

  term <- fit(y ~ a + offset(b^2), data)
  argument <- fit_model(model, y ~ a, data,
    offset = b^2, start = c(variance = 1), m = c(0.1, 0.4, 0.8),
    control = at_start
  )
  vectors <- fit(data$a, data$y, offset = data$b^2)
  expect_same_fit(argument, term)
  expect_same_fit(vectors, term)
  new <- data.frame(a = 0.5, b = c(0, 2))
  expect_equal(unname(diff(predict(term, new, "link"))), 4)
  expect_equal(predict(argument, new), predict(term, new))
  expect_equal(predict(vectors, new$a, offset = c(0, 4)), predict(term, new))
  expect_refusal(predict(vectors, new$a), "argument `offset`")
  expect_refusal(predict(term, new, offset = 1:2), "`offset` is for")
})

test_that("a trend is the generalised least-squares one, named as in lm()", {
  fit <- sgp_fit(mpg ~ wt, mtcars,
    mean = ~ hp + factor(cyl) + I(2 * hp), method = "exact"
  )
  plain <- lm(mpg ~ hp + factor(cyl) + I(2 * hp), mtcars)
  trend <- coef(fit)[-(1:3)]
  expect_identical(is.na(trend), is.na(coef(plain)))
  design <- model.matrix(plain)[, 1:4]
  total <- sgp_covariance(fit$kernel, mtcars["wt"]) + diag(sigma(fit)^2, 32)
  best <- solve(
    crossprod(design, solve(total, design)),
    crossprod(design, solve(total, mtcars$mpg))
  )
  expect_equal(trend[1:4], best[, 1], tolerance = 1e-3)
  expect_named(
    coef(
      sgp_fit(
        mpg ~ wt + hp, mtcars, mean = ~ . - 1, kernel = kernel_se(ard = FALSE)
      )
    ),
    c("variance", "lengthscale", "noise", "wt", "hp")
  )
  clash <- data.frame(y = cars$dist, noise = cars$speed)
  expect_identical(
    names(coef(sgp_fit(y ~ noise, clash, mean = ~.)))[5], "mean.noise"
  )
})

test_that("a varying noise narrows the band where the data are quiet", {
  skip_if_not_installed("MASS")
  for (method in all_methods) {
    fit <- sgp_fit(accel ~ times, MASS::mcycle,
      noise = ~ splines::ns(times, 4), method = method
    )
    band <- predict(fit, data.frame(times = c(8, 30)), interval = "prediction")
    widths <- band[, "upr"] - band[, "lwr"]
    expect_lt(widths[[1]], widths[[2]] / 5)
  }
})

test_that("trend plus season forecasts the last years of co2", {
  data <- data.frame(year = c(time(co2)), ppm = c(co2))
  kernel <- kernel_se() + kernel_periodic() * kernel_se()
  fit <- sgp_fit(
    ppm ~ year, data, subset = year < 1994, kernel = kernel, mean = ~year
  )
  expect_equal(coef(fit)[["periodic.period"]], 1, tolerance = 0.01)
  future <- data[data$year >= 1994, ]
  line <- predict(lm(ppm ~ year, data, subset = year < 1994), future)
  expect_lt(
    sgp_metrics(fit, future)[["rmse"]], sqrt(mean((line - future$ppm)^2)) / 1.5
  )
})

test_that("restarts are never worse, and leave the random stream alone", {
  set.seed(1)
  stream <- .Random.seed
  for (knots in list(NULL, 6)) {
    once <- sgp_fit(mpg ~ wt + hp + qsec, mtcars, knots = knots, prior = FALSE)
    again <- update(once, control = sgp_control(restarts = 3))
    expect_gte(c(logLik(again)), c(logLik(once)))
    expect_gt(again$convergence$evaluations, once$convergence$evaluations)
  }
  expect_identical(.Random.seed, stream)
})

test_that("the search does not exploit the Laplace approximation's error", {
  set.seed(1)
  data <- data.frame(x = runif(300, 0, 6), z = rnorm(300))
  truth <- plogis(3 * sin(data$x) + 2 * data$z)
  data$y <- rbinom(300, 1, truth)
  fit <- sgp_fit(y ~ x + z, data, family = binomial, method = "fic", knots = 10)
  expect_lt(sqrt(mean((fitted(fit) - truth)^2)), 0.1)
})

test_that("the Laplace correction is exact for independent rows", {
  y <- c(1, 0, 0, 0, 1, 0, 0)
  for (method in c("exact", "fic")) {
    fit <- fit_as_given(1:7, y,
      family = binomial, method = method, kernel = kernel_se(0.01, 400),
      start = c("(Intercept)" = -20),
      knots = knots_for(method, c(20, 30))
    )
    problem <- problem_of(fit, rows_of(fit, ""))
    problem$searching <- TRUE
    state <- evaluate(problem, theta_of(fit))
    p <- integrate(
      function(z) plogis(-20 + 20 * z) * dnorm(z), -9, 9, rel.tol = 1e-10
    )$value
    expect_equal(
      state$value + state$correction, sum(dbinom(y, 1, p, log = TRUE)),
      tolerance = 1e-6
    )
  }
})

test_that("a batch estimates the bound on all rows", {
  data <- sine_data(60)
  data$w <- runif(60, 0.5, 2)
  for (noise in list(NULL, ~x)) {
    all <- fit_as_given(
      y ~ x, data[rep(1:60, 5), ], weights = w, noise = noise, knots = 5,
      method = "titsias"
    )
    problem <- problem_of(all, rows_of(all, ""))
    problem$shuffle <- 1:300
    batch <- rung_of(problem, theta_of(all), 60)
    expect_identical(row_count(batch$rows), 60L)
    got <- evaluate(batch, theta_of(all), gradient = TRUE)
    expected <- evaluate(problem, theta_of(all), gradient = TRUE)
    parts <- c("value", "gradient", "trace")
    expect_equal(got[parts], expected[parts])
  }
})

test_that("progress shows the knots and the objective after two seconds", {
  problem <- list(n = 1000, tracker = new_tracker(sgp_control(verbose = TRUE)))
  step <- function() note_step(problem, list(knots = diag(3)), -12.345)
  problem$tracker$started <- elapsed() + 100
  expect_silent(step())
  problem$tracker$started <- elapsed() - 3
  expect_message(
    step(), "1,000 rows, 3 knots, objective -12.3", class = "sgp_message"
  )
  problem$tracker$verbose <- FALSE
  problem$tracker$shown <- -Inf
  expect_silent(step())
})

test_that("bad settings are refused by name", {
  fit <- function(...) sgp_fit(dist ~ speed, cars, ...)
  expect_refusal(sgp_fit(), "needs a `formula`")
  expect_refusal(sgp_fit(cars, dist ~ speed), "put it first")
  expect_refusal(sgp_fit(~speed, cars), "needs a response")
  expect_refusal(sgp_fit(dist ~ speed - 1, cars), "mean = ~0")
  expect_refusal(sgp_fit(dist ~ speed, "cars.csv"), "`data`")
  expect_refusal(fit(method = "sparse"), "`method`")
  expect_refusal(fit(method = "exact", knots = 5), "no `knots`")
  expect_refusal(fit(family = poisson, method = "tight"), "Gaussian data")
  expect_refusal(fit(family = Gamma()), "Gamma")
  expect_refusal(fit(family = binomial("cloglog")), "cloglog")
  expect_refusal(fit(family = poisson, noise = 1), "`noise`")
  expect_refusal(fit(kernel = "se"), "`kernel`")
  expect_refusal(fit(mean = 0), "`mean`")
  expect_refusal(fit(noise = -1), "`noise`")
  expect_refusal(fit(fixed = TRUE), "`fixed`")
  expect_refusal(fit(start = c(nosie = 1)), "Did you mean `noise`")
  expect_refusal(fit(start = c(variance = -1)), "must be positive")
  expect_refusal(fit(control = 5), "`control`")
  expect_refusal(sgp_control(maxit = -1), "`maxit`")
  expect_refusal(sgp_control(backend = "gpu"), "`backend`")
  expect_refusal(sgp_control(threads = 0), "`threads`")
  expect_refusal(sgp_control(jitter = NA), "`jitter`")
  expect_same_fit(sgp_fit(data = cars, formula = dist ~ speed), fit())
})
