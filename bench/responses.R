# Ordinal, beta, Tweedie and censored fits beside mgcv's, and how often the
# default lets constant noise vary. Give the path of cod.csv.gz to add that.
#   Rscript bench/responses.R [cod.csv.gz]
source("bench/common.R")
library(mgcv)
describe_machine()

curves <- list(
  wave = function(x) 1.2 * sin(2 * pi * x),
  bump = function(x) 2.5 * exp(-50 * (x - 0.4)^2) + x - 1
)

# Each has a response that follows f, and a `peer` where mgcv 1.8 has one. A
# third of the censored values are beyond their limit.
kinds <- list(
  ordinal = list(
    family = "ordinal", peer = function() ocat(R = 4),
    draw = function(f) findInterval(f + rlogis(length(f)), c(-1, 0, 1.5)) + 1
  ),
  beta = list(
    family = "beta", peer = betar,
    draw = function(f) rbeta(length(f), 10 * plogis(f), 10 * plogis(-f))
  ),
  tweedie = list(
    family = "tweedie", peer = tw,
    draw = function(f) rTweedie(exp(f), 1.4, 2)
  ),
  lognormal = list(family = "lognormal", draw = function(f) {
    time <- exp(f + rnorm(length(f), sd = 0.6))
    limit <- quantile(time, 2 / 3)
    survival::Surv(pmin(time, limit), time < limit)
  }),
  limit = list(family = "gaussian", draw = function(f) {
    y <- f + rnorm(length(f), sd = 0.4)
    limit <- quantile(y, 1 / 3)
    survival::Surv(pmax(y, limit), y > limit, type = "left")
  })
)

grid <- data.frame(x = ppoints(100))
inside <- function(y, lower, upper) mean(y >= lower & y <= upper)

# Errors are on the link's scale, or for classes in their probabilities. `low`
# is the mean error over the lowest third of the curve.
# nolint start: object_usage_linter.
score_seed <- function(seed, kind, curve) {
  set.seed(seed)
  data <- data.frame(x = runif(300))
  data$y <- kind$draw(curve(data$x))
  classed <- kind$family == "ordinal"
  type <- if (classed) "response" else "link"
  truth <- curve(grid$x)
  if (classed) {
    truth <- t(diff(rbind(0, plogis(outer(c(-1, 0, 1.5), truth, "-")), 1)))
  }
  time <- seconds(fit <- sgp_fit(y ~ x, data, family = kind$family))
  ends <- asplit(predict(fit, grid, type, interval = "confidence"), 2)
  error <- c(ends$fit - truth)
  out <- c(
    ours = mean(error^2), gam = NA,
    confidence = inside(c(truth), c(ends$lwr), c(ends$upr)), prediction = NA,
    low = if (classed) NA else mean(error[rank(truth) <= 33]),
    seconds = time, gam_seconds = NA
  )
  if (!is.null(kind$peer)) {
    out[["gam_seconds"]] <- seconds(
      peer <- gam(y ~ s(x, k = 20), kind$peer(), data, method = "REML")
    )
    out[["gam"]] <- mean((predict(peer, grid, type = type) - truth)^2)
  }
  if (!classed) {
    ends <- predict(fit, grid, interval = "prediction")
    f <- rep(truth, 20)
    new <- switch(kind$family,
      lognormal = exp(f + rnorm(2000, sd = 0.6)),
      gaussian = f + rnorm(2000, sd = 0.4),
      kind$draw(f)
    )
    out[["prediction"]] <- inside(new, ends[, "lwr"], ends[, "upr"])
  }
  out
}
# nolint end

cases <- expand.grid(curve = names(curves), kind = names(kinds))
scores <- t(mapply(function(kind, curve) {
  rowMeans(sapply(1:20, score_seed, kinds[[kind]], curves[[curve]]))
}, cases$kind, cases$curve))
scores[, 1:2] <- sqrt(scores[, 1:2])
report("300 rows, 20 seeds", cbind(
  cases[2:1], scores,
  ratio = scores[, "ours"] / scores[, "gam"]
))

cases <- data.frame(rows = c(50, 200, 200), inputs = c(1, 1, 5))
cases$constant <- mapply(function(n, d) {
  mean(vapply(1:100, function(seed) {
    fit <- sgp_fit(y ~ ., simulated(n, d, seed, noise = 0.3))
    !any(startsWith(names(coef(fit)), "noise."))
  }, NA))
}, cases$rows, cases$inputs)
report("The share of 100 seeds that keep constant noise", cases)

if (length(arguments)) {
  cod <- transform(read.csv(arguments[1]), year = factor(year))
  held <- seq_len(nrow(cod)) %% 5 == 0
  train <- cod[!held, ]
  fits <- list(
    sparsegp = function() {
      sgp_fit(density ~ X + Y + depth + year, train, family = "tweedie")
    },
    terms = function() {
      sgp_fit(density ~ gp(X, Y) + gp(depth), train,
        mean = ~year, family = "tweedie"
      )
    },
    gam = function() {
      gam(density ~ s(X, Y) + s(depth) + year, tw(), train, method = "REML")
    },
    gam_100 = function() {
      gam(density ~ s(X, Y, k = 100) + s(depth) + year, tw(), train,
        method = "REML"
      )
    }
  )
  # One power scores them all.
  deviance <- family_tweedie(1.5)$dev.resids
  report("cod, every fifth row held out", do.call(rbind, Map(function(f, name) {
    time <- seconds(fit <- f())
    mean <- predict(fit, cod[held, ], type = "response")
    data.frame(
      fit = name, deviance = mean(deviance(cod$density[held], c(mean), 1)),
      seconds = time
    )
  }, fits, names(fits))))
}
