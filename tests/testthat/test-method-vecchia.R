test_that("with every row a neighbour, the fit is the exact one", {
  set.seed(1)
  for (kernel in example_kernels()) {
    case <- random_case(230, 3, 1)
    weights <- runif(230, 0.5, 2)
    exact <- sgp_fit(case$x, case$y, weights,
      method = "exact", kernel = kernel, noise = 0.2, mean = ~x2,
      fixed = c("kernel", "noise")
    )
    fit <- update(exact,
      method = "vecchia", prior = FALSE, start = coef(exact),
      control = sgp_control(neighbours = 229)
    )
    expect_identical(c(fit$method, exact$method), c("vecchia", "exact"))
    expect_equal(logLik(fit), logLik(exact), tolerance = 1e-8)
    held <- update(exact, start = coef(fit), control = at_start)
    got <- predict(fit, case$new, cov = TRUE)
    expect_equal(got$fit, predict(held, case$new), tolerance = 1e-8)
    expect_equal(sgp_loo(fit), sgp_loo(held), tolerance = 1e-8)
    expect_equal(
      got$cov, predict(exact, case$new, cov = TRUE)$cov,
      tolerance = 1e-8
    )
  }
})

test_that("with all that matters a neighbour, vcov() is the dense one", {
  set.seed(1)
  # Clusters of seven, too far apart to covary.
  data <- data.frame(x = 100 * rep(1:40, each = 7) + runif(280), z = rnorm(280))
  data$y <- sin(5 * data$x) + data$z + rnorm(280, sd = 0.3)
  exact <- sgp_fit(y ~ x, data,
    mean = ~z, method = "exact", kernel = kernel_se(0.3)
  )
  fit <- update(exact,
    method = "vecchia", prior = FALSE,
    control = sgp_control(neighbours = 6)
  )
  expect_identical(fit$method, "vecchia")
  expect_equal(coef(fit), coef(exact), tolerance = 1e-3)
  design <- cbind(1, data$z)
  dense <- function(values) {
    gaps <- outer(data$x, data$x, "-") / values[[2]]
    total <- values[[1]] * exp(-gaps^2 / 2) + diag(values[[3]], 280)
    r <- data$y - design %*% values[4:5]
    (280 * log(2 * pi) + log_det(total) + sum(r * solve(total, r))) / 2
  }
  expect_equal(c(logLik(fit)), -dense(coef(fit)), tolerance = 1e-10)
  expected <- solve(stats::optimHess(coef(fit), dense,
    control = list(ndeps = abs(coef(fit)) / 1e3)
  ))
  expect_equal(vcov(fit), expected, tolerance = 0.01)
  expect_lt(max(abs(diag(vcov(fit)) / diag(expected) - 1)), 0.01)
})

test_that("the value is a sum of conditionals on the nearest earlier rows", {
  set.seed(2)
  case <- random_case(120, 3, 1)
  for (kernel in example_kernels()[c("matern_half", "nested")]) {
    fit <- fit_as_given(case$x, case$y,
      method = "vecchia", kernel = kernel, noise = 0.2, mean = ~0,
      control = list(neighbours = 6)
    )
    plan <- fit$posterior$plan
    x <- case$x[plan$order, ]
    y <- case$y[plan$order]
    gaps <- as.matrix(dist(x %*% diag(plan$metric)))
    joint <- function(i) {
      if (!length(i)) {
        return(0)
      }
      dense_gaussian("exact", kernel, x[i, , drop = FALSE], y[i], 0.2)$value
    }
    terms <- vapply(1:120, function(i) {
      near <- head(order(gaps[i, seq_len(i - 1)]), 6)
      joint(c(near, i)) - joint(near)
    }, 0)
    expect_equal(c(logLik(fit)), sum(terms), tolerance = 1e-9)
    expect_gradient(fit)
  }
})

