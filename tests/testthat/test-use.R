for_each_model("appending equals fitting all the rows", function(model) {
  data <- model_data(model, 131)
  data$g <- rep_len(c("p", "q", "r"), 131)
  data$w <- sample(3, 131, replace = TRUE)
  data$a[120] <- NA
  first <- fit_model(model, y ~ sqrt(a) + g + offset(b), data[1:70, ],
    weights = w, mean = ~b, control = at_start
  )
  all <- fit_model(model, y ~ sqrt(a) + g + offset(b), data,
    weights = w, mean = ~b, start = coef(first), m = knots(first),
    control = at_start
  )
  fit <- sgp_append(sgp_append(first, data[71, ]), data[72:131, ])
  expect_equal(logLik(fit), logLik(all))
  expect_equal(predict(fit, se.fit = TRUE), predict(all, se.fit = TRUE))
  expect_equal(sgp_loo(fit), sgp_loo(all))
  if (is.null(model$family)) {
    expect_equal(sgp_bounds(fit), sgp_bounds(all))
  }
  expect_equal(nobs(update(fit)), 130)
  expect_same_fit(sgp_append(first, data[0, ]), first)
  expect_refusal(sgp_append(first, data[-3]), "no column `y`")
  expect_refusal(sgp_append(first, data[-5]), "`weights`")
})

test_that("a sparse fit appends without its rows; an exact one cannot", {
  data <- sine_data()
  bare <- sgp_control(keep_data = FALSE)
  fit <- sgp_fit(data$x[1:100], data$y[1:100], knots = 6, control = bare)
  kept <- update(fit, control = sgp_control())
  more <- lapply(
    list(fit, kept), sgp_append, data$x[101:200], y = data$y[101:200]
  )
  expect_equal(predict(more[[1]], 1:9 / 10), predict(more[[2]], 1:9 / 10))
  for (use in list(fitted, residuals, predict, vcov, sgp_loo, sgp_objective)) {
    expect_refusal(use(fit), "keep_data", class = "sgp_error_no_data")
  }
  expect_refusal(update(more[[1]]), "keep_data")
  expect_refusal(
    sgp_append(sgp_fit(y ~ x, data, control = bare), data), "keep_data"
  )
})

test_that("appending a repeat of a noiseless row raises the jitter", {
  fit <- fit_as_given(
    1:5, sin(1:5), kernel = kernel_se(1, 1), noise = 0, fixed = "noise"
  )
  more <- sgp_append(fit, 3, y = sin(3))
  expect_identical(fit$jitter, 0)
  expect_gt(more$jitter, 0)
  expect_equal(predict(more, 2.5), predict(fit, 2.5), tolerance = 1e-6)
})

for_each_model("leave-one-out equals brute force", function(model) {
  data <- model_data(model, 25)
  data$w <- sample(3, 25, replace = TRUE)
  fit <- fit_model(model, y ~ a + b, data, weights = w, control = at_start)
  brute <- t(vapply(1:25, function(i) {
    rest <- fit_model(model, y ~ a + b, data[-i, ],
      weights = w, start = coef(fit), m = knots(fit), control = at_start
    )
    at <- predict(rest, data[i, ], se.fit = TRUE)
    c(
      at$fit, sqrt(at$se.fit^2 + sigma(fit)^2 / data$w[i]),
      -sgp_metrics(rest, data[i, ])[["nlpd"]]
    )
  }, numeric(3)))
  loo <- unname(as.matrix(sgp_loo(fit)))
  if (is.null(model$family)) {
    expect_equal(loo, unname(brute))
  } else {
    # Here it is an approximation, which the fitted values are not.
    error <- function(mean) sqrt(mean((mean - brute[, 1])^2))
    expect_lt(error(loo[, 1]), error(fitted(fit)) / 3)
  }
})

