# Groups and added terms beside lme4 and mgcv. `wages` needs a folder that holds
# wages.csv.gz. With no parts named, all run.
#   Rscript bench/groups.R [small large scaling wages additive coverage factors
#     unnamed ames] [folder]
source("bench/common.R")
describe_machine()

parts <- c(
  "small", "large", "scaling", "wages", "additive", "coverage", "factors",
  "unnamed", "ames"
)
folder <- setdiff(arguments, parts)
parts <- if (any(arguments %in% parts)) intersect(parts, arguments) else parts

mse <- function(predicted, y) mean((predicted - y)^2)
every_fifth <- function(data) seq_len(nrow(data)) %% 5 == 0
inside <- function(ends, y) mean(ends[, 1] < y & y < ends[, 2])
stacked <- function(rows) cbind(case = names(rows), do.call(rbind, rows))

# Either package's prediction, at levels that may be new.
predicted <- function(fit, data, ...) {
  if (isS4(fit)) {
    return(predict(fit, data, allow.new.levels = TRUE))
  }
  suppressMessages(predict(fit, data, ...))
}

# The same model, by maximum likelihood in lme4.
lmer_fit <- function(formula, data, mean = ~1) {
  formula[[3]] <- call("+", mean[[2]], formula[[3]])
  lme4::lmer(formula, data, REML = FALSE)
}

if ("small" %in% parts) {
  cases <- list(
    sleepstudy = list(Reaction ~ (1 | Subject), lme4::sleepstudy, ~Days),
    slopes = list(Reaction ~ (Days | Subject), lme4::sleepstudy, ~Days),
    Penicillin = list(
      diameter ~ (1 | plate) + (1 | sample), lme4::Penicillin, ~1
    ),
    Pastes = list(strength ~ (1 | batch / cask), lme4::Pastes, ~1)
  )
  report("Small models: time over lmer()'s", stacked(lapply(cases, function(x) {
    ours <- function(...) sgp_fit(x[[1]], x[[2]], mean = x[[3]], ...)
    jobs <- list(
      default = ours, exact = function() ours(method = "exact"),
      lmer = function() do.call(lmer_fit, x)
    )
    times <- race(jobs, 41)$median
    data.frame(
      lmer_ms = 1000 * times[["lmer"]], t(times[1:2] / times[["lmer"]]),
      log_lik_gap = sprintf("%.0e", logLik(jobs$exact()) - logLik(jobs$lmer()))
    )
  })))
}

if ("large" %in% parts) {
  test <- lme4::InstEval[every_fifth(lme4::InstEval), ]
  train <- lme4::InstEval[!every_fifth(lme4::InstEval), ]
  bars <- y ~ (1 | s) + (1 | d) + (1 | dept)
  fits <- list()
  times <- race(rounds = 3, list(
    default = function() {
      fits$default <<- sgp_fit(update(bars, . ~ service + .), train)
    },
    exact = function() {
      fits$exact <<- sgp_fit(bars, train, mean = ~service, method = "exact")
    },
    lmer = function() fits$lmer <<- lmer_fit(bars, train, ~service)
  ))$median
  errors <- vapply(fits, function(fit) mse(predicted(fit, test), test$y), 0)
  report("InstEval, every fifth row held out", data.frame(
    fit = names(fits), seconds = times, speed = times[["lmer"]] / times,
    error = sprintf("%.5f", errors),
    log_lik = sprintf("%.3f", vapply(fits, logLik, 0))
  ))
  variances <- lapply(fits[-1], function(fit) as.data.frame(VarCorr(fit)))
  effects <- lapply(fits[-1], function(fit) unlist(c(ranef(fit), fixef(fit))))
  cat(
    "Greatest gap from lmer() in a deviation:",
    max(abs(variances$exact$sdcor - variances$lmer$sdcor)), "and in an effect:",
    max(abs(effects$exact - effects$lmer)), "\n"
  )
}

