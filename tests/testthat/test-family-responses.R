for_each_response("gradients match finite differences", function(kind) {
  data <- response_data(kind, 25)
  data$w <- runif(25, 0.5, 2)
  laplace <- kind$family %in% c("ordinal", "tweedie")
  noise <- if (inherits(data$y, "Surv")) ~b
  for (method in c("titsias", "exact", if (laplace) "fic")) {
    fit <- sgp_fit(y ~ a + b, data,
      weights = w, family = kind$family, method = method, mean = ~b,
      noise = noise, knots = if (method != "exact") 5, control = at_start
    )
    expect_gradient(fit, method, step = 1e-3)
  }
})

# The trend alone, with no priors.
trend_fit <- function(data, family) {
  sgp_fit(y ~ 1, data,
    family = family, mean = ~ a + b, method = "exact",
    control = sgp_control(tolerance = 1e-12)
  )
}

expect_agreement <- function(fit, estimates, log_lik) {
  own <- coef(fit)[names(estimates)]
  testthat::expect_equal(own, estimates, tolerance = 2e-4)
  testthat::expect_equal(c(logLik(fit)), log_lik[[1]], tolerance = 1e-7)
}

test_that("a trend alone is survreg()'s, however it is censored", {
  skip_if_not_installed("survival")
  set.seed(1)
  data <- data.frame(a = runif(150), b = runif(150))
  time <- exp(1 + data$a - data$b + rnorm(150, sd = 0.4))
  limit <- runif(150, 1, 5)
  responses <- list(
    survival::Surv(pmin(time, limit), time < limit),
    survival::Surv(pmax(time, limit), time > limit, type = "left"),
    censor(time)
  )
  for (dist in c("lognormal", "gaussian")) {
    for (y in responses) {
      data$y <- y
      peer <- survival::survreg(y ~ a + b, data, dist = dist)
      fit <- trend_fit(data, dist)
      expect_agreement(fit, c(coef(peer), noise = peer$scale^2), logLik(peer))
      expect_equal(unname(fitted(fit)), unname(fitted(peer)), tolerance = 1e-4)
    }
    own <- names(coef(peer))
    expect_equal(vcov(fit)[own, own], vcov(peer)[own, own], tolerance = 1e-3)
  }
})

test_that("a trend alone is polr()'s, with its standard errors", {
  skip_if_not_installed("MASS")
  set.seed(1)
  data <- response_data(response_kinds$ordinal, 200)
  data$w <- rep(1:2, 100)
  peer <- MASS::polr(y ~ a + b, data, w,
    Hess = TRUE, control = list(reltol = 1e-14)
  )
  fit <- sgp_fit(y ~ 1, data,
    weights = w, family = "ordinal", mean = ~ a + b, method = "exact",
    control = sgp_control(tolerance = 1e-12)
  )
  expect_agreement(fit, c(coef(peer), peer$zeta), logLik(peer))
  expect_false("(Intercept)" %in% names(coef(fit)))
  expect_equal(attr(logLik(fit), "df"), peer$edf)
  own <- rownames(vcov(peer))
  expect_equal(vcov(fit)[own, own], vcov(peer), tolerance = 1e-3)
  expect_equal(fitted(fit), fitted(peer), tolerance = 1e-4)
  expect_equal(predict(fit, type = "link"), peer$lp, tolerance = 1e-4)
  expect_equal(deviance(fit), deviance(peer), tolerance = 1e-6)
  expect_identical(
    as.character(predict(fit, type = "class")), as.character(predict(peer))
  )

  # The delta method on polr()'s covariance, for each probability's log odds.
  odds <- function(par) {
    qlogis(diff(c(0, plogis(par[3:5] - sum(par[1:2]) / 2), 1)))
  }
  slopes <- sapply(1:4, function(k) {
    finite_gradient(function(par) odds(par)[k], c(coef(peer), peer$zeta))
  })
  ends <- predict(fit, list(a = 0.5, b = 0.5), interval = "confidence")[1, , ]
  expect_equal(
    unname(qlogis(ends["upr", ]) - qlogis(ends["lwr", ])) / (2 * qnorm(0.975)),
    sqrt(diag(t(slopes) %*% vcov(peer) %*% slopes)),
    tolerance = 0.1
  )
})

test_that("a trend alone is gam()'s with betar() and tw()", {
  skip_if_not_installed("mgcv")
  withr::local_package("mgcv")
  set.seed(1)
  # gam() fails by ML without a smooth, so it has one that is held at zero.
  peer_fit <- function(family) {
    data$g <- gl(2, 100)
    gam(y ~ a + b + s(g, bs = "re", sp = 1e12), family, data,
      method = "ML",
      control = gam.control(epsilon = 1e-12, newton = list(conv.tol = 1e-10))
    )
  }
  data <- response_data(response_kinds$beta, 200)
  peer <- peer_fit(betar())
  expect_agreement(
    trend_fit(data, "beta"),
    c(coef(peer)[1:3], precision = peer$family$getTheta(TRUE)), -peer$gcv.ubre
  )
  data <- response_data(response_kinds$tweedie, 200)
  peer <- peer_fit(tw())
  expect_agreement(trend_fit(data, "tweedie"), c(
    coef(peer)[1:3],
    power = peer$family$getTheta(TRUE), dispersion = peer$reml.scale
  ), -peer$gcv.ubre)
})