for_each_model("draws have the moments that predict() gives", function(model) {
  fit <- fit_model(model, y ~ a, model_data(model), control = at_start)
  new <- data.frame(a = c(0.2, 0.25, 0.7, 1.1))
  n <- 10000
  latent <- predict(fit, new, "link", cov = TRUE)
  draws <- as.matrix(simulate(fit, n, newdata = new, type = "link"))
  expect_lt(max(abs(rowMeans(draws) - latent$fit) / latent$se.fit), 4 / sqrt(n))
  error <- (cov(t(draws)) - latent$cov) / tcrossprod(latent$se.fit)
  expect_lt(max(abs(error)), 4 * sqrt(2 / n))
  draws <- as.matrix(simulate(fit, n, newdata = new))
  sd <- apply(draws, 1, sd)
  expect_lt(max(abs(rowMeans(draws) - predict(fit, new)) / sd), 4 / sqrt(n))
  latent <- latent_at(fit, new, noise = TRUE)
  moments <- list(sd = sqrt(family_of(fit$family)$variance(latent, 1)))
  expect_equal(unname(sd), moments$sd, tolerance = 0.05)
})

test_that("a seed repeats the draws and restores the stream", {
  fit <- sgp_fit(dist ~ speed, cars)
  set.seed(1)
  stream <- .Random.seed
  expect_identical(simulate(fit, 2, seed = 5), simulate(fit, 2, seed = 5))
  expect_identical(.Random.seed, stream)
  expect_named(simulate(fit, 2), c("sim_1", "sim_2"))
  expect_false(identical(.Random.seed, stream))
})

for_each_model("inducing variables agree with predict()", function(model) {
  fit <- fit_model(model, y ~ a + b, model_data(model, 40), control = at_start)
  inducing <- sgp_inducing(fit)
  at <- predict(fit, inducing$knots, "link", cov = TRUE)
  expect_equal(
    inducing$mean, unname(at$fit) - coef(fit)[["(Intercept)"]],
    tolerance = 1e-5
  )
  expect_equal(inducing$cov, unname(at$cov), tolerance = 1e-4)
})

for_each_model("the objective is ready for optim()", function(model) {
  fit <- fit_model(
    model, y ~ a, model_data(model), fixed = "variance", control = at_start
  )
  objective <- sgp_objective(fit)
  expect_equal(objective$fn(objective$par), -c(logLik(fit)), tolerance = 1e-10)
  expect_length(
    objective$par, length(coef(fit)) - 1 + 8 * (model$method != "exact")
  )
  better <- optim(objective$par, objective$fn, objective$gr,
    method = "BFGS", control = list(maxit = 5)
  )
  expect_lt(better$value, -c(logLik(fit)))
  expect_refusal(objective$fn(1:50), "like `par`")
})

test_that("fn() followed by gr() evaluates once", {
  objective <- sgp_objective(sgp_fit(dist ~ speed, cars))
  calls <- new.env()
  calls$count <- 0
  local_evaluate <- list(evaluate = function(...) {
    calls$count <- calls$count + 1
    evaluate(...)
  })
  list2env(local_evaluate, environment(objective$fn))
  objective$fn(objective$par + 0.1)
  objective$gr(objective$par + 0.1)
  expect_identical(calls$count, 1)
})

for_each_model("vcov() inverts the Hessian", function(model) {
  fit <- fit_model(model, y ~ a, model_data(model, 150),
    mean = ~b, m = 0:9 / 9, fixed = "knots"
  )
  objective <- sgp_objective(fit)
  expected <- unname(solve(optimHess(objective$par, objective$fn)))
  positive <- startsWith(names(objective$par), "log.")
  slope <- unname(ifelse(positive, coef(fit), 1))
  expect_equal(
    unname(vcov(fit)), expected * outer(slope, slope), tolerance = 1e-2
  )
  upper <- objective$par + qnorm(0.95) * sqrt(diag(expected))
  expect_equal(
    unname(confint(fit, level = 0.9)[, "95 %"]),
    unname(ifelse(positive, exp(upper), upper)),
    tolerance = 1e-2
  )
})

