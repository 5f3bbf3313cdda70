# Groups and added terms beside lme4 and mgcv. `wages` needs a folder that holds
# wages.csv.gz. With no parts named, all run.
#   Rscript bench/groups.R [small large scaling wages additive coverage factors]
#     [folder]
source("bench/common.R")
suppressMessages(library(lme4))
describe_machine()

mse <- function(predicted, y) mean((predicted - y)^2)
every_fifth <- function(data) seq_len(nrow(data)) %% 5 == 0
quiet_predict <- function(...) suppressMessages(predict(...))

# The same model as lmer() writes it.
with_trend <- function(formula, mean) {
  formula[[3]] <- call("+", mean[[2]], formula[[3]])
  formula
}

small <- function() {
  cases <- list(
    sleepstudy = list(Reaction ~ (1 | Subject), sleepstudy, ~Days),
    slopes = list(Reaction ~ (Days | Subject), sleepstudy, ~Days),
    Penicillin = list(diameter ~ (1 | plate) + (1 | sample), Penicillin, ~1),
    Pastes = list(strength ~ (1 | batch / cask), Pastes, ~1)
  )
  rows <- lapply(cases, function(case) {
    ours <- function(...) sgp_fit(case[[1]], case[[2]], mean = case[[3]], ...)
    peer <- function() {
      lmer(with_trend(case[[1]], case[[3]]), case[[2]], REML = FALSE)
    }
    jobs <- list(
      default = ours, exact = function() ours(method = "exact"), lmer = peer
    )
    times <- race(jobs, 41)$median
    data.frame(
      lmer_ms = 1000 * times[["lmer"]], t(times[1:2] / times[["lmer"]]),
      log_lik_gap = c(logLik(jobs$exact()) - logLik(peer()))
    )
  })
  report(
    "Small models: time over lmer()'s",
    cbind(data = names(rows), do.call(rbind, rows))
  )
}

large <- function() {
  test <- every_fifth(InstEval)
  formula <- y ~ service + (1 | s) + (1 | d) + (1 | dept)
  train <- InstEval[!test, ]
  fits <- list()
  jobs <- list(
    default = function() fits$default <<- sgp_fit(formula, train),
    exact = function() {
      fits$exact <<- sgp_fit(update(formula, . ~ . - service), train,
        mean = ~service, method = "exact"
      )
    },
    lmer = function() fits$lmer <<- lmer(formula, train, REML = FALSE)
  )
  times <- race(jobs, 3)$median
  errors <- vapply(fits, function(fit) {
    own <- if (isS4(fit)) list(allow.new.levels = TRUE)
    mse(do.call(quiet_predict, c(list(fit, InstEval[test, ]), own)), InstEval$y[test])
  }, 0)
  report("InstEval, every fifth row held out", data.frame(
    fit = names(jobs), seconds = times, speed = times[["lmer"]] / times,
    error = sprintf("%.5f", errors),
    log_lik = sprintf("%.3f", vapply(fits, logLik, 0))
  ))
}

scaling <- function() {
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

wages <- function() {
  file <- file.path(arguments, "wages.csv.gz")
  if (!any(file.exists(file))) {
    return(cat("\nwages needs a folder with wages.csv.gz\n"))
  }
  data <- read.csv(file[file.exists(file)][1])
  codes <- c("industry", "occupation", "race")
  data[codes] <- lapply(data[codes], function(x) factor(replace(x, is.na(x), 0)))
  test <- every_fifth(data)
  train <- transform(data, since = (year - 78) / 10)
  trend <- reformulate(setdiff(names(data), c("ln_wage", "idcode")))
  peer <- function(bars) lmer(with_trend(bars, trend), train[!test, ])
  jobs <- list(
    curves = function() {
      sgp_fit(ln_wage ~ gp(age) + gp(ttl_exp) + gp(tenure) + (gp(year) | idcode),
        train[!test, ], mean = trend
      )
    },
    joint = function() {
      sgp_fit(with_trend(ln_wage ~ (gp(year) | idcode), trend), train[!test, ])
    },
    curves_alone = function() {
      sgp_fit(ln_wage ~ (gp(year) | idcode), train[!test, ], mean = trend)
    },
    lmer = function() peer(ln_wage ~ (1 | idcode)),
    lmer_slopes = function() peer(ln_wage ~ (since | idcode))
  )
  rows <- lapply(jobs, function(job) {
    time <- seconds(fit <- job())
    own <- if (isS4(fit)) list(allow.new.levels = TRUE)
    predicted <- do.call(quiet_predict, c(list(fit, train), own))[test]
    data.frame(seconds = time, error = mse(predicted, data$ln_wage[test]))
  })
  report("wages", cbind(fit = names(rows), do.call(rbind, rows)))
}

additive <- function() {
  draw <- function(n) mgcv::gamSim(1, n, verbose = FALSE)
  rows <- Map(function(n, seeds) {
    runs <- vapply(seeds, function(seed) {
      set.seed(seed)
      data <- draw(n)
      new <- draw(5000)
      times <- c(
        seconds(ours <- sgp_fit(y ~ gp(x0) + gp(x1) + gp(x2) + gp(x3), data)),
        seconds(peer <- mgcv::gam(y ~ s(x0) + s(x1) + s(x2) + s(x3),
          data = data, method = "REML"
        ))
      )
      c(sqrt(mse(predict(ours, new), new$f)), sqrt(mse(predict(peer, new), new$f)), times)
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
  inside <- function(ends, y) mean(ends[, 1] < y & y < ends[, 2])
  new <- quiet_predict(fit, data[!seen, ], interval = "prediction")
  curve <- predict(fit, data.frame(t = 0:7, arm = 0),
    interval = "confidence", re.form = NA
  )
  c(
    new_subject = inside(new[, -1], data$y[!seen]),
    population = inside(curve[, -1], sin(0:7 / 1.5)),
    between = inside(confint(fit, "arm"), 0.5)
  )
}

coverage <- function() {
  cases <- expand.grid(
    term = c("(1 | id)", "(gp(t) | id)"), method = c("auto", "exact"),
    stringsAsFactors = FALSE
  )
  rates <- Map(function(term, method) {
    formula <- reformulate(c("t", term), "y")
    rowMeans(vapply(1:400, covered, numeric(3), formula, method = method))
  }, cases$term, cases$method)
  report("95% intervals, 400 seeds", cbind(cases, do.call(rbind, unname(rates))))
}

factors <- function() {
  rows <- lapply(c(40, 400, 1000), function(levels) {
    set.seed(1)
    own <- rnorm(levels)
    draw <- function() data.frame(id = gl(levels, 2000 / levels), x = runif(2000))
    truth <- function(data) sin(5 * data$x) + own[data$id]
    data <- draw()
    data$y <- truth(data) + rnorm(2000, sd = 0.3)
    new <- draw()
    found <- vapply(c(y ~ x + id, y ~ x + (1 | id)), function(formula) {
      time <- seconds(fit <- sgp_fit(formula, data))
      c(time, sqrt(mse(predict(fit, new), truth(new))))
    }, numeric(2))
    data.frame(
      levels, input_seconds = found[1], input_error = found[2],
      group_seconds = found[3], group_error = found[4]
    )
  })
  report("A factor in 2,000 rows", do.call(rbind, rows))
}

parts <- c("small", "large", "scaling", "wages", "additive", "coverage", "factors")
for (part in if (any(arguments %in% parts)) intersect(parts, arguments) else parts) {
  get(part)()
}
