# Default fits against lm() and glm(), on data that come with R, MASS and
# mlbench: held-out RMSE over three repeats of five folds.
#   Rscript bench/small-data.R
source("bench/common.R")
describe_machine()

mlbench <- function(name) {
  found <- new.env()
  utils::data(list = name, package = "mlbench", envir = found)
  found[[name]]
}
cancer <- mlbench("BreastCancer")[-1]
cancer[1:9] <- lapply(cancer[1:9], function(x) as.numeric(as.character(x)))

cases <- list(gaussian = list(
  airquality = list(Ozone ~ ., airquality),
  attitude = list(rating ~ ., attitude),
  Boston = list(medv ~ ., MASS::Boston),
  ChickWeight = list(weight ~ Time + Diet, ChickWeight),
  cpus = list(log(perf) ~ ., MASS::cpus[2:8]),
  LifeCycleSavings = list(sr ~ ., LifeCycleSavings),
  longley = list(Employed ~ ., longley),
  mtcars = list(mpg ~ ., mtcars),
  quakes = list(mag ~ ., quakes),
  Servo = list(Class ~ ., mlbench("Servo")),
  swiss = list(Fertility ~ ., swiss),
  trees = list(Volume ~ ., trees),
  UScrime = list(y ~ ., MASS::UScrime)
), binomial = list(
  birthwt = list(low ~ . - bwt, MASS::birthwt),
  BreastCancer = list(Class ~ ., cancer),
  infert = list(case ~ age + parity + induced + spontaneous, infert),
  Ionosphere = list(Class ~ ., mlbench("Ionosphere")[-2]),
  Pima = list(type ~ ., rbind(MASS::Pima.tr, MASS::Pima.te)),
  Sonar = list(Class ~ ., mlbench("Sonar"))
), poisson = list(
  Insurance = list(
    Claims ~ District + Group + Age + offset(log(Holders)), MASS::Insurance
  ),
  quakes = list(stations ~ ., quakes),
  quine = list(Days ~ ., MASS::quine),
  warpbreaks = list(breaks ~ ., warpbreaks)
))

compare <- function(formula, data, family) {
  y <- model.response(model.frame(formula, data))
  y <- if (is.factor(y)) as.numeric(y) - 1 else y
  warnings <- 0
  count_warning <- function(condition) warnings <<- warnings + 1
  squares <- function(test) {
    ours <- withCallingHandlers(
      sparsegp::sgp_fit(formula, data[!test, ], family = family),
      warning = count_warning
    )
    theirs <- suppressWarnings(glm(formula, family, data[!test, ]))
    vapply(list(ours, theirs), function(fit) {
      sum((predict(fit, data[test, ], type = "response") - y[test])^2)
    }, 0)
  }
  set.seed(1)
  folds <- replicate(3, sample(rep_len(1:5, nrow(data))))
  tests <- do.call(cbind, lapply(1:5, function(fold) folds == fold))
  totals <- rowSums(apply(tests, 2, squares))
  data.frame(rows = nrow(data), ratio = sqrt(totals[1] / totals[2]), warnings)
}

for (family in names(cases)) {
  results <- lapply(cases[[family]], function(case) {
    compare(case[[1]], na.omit(case[[2]]), family)
  })
  report(
    paste("RMSE over that of glm(),", family),
    data.frame(data = names(results), do.call(rbind, results))
  )
}
