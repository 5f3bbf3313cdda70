vecchia_request <- function(model, count, ...) {
  n <- nrow(model$knots)
  request <- list(
    tree = .Call(C_tree, model, list(metric = rep(1, ncol(model$knots)))),
    rank = 1:n, rows = (count + 1):n, terms = (count + 1):n, count = count,
    gradient = TRUE, ...
  )
  request$neighbours <- .Call(C_neighbours, model, request)
  request
}

test_that("the terms match dense conditionals", {
  set.seed(1)
  rows <- c_rows(70, 2)
  basis <- matrix(rnorm(6), 2)
  for (backend in sgp_backends()) {
    for (count in c(1, 7, 8, 30, 45)) {
      model <- c_model(rows$x, backend = backend)
      multiples <- runif(70 - count)
      request <- vecchia_request(model, count,
        multiples = multiples, basis = basis, final = TRUE,
        visits = if (count > 7) sample(70 - count)
      )
      total <- c_kernel(model, rows$x) + diag(c_noise(model, rows))
      columns <- cbind(rows$y - c_mean(model, rows), rows$trend %*% basis)
      sets <- rbind(request$neighbours, request$terms)
      dense <- apply(sets, 2, function(set) {
        a <- solve(chol(total[set, set]))[, count + 1]
        c(a[count + 1], a %*% columns[set, ])
      })
      e <- dense[2, ]
      u <- dense[3:5, ]
      got <- .Call(C_vecchia, model, rows, request)
      expect_equal(got[!names(got) %in% c("gradient", "outer")], list(
        value = sum(multiples * (log(dense[1, ]) + dnorm(e, log = TRUE))),
        quadratic = sum(multiples * e^2), jitter = 0, innovations = e,
        densities = log(dense[1, ]) + dnorm(e, log = TRUE),
        information = u %*% (multiples * t(u)),
        score = drop(u %*% (multiples * e))
      ), tolerance = 1e-11)
    }
  }
})

test_that("the gradient matches finite differences for every leaf", {
  set.seed(2)
  rows <- c_rows(50, 2)
  rows$x[1:20, 1] <- round(rows$x[1:20, 1])
  program <- list(
    c(5L, 0L, 1L, 0L), c(1L, 3L, 2L, 0:1), c(9L, 0L, 1L),
    c(4L, 6L, 1L, 0:1), c(8L, 2L, 3L), c(6L, 9L, 0L, 0:1), c(8L, 4L, 5L),
    c(10L, 10L, 0L, 0L), c(8L, 6L, 7L), c(7L, 11L, 0L), c(8L, 8L, 9L)
  )
  for (backend in sgp_backends()) {
    plain <- c_model(rows$x, backend = backend)
    nested <- c_model(rows$x,
      backend = backend, program = program, parameters = runif(12, 0.7, 2)
    )
    for (model in list(plain, nested)) {
      request <- vecchia_request(model, 18, multiples = runif(32))
      fit <- function(at) .Call(C_vecchia, at, rows, request)
      expect_c_gradient(fit(model)$gradient, function(at) fit(at)$value, model)
      outer <- fit(model)$outer
      expected <- Reduce(`+`, lapply(1:32, function(t) {
        alone <- replace(request, "multiples", list(0 + (1:32 == t)))
        own <- .Call(C_vecchia, model, rows, alone)
        weight <- request$multiples[t] * min(1, 9 / own$quadratic)
        weight * tcrossprod(own$gradient[seq_len(nrow(outer))])
      }))
      expect_equal(outer, expected, tolerance = 1e-10)
    }
  }
})

test_that("strips of every length give the gradient, near and far", {
  set.seed(9)
  rows <- c_rows(45, 5)
  rows$x[41:45, ] <- 1e6 + rows$x[41:45, ]
  rows$x[, 1] <- 1e8 + rows$x[, 1]
  for (backend in sgp_backends()) {
    for (type in 0:3) {
      model <- c_model(rows$x,
        backend = backend, program = list(c(type, 0L, 5L, 0:4)),
        parameters = runif(6, 0.7, 2)
      )
      request <- vecchia_request(model, c(2, 12, 19, 31)[type + 1])
      fit <- function(at) .Call(C_vecchia, at, rows, request)
      expect_c_gradient(fit(model)$gradient, function(at) fit(at)$value, model)
    }
  }
})

test_that("a few terms, whose rows are not packed, are as they are in all", {
  set.seed(10)
  rows <- c_rows(400, 3)
  model <- c_model(rows$x)
  all <- few <- vecchia_request(model, 9, multiples = 0 + (1:391 > 388))
  few$terms <- all$terms[389:391]
  few$neighbours <- all$neighbours[, 389:391]
  few$multiples <- NULL
  parts <- c("value", "gradient", "outer")
  expect_equal(
    .Call(C_vecchia, model, rows, few)[parts],
    .Call(C_vecchia, model, rows, all)[parts],
    tolerance = 1e-13
  )
})

test_that("repeated rows without noise get jitter, and overflow gives NULL", {
  set.seed(3)
  rows <- c_rows(600, 2)
  rows$x[600, ] <- rows$x[1, ]
  model <- c_model(rows$x, noise = 0)
  request <- vecchia_request(model, 10, x = rows$x[1:2, ])
  got <- .Call(C_vecchia, model, rows, request)
  expect_gt(got$jitter, 0)
  expect_lt(got$jitter, 1e-10)
  expect_identical(.Call(C_vecchia, model, rows, request), got)
  model$parameters[1] <- Inf
  expect_null(.Call(C_vecchia, model, rows, request))
  expect_null(.Call(C_vecchia_predict, model, rows, request))
})

