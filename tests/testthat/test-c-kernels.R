# nolint start: object_usage_linter.
# White on the first two inputs, plus linear on the last two after a map.
mapped_model <- function(knots, ...) {
  linear <- structure(c(6L, 1L, 0L, 1:2), affine = c(0.5, -1, 2, 0.25))
  c_model(knots,
    program = list(c(10L, 0L, 0L, 0:1), linear, c(8L, 0L, 1L)),
    parameters = c(0.7, 0.2), ...
  )
}
# nolint end

test_that("white and mapped linear leaves have their covariances", {
  set.seed(1)
  a <- matrix(sample(c(0, 1e-200, 1), 150, TRUE), 50)
  b <- a[c(1:9, 9), ]
  same <- outer(a[, 1], b[, 1], "==") & outer(a[, 2], b[, 2], "==")
  mapped <- function(x) cbind((x[, 2] - 0.5) / 2, (x[, 3] + 1) / 0.25)
  for (backend in sgp_backends()) {
    expect_equal(
      .Call(C_covariance, mapped_model(a, backend = backend), list(x = b)),
      0.7 * same + 0.2 * tcrossprod(mapped(a), mapped(b)),
      tolerance = 1e-13
    )
  }
})

test_that("white and mapped linear leaves have their gradients", {
  set.seed(2)
  rows <- c_rows(40, 3)
  sparse <- function(model) c_sparse_state(model, rows)
  tied <- rows
  tied$x[, 1:2] <- round(tied$x[, 1:2])
  request <- list(gradient = TRUE, posterior = FALSE)
  exact <- function(model) .Call(C_exact, model, tied, request)
  for (backend in sgp_backends()) {
    model <- mapped_model(c_rows(3, 3)$x, backend = backend)
    gradient <- .Call(C_sparse_finish, model, sparse(model))
    expect_c_gradient(gradient, function(at) sparse(at)$value, model)
    gradient <- exact(model)$gradient
    expect_c_gradient(gradient, function(at) exact(at)$value, model)
  }
})

test_that("a damaged affine map is rejected", {
  model <- mapped_model(diag(3))
  for (map in list(1:4, c(0, 1), c(0, 0, 1, 0), c(NA, 0, 1, 1))) {
    attr(model$program[[2]], "affine") <- map
    expect_error(
      .Call(C_covariance, model, list(x = diag(3))),
      class = "sgp_error_damaged"
    )
  }
})

test_that("the blocked factor and inverse are right at every edge", {
  set.seed(3)
  for (n in c(1, 7, 24, 25, 47, 97, 144, 301, 403)) {
    rows <- c_rows(n, 2)
    model <- c_model(rows$x)
    noise <- c_noise(model, rows)
    covariance <- c_kernel(model, rows$x) + diag(noise, n)
    inverse <- solve(covariance)
    alpha <- drop(inverse %*% (rows$y - c_mean(model, rows)))
    seed <- (tcrossprod(alpha) - inverse) / 2
    only_se <- model
    only_se$parameters[[4]] <- 0
    slope <- sum(seed * c_kernel(only_se, rows$x))
    for (backend in sgp_backends()) {
      model$backend <- backend
      exact <- function(posterior) {
        request <- list(gradient = TRUE, posterior = posterior)
        .Call(C_exact, model, rows, request)
      }
      both <- exact(TRUE)
      expect_equal(both$alpha, alpha, tolerance = 1e-10)
      expect_equal(
        both$root, backsolve(chol(covariance), diag(n)),
        tolerance = 1e-10
      )
      expect_equal(both$gradient[[1]], slope, tolerance = 1e-9)
      expect_equal(exact(FALSE)$gradient, both$gradient, tolerance = 1e-9)
    }
  }
})

test_that("whitened slopes and precisions are those of dense formulas", {
  set.seed(5)
  rows <- c_rows(150, 3)
  model <- c_model(rows$x)
  covariance <- function(at) c_kernel(at, rows$x) + diag(c_noise(at, rows))
  inverse <- solve(covariance(model))
  alpha <- drop(inverse %*% (rows$y - c_mean(model, rows)))
  slopes <- apply(diag(1e-5, 10), 2, function(step) {
    change <- covariance(c_moved(model, step)) -
      covariance(c_moved(model, -step))
    change %*% alpha / 2e-5
  })
  factor <- t(chol(covariance(model)))
  whitened <- forwardsolve(factor, cbind(slopes, rows$trend))
  for (backend in sgp_backends()) {
    model$backend <- backend
    for (gradient in c(FALSE, TRUE)) {
      request <- new_request(!gradient, gradient, whitened = TRUE)
      found <- .Call(C_exact, model, rows, request)
      expect_equal(found$precision, diag(inverse), tolerance = 1e-10)
      errors <- colSums((found$whitened - whitened)^2) / colSums(whitened^2)
      expect_lt(sqrt(max(errors)), 1e-3)
    }
  }
})

test_that("the adjoint is right for rows near the first knot and far from it", {
  set.seed(4)
  rows <- c_rows(70, 5)
  request <- list(gradient = TRUE, posterior = FALSE)
  with_first_at <- function(place, backend) {
    rows$x[1, ] <- place
    model <- c_model(rbind(place, rows$x[2:12, ] + 0.1), backend = backend)
    list(
      exact = .Call(C_exact, model, rows, request)$gradient,
      sparse = .Call(C_sparse_finish, model, c_sparse_state(model, rows)),
      model = model, rows = rows
    )
  }
  for (backend in sgp_backends()) {
    for (place in c(0, 7, 1e6)) {
      at <- with_first_at(place, backend)
      expect_c_gradient(at$exact, function(model) {
        .Call(C_exact, model, at$rows, request)$value
      }, at$model)
      expect_c_gradient(at$sparse, function(model) {
        c_sparse_state(model, at$rows)$value
      }, at$model, which = 1:30)
    }
  }
})
