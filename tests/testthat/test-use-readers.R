# marginaleffects 1.0.0 uses an operator that R has only since 4.4.
local_marginaleffects <- function(env = parent.frame()) {
  testthat::skip_if_not_installed("marginaleffects")
  if (getRversion() < "4.4") {
    withr::local_environment(list(`%||%` = `%||%`), .local_envir = env)
  }
}

test_that("insight finds the parts of a fit", {
  skip_if_not_installed("insight")
  fit <- sgp_fit(carb ~ log(wt), mtcars, family = poisson(), mean = ~hp)
  expect_identical(
    insight::find_variables(fit),
    list(response = "carb", conditional = c("wt", "hp"))
  )
  expect_equal(insight::get_data(fit), mtcars[c("carb", "wt", "hp")])
  expect_equal(insight::get_response(fit), mtcars$carb)
  expect_equal(insight::n_obs(fit), 32)
  info <- insight::model_info(fit)
  expect_true(info$is_count && info$is_poisson && !info$is_linear)
  expect_identical(insight::link_inverse(fit)(1), exp(1))
  expect_identical(insight::get_parameters(fit)$Estimate, unname(coef(fit)))
  expect_identical(insight::find_parameters(fit)$conditional, names(coef(fit)))
  expect_identical(insight::get_varcov(fit), vcov(fit))
  got <- as.data.frame(insight::get_predicted(fit, mtcars[1:3, ], ci = 0.9))
  expect_equal(
    as.matrix(got[c("Predicted", "CI_low", "CI_high")]),
    predict(fit, mtcars[1:3, ], interval = "confidence", level = 0.9),
    ignore_attr = TRUE
  )
  mixed <- sgp_fit(weight ~ (Time | Chick), ChickWeight, mean = ~Time)
  expect_identical(
    lapply(insight::find_formula(mixed), deparse),
    list(conditional = "weight ~ Time", random = "~Time | Chick")
  )
})

test_that("marginaleffects gets the posterior's means and errors", {
  local_marginaleffects()
  fit <- sgp_fit(len ~ dose + supp, ToothGrowth, kernel = kernel_se())
  new <- data.frame(dose = c(0.5, 1.3), supp = "OJ")
  expect_silent(got <- marginaleffects::predictions(fit, newdata = new))
  own <- predict(fit, new, se.fit = TRUE)
  expect_equal(got$estimate, unname(own$fit))
  expect_equal(got$std.error, unname(own$se.fit), tolerance = 1e-3)
  got <- marginaleffects::slopes(fit, newdata = new, variables = "dose")
  own <- sgp_slopes(fit, new)
  expect_equal(got$estimate, own$slope, tolerance = 1e-4)
  expect_equal(got$std.error, own$se, tolerance = 1e-2)

  got <- marginaleffects::avg_comparisons(fit, variables = "supp")
  both <- data.frame(
    dose = ToothGrowth$dose, supp = rep(c("OJ", "VC"), each = 60)
  )
  own <- predict(fit, both, cov = TRUE)
  k <- rep(c(-1, 1), each = 60) / 60
  expect_equal(got$estimate, sum(k * own$fit))
  expect_equal(got$std.error, sqrt(sum(k * own$cov %*% k)), tolerance = 1e-3)
  expect_warning(
    marginaleffects::predictions(fit, data.frame(dose = 30, supp = "OJ")),
    "too small",
    class = "sgp_warning_components"
  )
})

test_that("marginaleffects gets each class's probability", {
  local_marginaleffects()
  fit <- sgp_fit(Species ~ Sepal.Length, iris, knots = 4, control = at_start)
  got <- marginaleffects::predictions(fit, newdata = iris[1:2, ])
  expect_equal(got$estimate, c(predict(fit, iris[1:2, ])))
  expect_identical(as.character(got$group), rep(levels(iris$Species), each = 2))
  expect_null(got$std.error)
})

