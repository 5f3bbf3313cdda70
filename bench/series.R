# The speed of a series' fit, and forecasts of long ones. series-m3.R has the
# accuracy on short ones.
#   Rscript bench/series.R [m3.csv] [part ...]
source("bench/common.R")
suppressMessages(library(forecast))
options(sparsegp.threads = 1)

rmse <- function(a, b) sqrt(mean((a - b)^2))

# nolint start: object_usage_linter.
# Every 40th monthly series, by each method in turn.
monthly <- function() {
  m3 <- subset(read.csv(arguments[1]), frequency == 12 & !test)
  series <- lapply(split(m3$value, m3$series), ts, frequency = 12)
  times <- vapply(series[seq(1, length(series), 40)], function(x) {
    race(rounds = 1, list(
      sparsegp = function() forecast(sgp_fit(x), 18),
      ets = function() forecast(ets(x), 18)
    ))$median
  }, numeric(2))
  medians <- apply(times, 1, median)
  report("Seconds to fit and forecast a monthly series", data.frame(
    measure = c("median", "mean"), rbind(medians, rowMeans(times)),
    ratio = c(medians[2] / medians[1], sum(times[2, ]) / sum(times[1, ]))
  ))
}

hourly_job <- function(n, seed) {
  set.seed(seed)
  d <- data.frame(time = as.POSIXct("1900-01-01", "UTC") + 3600 * seq_len(n))
  d$y <- cumsum(rnorm(n, sd = 0.05)) + 3 * sinpi(seq_len(n) / 12) + rnorm(n)
  list(rows = n, seconds = seconds(
    predict(sgp_fit(y ~ series(time), d), n.ahead = 48, interval = "prediction")
  ))
}

hourly <- function() {
  runs <- do.call(rbind, Map(
    function(n, seed) in_own_process(hourly_job, n, seed),
    c(1e5, 1e6), rep(1:3, each = 2)
  ))
  table <- aggregate(cbind(seconds, MB) ~ rows, runs, median)
  table$ratio <- table$seconds / table$seconds[1]
  report("Hourly values with a daily season: medians of three", table)
}

demand <- function() {
  past <- msts(head(c(taylor), -672), c(48, 336))
  later <- tail(c(taylor), 672)
  forecasters <- list(
    sparsegp = function() forecast(sgp_fit(past), 672, level = 95),
    stlf = function() stlf(past, 672, level = 95),
    "last week" = function() snaive(ts(c(past), frequency = 336), 672, 95)
  )
  table <- lapply(names(forecasters), function(method) {
    time <- seconds(made <- forecasters[[method]]())
    data.frame(
      method,
      RMSE = rmse(c(made$mean), later), seconds = time,
      coverage = mean(later > c(made$lower) & later < c(made$upper))
    )
  })
  report("Half-hourly demand (taylor), two weeks ahead", do.call(rbind, table))
}

# Known patterns under noise of deviation 1, with the rows to fit.
patterns <- local({
  days <- as.Date("2021-01-04") + 0:1185
  week <- rep_len(c(1, 1, 2, 4, -6, -7, 0), 1186)
  day <- (0:6047) / 96
  hours <- as.POSIXct("2021-03-01", "Europe/London") + 3600 * 0:1007
  list(
    "week and year" = list(
      time = days, truth = week + 10 * sinpi(2 * (1:1186) / 365.25), n = 1096
    ),
    "quiet weekends" = list(
      time = as.POSIXct("2021-01-04", "UTC") + 86400 * day, n = 5376,
      truth = 20 * pmax(sinpi(2 * day), 0) * ifelse(day %% 7 < 5, 1, 0.2)
    ),
    "week and jump" = list(
      time = days[1:428], truth = week[1:428] + 30 * (1:428 > 250), n = 400
    ),
    "summer time" = list(
      time = hours, truth = 10 * (as.POSIXlt(hours)$hour %in% 9:16), n = 840
    )
  )
})

calendar <- function() {
  table <- lapply(names(patterns), function(name) {
    d <- as.data.frame(patterns[[name]])
    past <- seq_len(nrow(d)) <= d$n
    errors <- vapply(1:5, function(seed) {
      set.seed(seed)
      d$y <- d$truth + rnorm(nrow(d))
      vapply(c(series = y ~ series(time), plain = y ~ time), function(formula) {
        rmse(predict(sgp_fit(formula, d[past, ]), d[!past, ]), d$truth[!past])
      }, 0)
    }, numeric(2))
    data.frame(
      pattern = name, formula = rownames(errors),
      median = apply(errors, 1, median), worst = apply(errors, 1, max)
    )
  })
  report("RMSE against the truth, on five seeds", do.call(rbind, table))
}

# Quarterly walks with a drift, a season and noise, two years ahead.
coverage <- function() {
  set.seed(1)
  table <- lapply(c(12, 40, 160), function(n) {
    covered <- replicate(200, {
      y <- cumsum(rnorm(n + 8, 0.2)) + rep_len(rnorm(4, sd = 2), n + 8) +
        rnorm(n + 8)
      made <- forecast(sgp_fit(ts(y[1:n], frequency = 4)), 8)
      later <- y[-(1:n)]
      colMeans(later > unclass(made$lower) & later < unclass(made$upper))
    })
    data.frame(rows = n, t(rowMeans(covered)), check.names = FALSE)
  })
  report("Coverage on 200 simulated series", do.call(rbind, table))
}
# nolint end

describe_machine()
parts <- list(
  monthly = monthly, hourly = hourly, demand = demand, calendar = calendar,
  coverage = coverage
)
chosen <- intersect(names(parts), arguments)
for (name in if (length(chosen)) chosen else names(parts)) {
  if (name != "monthly" || isTRUE(file.exists(arguments[1]))) {
    parts[[name]]()
  }
}
