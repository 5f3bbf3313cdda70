for (kind in names(site_models)) {
  for (family in site_families) {
    test_that(paste("sites give the dense bound:", family, "on", kind), {
      data <- site_data(family, 40)
      fit <- site_fit(site_models[[kind]], family, data,
        start = if (family == "student") c(noise = 2, df = 8),
        control = sgp_control(maxit = 0, neighbours = 39)
      )
      dense <- dense_site_fit(fit, kind, data)
      expect_gt(min(dense$w), 0)
      expect_equal(c(logLik(fit)), dense$value, tolerance = 1e-6)
      latent <- latent_at(fit, fit$model)
      expect_equal(c(latent$mean), c(dense$mean), tolerance = 1e-4)
      expect_equal(c(latent$given), c(dense$variance), tolerance = 1e-4)
      expect_gradient(fit, step = 1e-3)
    })
  }
}

for_each_response("sites take a family by its log density", function(kind) {
  data <- response_data(kind, 50)
  data$g <- gl(5, 10)
  data$t <- rank(data$a)
  fit <- function(...) sgp_fit(data = data, family = kind$family, ...)
  local <- fit(y ~ a,
    method = "vecchia", kernel = kernel_se(),
    control = sgp_control(neighbours = 49)
  )
  dense <- fit(y ~ a, kernel = kernel_se(), knots = data$a, fixed = "knots")
  expect_equal(c(logLik(local)), c(logLik(dense)), tolerance = 1e-3)
  expect_gradient(local, step = 1e-3)
  expect_gradient(fit(y ~ (1 | g), mean = ~a, control = at_start), step = 1e-3)
  expect_sound(fit(y ~ series(t)))
})

test_that("with every row a neighbour, the search finds the bound's summit", {
  for (family in c("binomial", "negbin", "multinomial")) {
    data <- site_data(family, 70)
    local <- sgp_fit(y ~ a, data,
      family = family, method = "vecchia", kernel = kernel_se(),
      control = sgp_control(neighbours = 69)
    )
    dense <- sgp_fit(y ~ a, data,
      family = family, kernel = kernel_se(), knots = data$a, fixed = "knots"
    )
    expect_equal(c(logLik(local)), c(logLik(dense)), tolerance = 1e-4)
    expect_equal(fitted(local), fitted(dense), tolerance = 0.005)
  }
})

for (kind in names(site_models)) {
  for (family in c("binomial", "student", "multinomial")) {
    test_that(paste("all that takes a fit works:", family, "on", kind), {
      data <- site_data(family, 90)
      fit <- expect_silent(site_fit(site_models[[kind]], family, data[1:80, ]))
      expect_sound(fit)
      expect_output(print(summary(fit)), family)
      expect_lt(sum(sgp_loo(fit)$log_density), 0)
      expect_true(all(hatvalues(fit) >= 0 & hatvalues(fit) <= 1))
      expect_true(all(is.finite(residuals(fit))))
      expect_identical(dim(simulate(fit, 2, seed = 1)), c(80L, 2L))
      expect_gt(max(diag(vcov(fit)), na.rm = TRUE), 0)
      expect_true(all(is.finite(sgp_inducing(fit)$mean)))
      expect_true(all(is.finite(predict(fit, type = "terms"))))
      withr::with_pdf(NULL, plot(fit))
      more <- sgp_append(fit, data[81:90, ])
      model <- site_models[[kind]]
      model$knots <- if (kind == "knots") knots(fit)
      if (kind %in% c("neighbours", "knots")) {
        whole <- site_fit(model, family, data,
          start = coef(fit), control = at_start
        )
        expect_equal(fitted(more), fitted(whole), tolerance = 0.01)
      }
      expect_identical(nobs(more), 90L)
      expect_sound(more)
    })
  }
}

test_that("with no kernel, the fit is glm()'s", {
  data <- site_data("poisson")
  data$y <- rpois(60, exp(1 + data$a))
  fit <- sgp_fit(y ~ 1, data, mean = ~ a + b, family = poisson, prior = FALSE)
  peer <- glm(y ~ a + b, poisson, data)
  expect_equal(coef(fit), coef(peer), tolerance = 1e-4)
  expect_equal(c(logLik(fit)), c(logLik(peer)))
  expect_equal(vcov(fit), vcov(peer), tolerance = 1e-3)
})

test_that("herds' effects are those of adaptive quadrature", {
  skip_if_not_installed("lme4")
  cbpp <- lme4::cbpp
  fit <- sgp_fit(cbind(incidence, size - incidence) ~ (1 | herd), cbpp,
    mean = ~period, family = binomial, prior = FALSE
  )
  peer <- lme4::glmer(cbind(incidence, size - incidence) ~ period + (1 | herd),
    cbpp, binomial,
    nAGQ = 25
  )
  errors <- sqrt(diag(as.matrix(vcov(peer))))
  expect_lt(max(abs(fixef(fit) - fixef(peer)) / errors), 0.02)
  expect_equal(c(VarCorr(fit)$herd), c(VarCorr(peer)$herd), tolerance = 0.02)
  expect_equal(sqrt(diag(vcov(fit)))[names(errors)], errors, tolerance = 0.02)
  expect_equal(ranef(fit)$herd[[1]], ranef(peer)$herd[[1]], tolerance = 0.1)
  expect_identical(as.data.frame(VarCorr(fit))$grp, "herd")
})

