# The C routines themselves, past the checks in R.

outcome <- function(call) {
  set.seed(1)
  tryCatch(do.call(.Call, call), sgp_error_damaged = function(e) "rejected")
}

# The elements of argument i whose damage is neither rejected nor without
# effect.
unnoticed <- function(call, i) {
  intact <- outcome(call)
  Filter(function(name) {
    # Spare parameters are harmless.
    long <- if (name != "parameters") list(rep(2, 1000))
    outcomes <- lapply(c(list(1i, list(1), quote(x)), long), function(damage) {
      call[[i]][[name]] <- damage
      outcome(call)
    })
    !all(vapply(outcomes, function(got) {
      identical(got, "rejected") || identical(got, intact)
    }, NA))
  }, names(call[[i]]))
}

test_that("each routine rejects, or does not read, a damaged element", {
  for (call in bridge_calls()) {
    expect_false(identical(outcome(call), "rejected"))
    for (i in seq_along(call)[-1]) {
      expect_identical(outcome(replace(call, i, list(1))), "rejected")
      expect_identical(unnoticed(call, i), character(), label = call[[1]]$name)
    }
  }
})

test_that("a kernel program that points outside itself is rejected", {
  call <- bridge_calls()[[2]]
  program <- call[[2]]$program
  for (node in seq_along(program)) {
    for (field in seq_along(program[[node]])) {
      for (value in c(-1L, 50L, NA, .Machine$integer.max)) {
        call[[2]]$program <- program
        call[[2]]$program[[node]][field] <- value
        expect_identical(outcome(call), "rejected")
      }
    }
  }
  call[[2]]$program <- program[1:2]
  expect_identical(outcome(call), "rejected")
})

test_that("unloading frees the kept memory and takes back parsnip's hook", {
  skip_if(nzchar(Sys.getenv("ASAN_OPTIONS")), "a sanitised build keeps nothing")
  output <- run_script(c(
    "held <- function() gc()[['Vcells', 2]]",
    "hooks <- function() length(getHook(packageEvent('parsnip', 'onLoad')))",
    "for (round in 1:2) {",
    "  x <- seq(0, 1, length.out = 1500)",
    "  for (i in 1:2) sparsegp::sgp_fit(x, sin(9 * x), method = 'exact',",
    "    control = sparsegp::sgp_control(maxit = 0))",
    "  loaded <- c(held(), hooks())",
    "  unloadNamespace('sparsegp')",
    "}",
    "cat(loaded[1] - held(), loaded[2], hooks())"
  ))
  figures <- scan(text = output, quiet = TRUE)
  expect_gt(figures[1], 30)
  expect_identical(figures[2:3], c(1, 0))
})

test_that("rows get the codes that match() would give their values", {
  set.seed(1)
  x <- matrix(sample(c(0, -0, 1, 1 + 2e-16, NaN, -Inf), 6000, TRUE), ncol = 4)
  key <- do.call(paste, lapply(1:4, function(j) match(x[, j], x)))
  expect_identical(row_codes(x), match(key, unique(key)))
  expect_identical(row_codes(list(x[, 1:3], x[, 4])), row_codes(x))
  expect_identical(row_codes(cbind(c(5L, 2L, 5L))), c(1L, 2L, 1L))
  expect_identical(row_codes(x[1:3, 0]), rep(1L, 3))
  expect_identical(row_codes(x[0, ]), integer())
})