test_that("vcov() marks what is held and what is undetermined", {
  data <- sine_data()
  data$idle <- rep(0:1, 100)
  fit <- sgp_fit(y ~ x + idle, data,
    start = c(lengthscale.idle = 1e5, variance = 1), fixed = "variance",
    method = "exact"
  )
  variances <- diag(vcov(fit))
  expect_identical(
    unname(variances[c("variance", "lengthscale.idle")]), c(0, NA)
  )
  expect_true(all(variances[c("lengthscale.x", "noise")] > 0))
  expect_identical(rownames(confint(fit, "noise")), "noise")
  expect_refusal(confint(fit, "nose"), "`parm`")
})

test_that("metrics are their definitions", {
  data <- sine_data()
  test <- data[101:200, ]
  exact <- sgp_fit(y ~ x, data[1:100, ], prior = FALSE)
  fit <- update(exact, knots = 4)
  q <- predict(fit, test, se.fit = TRUE)
  p <- predict(exact, test, se.fit = TRUE)
  sd <- sqrt(q$se.fit^2 + sigma(fit)^2)
  loss <- -dnorm(test$y, q$fit, sd, log = TRUE)
  rmse <- sqrt(mean((test$y - q$fit)^2))
  expected <- c(
    rmse = rmse, srmse = rmse / sd(test$y), mnlp = median(loss),
    nlpd = mean(loss),
    coverage = mean(abs(test$y - q$fit) < qnorm(0.975) * sd),
    aukl = mean(
      log(q$se.fit / p$se.fit) - 0.5 +
        (p$se.fit^2 + (p$fit - q$fit)^2) / (2 * q$se.fit^2)
    )
  )
  expect_equal(sgp_metrics(fit, rbind(NA, test), exact), expected)
  expect_equal(sgp_metrics(fit, test$x, y = test$y), expected[1:5])
  expect_refusal(sgp_metrics(fit, test["x"]), "no column `y`")

  classes <- sgp_fit(y > 0 ~ x, data[1:100, ], family = binomial)
  chance <- predict(classes, test)
  expect_equal(
    sgp_metrics(classes, test)[c("nlpd", "error")],
    c(
      nlpd = -mean(dbinom(test$y > 0, 1, chance, log = TRUE)),
      error = mean((chance > 0.5) != (test$y > 0))
    )
  )
  expect_refusal(sgp_metrics(classes, test, exact), "same family")
  expect_refusal(sgp_bounds(classes), "Gaussian data")

  counts <- sgp_fit(1860:1959, discoveries, family = poisson)
  band <- predict(counts, interval = "prediction")
  expect_equal(
    sgp_metrics(counts)[["coverage"]],
    mean(discoveries >= band[, "lwr"] & discoveries <= band[, "upr"])
  )
})

test_that("accessors and update() behave as for lm()", {
  fit <- sgp_fit(mpg ~ ., mtcars[c("mpg", "wt")], method = "exact")
  expect_equal(formula(fit), mpg ~ wt, ignore_attr = TRUE)
  expect_equal(
    fitted(fit) + residuals(fit), stats::setNames(mtcars$mpg, rownames(mtcars))
  )
  expect_equal(AIC(fit), 8 - 2 * c(logLik(fit)))
  expect_equal(BIC(fit), 4 * log(32) - 2 * c(logLik(fit)))
  expect_equal(sigma(fit)^2, coef(fit)[["noise"]])
  expect_identical(family(fit)$family, "gaussian")
  default <- update(fit, method = NULL)
  expect_same_fit(
    update(default, . ~ . + hp, data = mtcars), sgp_fit(mpg ~ wt + hp, mtcars)
  )
  expect_same_fit(update(update(default, knots = 3), knots = NULL), default)
  expect_same_fit(
    update(sgp_fit(mtcars[c("wt", "hp")], mtcars$mpg), . ~ . - hp), default
  )
  band <- predict(
    fit, mtcars, interval = "prediction", weights = 4, se.fit = TRUE
  )
  expect_equal(
    band$fit[, "upr"] - band$fit[, "fit"],
    qnorm(0.975) * sqrt(band$se.fit^2 + sigma(fit)^2 / 4)
  )
  expect_refusal(predict(fit, type = "class"), "binomial")
  expect_refusal(predict(fit, level = 95), "`level`")
  expect_refusal(predict(fit, interval = "credible"), "`interval`")
})

