# One value and gradient: against base R, and as a share of the CPU's peak.
#   Rscript bench/evaluation.R [data file]
source("bench/common.R")
source("bench/base-r.R")
describe_machine()
train <- read_split()$train
n <- nrow(train)
x <- as.matrix(train[-ncol(train)])

at_start <- sgp_control(maxit = 0)
start <- sgp_objective(
  sgp_fit(y ~ ., train, knots = 200, prior = FALSE, control = at_start)
)
base_seconds <- seconds(plain <- base_titsias(start$par, x, train$y))
stopifnot(
  all.equal(-plain$value, start$fn(start$par), check.names = FALSE),
  all.equal(-plain$gradient, unname(start$gr(start$par)), tolerance = 1e-6)
)

# Executed flops, where Titsias's passes are folded: docs/derivations.md.
few <- head(train, 4000)
fewer <- head(train, 2000)
peak <- peak_job()
cases <- list(
  "peak" = list(peak, peak()),
  "Titsias, m = 200" = list(evaluation(train, knots = 200), 3 * n * 200^2),
  "  on one thread" = list(
    evaluation(train, knots = 200, threads = 1), 3 * n * 200^2
  ),
  "  Matern 5/2" = list(
    evaluation(train, knots = 200, kernel = kernel_matern()), 3 * n * 200^2
  ),
  "Titsias, m = 500" = list(evaluation(train, knots = 500), 3 * n * 500^2),
  "FIC, m = 200" = list(
    evaluation(train, knots = 200, method = "fic"), 7 * n * 200^2
  ),
  "FIC, m = 500" = list(
    evaluation(train, knots = 500, method = "fic"), 7 * n * 500^2
  ),
  "Exact, n = 2,000" = list(evaluation(fewer, method = "exact"), nrow(fewer)^3),
  "Exact, n = 4,000" = list(evaluation(few, method = "exact"), nrow(few)^3)
)
# Base R takes seconds a round, so it has one: the check above.
times <- lapply(race(lapply(cases, `[[`, 1), rounds = 9), c, base_seconds)
cases[["Titsias, m = 200, in base R"]] <- cases[["Titsias, m = 200"]]
rates <- lapply(times, function(time) vapply(cases, `[[`, 0, 2) / time / 1e9)
for (kind in names(times)) {
  report(paste("Value and gradient, at each job's", kind), data.frame(
    case = format(names(cases)), seconds = times[[kind]],
    "GFLOP/s" = rates[[kind]],
    "% of peak" = round(100 * rates[[kind]] / rates[[kind]][["peak"]]),
    "time over Titsias 200" = times[[kind]] / times[[kind]][[2]],
    check.names = FALSE
  ))
}
