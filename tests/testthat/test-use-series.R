# Forecasts, and what else takes the fit of a series.

air <- sgp_fit(window(AirPassengers, end = c(1959, 12)))
later <- window(AirPassengers, start = 1960)

test_that("a ts is carried on as a ts", {
  ahead <- predict(air, n.ahead = 12, interval = "prediction")
  expect_equal(tsp(ahead), tsp(later))
  expect_lt(mean(abs(ahead[, "fit"] / later - 1)), 0.05)
  expect_equal(
    c(ahead[, "upr"]),
    unname(predict(air, data.frame(time = time(later)), interval = "pred")[, 3])
  )
  expect_equal(
    fitted(air) + residuals(air), window(AirPassengers, end = c(1959, 12))
  )
  more <- sgp_append(air, later)
  expect_identical(coef(more), coef(air))
  expect_equal(start(predict(more, n.ahead = 1)), c(1961, 1))
  expect_error(sgp_append(air, ts(1:3, 1960)), "frequency")
})

test_that("NA is a gap, at the end too", {
  x <- replace(nottem, c(1, 50:60, 239:240), NA)
  fit <- sgp_fit(x)
  expect_identical(c(is.na(fitted(fit))), c(is.na(x)))
  expect_equal(start(predict(fit, n.ahead = 1)), c(1940, 1))
  filled <- predict(fit, data.frame(time = time(x)[50:60]))
  expect_lt(mean(abs(filled - nottem[50:60])), 3)
})

test_that("the terms add up to the link", {
  terms <- predict(air, n.ahead = 12, type = "terms")
  expect_identical(colnames(terms), c("trend", "level", "season", "memory"))
  expect_equal(rowSums(terms), c(predict(air, n.ahead = 12, type = "link")))
  expect_setequal(order(-terms[, "season"])[1:2], 7:8)
})

test_that("draws have the forecast's quantiles", {
  new <- data.frame(time = c(1960, 1961))
  draws <- as.matrix(simulate(air, 4000, seed = 1, newdata = new))
  expect_equal(
    unname(t(apply(draws, 1, quantile, c(0.5, 0.1, 0.9)))),
    unname(predict(air, new, interval = "prediction", level = 0.8)),
    tolerance = 0.01
  )
})

test_that("long paths are drawn without their covariance", {
  d <- transform(weekly_sales(1100), x = rnorm(1100))
  new <- data.frame(date = max(d$date) + c(1:600, 600), x = 30)
  at <- c(1, 8, 600)
  withr::local_options(sparsegp.max_memory = 1e6)
  # The short series is a mixture over its variances.
  for (rows in list(1:1100, 1041:1100)) {
    fit <- sgp_fit(y ~ series(date), d[rows, ], mean = ~x)
    draws <- t(simulate(fit, 1000, seed = 1, newdata = new, type = "link"))
    expect_equal(draws[, 601], draws[, 600])
    wanted <- predict(fit, new[at, ], cov = TRUE)
    errors <- colMeans(draws[, at]) - wanted$fit
    expect_lt(max(abs(errors) / wanted$se.fit), 0.13)
    expect_lt(max(abs(apply(draws[, at], 2, sd) / wanted$se.fit - 1)), 0.15)
    expect_lt(max(abs(cor(draws[, at]) - cov2cor(wanted$cov))), 0.13)
  }
})

test_that("months keep their day, and weekdays skip the weekend", {
  ahead <- function(date) {
    d <- data.frame(date, y = sin(seq_along(date)))
    names(predict(sgp_fit(y ~ series(date), d), n.ahead = 2))
  }
  firsts <- seq(as.Date("2020-01-01"), by = "month", length.out = 26)
  expect_identical(ahead(firsts), c("2022-03-01", "2022-04-01"))
  expect_identical(ahead(firsts - 1), c("2022-02-28", "2022-03-31"))
  days <- as.Date("2021-01-04") + which(0:34 %% 7 < 5) - 1
  expect_identical(ahead(days), c("2021-02-08", "2021-02-09"))
})

test_that("a regressor's future comes from newdata", {
  d <- weekly_sales()
  d$holiday <- rbinom(200, 1, 0.1)
  d$y <- d$y + 5 * d$holiday
  fit <- sgp_fit(y ~ series(date, "week"), d, mean = ~holiday)
  expect_equal(coef(fit)[["holiday"]], 5, tolerance = 0.1)
  ahead <- function(x) predict(fit, data.frame(holiday = x), n.ahead = 1)
  expect_equal(unname(ahead(1) - ahead(0)), 5, tolerance = 0.1)
  expect_error(predict(fit, n.ahead = 2), "no column `holiday`")
  expect_error(predict(fit, d[1:2, ], n.ahead = 2), "has the times already")
  expect_equal(anova(fit)["holiday", "Df"], 1)
})