test_that("sites settle where classes separate, or counts run from 0 to 1e6", {
  set.seed(1)
  data <- data.frame(t = 1:300, g = gl(15, 20))
  data$apart <- data$t %/% 60 %% 2
  data$count <- rpois(300, exp(rep(c(-12, 0, 14), 5)[data$g]))
  for (variance in c(1, 1000)) {
    for (response in c("apart", "count")) {
      family <- if (response == "apart") "binomial" else "poisson"
      fit <- expect_silent(fit_as_given(reformulate("(1 | g)", response), data,
        family = family, start = c(g.variance = variance)
      ))
      objective <- sgp_objective(fit)
      slope <- finite_gradient(objective$fn, objective$par, 1:2, 1e-3)
      expect_equal(unname(objective$gr(objective$par)), slope, tolerance = 1e-2)
    }
  }
})

test_that("an outlier's site has next to no say", {
  data <- site_data("student", 200)
  model <- site_models$knots
  clean <- site_fit(model, "student", data)
  data$y[1:5] <- 100
  fit <- expect_silent(site_fit(model, "student", data))
  expect_lt(sqrt(mean((fitted(fit) - fitted(clean))^2)), 0.1)
})

test_that("the default takes neighbours for a rough map, not a smooth one", {
  data <- rough_map(4000)
  truth <- 3 * data$y
  data$y <- rbinom(4000, 1, plogis(truth))
  train <- data[1:3000, ]
  fit <- expect_silent(sgp_fit(y ~ a + b, train, family = binomial))
  expect_identical(fit$method, "vecchia")
  knots <- sgp_fit(y ~ a + b, train, family = binomial, knots = 20)
  loss <- function(fit) {
    -mean(dbinom(data$y, 1, predict(fit, data), log = TRUE)[-(1:3000)])
  }
  expect_lt(loss(fit), loss(knots) - 0.03)
  train$y <- rbinom(3000, 1, plogis(2 * sin(4 * train$a) + train$b))
  smooth <- sgp_fit(y ~ a + b, train, family = binomial)
  expect_identical(smooth$method, "titsias")
})

test_that("knots grow to a detail that a subset of the rows cannot show", {
  set.seed(2)
  data <- data.frame(a = runif(1900), b = runif(1900))
  truth <- with(data, 2 * sin(3 * a + 2 * b) + 1.2 * sin(12 * a) * cos(12 * b))
  data$y <- rbinom(1900, 1, plogis(truth))
  fit <- sgp_fit(y ~ a + b, data, family = binomial)
  expect_lt(sqrt(mean((predict(fit, type = "link") - truth)^2)), 0.45)
})

test_that("neighbours that follow the counts' scatter say so", {
  set.seed(1)
  data <- data.frame(a = runif(700), b = runif(700))
  data$y <- rnbinom(700, 2, mu = 18 * exp(sin(4 * data$a)))
  local <- function(family) {
    sgp_fit(y ~ a + b, data, family = family, method = "vecchia")
  }
  expect_warning(local("poisson"), class = "sgp_warning_dispersion")
  expect_equal(coef(expect_silent(local("negbin")))[["size"]], 2,
    tolerance = 0.2
  )
})

test_that("what sites cannot do is refused", {
  data <- site_data("multinomial")
  fit <- sgp_fit(y ~ series(t), data)
  expect_identical(dim(predict(fit, n.ahead = 2)), 2:3)
  expect_refusal(forecast.sgp_fit(fit), "has classes")
  expect_refusal(sgp_bounds(fit), "Gaussian data")
})

test_that("intervals cover the rate of a Poisson map and series", {
  covered <- function(fit, data) {
    ends <- predict(fit, data, interval = "confidence")
    mean(ends[, "lwr"] < data$rate & data$rate < ends[, "upr"])
  }
  set.seed(2)
  map <- data.frame(a = runif(900), b = runif(900))
  root <- chol(exp(-as.matrix(dist(map)) / 0.1))
  map$rate <- exp(1 + drop(rnorm(900) %*% root))
  map$y <- rpois(900, map$rate)
  fit <- sgp_fit(y ~ a + b, map[1:700, ], family = poisson, method = "vecchia")
  expect_equal(covered(fit, map), 0.95, tolerance = 0.03)
  series <- data.frame(t = 1:4000)
  series$rate <- exp(1 + c(filter(rnorm(4000, sd = 0.4), 0.6, "recursive")))
  series$y <- rpois(4000, series$rate)
  fit <- sgp_fit(y ~ series(t), series, family = poisson)
  expect_identical(fit$method, "series")
  expect_equal(covered(fit, series), 0.95, tolerance = 0.03)
})

test_that("a fit with groups can do without its rows", {
  for (family in c("poisson", "multinomial")) {
    data <- site_data(family)
    fits <- lapply(c(TRUE, FALSE), function(keep) {
      site_fit(site_models$groups, family, data,
        control = sgp_control(keep_data = keep)
      )
    })
    link <- function(fit) predict(fit, data, type = "link")
    expect_equal(link(fits[[2]]), link(fits[[1]]))
    expect_null(fits[[2]]$posterior$z)
  }
})
