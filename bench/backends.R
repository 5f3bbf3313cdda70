# Each backend against R's BLAS, for one value and gradient.
#   Rscript bench/backends.R [data file]
source("bench/common.R")
describe_machine()
train <- read_split()$train
few <- train[seq_len(min(nrow(train), 2000)), ]

jobs <- function(...) {
  lapply(stats::setNames(nm = sgp_backends()), function(backend) {
    evaluation(..., backend = backend)
  })
}
times <- rbind(
  "Titsias, m = 200" = race(jobs(train, knots = 200)),
  "FIC, m = 200" = race(jobs(train, knots = 200, method = "fic")),
  "Exact, n = 2,000" = race(jobs(few, method = "exact"))
)
report("Seconds", data.frame(case = rownames(times), times))
report("Time over \"blas\"", data.frame(
  case = rownames(times), times / times[, "blas"]
))
