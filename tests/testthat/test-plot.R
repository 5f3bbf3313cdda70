withr::local_pdf(NULL)

mixed_data <- function(n = 120) {
  set.seed(1)
  data <- data.frame(
    x = runif(n, 1, 9), z = runif(n, -2, 2), size = runif(n, 1, 4),
    group = factor(rep_len(c("b", "a", "b", "c"), n)), flag = runif(n) > 0.3
  )
  data$y <- sin(data$x) + data$z / 2 + rnorm(n, sd = 0.2)
  data$count <- rpois(n, data$size * exp(sin(data$x)))
  data
}

expect_predictions <- function(drawn, fit, level = 0.95, ...) {
  columns <- function(...) unname(as.matrix(drawn[c(".fitted", ...)]))
  band <- function(interval) {
    unname(predict(fit, drawn, interval = interval, level = level, ...))
  }
  plain <- predict(fit, drawn, se.fit = TRUE)
  testthat::expect_equal(drawn$.fitted, unname(plain$fit))
  testthat::expect_equal(drawn$.se.fit, unname(plain$se.fit))
  if (!is.null(drawn$.lower)) {
    testthat::expect_equal(columns(".lower", ".upper"), band("confidence"))
  }
  if (!is.null(drawn$.pred_lower)) {
    testthat::expect_equal(
      columns(".pred_lower", ".pred_upper"), band("prediction")
    )
  }
}

first_panel <- function(fit) {
  fit_panels(new_scene(fit), "fit", NULL, list(), 0.95)[[1]]
}

test_that("slices and effects share a legend, unless curves are named", {
  slice <- list(kind = "slice")
  curves <- list(kind = "slice", curves = c("g = a", "g = b"))
  effects <- list(kind = "effects")
  expect_true(can_share_legend(list(slice, effects)))
  expect_true(can_share_legend(list(curves, curves)))
  expect_false(can_share_legend(list(curves, effects)))
  expect_false(can_share_legend(list(slice, list(kind = "map"))))
})

test_that("one input gives predict()'s bands, and knots unless exact", {
  data <- mixed_data()
  for (method in all_methods) {
    knots <- knots_for(method, c(2, 5, 8))
    fit <- fit_as_given(y ~ x, data, method = method, knots = knots)
    drawn <- expect_invisible(plot(fit, level = 0.8))
    expect_named(drawn$x, c(
      "x", ".fitted", ".se.fit", ".lower", ".upper", ".pred_lower",
      ".pred_upper"
    ))
    expect_equal(range(drawn$x$x), range(data$x))
    expect_predictions(drawn$x, fit, level = 0.8)
    expect_equal(first_panel(fit)$knots, as.double(knots))
  }
})

test_that("counts and proportions have a prediction band, classes none", {
  data <- mixed_data()
  fit <- fit_as_given(count ~ x + offset(log(size)), data, family = poisson())
  drawn <- plot(fit)$x
  expect_equal(unique(drawn$size), sort(data$size)[60])
  expect_predictions(drawn, fit)

  fit <- fit_as_given(cbind(count, 30 - count) ~ x, data, family = binomial())
  drawn <- plot(fit)$x
  expect_false(is.null(drawn$.pred_lower))
  expect_predictions(drawn, fit, weights = 30)

  fit <- fit_as_given(flag ~ x, data, family = binomial(), knots = 4)
  drawn <- plot(fit)$x
  expect_null(drawn$.pred_lower)
  expect_predictions(drawn, fit)
})

test_that("two inputs give maps, with starting and final knots", {
  fit <- sgp_fit(y ~ x + z, mixed_data(), knots = 4)
  drawn <- plot(fit, xlim = c(0, 12), ylim = c(-1, 1))
  expect_named(drawn, c("mean", "sd"))
  expect_equal(range(drawn$mean$x), c(0, 12))
  expect_equal(range(drawn$mean$z), c(-1, 1))
  expect_predictions(drawn$mean, fit)
  panel <- first_panel(fit)
  expect_equal(panel$knots$y, knots(fit)[, "z"])
  expect_equal(panel$start$x, fit$initial_knots[, "x"])
})

