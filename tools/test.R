# Installs what the tests need, builds the package afresh, and runs the tests.
#   Rscript tools/test.R [regular expression for the test files to run]
# Packages that are missing go into .dev-library, not into your own library.

filter <- c(commandArgs(trailingOnly = TRUE), "")[1]
stopifnot("run this from the package's folder" = file.exists("DESCRIPTION"))

dir.create(".dev-library", showWarnings = FALSE)
built <- tempfile("library")
dir.create(built)
.libPaths(c(built, ".dev-library", .libPaths()))

# The tests skip what needs any of the last five. They skip what needs caret,
# emmeans or parsnip too, which are too slow to build to be installed here.
needed <- c(
  "testthat", "withr", "MASS", "generics", "tibble", "data.table", "mirai"
)
absent <- Filter(function(name) !nzchar(system.file(package = name)), needed)
if (length(absent)) {
  repos <- getOption("repos")
  if (!length(repos) || "@CRAN@" %in% repos) {
    utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  }
  utils::install.packages(absent, lib = ".dev-library", quiet = TRUE)
}

# A copy, so that no object file from another compiler or flag is reused.
source <- file.path(tempfile("source"), "sparsegp")
dir.create(source, recursive = TRUE)
parts <- c("DESCRIPTION", "NAMESPACE", "LICENSE", "R", "src")
stopifnot(file.copy(parts, source, recursive = TRUE))
unlink(
  list.files(source, "[.](o|so|dll)$", full.names = TRUE, recursive = TRUE)
)
if (!nzchar(Sys.getenv("MAKEFLAGS"))) Sys.setenv(MAKEFLAGS = "-j2")
log <- suppressWarnings(system2(
  file.path(R.home("bin"), "R"),
  c("CMD", "INSTALL", "-l", shQuote(built), shQuote(source)),
  stdout = TRUE, stderr = TRUE
))
if (!is.null(attr(log, "status"))) {
  stop(paste(c("the package did not build:", log), collapse = "\n"))
}

# Prints a line for the file, and testthat's report if it has more to say.
run_file <- function(file) {
  report <- tempfile()
  # Unlike the results, the reporter counts what happens outside a test too.
  seen <- testthat::CheckReporter$new(file = report)
  seconds <- system.time(testthat::test_file(file,
    reporter = seen, package = "sparsegp", load_package = "installed"
  ))[["elapsed"]]
  counts <- c(
    passed = seen$n_ok, failed = seen$problems$size() + seen$warnings$size(),
    skipped = seen$skips$size()
  )
  line <- sprintf("%-32s %3.0f s", basename(file), seconds)
  writeLines(c(line, if (any(counts[-1] > 0)) readLines(report)))
  counts
}

files <- list.files("tests/testthat", "^test-.*[.]R$", full.names = TRUE)
topics <- gsub("^test-|[.]R$", "", basename(files))
wanted <- grepl(filter, topics)
stopifnot("no test file matches" = any(wanted))
cat("Backends:", sparsegp::sgp_backends(), "\n")

# Two fresh processes take the files in turn. Each has two threads, which must
# not spin while the other holds the cores. If one dies, so does this script.
Sys.setenv(
  NOT_CRAN = "true", OMP_WAIT_POLICY = "passive",
  R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep)
)
workers <- parallel::makePSOCKcluster(min(2, sum(wanted)), outfile = "")
# On busy cores the package gives short steps one thread, so the files that test
# its threads run last, alone.
alone <- grepl("^c-|^method-(groups|properties)", topics)
counts <- Reduce(`+`, c(
  parallel::clusterApplyLB(workers, files[wanted & !alone], run_file),
  parallel::clusterApply(workers[1], files[wanted & alone], run_file)
))
parallel::stopCluster(workers)
cat(paste(counts, names(counts), collapse = ", "), "\n", sep = "")
quit(status = counts[["failed"]] > 0)
