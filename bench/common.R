# What the benchmark scripts share. Run them from the package's folder, with the
# package installed and nothing else running.
library(sparsegp)
options(sparsegp.threads = 2, width = 120)

arguments <- commandArgs(trailingOnly = TRUE)

describe_machine <- function() {
  cpu <- if (file.exists("/proc/cpuinfo")) {
    sub(
      ".*: ", "", grep("^model name", readLines("/proc/cpuinfo"), value = TRUE)
    )
  }
  cat(
    R.version.string, "\nCPU:", cpu[1], "\nBLAS:", extSoftVersion()[["BLAS"]],
    "\nBackend:", sgp_backends()[1], "\nThreads:",
    getOption("sparsegp.threads"), "\n"
  )
}

# A smooth function of d inputs with `noise` of this standard deviation.
simulated <- function(n, d, seed = 1, noise = 0.1) {
  set.seed(seed)
  data <- lapply(stats::setNames(nm = paste0("x", seq_len(d))), function(name) {
    runif(n, -1.7, 1.7)
  })
  data$y <- rnorm(n, sd = noise)
  for (j in seq_len(d)) {
    data$y <- data$y + sin(1.5 * data[[j]]) * cos(data[[j %% d + 1]]) / sqrt(d)
  }
  list2DF(data)
}

as_binary <- function(data) {
  data$y <- rbinom(nrow(data), 1, plogis(4 * data$y))
  data
}

# A CSV file without a header and with the response last, or a number of inputs
# to simulate. Every tenth row is for testing.
read_split <- function(file = c(arguments, "8")[1]) {
  made <- grepl("^[0-9]+$", file)
  data <- if (made) simulated(4e4, as.integer(file)) else read.csv(file, FALSE)
  names(data) <- c(paste0("x", seq_len(ncol(data) - 1)), "y")
  test <- seq_len(nrow(data)) %% 10 == 0
  cat(
    "Data:", if (made) "simulated" else basename(file), "with",
    sum(!test), "training rows and", ncol(data) - 1, "inputs\n"
  )
  list(train = data[!test, ], test = data[test, ])
}

# Maps keep their coordinates; other inputs are standardised, for the peers.
read_set <- function(name, folder = arguments[1]) {
  file <- file.path(folder, paste0(name, ".csv.gz"))
  if (name == "satellite") {
    data <- stats::setNames(read.csv(file), c("lon", "lat", "y", "test"))
    return(split(data[1:3], factor(data$test, 0:1, c("train", "test"))))
  }
  split <- read_split(file)
  spread <- vapply(split$train, sd, 0)
  spread[["y"]] <- 1
  lapply(split, function(data) list2DF(Map(`/`, data, spread))[spread > 0])
}

seconds <- function(code) {
  started <- Sys.time()
  force(code)
  as.double(Sys.time() - started, units = "secs")
}

# The `best` and `median` seconds of each job, taken in turns so that a slow
# spell on a shared machine falls on all alike.
race <- function(jobs, rounds = 15) {
  times <- replicate(rounds, vapply(jobs, function(job) seconds(job()), 0))
  times <- matrix(times, length(jobs), dimnames = list(names(jobs), NULL))
  list(best = apply(times, 1, min), median = apply(times, 1, median))
}

# One value and gradient, at the parameters where a search would start.
evaluation <- function(data, ..., threads = 2, backend = "auto") {
  control <- sgp_control(maxit = 0, threads = threads, backend = backend)
  objective <- sgp_objective(
    sgp_fit(y ~ ., data, ..., prior = FALSE, control = control)
  )
  par <- objective$par
  function() {
    par <<- par + 1e-10 # a point that is not cached
    objective$fn(par)
    objective$gr(par)
  }
}

# A job of known flops that runs at the CPU's peak on two threads.
peak_job <- function() {
  folder <- tempfile()
  dir.create(folder)
  file.copy("bench/peak.c", folder)
  writeLines(c(
    "PKG_CFLAGS = -march=native -ffp-contract=fast $(SHLIB_OPENMP_CFLAGS)",
    "PKG_LIBS = $(SHLIB_OPENMP_CFLAGS)"
  ), file.path(folder, "Makevars"))
  before <- setwd(folder)
  on.exit(setwd(before))
  system2(file.path(R.home("bin"), "R"), c("CMD", "SHLIB", "peak.c"), FALSE)
  routine <- dyn.load(paste0("peak", .Platform$dynlib.ext))$peak
  function() .C(routine, 2L, 3e7, flops = 0, sum = 0)$flops
}

# The most memory that this process has held, in MB. Linux only.
peak_memory <- function() {
  if (!file.exists("/proc/self/status")) {
    return(NA)
  }
  line <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  round(as.numeric(gsub("\\D", "", line)) * 1024 / 1e6)
}

# Starts that peak afresh, from what is held now, and returns it.
reset_peak_memory <- function() {
  gc()
  if (file.exists("/proc/self/clear_refs")) {
    cat("5", file = "/proc/self/clear_refs")
  }
  peak_memory()
}

# Calls `job(...)` in a new R process, so that its memory is its own. The job
# returns a list, to which this adds `MB`. A failure is an error, unless there
# is a `limit` in seconds: then a job that fails or overruns gives NULL.
in_own_process <- function(job, ..., limit = 0) {
  file <- tempfile()
  saveRDS(list(job, list(...)), file)
  code <- paste(
    "source('bench/common.R'); task <- readRDS(arguments[1]);",
    "result <- do.call(task[[1]], task[[2]]);",
    "saveRDS(c(result, MB = peak_memory()), arguments[1])"
  )
  rscript <- file.path(R.home("bin"), "Rscript")
  status <- system2(
    rscript, c("-e", shQuote(code), file), FALSE, timeout = limit
  )
  stopifnot(status == 0 || limit > 0)
  if (status == 0) as.data.frame(readRDS(file))
}

report <- function(title, table) {
  cat("\n", title, "\n", sep = "")
  print(format(table, digits = 3, scientific = FALSE), row.names = FALSE)
}

srmse <- function(predicted, y) sqrt(mean((predicted - y)^2)) / sd(y)

normal_interval <- function(mean, variance) {
  c(mean) + outer(sqrt(c(variance)), qnorm(c(0.5, 0.025, 0.975)))
}