test_that("more inputs give slices at typical values", {
  data <- mixed_data()
  fit <- fit_as_given(y ~ x + z + group + flag, data, knots = 6)
  drawn <- plot(fit, main = "Slices")
  expect_named(drawn, c("x", "z", "group", "flag"))
  expect_equal(as.character(drawn$group$group), c("a", "b", "c"))
  expect_equal(drawn$flag$flag, c(FALSE, TRUE))
  expect_true(all(drawn$x$group == "b" & drawn$x$flag))
  lapply(drawn, expect_predictions, fit)
  expect_predictions(plot(fit, "sd", inputs = c("z", "x"))$sd, fit)
  expect_length(plot(fit_as_given(mpg ~ ., mtcars)), 10)
})

test_that("a slice's points are partial residuals", {
  data <- mixed_data()
  fit <- fit_as_given(y ~ x, data, mean = ~z)
  expect_equal(
    first_panel(fit)$points$y,
    data$y - coef(fit)[["z"]] * (data$z - sort(data$z)[60])
  )
  fit <- fit_as_given(count ~ x, data, offset = log(size), family = poisson())
  expect_equal(
    first_panel(fit)$points$y, data$count / data$size * sort(data$size)[60]
  )
})

test_that("transformed inputs and their knots are drawn in raw units", {
  data <- mixed_data()
  knots <- data.frame(x = c(2, 5, 8))
  for (formula in c(y ~ log(x), y ~ poly(x, 2))) {
    fit <- fit_as_given(formula, data, knots = knots, mean = ~x)
    expect_predictions(plot(fit, log = "x")$x, fit)
    expect_equal(first_panel(fit)$knots, knots$x, tolerance = 1e-3)
  }
  fit <- fit_as_given(y ~ log(x), data)
  drawn <- expect_silent(plot(fit, xlim = c(-1, 1)))$x
  expect_equal(is.na(drawn$.fitted), drawn$x <= 0)

  fit <- fit_as_given(mpg ~ I(hp / wt) + factor(cyl), mtcars)
  expect_named(lapply(plot(fit), expect_predictions, fit), c(
    "I(hp/wt)", "factor(cyl)"
  ))
  fit <- fit_as_given(mpg ~ factor(cyl), mtcars, mean = ~cyl)
  expect_equal(plot(fit)$cyl$cyl, c(4, 6, 8))
})

test_that("dates, times and durations keep their class", {
  data <- mixed_data()
  times <- list(
    .Date(50 * data$x), .POSIXct(1e4 * data$x, "UTC"),
    .difftime(data$x, "hours")
  )
  for (time in times) {
    fit <- fit_as_given(data.frame(time), data$y, knots = 4)
    drawn <- plot(fit, xlim = sort(time[1:2]))$time
    expect_equal(drawn$time[c(1, nrow(drawn))], sort(time[1:2]))
    expect_predictions(drawn, fit)
  }
})

test_that("weights, varying noise and matrices reach the predictions", {
  data <- mixed_data()
  data$size[1:3] <- 0
  fit <- fit_as_given(y ~ x, data, weights = size, noise = ~z)
  expect_predictions(plot(fit)$x, fit, weights = median(data$size[-(1:3)]))
  expect_equal(first_panel(fit)$points$y, data$y[-(1:3)])

  both <- as.matrix(data[c("x", "z")])
  for (fit in list(fit_as_given(data$y ~ both), fit_as_given(both, data$y))) {
    expect_predictions(plot(fit)$mean, fit)
  }
})

test_that("a fit without rows is drawn from its knots, if they suffice", {
  data <- mixed_data()
  bare <- function(...) fit_as_given(..., control = list(keep_data = FALSE))
  fit <- bare(y ~ log(x) + group + flag, data, knots = 5)
  drawn <- plot(fit)
  expect_equal(range(drawn[[1]][["log(x)"]]), range(knots(fit)[, 1]))
  lapply(drawn, expect_predictions, fit)
  expect_null(plot(bare(y ~ x, data, noise = ~z))$x$.pred_lower)
  fit <- bare(count ~ x + z + offset(log(size)), data, family = poisson())
  expect_predictions(plot(fit)$mean, fit)

  expect_refusal(plot(fit, "qq"), "keep_data", "sgp_error_no_data")
  expect_refusal(plot(bare(y ~ x, data, mean = ~z)), "`z`", "sgp_error_no_data")
})

test_that("diagnostics match sgp_loo(), residuals() and sgp_path()", {
  data <- mixed_data()
  data$x[2] <- NA
  fit <- sgp_fit(y ~ x, data, na.action = na.exclude)
  drawn <- plot(fit, c("residuals", "qq", "path"))
  loo <- sgp_loo(fit)
  expect_equal(drawn$residuals$.resid, ((data$y - loo$mean) / loo$sd)[-2])
  expect_equal(row.names(drawn$residuals), row.names(data)[-2])
  expect_equal(sort(drawn$qq$.quantile), qnorm(ppoints(119)))
  expect_equal(drawn$path, sgp_path(fit))
})