test_that("update() sees today's values, and rows that are out of sight", {
  degree <- 2
  fit <- sgp_fit(dist ~ speed, cars, mean = ~ poly(speed, degree))
  degree <- 3
  expect_length(coef(update(fit, mean = ~ poly(speed, degree))), 7)
  expect_length(coef(update(fit, kernel = kernel_matern())), 6)
  plain <- sgp_fit(dist ~ speed, cars)
  inside <- lapply(list(cars), function(part) sgp_fit(dist ~ speed, part))
  expect_same_fit(update(inside[[1]]), plain)
  by_value <- do.call(sgp_fit, list(dist ~ speed, cars, family = gaussian))
  expect_same_fit(update(by_value), plain)
})

test_that("print() counts a factor as one input, and a group as none", {
  count <- function(formula) {
    summary(sgp_fit(formula, iris, control = at_start))$inputs
  }
  expect_equal(count(Sepal.Width ~ Petal.Width + Species), 2)
  expect_equal(count(Sepal.Width ~ poly(Petal.Width, 2) + (1 | Species)), 2)
  expect_equal(count(Sepal.Width ~ Species + (Species | round(Petal.Width))), 1)
})

for_each_model("print() and summary() describe the fit", function(model) {
  data <- model_data(model)
  data$a[1] <- NA
  fit <- fit_model(model, y ~ a + b, data, fixed = "variance")
  expect_output(
    print(fit), "79 rows, 2 inputs.*lengthscale.b.*Not estimated: variance"
  )
  expect_output(
    print(summary(fit)),
    paste0("Median.*", format_objective(logLik(fit)), ".*1 observation deleted")
  )
  expect_identical(is.null(summary(fit)$advice), model$method == "exact")
})

test_that("the path ends at the fit, with parameters only if they were kept", {
  fit <- sgp_fit(
    dist ~ speed, cars, knots = 3, control = sgp_control(keep_path = TRUE)
  )
  path <- sgp_path(fit)
  last <- nrow(path)
  expect_equal(path$objective[last], c(logLik(fit)))
  expect_equal(unlist(path[last, names(coef(fit))]), coef(fit))
  expect_equal(
    attr(path, "knots")[c(1, last)], list(fit$initial_knots, knots(fit))
  )
  expect_equal(sgp_path(update(fit, control = sgp_control())), path[1:6])
})

test_that("the tidiers agree with the methods that they wrap", {
  skip_if_not_installed("generics")
  fit <- sgp_fit(Ozone ~ Temp, airquality)
  tidy <- generics::tidy(fit, conf.int = TRUE)
  expect_equal(tidy$std.error, unname(sqrt(diag(vcov(fit)))))
  expect_equal(tidy$conf.high, unname(confint(fit)[, 2]))
  expect_equal(generics::glance(fit)$AIC, AIC(fit))
  expect_equal(generics::augment(fit)$.resid, unname(residuals(fit)))
  new <- generics::augment(
    fit, newdata = airquality, se_fit = TRUE, interval = "prediction"
  )
  expected <- predict(fit, airquality, se.fit = TRUE, interval = "prediction")
  expect_equal(new$.upper, unname(expected$fit[, "upr"]))
  expect_equal(new$.se.fit, unname(expected$se.fit))
  expect_identical(is.na(new$.resid), is.na(airquality$Ozone))
})