if ("scaling" %in% parts) {
  jobs <- lapply(c(tenth = 1e5, million = 1e6), function(n) {
    set.seed(1)
    data <- data.frame(g = sample(n / 10, n, TRUE), x = runif(n))
    data$y <- sin(5 * data$x) + rnorm(n / 10)[data$g] + rnorm(n)
    list(
      intercept = function() sgp_fit(y ~ (1 | g), data, mean = ~x),
      smooth = function() sgp_fit(y ~ x + (1 | g), data)
    )
  })
  times <- matrix(race(unlist(jobs), 3)$median, 2)
  report("Ten rows to a level: seconds", data.frame(
    model = names(jobs[[1]]), tenth = times[, 1], million = times[, 2],
    ratio = times[, 2] / times[, 1]
  ))
}

if ("wages" %in% parts && length(folder)) {
  data <- read.csv(file.path(folder, "wages.csv.gz"))
  codes <- c("industry", "occupation", "race")
  data[codes] <- lapply(data[codes], function(x) {
    factor(replace(x, is.na(x), 0))
  })
  trend <- reformulate(setdiff(names(data), c("ln_wage", "idcode")))
  data$since <- (data$year - 78) / 10
  test <- data[every_fifth(data), ]
  train <- data[!every_fifth(data), ]
  cases <- list(
    curves = list(sgp_fit, ln_wage ~ (gp(year) | idcode)),
    curves_and_smooths = list(
      sgp_fit,
      ln_wage ~ gp(age) + gp(ttl_exp) + gp(tenure) + (gp(year) | idcode)
    ),
    lmer = list(lmer_fit, ln_wage ~ (1 | idcode)),
    lmer_slopes = list(lmer_fit, ln_wage ~ (since | idcode))
  )
  report("wages", stacked(lapply(cases, function(case) {
    time <- seconds(fit <- case[[1]](case[[2]], train, mean = trend))
    data.frame(seconds = time, error = mse(predicted(fit, test), test$ln_wage))
  })))
}

if ("additive" %in% parts) {
  rows <- Map(function(n, seeds) {
    runs <- vapply(seeds, function(seed) {
      set.seed(seed)
      data <- mgcv::gamSim(1, n, verbose = FALSE)
      new <- mgcv::gamSim(1, 5000, verbose = FALSE)
      times <- c(
        seconds(ours <- sgp_fit(y ~ gp(x0) + gp(x1) + gp(x2) + gp(x3), data)),
        seconds(peer <- mgcv::gam(y ~ s(x0) + s(x1) + s(x2) + s(x3),
          data = data, method = "REML"
        ))
      )
      error <- function(fit) sqrt(mse(predict(fit, new), new$f))
      c(error(ours), error(peer), times)
    }, c(error = 0, gam_error = 0, seconds = 0, gam_seconds = 0))
    data.frame(rows = n, seeds = length(seeds), t(rowMeans(runs)))
  }, c(400, 40000), list(1:20, 1:3))
  report("gamSim(1): RMSE from the true function", do.call(rbind, rows))
}

# Twelve subjects in two arms, each seen at eight times, and 30 new ones.
covered <- function(seed, formula, ...) {
  set.seed(seed)
  data <- expand.grid(t = 0:7, id = 1:42)
  data$arm <- data$id %% 2
  own <- rnorm(42)[data$id] + if (any(all.names(formula) == "gp")) {
    c(sgp_prior(kernel_se(2, 0.5), 0:7, 42))
  } else {
    0
  }
  data$y <- sin(data$t / 1.5) + data$arm / 2 + own + rnorm(336, sd = 0.4)
  seen <- data$id <= 12
  fit <- sgp_fit(formula, data[seen, ], mean = ~arm, ...)
  new <- predicted(fit, data[!seen, ], interval = "prediction")
  curve <- predict(fit, data.frame(t = 0:7, arm = 0),
    interval = "confidence", re.form = NA
  )
  c(
    new_subject = inside(new[, -1], data$y[!seen]),
    population = inside(curve[, -1], sin(0:7 / 1.5)),
    between = inside(confint(fit, "arm"), 0.5)
  )
}