for_each_model("a good fit's quantile residuals are normal",
  models = c(later_models[1:6], all_models["fic_poisson"]), function(model) {
    fit <- fit_model(model, y ~ a + b, model_data(model, 300), m = 10)
    seed <- .Random.seed
    drawn <- plot(fit, c("slices", "qq"))
    expect_identical(.Random.seed, seed)
    expect_gt(ks.test(drawn$qq$.resid, "pnorm")$p.value, 0.01)
    if (family_name(model) != "multinomial") {
      expect_predictions(drawn$a, fit)
    }
  }
)

test_that("quantile residuals show counts that vary too much", {
  set.seed(1)
  data <- model_data(later_models$negbin, 300)
  fit <- suppressWarnings(sgp_fit(y ~ a, data, family = poisson(), knots = 5))
  expect_gt(sd(plot(fit, "qq")$qq$.resid), 1.4)
})

test_that("`by` gives a curve for each level, and `at` holds the others", {
  data <- mixed_data()
  fit <- fit_as_given(y ~ x + z + group, data)
  drawn <- plot(fit, "x", by = "group", at = list(z = 1.5))$x
  expect_equal(levels(drawn$group)[unique(drawn$group)], c("a", "b", "c"))
  expect_equal(unique(drawn$z), 1.5)
  expect_predictions(drawn, fit)

  drawn <- plot(fit, by = "z", at = list(z = c(-1, 1), group = "c"))
  expect_named(drawn, "x")
  expect_equal(unique(drawn$x$z), c(-1, 1))
  expect_equal(unique(plot(fit, by = "z")$x$z), sort(data$z)[c(12, 60, 108)])
  map <- plot(fit, at = list(group = "a"))$mean
  expect_true(all(map$group == "a"))

  # A point is moved to the held values, but stays with its own level.
  scene <- held_scene(fit, list(by = "group", at = list(z = 0)))
  panel <- fit_panels(scene, "fit", NULL, list(), 0.95)$x
  moved <- predict(fit, transform(data, z = 0)) + residuals(fit)
  expect_equal(panel$points$y, unname(moved))
  expect_equal(panel$curves[panel$points$curve], paste("group =", data$group))
  expect_silent(plot(fit, "x", by = "group", at = list(group = c("b", "c"))))
})

test_that("the held values are written on the plot", {
  fit <- fit_as_given(y ~ x + z + group, mixed_data())
  file <- withr::local_tempfile()
  # This device has no transparency either, and warns if asked for any.
  withr::with_postscript(file, useKerning = FALSE, {
    expect_silent(plot(fit, "x", at = list(z = 1.25)))
    expect_silent(plot(fit, at = list(group = "c")))
  })
  text <- paste(readLines(file), collapse = "")
  expect_true(grepl("Held at z = 1.25, group = b", text, fixed = TRUE))
  expect_true(grepl("Held at group = c", text, fixed = TRUE))
})

test_that("several classes have a curve and a map for each", {
  fit <- sgp_fit(Species ~ Petal.Length + Petal.Width, iris, knots = 6)
  drawn <- plot(fit, "Petal.Width")$Petal.Width
  own <- cbind(seq_len(nrow(drawn)), drawn$.class)
  expect_equal(drawn$.fitted, predict(fit, drawn)[own])
  row <- drawn[drawn$.class == "virginica", ][300, ]
  draws <- simulate(fit, 1000, seed = 1, newdata = row, type = "link")
  chances <- softmax(do.call(rbind, draws))[, 3]
  inside <- mean(chances > row$.lower & chances < row$.upper)
  expect_equal(inside, 0.95, tolerance = 0.03)
  maps <- plot(fit)
  expect_named(maps, c(paste0("mean.", levels(iris$Species)), "sd"))
  some <- maps$mean.virginica[c(1, 7000), ]
  expect_equal(some$.fitted, unname(predict(fit, some)[, "virginica"]))
  expect_length(plot(fit, by = "Petal.Width"), 3)
})

