# Whole fits by the installed version and by the one in another library, in
# turns: median seconds of three, and the held-out error.
#   Rscript bench/versions.R <folder of data> <library> [cases]
# The last is a regular expression.
source("bench/common.R")
describe_machine()

uci <- function(name) {
  common <- globalenv()
  common$read_split(file.path(common$arguments[1], paste0(name, ".csv.gz")))
}
halves <- function(data, n) list(train = data[1:n, ], test = data[-(1:n), ])
noiseless <- lapply(1:4, function(d) {
  halves(simulated(2200, d, noise = 0), 1200)
})
banana <- read.csv(file.path(arguments[1], "banana.csv"))
names(banana)[3] <- "y"

# Every fifth row is held out.
classes <- function(name) {
  data <- get(utils::data(list = name, package = "mlbench"))
  data$y <- as.integer(data$Class) - 1
  data <- Filter(function(x) length(unique(x)) > 1, data)
  test <- factor(seq_len(nrow(data)) %% 5 == 0, labels = c("train", "test"))
  split(data[names(data) != "Class"], test)
}

cases <- list(
  "kin40k" = list(uci("kin40k")),
  "elevators" = list(uci("elevators")),
  "airfoil" = list(uci("airfoil")),
  "protein" = list(uci("protein")),
  "Ionosphere" = list(classes("Ionosphere"), family = "binomial"),
  "Sonar" = list(classes("Sonar"), family = "binomial"),
  "kin40k, 200 knots" = list(uci("kin40k"), knots = 200),
  "elevators, 200 knots" = list(uci("elevators"), knots = 200),
  "36,000 rows, 2 inputs" = list(read_split("2")),
  "36,000 rows, 4 inputs" = list(read_split("4")),
  "Banana, 1,900 rows" = list(halves(banana, 1900), family = "binomial"),
  "1,900 binary rows, 5 inputs" = list(
    halves(as_binary(simulated(6000, 5)), 1900), family = "binomial"
  ),
  "1,200 noiseless rows, 1 input" = list(noiseless[[1]]),
  "1,200 noiseless rows, 2 inputs" = list(noiseless[[2]]),
  "1,200 noiseless rows, 4 inputs" = list(noiseless[[4]]),
  "1,350 rows, 3 inputs" = list(halves(simulated(2350, 3), 1350)),
  "200 rows, 5 inputs" = list(halves(simulated(1200, 5), 200))
)
cases <- cases[grep(c(arguments[-(1:2)], "")[1], names(cases))]

time_fit <- function(library, split, ...) {
  unloadNamespace("sparsegp")
  fitter <- loadNamespace("sparsegp", lib.loc = library)$sgp_fit
  # The first fit of a session loads the code.
  fitter(dist ~ speed, cars)
  # A quick fit is repeated, or its time would be mostly the session's first
  # full collection of garbage.
  times <- NULL
  while (sum(times) < 3) {
    times <- c(times, system.time(gcFirst = FALSE, {
      fit <- suppressWarnings(fitter(y ~ ., split$train, ...))
    })[["elapsed"]])
  }
  predicted <- predict(fit, split$test, type = "response")
  error <- sqrt(mean((predicted - split$test$y)^2))
  list(seconds = median(times), error = error)
}

libraries <- c(dirname(find.package("sparsegp")), arguments[2])
report("This version, and the other", do.call(rbind, Map(function(name, case) {
  runs <- replicate(3, vapply(libraries, function(library) {
    unlist(do.call(in_own_process, c(time_fit, library, case))[1:2])
  }, numeric(2)))
  middle <- apply(runs, 1:2, median)
  data.frame(
    case = name, seconds = middle[1, 1], other = middle[1, 2],
    speed = middle[1, 2] / middle[1, 1], error = sprintf("%.3g", middle[2, 1]),
    error_ratio = middle[2, 1] / middle[2, 2]
  )
}, names(cases), cases)))