if ("coverage" %in% parts) {
  cases <- expand.grid(
    term = c("(1 | id)", "(gp(t) | id)"), method = c("auto", "exact"),
    stringsAsFactors = FALSE
  )
  rates <- mapply(function(term, method) {
    formula <- reformulate(c("t", term), "y")
    rowMeans(vapply(1:400, covered, numeric(3), formula, method = method))
  }, cases$term, cases$method, USE.NAMES = FALSE)
  report("95% intervals, 400 seeds", cbind(cases, t(rates)))
}

if ("factors" %in% parts) {
  rows <- lapply(c(40, 100, 400, 1000), function(levels) {
    set.seed(1)
    own <- rnorm(levels)
    data <- data.frame(id = gl(levels, 2000 / levels), x = runif(2000))
    data$y <- sin(5 * data$x) + own[data$id] + rnorm(2000, sd = 0.3)
    new <- data.frame(id = data$id, x = runif(2000))
    found <- vapply(c(y ~ x + id, y ~ x + (1 | id)), function(formula) {
      time <- seconds(fit <- sgp_fit(formula, data))
      c(time, sqrt(mse(predict(fit, new), sin(5 * new$x) + own[new$id])))
    }, numeric(2))
    data.frame(
      levels, input_seconds = found[1], input_error = found[2],
      group_seconds = found[3], group_error = found[4]
    )
  })
  report("A factor in 2,000 rows", do.call(rbind, rows))
}

# Each of `count` stations on each day, with an effect of its own.
stations <- function(count, days, sd) {
  merge(
    data.frame(
      station = seq_len(count), east = runif(count), north = runif(count),
      own = rnorm(count, sd = sd)
    ),
    data.frame(day = seq_len(days), weather = rnorm(days))
  )
}

if ("unnamed" %in% parts) {
  formulas <- list(
    default = y ~ east + north + day, named = y ~ (1 | station) + (1 | day)
  )
  rows <- lapply(formulas, function(formula) {
    runs <- vapply(1:5, function(seed) {
      set.seed(seed)
      data <- stations(150, 200, 1)
      truth <- data$own + data$weather
      data$y <- truth + rnorm(nrow(data), sd = 0.2)
      gap <- runif(nrow(data)) < 0.2
      time <- seconds(fit <- sgp_fit(formula, data[!gap, ]))
      c(time, sqrt(mse(predict(fit, data[gap, ]), truth[gap])))
    }, numeric(2))
    data.frame(
      seconds = median(runs[1, ]), error = mean(runs[2, ]),
      worst = max(runs[2, ])
    )
  })
  report("150 stations by 200 days, a fifth missing: 5 seeds", stacked(rows))
  rates <- vapply(1:20, function(seed) {
    set.seed(seed)
    data <- stations(60, 30, 0.5)
    data$y <- sin(4 * data$east) + data$north + data$own + sin(data$day / 5) +
      rnorm(nrow(data), sd = 0.1)
    new <- data$station <= 15
    fit <- sgp_fit(formulas$default, data[!new, ])
    ends <- predict(fit, data[new, ], interval = "prediction")
    inside(ends[, -1], data$y[new])
  }, 0)
  cat("Coverage at 15 new stations, from 45: 20 seeds", mean(rates), "\n")
}

if ("ames" %in% parts && nzchar(system.file(package = "modeldata"))) {
  data <- as.data.frame(modeldata::ames)
  # A held-out row may not bring a new level.
  test <- every_fifth(data)
  for (column in Filter(is.factor, data)) {
    test <- test & column %in% column[!every_fifth(data)]
  }
  time <- seconds(fit <- sgp_fit(log(Sale_Price) ~ ., data[!test, ]))
  report("ames, with 40 factors", data.frame(
    seconds = time, lines = length(capture.output(fit)),
    error = sqrt(mse(predict(fit, data[test, ]), log(data$Sale_Price[test])))
  ))
}