test_that("a map fades with the distance from the data", {
  data <- mixed_data(600)
  data <- data[data$x < 3 | data$z < -1, ]
  fit <- sgp_fit(y ~ x + z, data, method = "vecchia", kernel = kernel_se())
  panel <- first_panel(fit)
  expect_null(panel$knots)
  expect_predictions(panel$values[1:500, ], fit)
  expect_true(all(panel$fade[with(panel$grid, x > 5 & z > 0)] == 1))
  expect_lt(mean(panel$fade[with(panel$grid, x < 3 | z < -1)]), 0.02)
})

test_that("many rows are thinned without random numbers", {
  fit <- sgp_fit(y ~ x, sine_data(9000), knots = 5)
  seed <- .Random.seed
  drawn <- plot(fit, c("fit", "residuals", "path"))
  expect_identical(.Random.seed, seed)
  expect_equal(nrow(drawn$residuals), 5000)
  expect_identical(plot(fit, "residuals")$residuals, drawn$residuals)

  path <- sgp_path(fit)
  expect_lt(path$rows[1], 9000)
  expect_equal(path_panel(fit)$height, path$objective / path$rows)
})

test_that("several panels restore par()", {
  withr::local_pdf(NULL)
  fit <- fit_as_given(y ~ x + z, mixed_data())
  par(mfrow = c(2, 3), cex = 0.9, mar = c(3, 3, 2, 1), oma = c(1, 0, 0, 0))
  before <- par(no.readonly = TRUE)
  plot(fit, main = quote(alpha + beta), log = "x")
  expect_equal(par(no.readonly = TRUE), before)
  expect_refusal(plot(fit, col = "red"), "two or more colours")
  expect_equal(par(names(before)[1:20]), before[1:20])
})

test_that("a single panel takes one cell, and can be added to", {
  withr::local_pdf(NULL)
  fit <- fit_as_given(y ~ x + z, mixed_data())
  par(mfrow = c(1, 3))
  margins <- par("mar")
  plot(fit, inputs = "x", xlim = c(0, 10), ylim = c(-3, 3), yaxs = "i")
  expect_equal(par("usr"), c(-0.4, 10.4, -3, 3))

  plot(fit, "mean", xlim = c(0, 10))
  expect_equal(par("mfg"), c(1, 2, 1, 3))
  expect_equal(par("mar"), margins)
  # The map ends where the key's margin begins.
  edge <- grconvertX(1, "nfc", "inches") - 5.2 * par("mai")[4] / margins[4]
  expect_equal(grconvertX(10, "user", "inches"), edge)
})

test_that("bad arguments are refused by name", {
  fit <- fit_as_given(dist ~ speed, cars)
  expect_refusal(plot(fit, xlmi = 1:2), "Did you mean `xlim`")
  expect_refusal(plot(fit, levl = 0.5), "Did you mean `level`")
  expect_refusal(plot(fit, "fit", "speed"), "Name each argument")
  expect_refusal(plot(fit, "contour"), "`which` must be")
  expect_refusal(plot(fit, "mean"), "two continuous `inputs`")
  expect_refusal(plot(fit, inputs = "sped"), "Did you mean `speed`")
  expect_refusal(plot(fit, "qq", inputs = "speed"), "`inputs` is for")
  expect_refusal(plot(fit, xlim = c(1, NA)), "`xlim` must be")
  expect_refusal(plot(fit, xlim = 0:1, log = "x"), "positive limits")
  expect_refusal(plot(fit, zlim = 0:1), "`zlim` is for maps")
  expect_refusal(plot(fit, level = 95), "`level`")

  fit <- fit_as_given(y ~ x + z + group, mixed_data())
  expect_refusal(plot(fit, by = "grp"), "`by` must name one of")
  expect_refusal(plot(fit, "x", by = "x"), "cannot be one of the `inputs`")
  expect_refusal(plot(fit, "mean", by = "group"), "`by` is for slices")
  expect_refusal(plot(fit, "qq", at = list(x = 1)), "`at` is for")
  expect_refusal(plot(fit, at = list(1)), "named list")
  expect_refusal(plot(fit, at = list(grup = "a")), "Did you mean `group`")
  expect_refusal(plot(fit, at = list(group = "d")), "`group` must be \"a\"")
  expect_refusal(plot(fit, at = list(z = 1:2)), "one value for `z`")
  expect_refusal(plot(fit, at = list(z = NA)), "`z` must be finite")
  expect_refusal(plot(fit, at = list(z = "low")), "`z` was a number")
  expect_refusal(plot(fit, by = "z", at = list(x = 1, group = "a")), "no input")
})