test_that("the forecast package's tools work", {
  skip_if_not(suppressMessages(requireNamespace("forecast", quietly = TRUE)))
  made <- forecast::forecast(air, h = 12, level = 90)
  ahead <- predict(air, n.ahead = 12, interval = "prediction", level = 0.9)
  expect_equal(c(made$mean, made$lower, made$upper), c(ahead))
  scores <- forecast::accuracy(made, later)
  expect_equal(scores["Test set", "MAE"], mean(abs(made$mean - later)))
  # One step ahead, so no closer than the errors of the smoothed fit.
  expect_gt(scores["Training set", "RMSE"], 2 * sd(residuals(air)))
  expect_s3_class(forecast::autoplot(made), "ggplot")
  errors <- forecast::tsCV(Nile, function(x, h) {
    forecast::forecast(sgp_fit(x), h = h)
  }, initial = 96)
  expect_equal(errors[99], Nile[100] - c(predict(sgp_fit(ts(Nile[-100])),
    n.ahead = 1
  )), tolerance = 1e-6)
  set.seed(1)
  x <- rep_len(rnorm(5), 200) + rep_len(rnorm(8), 200) + rnorm(200, sd = 0.1)
  fit <- sgp_fit(forecast::msts(x[1:180], c(5, 8)))
  expect_lt(max(abs(forecast::forecast(fit, 20)$mean - x[181:200])), 0.5)
  counts <- forecast::forecast(sgp_fit(discoveries, family = poisson()), 2)
  expect_true(all(is_whole(counts$upper)))
  expect_error(
    forecast::forecast(sgp_fit(y ~ series(t), ragged_series(30))), "uneven"
  )
})

test_that("emmeans undoes the power", {
  skip_if_not_installed("emmeans")
  means <- emmeans::emmeans(air, "time", at = list(time = 1960))
  expect_equal(
    summary(means, type = "response")$response, c(predict(air, n.ahead = 1))
  )
})

test_that("the plot has the past and a fan of the future", {
  withr::local_pdf(NULL)
  values <- plot(air, xlim = c(1955, 1963))$time
  expect_gte(max(values$time), 1963)
  last <- values[nrow(values), ]
  expect_equal(
    unlist(last[c(".fitted", ".pred_lower", ".pred_upper")]),
    predict(air, last["time"], interval = "prediction")[1, ],
    ignore_attr = TRUE
  )
  expect_identical(series_label(air), "y")
  expect_identical(series_label(sgp_fit(Nile)), "Nile")
  parts <- plot(air, "terms")
  expect_named(parts, c("level", "season", "memory"))
  expect_equal(
    rowSums(sapply(parts, `[[`, ".fitted")), unname(predict(air, type = "link"))
  )
  d <- data.frame(t = 1:9, y = sin(1:9))
  expect_named(plot(sgp_fit(y ~ t, d), "t"), "t")
  expect_error(plot(sgp_fit(y ~ t, d), "terms"), "for a time series")
})

test_that("a saved fit, its summary and its slopes work", {
  again <- unserialize(serialize(air, NULL))
  expect_identical(predict(again, n.ahead = 2), predict(air, n.ahead = 2))
  expect_output(print(summary(again)), "Seasons: 12 steps.*medians")
  slope <- sgp_slopes(air, data.frame(time = 1960.3))$slope
  ends <- predict(air, data.frame(time = 1960.3 + c(-1, 1) / 1e4), "link")
  expect_equal(slope, unname(diff(ends)) * 5000, tolerance = 1e-3)
})

test_that("constant, tiny and short series give a plain forecast", {
  ahead <- function(...) c(predict(sgp_fit(ts(...)), n.ahead = 2))
  expect_equal(ahead(rep(5, 20)), c(5, 5))
  expect_equal(ahead(numeric(20), frequency = 4), c(0, 0))
  expect_equal(ahead(1:20), 21:22, tolerance = 1e-4)
  expect_equal(ahead(c(1, 3, 2)), c(2, 2), tolerance = 0.2)
  expect_equal(ahead(c(3, 5, 4, 5), frequency = 12), c(5, 5), tolerance = 0.2)
})

test_that("what cannot work is a clear error", {
  d <- transform(weekly_sales(30), t = 1:30, g = gl(3, 10))
  refuses <- function(code, text) expect_error(code, text, class = "sgp_error")
  refuses(sgp_fit(EuStockMarkets), "Fit each")
  refuses(sgp_fit(ts(1:2)), "at least 3")
  refuses(sgp_fit(y ~ series(), d), "takes one time")
  refuses(sgp_fit(y ~ series(g), d), "must be one column of numbers")
  refuses(sgp_fit(y ~ series(t) + series(date), d), "one series")
  refuses(sgp_fit(y ~ series(t, "week"), d), "not a date")
  refuses(sgp_fit(y ~ series(date, -1), d), "positive numbers")
  refuses(sgp_fit(y ~ series(date, "hour"), d), "needs two")
  refuses(sgp_fit(y ~ series(t), d, knots = 5), "without knots")
  refuses(sgp_fit(y ~ t + g, d, method = "series"), "no other term")
  refuses(predict(air, n.ahead = 0), "`n.ahead`")
  refuses(predict(sgp_fit(y ~ t + g, d), n.ahead = 1), "for a time series")
})
