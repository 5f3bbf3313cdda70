# Time and memory against the numbers of rows and knots, and small jobs.
#   Rscript bench/scaling.R
source("bench/common.R")
describe_machine()

# Memory is the whole process's, the data included.
whole_job <- function(n, d, m, family = "gaussian") {
  common <- globalenv()
  data <- common$simulated(n, d)
  if (family == "binomial") {
    data$y <- rbinom(n, 1, plogis(3 * data$y))
  }
  fitting <- common$seconds(
    fit <- sparsegp::sgp_fit(y ~ ., data, knots = m, family = family)
  )
  objective <- sparsegp::sgp_objective(fit)
  best <- common$race(rounds = 3, list(
    function() objective$gr(objective$par + runif(1, 0, 1e-10)),
    function() predict(fit, data, se.fit = TRUE)
  ))$best
  list(
    family = family, n = n, d = d, knots = nrow(knots(fit)),
    evaluation = best[1], fit = fitting, predict = best[2],
    sigma = sigma(fit)
  )
}
jobs <- list(
  list(1e4, 4, 200), list(1e5, 4, 200), list(1e6, 4, 200),
  list(1e5, 4, 50), list(1e5, 4, 100), list(1e5, 4, 400),
  list(1e6, 2, NULL),
  list(1e5, 2, 100, "binomial")
)
report(
  "Seconds to evaluate, to fit, and to predict every row with standard errors",
  do.call(rbind, lapply(jobs, function(job) {
    do.call(in_own_process, c(whole_job, job))
  }))
)

small <- simulated(200, 1)
fit <- sgp_fit(y ~ x1, small)
row <- small[1, ]
times <- race(rounds = 20, list(
  "exact fit, 200 rows" = function() sgp_fit(y ~ x1, small),
  "one-row predict()" = function() predict(fit, row),
  "  with se.fit" = function() predict(fit, row, se.fit = TRUE)
))$best
report("Small jobs", data.frame(job = format(names(times)), ms = 1000 * times))