for_each_response("the default finds the curve, and reads", function(kind) {
  data <- response_data(kind, 200)
  expect_silent(fit <- sgp_fit(y ~ a + b, data, family = kind$family))
  truth <- sin(2 * pi * data$a) + data$b
  # The default may have a knot on every row, and must do no worse for that.
  fewer <- update(fit, knots = knots_auto(max = 199))
  curve <- predict(fewer, type = "link")
  expect_gt(cor(curve, truth), 0.93)
  expect_gt(cor(predict(fit, type = "link"), curve), 0.99)
  expect_gt(logLik(fit), logLik(fewer) - 0.1)
  expect_true(all(is.finite(as.matrix(sgp_loo(fit)))))
  expect_true(all(is.finite(sgp_metrics(fit, response_data(kind, 30)))))
  expect_equal(sum(residuals(fit, "deviance")^2), deviance(fit))
  expect_true(all(is.finite(residuals(fit, "pearson"))))
  expect_output(print(summary(fit)), "Deviance explained: 0[.][1-8]")
  expect_true(all(is.finite(confint(fit))))
  again <- update(fit,
    kernel = fit$kernel, start = coef(fit), knots = knots(fit),
    control = at_start
  )
  expect_same_fit(again, fit, 1e-5)
  first <- update(again, data = data[1:150, ])
  expect_same_fit(sgp_append(first, data[151:200, ]), again, 1e-5)

  withr::local_pdf(NULL)
  residuals <- plot(fit, "qq")$qq$.resid
  expect_gt(ks.test(residuals, "pnorm")$p.value, 0.05)
  drawn <- plot(fit, "slices", inputs = "a")$a
  expect_true(all(drawn$.lower < drawn$.fitted & drawn$.fitted < drawn$.upper))
  expect_gt(length(plot(fit)), 1)
})

for_each_response("neighbours, groups and series take it", function(kind) {
  data <- data.frame(t = 1:120, g = gl(20, 1, 120))
  curve <- sin(data$t / 10)
  effects <- rnorm(20)[data$g]
  data$y <- kind$draw(curve)
  data$z <- kind$draw(effects)
  fits <- list(
    sgp_fit(y ~ t, data,
      family = kind$family, method = "vecchia", kernel = kernel_se()
    ),
    sgp_fit(y ~ series(t), data, family = kind$family),
    sgp_fit(z ~ (1 | g), data, family = kind$family)
  )
  withr::local_pdf(NULL)
  for (i in 1:3) {
    fit <- fits[[i]]
    truth <- if (i < 3) curve else effects
    expect_gt(cor(predict(fit, type = "link"), truth), 0.8)
    expect_true(all(is.finite(predict(fit, interval = "confidence"))))
    expect_true(all(is.finite(sgp_loo(fit)$log_density)))
    expect_false(anyNA(simulate(fit, 2, seed = 1)))
    expect_output(print(summary(fit)), "Deviance explained")
    expect_gt(length(plot(fit)), 0)
  }
  ahead <- predict(fits[[2]], n.ahead = 3, interval = "confidence")
  expect_identical(dim(ahead)[1:2], c(3L, 3L))
  again <- update(fits[[3]], start = coef(fits[[3]]), control = at_start)
  expect_same_fit(again, fits[[3]], 1e-4)
  expect_gradient(update(again, start = 1.2 * coef(again)), step = 1e-3)
})

for_each_response("draws, intervals and moments agree", function(kind) {
  fit <- sgp_fit(y ~ a, response_data(kind, 40),
    family = kind$family, method = "titsias", knots = 5, control = at_start
  )
  new <- data.frame(a = c(0.25, 0.75, 1.1))
  many <- new[rep(1:3, each = 40), , drop = FALSE]
  draws <- simulate(fit, 1000, seed = 1, newdata = many)
  if (kind$family == "ordinal") {
    expect_identical(levels(draws[[1]]), levels(fit$model$y))
    shares <- prop.table(table(rep(many$a, 1000), unlist(draws)), 1)
    expect_lt(max(abs(shares - predict(fit, new))), 0.02)
    return()
  }
  draws <- split(unlist(draws), many$a)
  ends <- predict(fit, new, interval = "prediction", level = 0.8)
  above <- function(limits) mapply(function(y, q) mean(y > q), draws, limits)
  expect_lt(max(abs(above(ends[, "upr"]) - 0.1)), 0.02)
  positive <- ends[, "lwr"] != 0
  expect_lt(max(0, abs(above(ends[, "lwr"]) - 0.9)[positive]), 0.02)
  expect_true(all(above(ends[, "lwr"])[!positive] < 0.92))
  survival <- predict(fit, new, "survival", times = c(0, 0.6))
  expect_lt(max(abs(survival - cbind(above(0), above(0.6)))), 0.03)
  latent <- latent_at(fit, new, noise = TRUE)
  expect_equal(
    sqrt(family_of(fit$family)$variance(latent, 1)), unname(sapply(draws, sd)),
    tolerance = 0.1
  )
})