test_that("emmeans gives the classes' probabilities, and their errors", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("MASS")
  fit <- sgp_fit(Species ~ Sepal.Length, iris, knots = 5)
  at <- list(Sepal.Length = c(5, 6))
  grid <- emmeans::emmeans(fit, ~ Sepal.Length | Species, at = at)
  own <- predict(fit, at, se.fit = TRUE)
  expect_equal(summary(grid)$prob, c(own$fit))
  expect_equal(summary(grid)$SE, c(own$se.response), tolerance = 0.05)
  expect_equal(summary(pairs(grid))$estimate, unname(-c(diff(own$fit))))
  expect_refusal(emmeans::emmeans(fit, "Species", mode = "latent"), "mode")

  data <- MASS::housing
  peer <- MASS::polr(Sat ~ Infl + Cont, data, Freq, Hess = TRUE)
  fit <- sgp_fit(Sat ~ 1, data,
    weights = Freq, family = "ordinal", mean = ~ Infl + Cont, method = "exact"
  )
  read <- function(x, ...) summary(emmeans::emmeans(x, ...))
  got <- read(fit, ~ Sat | Infl, mode = "prob")
  wanted <- read(peer, ~ Sat | Infl, mode = "prob")
  expect_equal(got$prob, wanted$prob, tolerance = 1e-3)
  expect_equal(got$SE, wanted$SE, tolerance = 0.03)
  parts <- c("estimate", "SE")
  expect_equal(
    as.list(summary(pairs(emmeans::emmeans(fit, "Infl"))))[parts],
    as.list(summary(pairs(emmeans::emmeans(peer, "Infl"))))[parts],
    tolerance = 1e-2
  )
})

test_that("each class has an interval, and a panel of curves with `by`", {
  set.seed(1)
  data <- model_data(later_models$multinomial, 150)
  data$g <- gl(2, 75)
  fit <- sgp_fit(y ~ a + g, data, knots = 6)
  new <- data.frame(a = c(0.2, NA, 0.7), g = "1")
  ends <- predict(fit, new, interval = "confidence", level = 0.9)
  expect_identical(
    dimnames(ends)[-1], list(c("fit", "lwr", "upr"), letters[1:3])
  )
  expect_identical(ends[, "fit", ], predict(fit, new))
  draws <- simulate(fit, 2000, seed = 1, newdata = new[3, ], type = "link")
  chances <- softmax(do.call(rbind, draws))
  expect_lt(max(abs(apply(chances, 2, quantile, c(0.05, 0.95)) -
    ends[3, -1, ])), 0.02)
  link <- predict(fit, new, "link", TRUE, "confidence")
  expect_equal(
    link$fit[, "upr", ], link$fit[, "fit", ] + qnorm(0.975) * link$se.fit
  )
  withr::local_pdf(NULL)
  drawn <- plot(fit, "a", by = "g")
  expect_named(drawn, c("a.a", "a.b", "a.c"))
  expect_equal(drawn$a.b$.fitted, unname(predict(fit, drawn$a.b)[, "b"]))
  expect_identical(levels(factor(drawn$a.b$g)), c("1", "2"))
})

test_that("of many curves, a few are named, from the lowest to the highest", {
  fit <- sgp_fit(weight ~ (Time | Chick), ChickWeight, mean = ~Time)
  file <- withr::local_tempfile()
  drawn <- withr::with_pdf(file, plot(fit, "Time", by = "Chick")$Time,
    compress = FALSE, useKerning = FALSE
  )
  text <- readLines(file, warn = FALSE)
  named <- grep("Chick = ", text, value = TRUE, useBytes = TRUE)
  named <- sub(".*= ([0-9]+).*", "\\1", named)
  expect_length(named, 5)
  heights <- sort(tapply(drawn$.fitted, drawn$Chick, mean))
  expect_identical(named[c(1, 5)], names(heights)[c(1, 50)])
  expect_true(any(grepl("45 more", text, useBytes = TRUE)))
})

test_that("print() keeps to a screen, and summary() has the rest", {
  set.seed(1)
  x <- as.data.frame(matrix(rnorm(6000), 200))
  names(x) <- paste0("a_rather_long_name_", 1:30)
  groups <- replicate(9, sample(20, 200, TRUE), simplify = FALSE)
  names(groups) <- paste0("g", 1:9)
  data <- cbind(x, groups, y = rnorm(200), f = gl(40, 5))
  formula <- reformulate(c(names(x), sprintf("(1 | %s)", names(groups))), "y")
  fit <- do.call(sgp_fit, list(
    formula, quote(data),
    mean = ~f, fixed = "kernel", control = at_start
  ))
  lines <- capture.output(fit)
  expect_lte(length(lines), 40)
  expect_match(toString(lines), "noise.*coef[(][)] has \\d+ more.*VarCorr")
  expect_match(toString(capture.output(summary(fit))), "g9 +[(]Intercept.*f40")
})
