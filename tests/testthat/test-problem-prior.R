# Priors, and the uncertainty of the coefficients.

test_that("a fit with ranges is the mode of its dense posterior", {
  ranges <- list(
    variance = c(100, 5000), lengthscale.speed = c(2, 30), noise = c(50, 150),
    "(Intercept)" = c(10, 20)
  )
  fit <- sgp_fit(dist ~ speed, cars, method = "exact", prior = ranges)
  ends <- cbind(log(sapply(ranges[1:3], c)), ranges[[4]])
  likelihood <- function(p) {
    dense_gaussian("exact", kernel_se(exp(p[2]), exp(p[1])),
      as.matrix(cars["speed"]), cars$dist - p[4], exp(p[3])
    )$value
  }
  sd <- (ends[2, ] - ends[1, ]) / (2 * qnorm(0.975))
  loss <- function(p) -likelihood(p) - sum(dnorm(p, colMeans(ends), sd, TRUE))
  at <- c(log(coef(fit)[1:3]), coef(fit)[4])
  expect_lt(max(abs(finite_gradient(loss, at) * sd)), 5e-3)
  expect_equal(c(logLik(fit)), likelihood(at))
  objective <- sgp_objective(fit)
  expect_equal(objective$fn(objective$par), -likelihood(at))
  slope <- c(coef(fit)[1:3], 1)
  expect_equal(unname(vcov(fit)),
    unname(solve(optimHess(at, loss)) * outer(slope, slope)),
    tolerance = 1e-3
  )
})

for_each_model("priors are off by default, and can be on", function(model) {
  data <- model_data(model, 40)
  plain <- fit_model(model, y ~ a + b, data, m = 5)
  expect_identical(coef(update(plain, prior = FALSE)), coef(plain))
  held <- update(plain, prior = list(lengthscale = c(0.99, 1.01)))
  expect_equal(unname(coef(held)[2:3]), c(1, 1), tolerance = 0.01)
})

test_that("the weak priors' gradient is that of their density", {
  fit <- sgp_fit(mpg ~ wt + factor(cyl), mtcars, mean = ~hp, noise = ~wt)
  for (fit in list(fit, update(fit, noise = NULL))) {
    positive <- fit$layout$positive
    density <- function(p) {
      log_prior(fit, list(values = ifelse(positive, exp(p), p)))
    }
    at <- log_values(fit$layout, fit$coefficients) + 1
    expect_equal(unname(density(at)$gradient),
      finite_gradient(function(p) density(p)$value, at),
      tolerance = 1e-7
    )
  }
})

test_that("bad priors are refused by name", {
  fit <- function(prior) sgp_fit(dist ~ speed, cars, prior = prior)
  expect_refusal(fit("weak"), "`prior` must be")
  expect_refusal(fit(list(c(1, 2))), "`prior` must be")
  expect_refusal(fit(list(noise = c(2, 1))), "lower end first")
  expect_refusal(fit(list(noise = c(0, 1))), "above zero")
  expect_refusal(fit(list(nosie = c(1, 2))), "Did you mean `noise`")
})

test_that("with no kernel to speak of, se.fit is that of lm() and glm()", {
  plain <- lm(mpg ~ hp + factor(cyl), mtcars, weights = gear)
  for (method in c(all_methods, "vecchia", "auto")) {
    fit <- sgp_fit(mpg ~ wt, mtcars,
      weights = gear, mean = ~ hp + factor(cyl), method = method,
      kernel = kernel_se(1, 1e-12), noise = sigma(plain)^2,
      fixed = c("kernel", "noise")
    )
    expect_equal(predict(fit, mtcars, se.fit = TRUE)$se.fit,
      predict(plain, mtcars, se.fit = TRUE)$se.fit,
      tolerance = 1e-7, label = method
    )
  }
  plain <- glm(carb ~ hp, poisson, mtcars)
  for (method in c("exact", "fic", "auto")) {
    fit <- sgp_fit(carb ~ wt, mtcars,
      family = poisson, mean = ~hp, method = method,
      kernel = kernel_se(1, 1e-12), fixed = "kernel"
    )
    expect_equal(predict(fit, mtcars, "link", se.fit = TRUE)$se.fit,
      predict(plain, mtcars, se.fit = TRUE)$se.fit,
      tolerance = 1e-3, label = method
    )
  }
})