test_that("a third of the values below a limit do not bend the curve", {
  skip_if_not_installed("survival")
  set.seed(1)
  x <- runif(400)
  y <- sin(2 * pi * x) + rnorm(400, sd = 0.3)
  limit <- quantile(y, 1 / 3)
  seen <- survival::Surv(pmax(y, limit), y > limit, type = "left")
  fit <- sgp_fit(seen ~ x, family = gaussian())
  expect_equal(unname(predict(fit, 0.75)), -1, tolerance = 0.12)
  expect_equal(sigma(fit), 0.3, tolerance = 0.1)
  expect_true(all(residuals(fit)[y < limit & fitted(fit) < limit] == 0))
  expect_true(all(residuals(fit, "deviance")[y < limit] < 0))
})

test_that("Tweedie's and the censored fits do not depend on the units", {
  skip_if_not_installed("survival")
  set.seed(1)
  data <- response_data(response_kinds$tweedie)
  expect_equal(
    fitted(sgp_fit(1e6 * y ~ a, data, family = "tweedie")) / 1e6,
    fitted(sgp_fit(y ~ a, data, family = "tweedie")),
    tolerance = 1e-2
  )
  in_units <- function(unit) {
    fitted(sgp_fit(survival::Surv(unit * y, y > 0, type = "left") ~ a, data,
      family = gaussian()
    )) / unit
  }
  expect_equal(in_units(1e-9), in_units(1), tolerance = 1e-2)
})

test_that("a family's values can be held", {
  set.seed(1)
  data <- response_data(response_kinds$tweedie, 60)
  fit <- sgp_fit(y ~ a, data, family = family_tweedie(1.3))
  expect_identical(coef(fit)[["power"]], 1.3)
  expect_output(print(fit), "Not estimated: power\n")
  data <- response_data(response_kinds$beta, 60)
  fit <- do.call(sgp_fit, list(y ~ a, data, family = family_beta(9)))
  expect_identical(coef(update(fit))[["precision"]], 9)
  data <- response_data(response_kinds$ordinal, 60)
  fit <- sgp_fit(y ~ a, data, family = "ordinal")
  expect_false(any(grepl("Not estimated|Intercept", capture.output(fit))))
  held <- update(fit, start = c(`mild|bad` = 0.1), fixed = "mild|bad")
  expect_identical(coef(held)[["mild|bad"]], 0.1)
  expect_output(print(held), "Not estimated: mild[|]bad\n")
  expect_output(print(update(fit, family = NULL)), "family = \"ordinal\"")
})

test_that("responses that a family cannot take are named, with a remedy", {
  skip_if_not_installed("survival")
  refused <- function(y, pattern, ...) {
    data <- data.frame(x = 1:6, row.names = letters[1:6])
    data$y <- y
    expect_error(sgp_fit(y ~ x, data, ...), pattern, class = "sgp_error")
  }
  refused(c(0, 1:4 / 5, 1), "rows a and f.*inwards", family = "beta")
  refused(c(0, 1, -2, 3:5), "negative.*row c.*NA", family = "tweedie")
  refused(numeric(6), "0 in every row", family = "tweedie")
  refused(survival::Surv(1:6, numeric(6)), "All 6 rows.*on the right.*status")
  refused(survival::Surv(1:6, numeric(6), type = "left"), "on the left")
  refused(survival::Surv(0:5, rep(1, 6)), "positive.*row a.*gaussian")
  refused(survival::Surv(0:5, 1:6, rep(1, 6)), "counting")
  refused(survival::Surv(1:6), "lognormal", family = poisson())
  refused(letters[1:6], "levels in order", family = "ordinal")
  refused(rep(1:3, 2), "intercept", family = "ordinal", mean = ~ 0 + x)
  expect_error(family_tweedie(2), "Gamma", class = "sgp_error")
  expect_error(family_beta(0), "precision", class = "sgp_error")

  y <- ordered(rep(c("a", "c", "d"), 5), letters[1:4])
  expect_message(
    fit <- sgp_fit(1:15, y, family = "ordinal"), "level \"b\".*droplevels",
    class = "sgp_message"
  )
  expect_true(all(c("a|c", "c|d") %in% names(coef(fit))))
  expect_error(predict(fit, 1, "survival", times = 1), "not classes")
  fit <- sgp_fit(1:6, survival::Surv(c(1, 3, NA, 2, 7, 5), c(1, 1, 1, 0, 1, 0)))
  expect_identical(nobs(fit), 5L)
  expect_error(predict(fit, 1, "survival"), "`times`", class = "sgp_error")
  expect_error(predict(fit, 1, times = 2), "`times`", class = "sgp_error")
})
