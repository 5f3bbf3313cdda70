#' Settings for a fit
#'
#' The defaults suit nearly every fit. `sgp_backends()` lists the vector
#' instruction sets that this CPU can run.
#'
#' @param maxit Whole number: the most iterations in one run of the optimiser.
#'   With 0 the model is evaluated at its starting values.
#' @param tolerance Number or `NULL`. The optimiser stops when its last few
#'   evaluations have each raised the objective by less than this, per row, on
#'   average. `NULL` weighs the gain against the work: from `1e-9` for small
#'   problems up to `3e-3` for large ones with free knots. With free knots and
#'   any family but `gaussian()` it is at least 0.02 over the number of rows.
#'   With `NULL`, FIC with free knots, in any family, also stops once 100 steps
#'   raise the whole objective by under 0.1; and in a large Gaussian fit, knots
#'   move on samples of the rows only. A number makes them go on to all the
#'   rows.
#' @param restarts Whole number: further searches from other starting values.
#'   The best is kept. They do not use R's random numbers.
#' @param jitter Number: the knots' covariance has its diagonal multiplied by
#'   `1 + jitter`, or by [more][sgp_troubleshooting] if a factorisation fails.
#'   An exact fit gets none unless it needs it.
#' @param threads Whole number, or `NULL` for `getOption("sparsegp.threads")`,
#'   else as many as OpenMP offers, within a container's CPU quota. Small
#'   problems and forked processes use one.
#' @param backend String: `"auto"` for the fastest, `"blas"` for R's BLAS in
#'   every matrix product, or an entry of `sgp_backends()`.
#' @param keep_path Logical: store the parameters and knots after each step,
#'   for [sgp_path()] and [sgp_animate()]?
#' @param keep_data Logical: store the rows? Without them a fit still predicts
#'   new data, but has no [fitted()], [residuals()], [vcov()] or [sgp_loo()].
#' @param verbose Logical: show progress once a fit has run for two seconds?
#' @param ... Must be empty.
#' @param neighbours Whole number or `NULL`: for nearest neighbours, how many
#'   earlier rows each row is conditioned on. `NULL` takes 31. With one fewer
#'   than the rows, the model is exact. Predictions use at least 200.
#' @return `sgp_control()`: a list of class `"sgp_control"`. `sgp_backends()`:
#'   a character vector, fastest first, that ends with `"blas"`.
#' @examples
#' sgp_backends()
#' sgp_fit(dist ~ speed, cars, control = sgp_control(restarts = 2, threads = 1))
#' @export
sgp_control <- function(maxit = 2000, tolerance = NULL, restarts = 0,
                        jitter = 1e-8, threads = NULL, backend = "auto",
                        keep_path = FALSE, keep_data = TRUE,
                        verbose = interactive(), ..., neighbours = NULL) {
  check_dots(...)
  if (!identical(backend, "auto")) {
    backend <- check_choice(backend, c("auto", sgp_backends()), "backend")
  }
  structure(
    list(
      maxit = check_count(maxit, "maxit", 0),
      tolerance = if (!is.null(tolerance)) {
        check_non_negative(tolerance, "tolerance")
      },
      restarts = check_count(restarts, "restarts", 0),
      jitter = check_non_negative(jitter, "jitter"),
      threads = if (!is.null(threads)) check_count(threads, "threads"),
      backend = backend,
      keep_path = check_flag(keep_path, "keep_path"),
      keep_data = check_flag(keep_data, "keep_data"),
      verbose = check_flag(verbose, "verbose"),
      neighbours = if (!is.null(neighbours)) {
        check_count(neighbours, "neighbours")
      }
    ),
    class = "sgp_control"
  )
}

#' @rdname sgp_control
#' @export
sgp_backends <- function() c(.Call(C_machine)$backends, "blas")

as_control <- function(control) {
  if (!is.list(control)) {
    abort("`control` must come from sgp_control().")
  }
  do.call(sgp_control, unclass(control))
}

# Decided where and when the work runs, not stored: a saved fit may be used on
# another machine.
thread_count <- function(wanted = NULL) {
  wanted <- wanted %||% getOption("sparsegp.threads")
  if (!is.null(wanted)) {
    wanted <- check_count(wanted, "sparsegp.threads")
  }
  if (process$forked) {
    return(1L)
  }
  limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  offered <- function() min(.Call(C_machine)$threads, process$quota)
  as.integer(min(wanted %||% offered(), if (limited) 2L))
}

# How many CPUs' worth of time a Linux container may use. OpenMP sees all of the
# host's, and threads beyond the quota only wait for each other.
cpu_quota <- function(root = "/sys/fs/cgroup", own = "/proc/self/cgroup") {
  groups <- system_lines(own)
  shares <- function(mounts, controller, files) {
    folders <- outer(mounts, cgroup_path(groups, controller), paste0)
    vapply(folders, cgroup_share, 0, files)
  }
  # Versions 2 and 1 of cgroups, each at its usual mount points.
  least <- min(
    Inf, shares(paste0(root, c("", "/unified")), "", "cpu.max"),
    shares(
      file.path(root, c("cpu", "cpu,cpuacct", "cpuacct,cpu")),
      "([^:]*,)?cpu(,[^:]*)?", c("cpu.cfs_quota_us", "cpu.cfs_period_us")
    )
  )
  max(1, floor(least))
}

# The root and each group down to the process's own: all their quotas bind it.
cgroup_path <- function(groups, controller) {
  start <- paste0("^[0-9]+:", controller, ":/")
  line <- grep(start, groups, value = TRUE, useBytes = TRUE)
  path <- sub(start, "", c(line, "")[1], useBytes = TRUE)
  steps <- strsplit(path, "/", fixed = TRUE, useBytes = TRUE)[[1]]
  # With "..", the process is outside the groups that it can see.
  if (!".." %in% steps) {
    Reduce(function(a, b) paste0(a, "/", b), steps, "", accumulate = TRUE)
  }
}

cgroup_share <- function(folder, files) {
  lines <- unlist(lapply(paste0(folder, "/", files), system_lines))
  text <- paste(lines, collapse = " ")
  if (!grepl("^[1-9][0-9]{0,19} [1-9][0-9]{0,19}$", text, useBytes = TRUE)) {
    return(Inf)
  }
  times <- as.numeric(strsplit(text, " ", fixed = TRUE)[[1]])
  times[1] / times[2]
}

# This runs on loading, which no odd file may disturb.
system_lines <- function(file) {
  tryCatch(
    if (file.exists(file)) suppressWarnings(readLines(file)),
    error = function(e) NULL
  )
}

process <- new.env(parent = emptyenv())

# The C code notices forks after loading. This notices loading after a fork,
# where another package may have used OpenMP in the parent.
note_fork <- function() {
  is_child <- get0("isChild", asNamespace("parallel"), inherits = FALSE)
  process$quota <- cpu_quota()
  process$forked <- is.function(is_child) && isTRUE(is_child())
}
