# Whether the search's answers hold: on all the rows, and in any order.
#   Rscript bench/search.R <folder of data> [parts, as a regular expression]
source("bench/common.R")
describe_machine()
wanted <- function(part) grepl(c(arguments[-1], "")[1], part)

score <- function(split, ...) {
  fit <- suppressWarnings(sgp_fit(y ~ ., split$train, ...))
  scores <- sgp_metrics(fit, split$test)
  data.frame(
    method = fit$method, seasons = sum(endsWith(names(coef(fit)), "period")),
    as.list(scores[c("rmse", "srmse", "coverage")])
  )
}

for (set in c("protein", "satellite", "kin40k", "elevators")) {
  if (wanted(paste("methods", set))) {
    split <- read_set(set)
    report(paste(set, "by default, by knots and by neighbours"), rbind(
      score(split), score(split, knots = knots_auto()),
      score(split, method = "vecchia")
    ))
  }
}

if (wanted("orders")) {
  split <- read_set("satellite")
  report("satellite in eight orders", Reduce(rbind, lapply(1:8, function(seed) {
    set.seed(seed)
    split$train <- split$train[sample(nrow(split$train)), ]
    score(split)
  })))
}

draw_rows <- function(seed, n) {
  set.seed(seed)
  data <- data.frame(a = runif(n), b = runif(n), z = rnorm(n), error = rnorm(n))
  data$y <- sin(10 * data$a) * cos(7 * data$b) + data$z / 2 + data$error
  data
}

covers <- function(seed, n, settings) {
  data <- draw_rows(seed, n)
  fit <- do.call(sgp_fit, c(list(y ~ a + b, data, mean = ~z), settings))
  limits <- confint(fit, c("noise", "z"))
  limits[, 1] < c(1, 0.5) & c(1, 0.5) < limits[, 2]
}

# What limits would cover if the errors themselves were known.
true_errors_cover <- function(seed, n) {
  data <- draw_rows(seed, n)
  scores <- c(
    noise = log(mean(data$error^2)) * sqrt(n / 2),
    z = sum(data$z * data$error) / sqrt(sum(data$z^2))
  )
  abs(scores) < qnorm(0.975)
}

for (n in c(2000L, 100000L)[wanted("limits truth")]) {
  covered <- vapply(1:40, true_errors_cover, logical(2), n)
  report(
    paste("From the true errors of", n, "rows"),
    data.frame(as.list(rowSums(covered)))
  )
}

methods <- list(
  exact = list(method = "exact"), knots = list(knots = knots_auto()),
  neighbours = list(method = "vecchia")
)
for (name in names(methods)) {
  for (n in c(2000L, if (name != "exact") 100000L)) {
    if (wanted(paste("limits", name, n))) {
      covered <- vapply(1:40, covers, logical(2), n, methods[[name]])
      report(
        paste("95% limits that cover, of 40:", name, "on", n, "rows"),
        data.frame(as.list(rowSums(covered)))
      )
    }
  }
}