for (method in all_methods) {
  test_that(paste(method, "adds the trend's uncertainty, appended or not"), {
    set.seed(1)
    case <- random_case(90, 2, 9)
    kernel <- kernel_matern(2.5, c(1, 2), 0.9)
    first <- sgp_fit(case$x[1:60, ], case$y[1:60],
      method = method, kernel = kernel, noise = 0.2, mean = ~x2,
      knots = knots_for(method, case$knots),
      fixed = c("kernel", "noise", "knots"),
      control = sgp_control(keep_data = method == "exact")
    )
    more <- sgp_append(first, case$x[61:90, ], y = case$y[61:90])
    for (fit in list(first, more)) {
      x <- case$x[seq_len(nobs(fit)), ]
      prior <- dense_prior(method, kernel, x, case$knots, 1e-8, case$new)
      inverse <- solve(prior$k + diag(0.2, nrow(x)))
      design <- cbind(1, x[, 2])
      rest <- cbind(1, case$new[, 2]) - t(prior$cross) %*% inverse %*% design
      expected <- dense_kernel(kernel, case$new) -
        t(prior$cross) %*% inverse %*% prior$cross +
        rest %*% solve(t(design) %*% inverse %*% design, t(rest))
      got <- predict(fit, case$new, cov = TRUE)
      expect_equal(unname(got$cov), expected, tolerance = 1e-7)
    }
  })
}

test_that("priors add the hyperparameters' uncertainty, by the delta method", {
  data <- sine_data(30)
  new <- data.frame(x = c(0.3, 0.8, 1.3))
  fit <- sgp_fit(y ~ x, data, kernel = kernel_se(), mean = ~0)
  at <- function(p) {
    known <- update(fit, start = exp(p), control = at_start)
    predict(known, new, cov = TRUE)
  }
  mode <- log(coef(fit))
  slopes <- t(sapply(1:3, function(i) {
    finite_gradient(function(p) at(p)$fit[[i]], mode)
  }))
  spread <- vcov(fit) / tcrossprod(coef(fit))
  expected <- (1 + 2 * 3 / 30) *
    (at(mode)$cov + slopes %*% spread %*% t(slopes))
  got <- predict(fit, new, cov = TRUE)
  expect_equal(got$cov, expected, tolerance = 5e-3)
  expect_equal(diag(got$cov), got$se.fit^2)
  draws <- simulate(fit, 20000, seed = 1, newdata = new, type = "link")
  expect_equal(apply(draws, 1, sd), got$se.fit, tolerance = 0.02)
})

test_that("on many rows the delta method needs no further factorisation", {
  set.seed(1)
  x <- random_inputs(averaged_rows + 1, 6)
  weights <- runif(nrow(x), 0.5, 2)
  y <- rowSums(sin(x)) + rnorm(nrow(x), sd = 0.3 / sqrt(weights))
  fit <- sgp_fit(x, y, weights, kernel = kernel_se(), mean = ~0)
  new <- random_inputs(20, 6)
  mean_at <- function(p) {
    predict(update(fit, start = exp(p), control = at_start), new)
  }
  mode <- log(coef(fit))
  slopes <- vapply(seq_along(mode), function(j) {
    step <- 1e-4 * (seq_along(mode) == j)
    (mean_at(mode + step) - mean_at(mode - step)) / 2e-4
  }, numeric(20))
  hyper <- fit$uncertainty$hyper
  shifts <- vapply(hyper$nudges, function(near) {
    log(near$values) - mode
  }, mode)
  # The stored changes in alpha give the slopes of whole fits.
  extra <- latent_of(fit, list(x = new, trend = new[, 0]), TRUE)$extra
  expect_equal(extra, slopes %*% shifts %*% hyper$root,
    tolerance = 5e-3, ignore_attr = TRUE
  )
  # And the average information gives about the Hessian's standard errors.
  spread <- vcov(fit) / tcrossprod(coef(fit))
  ratios <- rowSums(extra^2) / rowSums(slopes %*% spread * slopes)
  expect_true(all(sqrt(ratios) > 0.8 & sqrt(ratios) < 1.25))
})