# nolint start: object_usage_linter.
# What the rows in `set` predict at a point, with the covariances of `cross`.
dense_local <- function(model, cross, rows, set, point) {
  x <- rows$x[set, , drop = FALSE]
  k <- c_kernel(cross, x, point)
  w <- drop(solve(c_kernel(model, x) + diag(c_noise(model, rows)[set]), k))
  c(
    sum(w * (rows$y - c_mean(model, rows))[set]),
    c_kernel(cross, point) - sum(w * k), w %*% rows$trend[set, ]
  )
}
# nolint end

test_that("predictions are those of each cell's rows", {
  set.seed(4)
  rows <- c_rows(90, 2)
  cases <- expand.grid(
    backend = sgp_backends(), count = c(21, 90), leave_out = c(FALSE, TRUE)
  )
  for (i in seq_len(nrow(cases))) {
    model <- cross <- c_model(rows$x, backend = as.character(cases$backend[i]))
    leave_out <- cases$leave_out[i]
    x <- if (leave_out) rows$x else rbind(c_rows(40, 2)$x, 9)
    request <- vecchia_request(model, 1,
      x = x, variance = TRUE, basis = diag(2), leave_out = leave_out
    )
    request$count <- cases$count[i]
    if (i %% 2 == 0) {
      request$parameters <- cross$parameters <- replace(model$parameters, 1, 0)
      request$anchor <- x + 0.3
    }
    got <- .Call(C_vecchia_predict, model, rows, request)
    if (i %% 2 == 0) request$x <- request$anchor
    cells <- .Call(C_vecchia_cells, model, request)
    some <- c(1:10, nrow(x))
    dense <- vapply(some, function(j) {
      set <- setdiff(cells[, j], if (leave_out) j)
      dense_local(model, cross, rows, set, x[j, , drop = FALSE])
    }, numeric(4))
    got <- unname(do.call(cbind, got))
    expect_equal(got[some, ], t(dense), tolerance = 1e-10)
  }
})

test_that("a prediction does not depend on the other points", {
  set.seed(5)
  rows <- c_rows(2000, 2)
  model <- c_model(rows$x)
  new <- c_rows(900, 2)$x
  request <- vecchia_request(model, 60, variance = TRUE)
  at <- function(i) {
    request$x <- new[i, , drop = FALSE]
    do.call(cbind, .Call(C_vecchia_predict, model, rows, request))
  }
  expect_identical(rbind(at(5), at(800:801)), at(1:900)[c(5, 800:801), ])
  expect_identical(nrow(at(0)), 0L)
})

test_that("with very many neighbours, predictions are the exact model's", {
  set.seed(6)
  rows <- c_rows(2051, 2)
  model <- c_model(rows$x)
  request <- vecchia_request(model, 1, x = c_rows(3, 2)$x, variance = TRUE)
  request$count <- 2051
  exact <- .Call(C_exact, model, rows, list(gradient = FALSE, posterior = TRUE))
  expect_equal(
    .Call(C_vecchia_predict, model, rows, request)[1:2],
    .Call(C_predict, model, exact, request)[1:2],
    tolerance = 1e-9
  )
})

test_that("blended cells leave no seam, and are as near the exact model", {
  set.seed(7)
  rows <- c_rows(800, 2)
  model <- c_model(rows$x)
  along <- seq(-1, 1, length.out = 4000)
  x <- cbind(1.5 * max(abs(rows$x)) * along, along / 2)
  request <- vecchia_request(model, 1, x = x, variance = TRUE, basis = diag(2))
  request$count <- 60
  at <- function(blend, i = TRUE) {
    request$x <- x[i, , drop = FALSE]
    model$blend <- blend
    do.call(cbind, .Call(C_vecchia_predict, model, rows, request))
  }
  blended <- at(TRUE)
  plain <- at(FALSE)
  kinks <- function(x) apply(abs(diff(x, differences = 2)), 2, max)
  expect_lt(max(kinks(blended) / kinks(plain)), 0.02)
  expect_identical(rbind(at(TRUE, 9), at(TRUE, 2001)), blended[c(9, 2001), ])
  exact <- .Call(C_exact, model, rows, list(gradient = FALSE, posterior = TRUE))
  exact <- do.call(cbind, .Call(C_predict, model, exact, request)[1:2])
  errors <- function(x) colMeans((x[, 1:2] - exact)^2)
  expect_lt(max(errors(blended) / errors(plain)), 1.05)
})

test_that("blending ends at a mass of tied rows, and in many inputs", {
  set.seed(8)
  for (d in c(1, 6)) {
    rows <- c_rows(300, d)
    rows$x[1:200, ] <- 0.3
    model <- c_model(rows$x)
    request <- vecchia_request(model, 1, x = rows$x[195:200, , drop = FALSE])
    request$count <- 50
    expect_equal(
      .Call(C_vecchia_predict, replace(model, "blend", TRUE), rows, request),
      .Call(C_vecchia_predict, model, rows, request)
    )
  }
})
