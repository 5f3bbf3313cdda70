# Default against default: error, coverage and time, each in its own process.
#   Rscript bench/defaults.R <folder of data> [contenders] [data sets]
# The last two are regular expressions. Only installed peers take part.
source("bench/common.R")
describe_machine()

# Each takes training and test frames, with the response `y` last, and gives the
# prediction and the ends of its 95% prediction interval.
contenders <- list(
  sparsegp = function(train, test) {
    predict(sparsegp::sgp_fit(y ~ ., train), test, interval = "prediction")
  },
  # bam() has no default model: a smooth of both inputs, or else one of each.
  mgcv = function(train, test) {
    counts <- vapply(train[-ncol(train)], function(x) length(unique(x)), 0)
    terms <- if (length(counts) == 2) {
      paste0("s(", toString(names(counts)), ", k = 200)")
    } else {
      smooths <- sprintf("s(%s, k = %d)", names(counts), pmin(10, counts))
      ifelse(counts > 3, smooths, names(counts))
    }
    fit <- mgcv::bam(reformulate(terms, "y"),
      data = train, discrete = TRUE, nthreads = 2
    )
    at <- predict(fit, test, se.fit = TRUE)
    globalenv()$normal_interval(at$fit, at$se.fit^2 + fit$sig2)
  },
  ranger = function(train, test) {
    fit <- ranger::ranger(y ~ ., train, quantreg = TRUE, num.threads = 2)
    ends <- predict(fit, test, type = "quantiles", quantiles = c(0.025, 0.975))
    cbind(predict(fit, test)$predictions, ends$predictions)
  },
  # On a map the Vecchia peers get the exponential kernel, which is faster than
  # their defaults there; otherwise a range for each input. GpGp gives variances
  # only by simulation, which is not timed here.
  GpGp = function(train, test) {
    x <- lapply(list(train, test), function(d) as.matrix(d[names(d) != "y"]))
    ones <- lapply(x, function(x) matrix(1, nrow(x)))
    map <- ncol(x[[1]]) == 2
    kernel <- if (map) "exponential_isotropic" else "matern25_scaledim"
    fit <- GpGp::fit_model(train$y, x[[1]], ones[[1]], kernel, silent = TRUE)
    cbind(GpGp::predictions(fit, x[[2]], ones[[2]]), NA, NA)
  },
  gpboost = function(train, test) {
    x <- lapply(list(train, test), function(d) as.matrix(d[names(d) != "y"]))
    fit <- gpboost::fitGPModel(
      gp_coords = x[[1]], y = train$y, X = matrix(1, nrow(train)),
      cov_function = if (ncol(x[[1]]) == 2) "exponential" else "matern_ard",
      gp_approx = "vecchia", num_parallel_threads = 2L
    )
    at <- predict(fit,
      gp_coords_pred = x[[2]], X_pred = matrix(1, nrow(test)),
      predict_var = TRUE
    )
    globalenv()$normal_interval(at$mu, at$var)
  },
  # gpboost's trees alone, which are LightGBM's. A tenth of the training rows
  # stops the boosting, and the errors there give the interval.
  "gpboost trees" = function(train, test) {
    x <- lapply(list(train, test), function(d) as.matrix(d[names(d) != "y"]))
    held <- sample(nrow(train), nrow(train) / 10)
    grown <- gpboost::gpb.Dataset(x[[1]][-held, ], label = train$y[-held])
    judge <- gpboost::gpb.Dataset.create.valid(
      grown, x[[1]][held, ], label = train$y[held]
    )
    fit <- gpboost::gpb.train(
      list(objective = "regression_l2", num_threads = 2), grown,
      nrounds = 10000, valids = list(held = judge),
      early_stopping_rounds = 50, verbose = 0
    )
    errors <- train$y[held] - predict(fit, x[[1]][held, ])
    outer(predict(fit, x[[2]]), c(0, quantile(errors, c(0.025, 0.975))), `+`)
  }
)

score <- function(contender, split) {
  set.seed(1)
  time <- system.time(at <- contender(split$train, split$test))[["elapsed"]]
  y <- split$test$y
  rmse <- sqrt(mean((at[, 1] - y)^2))
  list(
    seconds = time, rmse = rmse, srmse = rmse / sd(y),
    coverage = mean(y >= at[, 2] & y <= at[, 3])
  )
}

patterns <- c(arguments[-1], "", "")
installed <- nzchar(vapply(names(contenders), function(name) {
  system.file(package = sub(" .*", "", name))
}, ""))
contenders <- contenders[installed & grepl(patterns[1], names(contenders))]
sets <- c("satellite", "kin40k", "elevators", "protein", "airfoil")
limit <- 120
for (set in grep(patterns[2], sets, value = TRUE)) {
  split <- read_set(set)
  for (name in names(contenders)) {
    result <- in_own_process(score, contenders[[name]], split, limit = limit)
    cat(set, name, if (is.null(result)) {
      paste("failed, or took over", limit, "s")
    } else {
      paste(names(result), signif(unlist(result), 4))
    }, "\n")
  }
}
