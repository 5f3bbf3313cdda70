# Held-out error and coverage. A contender gives, for the test rows, a matrix of
# the prediction and the ends of its 95% prediction interval.

# A smooth for each input with enough values, within the rows' means.
gam_formula <- function(train) {
  counts <- vapply(train[-1], function(x) is.numeric(x) * length(unique(x)), 0)
  smooth <- counts >= 5
  spare <- nrow(train) - ncol(model.matrix(y ~ ., train))
  room <- spare %/% max(1, sum(smooth))
  k <- pmin(10, counts - 1, room + 1)
  terms <- sprintf("s(%s, k = %d)", names(counts), k)
  reformulate(ifelse(smooth & k >= 3, terms, names(counts)), "y")
}

contenders <- list(
  lm = function(train, test) {
    predict(lm(y ~ ., train), test, interval = "prediction")
  },
  gam = function(train, test) {
    fit <- mgcv::gam(gam_formula(train), data = train, method = "REML")
    at <- predict(fit, test, se.fit = TRUE)
    half <- qt(0.975, fit$df.residual) * sqrt(at$se.fit^2 + fit$sig2)
    cbind(at$fit, at$fit - half, at$fit + half)
  },
  sparsegp = function(train, test) {
    predict(sparsegp::sgp_fit(y ~ ., train), test, interval = "prediction")
  },
  constant = function(train, test) {
    fit <- sparsegp::sgp_fit(y ~ ., train, noise = ~1)
    predict(fit, test, interval = "prediction")
  }
)

# Test rows with a level that the training rows lack are left out. `third` is
# the least coverage in a third of the predictions, and `score` the interval
# score of Gneiting and Raftery (2007).
cross_validate <- function(contender, sets) {
  do.call(rbind, lapply(sets, function(data) {
    set.seed(1)
    fold <- sample(rep_len(1:5, nrow(data)))
    warned <- 0
    started <- Sys.time()
    held <- do.call(rbind, lapply(1:5, function(k) {
      train <- droplevels(data[fold != k, ])
      test <- data[fold == k, ]
      for (name in names(Filter(is.factor, train))) {
        test <- test[test[[name]] %in% train[[name]], ]
      }
      withCallingHandlers(cbind(test$y, contender(train, test)),
        warning = function(w) {
          warned <<- warned + 1
          invokeRestart("muffleWarning")
        }
      )
    }))
    missed <- pmax(held[, 3] - held[, 1], held[, 1] - held[, 4], 0)
    thirds <- ceiling(3 * rank(held[, 2], ties.method = "first") / nrow(held))
    data.frame(
      rmse = sqrt(mean((held[, 1] - held[, 2])^2)),
      coverage = mean(missed == 0), third = min(tapply(!missed, thirds, mean)),
      score = mean(held[, 4] - held[, 3] + 40 * missed), held = nrow(held),
      warned, seconds = as.double(Sys.time() - started, units = "secs") / 5
    )
  }))
}

summarise_scores <- function(scores, which) {
  do.call(rbind, lapply(names(scores), function(name) {
    own <- scores[[name]][which, ]
    ratio <- own$rmse / scores$lm$rmse[which]
    data.frame(
      fit = name, sets = nrow(own), ratio = exp(mean(log(ratio))),
      over_1.1 = sum(ratio > 1.1), coverage = mean(own$coverage),
      under_88 = sum(own$coverage < 0.88),
      score = exp(mean(log(own$score / scores$lm$score[which]))),
      large = sum(own$held >= 150),
      uneven = sum(own$held >= 150 & own$third < 0.9),
      seconds = median(own$seconds)
    )
  }))
}
