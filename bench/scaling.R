# Time and memory against the numbers of rows and knots, and small jobs.
#   Rscript bench/scaling.R
source("bench/common.R")
describe_machine()

# `fit_mb` is the fit's peak beyond R and the data; `MB` is the whole job's.
whole_job <- function(n, d, m = NULL, method = "auto", family = "gaussian") {
  common <- globalenv()
  data <- common$simulated(n, d)
  if (family == "binomial") {
    data <- common$as_binary(data)
  }
  before <- common$reset_peak_memory()
  fitting <- common$seconds(fit <- sparsegp::sgp_fit(y ~ ., data,
    knots = m, method = method, family = family
  ))
  list(
    family = family, method = fit$method, n = n, d = d,
    knots = nrow(knots(fit)), fit = fitting,
    fit_mb = common$peak_memory() - before,
    predict = common$seconds(predict(fit, data, "link", se.fit = TRUE))
  )
}
jobs <- list(
  list(1e4, 4, 200), list(1e5, 4, 200), list(1e6, 4, 200), list(1e6, 2),
  list(1e6, 2, family = "binomial"), list(1e5, 2, method = "vecchia"),
  list(1e6, 2, method = "vecchia")
)
runs <- replicate(3, simplify = FALSE, do.call(rbind, lapply(jobs, function(x) {
  do.call(in_own_process, c(whole_job, x))
})))
table <- runs[[1]]
for (name in c("fit", "fit_mb", "predict", "MB")) {
  table[[name]] <- apply(sapply(runs, `[[`, name), 1, median)
}
report("Median seconds to fit, and to predict every row with errors", table)

small <- simulated(200, 1)
fit <- sgp_fit(y ~ x1, small)
row <- small[1, ]
times <- race(rounds = 20, list(
  "default fit, 200 rows" = function() sgp_fit(y ~ x1, small),
  "one-row predict()" = function() predict(fit, row),
  "  with se.fit" = function() predict(fit, row, se.fit = TRUE)
))$median
report("Small jobs", data.frame(job = format(names(times)), ms = 1000 * times))
