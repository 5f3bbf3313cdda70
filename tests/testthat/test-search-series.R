# What the data choose: seasons, jumps, and whether a plain input is a series.

rmse <- function(a, b) sqrt(mean((a - b)^2))

seasons_of <- function(fit) {
  vapply(series_plan_of(fit$kernel)$seasons, `[[`, "", "name")
}

test_that("a week and a year are both found, with or without series()", {
  d <- weekly_sales(1186)
  year <- 10 * sin(2 * pi * seq_len(1186) / 365.25)
  d[c("truth", "y")] <- d[c("truth", "y")] + year
  for (formula in c(y ~ date, y ~ series(date))) {
    fit <- sgp_fit(formula, d[1:1096, ])
    expect_identical(seasons_of(fit), c("week", "year"))
    expect_lt(rmse(predict(fit, n.ahead = 90), d$truth[-(1:1096)]), 0.6)
  }
})

test_that("quiet weekends are kept in hourly data", {
  set.seed(1)
  day <- (seq_len(24 * 35) - 1) / 24
  d <- data.frame(time = as.POSIXct("2021-01-04", "UTC") + 86400 * day)
  truth <- 20 * pmax(sin(2 * pi * day), 0) * ifelse(day %% 7 < 5, 1, 0.2)
  d$y <- truth + rnorm(length(day))
  fit <- sgp_fit(y ~ time, d[day < 28, ])
  expect_identical(seasons_of(fit), c("day", "week"))
  expect_lt(rmse(predict(fit, n.ahead = 168), truth[day >= 28]), 1)
})

test_that("a day keeps to the clock through a change to summer time", {
  set.seed(1)
  zone <- "Europe/London"
  d <- data.frame(time = as.POSIXct("2021-03-10", zone) + 3600 * 0:599)
  truth <- 10 * (as.POSIXlt(d$time)$hour %in% 9:16)
  d$y <- truth + rnorm(600, sd = 0.5)
  for (formula in c(y ~ time, y ~ series(time))) {
    # The clocks change within the forecast, and then within the rows.
    for (n in c(400, 550)) {
      ahead <- predict(sgp_fit(formula, d[1:n, ]), n.ahead = 600 - n)
      expect_identical(names(ahead), format(d$time[-(1:n)]))
      expect_lt(rmse(ahead, truth[-(1:n)]), 0.3)
    }
  }
})

test_that("a jump is found and reported, and an outlier is no jump", {
  d <- weekly_sales(428)
  d[c("truth", "y")] <- d[c("truth", "y")] + 30 * (1:428 > 250)
  for (formula in c(y ~ date, y ~ series(date))) {
    fit <- sgp_fit(formula, d[1:400, ])
    expect_lt(rmse(predict(fit, d[-(1:400), ]), d$truth[-(1:400)]), 0.6)
    expect_output(print(fit), "level jumps by (29|30)[.0-9]* at 2021-09-11")
    again <- update(fit, start = coef(fit), control = sgp_control(maxit = 0))
    expect_equal(coef(again), coef(fit))
  }
  d <- weekly_sales()
  d$y[90] <- 100
  expect_warning(
    fit <- sgp_fit(y ~ series(date), d), "make such values NA",
    class = "sgp_warning_outlier"
  )
  expect_null(series_plan_of(fit$kernel)$jumps)
})

test_that("the spectrum finds a period that no calendar has", {
  set.seed(2)
  t <- sort(runif(300, 0, 400))
  d <- data.frame(t, y = cumsum(rnorm(300, sd = 0.1)) + sin(2 * pi * t / 17.3))
  d$y <- d$y + rnorm(300, sd = 0.3)
  plan <- series_plan_of(sgp_fit(y ~ series(t), d)$kernel)
  expect_equal(season_periods(plan$seasons), 17.3, tolerance = 0.01)
  expect_length(seasons_of(sgp_fit(y ~ series(t, numeric()), d)), 0)
})

test_that("a random walk has no season and no jump", {
  for (seed in 1:8) {
    d <- weekly_sales(300, seed)
    d$y <- cumsum(rnorm(300)) + rnorm(300)
    plan <- series_plan_of(sgp_fit(y ~ series(date), d)$kernel)
    expect_length(c(plan$seasons, plan$jumps), 0)
  }
})

test_that("a plain input is a series only if that forecasts better", {
  d <- data.frame(t = 1:100, y = c(WWWusage))
  for (formula in c(y ~ t, y ~ series(t))) {
    fit <- sgp_fit(formula, d[1:90, ])
    ends <- predict(fit, d[91:100, ], interval = "prediction")
    expect_gte(sum(d$y[91:100] > ends[, 2] & d$y[91:100] < ends[, 3]), 8)
  }
  fit <- sgp_fit(y ~ date, weekly_sales())
  expect_identical(fit$method, "series")
  expect_identical(
    names(coef(fit))[1:4],
    c("variance", "lengthscale.date", "noise", "(Intercept)")
  )
  set.seed(1)
  d$y <- sin(d$t / 8) + rnorm(100, sd = 0.05)
  expect_identical(sgp_fit(y ~ t, d)$method, "exact")
  expect_identical(sgp_fit(y ~ t, d, method = "series")$method, "series")
})

test_that("a long series climbs to the best values for all its rows", {
  set.seed(1)
  # The latest rows, where the search starts, are not like the rest.
  x <- ts(cumsum(rnorm(3e4, sd = 0.3)) + rnorm(3e4, sd = 1 + (1:3e4 > 26e3)))
  for (prior in c(TRUE, FALSE)) {
    objective <- sgp_objective(sgp_fit(x, prior = prior))
    best <- optim(objective$par, objective$fn, objective$gr,
      method = "L-BFGS-B", control = list(maxit = 10)
    )
    expect_lt(objective$fn(objective$par) - best$value, 2)
  }
})