test_that("the default takes neighbours for a rough map, and all of it works", {
  data <- rough_map(8000)
  test <- data[1:1000, ]
  expect_silent(fit <- sgp_fit(y ~ a + b, data[-(1:1000), ], mean = ~a))
  expect_output(print(summary(fit)), "Nearest-neighbour.*31 neighbours.*rough")
  scores <- sgp_metrics(fit, test)
  expect_lt(
    scores[["rmse"]], 0.7 * sgp_metrics(update(fit, knots = 50), test)[["rmse"]]
  )
  expect_equal(scores[["coverage"]], 0.95, tolerance = 0.03)
  all <- predict(fit, test, se.fit = TRUE)
  some <- predict(fit, test[c(900, 7), ], cov = TRUE)
  expect_equal(some$fit, all$fit[c(900, 7)], tolerance = 1e-12)
  expect_equal(diag(some$cov), all$se.fit[c(900, 7)]^2, tolerance = 1e-12)
  objective <- sgp_objective(fit)
  expect_equal(objective$fn(objective$par), -c(logLik(fit)))
  expect_lt(max(abs(objective$gr(objective$par)[c("(Intercept)", "a")])), 1e-6)
  expect_same_fit(update(fit, start = coef(fit), control = at_start), fit)
  expect_identical(dim(knots(fit)), c(400L, 2L))
  expect_false(is.unsorted(sgp_bounds(fit)))
  expect_equal(
    sgp_inducing(fit)$mean + drop(cbind(1, knots(fit)[, 1]) %*% coef(fit)[5:6]),
    unname(predict(fit, knots(fit)))
  )
  expect_equal(
    mean(sgp_loo(fit)$log_density), -scores[["nlpd"]], tolerance = 0.2
  )
  more <- sgp_append(fit, test)
  expect_equal(nobs(more), 8000)
  expect_lt(sgp_metrics(more, test)[["rmse"]], scores[["rmse"]] / 2)
  expect_identical(predict(unserialize(serialize(fit, NULL)), test), all$fit)
  draws <- simulate(fit, 2000, seed = 1, newdata = test[1:40, ], type = "link")
  expect_equal(apply(draws, 1, sd), all$se.fit[1:40], tolerance = 0.03)
})

test_that("knots stay where they suit, or where neighbours cannot serve", {
  expect_identical(sgp_fit(y ~ x, sine_data(5000))$method, "titsias")
  data <- rough_map(2100)
  bare <- sgp_control(keep_data = FALSE, maxit = 5)
  fit <- suppressWarnings(sgp_fit(y ~ a + b, data, control = bare))
  expect_identical(fit$method, "titsias")
  local <- function(...) sgp_fit(y > 0 ~ a + b, data, method = "vecchia", ...)
  expect_refusal(local(family = gaussian, control = bare), "keep_data")
  expect_refusal(local(family = gaussian, knots = 5), "no `knots`")
  expect_refusal(sgp_control(neighbours = 0), "`neighbours`")
})

test_that("factors, repeats, varying noise and noiseless data fit", {
  set.seed(1)
  data <- data.frame(x = rep(runif(150), 2), g = gl(3, 1, 300))
  truth <- sin(6 * data$x) + as.numeric(data$g)
  data$y <- truth + rnorm(300, sd = exp(3 * data$x - 4))
  fit <- sgp_fit(y ~ x + g, data, method = "vecchia", noise = ~x)
  exact <- update(fit, method = "auto")
  expect_equal(coef(fit)["noise.x"], coef(exact)["noise.x"], tolerance = 0.03)
  expect_lt(sqrt(mean((fitted(fit) - truth)^2)), 0.05)
  expect_no_warning(fit <- sgp_fit(truth ~ x + g, data, method = "vecchia"))
  expect_lt(max(abs(residuals(fit))), 1e-3)
  withr::local_pdf(NULL)
  expect_named(plot(fit), c("x", "g"))
})

test_that("a long series with gaps and two fast cycles is followed", {
  set.seed(1)
  truth <- function(t) sin(2 * pi * t / 24) + sin(2 * pi * t / 7.3) / 2
  t <- which(1:55000 %/% 250 %% 11 != 4)
  fit <- sgp_fit(t, truth(t) + rnorm(length(t), sd = 0.2))
  expect_lt(sqrt(mean((predict(fit, 1:55000) - truth(1:55000))^2)), 0.12)
})

test_that("a fit's map has no seams, unless it was saved with them", {
  fit <- fit_as_given(y ~ a + b, rough_map(1500),
    method = "vecchia", kernel = kernel_se(0.3, 1), noise = 1
  )
  line <- data.frame(a = seq(0, 1, length.out = 3000), b = 0.4)
  kink <- function(fit) max(abs(diff(predict(fit, line), differences = 2)))
  saved <- fit
  saved$blend <- NULL
  expect_lt(kink(fit), kink(saved) / 100)
  expect_lt(kink(sgp_append(fit, rough_map(5))), kink(saved) / 100)
})