test_that("a confidence interval far out is at least that of lm()", {
  far <- data.frame(speed = 40)
  ours <- predict(
    sgp_fit(dist ~ speed, cars, mean = ~speed), far, interval = "confidence"
  )
  theirs <- predict(lm(dist ~ speed, cars), far, interval = "confidence")
  expect_lt(ours[, "lwr"], theirs[, "lwr"])
  expect_gt(ours[, "upr"], theirs[, "upr"])
})

test_that("weak signals are covered, with an error near gam()'s", {
  skip_if_not_installed("mgcv")
  for (case in weak_signals) {
    scores <- score_weak_signal(case, 1:15)
    expect_gt(scores[["coverage"]], 0.9)
    expect_lt(scores[["rmse"]], 1.25 * scores[["gam"]])
  }
})

test_that("many inputs on few rows do not drive the noise to zero", {
  coverage <- vapply(1:5, function(seed) {
    set.seed(seed)
    x <- matrix(runif(560 * 20), ncol = 20)
    y <- sin(3 * x[, 1]) + rnorm(560, sd = 0.3)
    fit <- sgp_fit(x[1:60, ], y[1:60])
    sgp_metrics(fit, x[-(1:60), ], y = y[-(1:60)])[["coverage"]]
  }, 0)
  expect_gt(mean(coverage), 0.9)
})

test_that("a factor has one length-scale, and its order counts", {
  data <- transform(esoph, alcgp = factor(alcgp, ordered = FALSE))
  fit <- sgp_fit(ncases / (ncases + ncontrols) ~ agegp + alcgp, data)
  lengths <- coef(fit)[startsWith(names(coef(fit)), "lengthscale")]
  expect_length(lengths, 10)
  expect_length(unique(lengths), 2)
  expect_identical(attr(logLik(fit), "df"), sum(!duplicated(coef(fit))))
  ages <- data.frame(agegp = levels(esoph$agegp), alcgp = "40-79")
  x <- encode_inputs(fit$design, read_newdata(
    fit$design, ages, predictor_labels(fit$design)
  ))
  expect_true(all(diff(sgp_covariance(fit$kernel, x)[1, ]) < 0))
})

test_that("the default interpolates, and does not depend on the units", {
  x <- seq(0, 5, length.out = 20)
  for (y in list(log1p(x), 2 * x + 1, sin(x))) {
    expect_no_warning(fit <- sgp_fit(x, y))
    expect_lt(max(abs(residuals(fit))), 1e-3)
  }
  data <- na.omit(airquality)[1:4]
  base <- predict(sgp_fit(Ozone ~ ., data), se.fit = TRUE)
  moved <- transform(data,
    Ozone = 1e6 * Ozone + 1e9, Wind = 1e-5 * Wind, Temp = 1e4 * Temp + 1e9
  )
  got <- predict(sgp_fit(Ozone ~ ., moved), se.fit = TRUE)
  expect_equal((got$fit - 1e9) / 1e6, base$fit, tolerance = 1e-4)
  expect_equal(got$se.fit / 1e6, base$se.fit, tolerance = 1e-3)
})

test_that("a noise for each of many small groups still covers", {
  coverage <- vapply(1:8, function(seed) {
    set.seed(seed)
    data <- data.frame(x = runif(440), g = gl(10, 1, 440))
    data$y <- sin(6 * data$x) + rnorm(440, sd = 0.3)
    fit <- sgp_fit(y ~ x, data[1:40, ], noise = ~g)
    sgp_metrics(fit, data[-(1:40), ])[["coverage"]]
  }, 0)
  expect_gt(mean(coverage), 0.93)
})
