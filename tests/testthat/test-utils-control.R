# The quota of a process in these `groups`, given files named by their paths.
quota <- function(..., groups = NULL) {
  root <- withr::local_tempdir()
  files <- c(list(...), own = if (!is.null(groups)) list(groups))
  for (name in names(files)) {
    path <- file.path(root, name)
    dir.create(dirname(path), showWarnings = FALSE, recursive = TRUE)
    write <- if (is.raw(files[[name]])) writeBin else writeLines
    write(files[[name]], path)
  }
  testthat::expect_silent(found <- cpu_quota(root, file.path(root, "own")))
  found
}

test_that("the default threads stay within a container's quota", {
  expect_identical(quota(), Inf)
  expect_identical(quota(cpu.max = "max 100000"), Inf)
  expect_identical(quota(cpu.max = "250000 100000"), 2)
  expect_identical(quota(cpu.max = "50000 100000"), 1)
  old <- function(time) {
    quota("cpu/cpu.cfs_quota_us" = time, "cpu/cpu.cfs_period_us" = "100000")
  }
  expect_identical(c(old("-1"), old("400000")), c(Inf, 4))
  before <- process$quota
  withr::defer(process$quota <- before)
  withr::local_options(sparsegp.threads = NULL)
  process$quota <- 1
  expect_identical(c(thread_count(), thread_count(2)), 1:2)
})

test_that("the least quota from the process's group up to the root binds", {
  nested <- function(top, parent, own, groups = "0::/a/b:c d") {
    times <- as.list(paste(c(top, parent, own, 100, 100), 100))
    folders <- c("", "a/", "a/b:c d/", "a/sibling/", "a/b:c d/child/")
    names(times) <- paste0(folders, "cpu.max")
    do.call(quota, c(times, list(groups = groups)))
  }
  expect_identical(nested("max", "max", "max"), Inf)
  expect_identical(nested("max", 300, "max"), 3)
  expect_identical(nested(200, 300, 400), 2)
  expect_identical(nested(800, 300, 400), 3)
  expect_identical(nested(800, 600, 400), 4)
  expect_identical(nested(800, 600, 400, "0::/"), 8)
  expect_identical(nested(800, 600, 400, "0::/a/gone"), 6)
  expect_identical(nested(800, 600, 400, "0::/../a"), Inf)
  expect_identical(quota("unified/a/cpu.max" = "3 1", groups = "0::/a/b"), 3)
})

test_that("version 1 of cgroups is followed by its cpu controller", {
  old <- function(mount, groups) {
    folders <- paste0(mount, c("", "/a", "/a/b", "/other"))
    files <- as.list(c("900", "600", "-1", "100", "100", "200", "100", "100"))
    names(files) <- outer(
      folders, c("cpu.cfs_quota_us", "cpu.cfs_period_us"), file.path
    )
    do.call(quota, c(files, list(groups = groups)))
  }
  others <- c("5:cpuset:/other", "4:cpuacct:/other", "0::/other")
  for (mount in c("cpu", "cpu,cpuacct", "cpuacct,cpu")) {
    expect_identical(old(mount, c(others, paste0("3:", mount, ":/a/b"))), 3)
  }
  # A container may see its own group as the root, under the host's name.
  expect_identical(old("cpu", "3:cpu:/docker/name"), 9)
})

test_that("odd files set no quota, and hide no other", {
  bytes <- as.raw(c(255, 0, 254, 10))
  odd <- list(
    character(), "", "100", "100 0", "0 100", "-1 100", "1 1 1", "'1 1", bytes
  )
  for (text in odd) {
    expect_identical(quota(cpu.max = text), Inf)
    expect_identical(
      quota(cpu.max = "3 1", "a/cpu.max" = text, groups = "0::/a"), 3
    )
    expect_identical(quota(cpu.max = "3 1", groups = text), 3)
  }
  expect_identical(quota("cpu.max/folder" = "", "own/folder" = ""), Inf)
  expect_identical(quota("cpu/cpu.cfs_quota_us" = "100"), Inf)
  groups <- c(charToRaw("0::/a/"), bytes[-2])
  expect_identical(quota("a/cpu.max" = "3 1", groups = groups), 3)
})
