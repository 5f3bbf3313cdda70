test_that("a matrix alpha gives a mean for each column", {
  set.seed(1)
  rows <- c(c_rows(250, 2), variance = 1L)
  for (backend in sgp_backends()) {
    model <- c_model(c_rows(11, 2)$x, backend = backend)
    state <- c_sparse_state(model, rows)
    plain <- .Call(C_predict, model, state, rows)
    expect_null(dim(plain$mean))
    for (q in c(1, 3, 20)) {
      state$alpha <- matrix(rnorm(11 * q), 11)
      got <- .Call(C_predict, model, state, rows)
      expect_equal(
        got$mean, c_kernel(model, rows$x, model$knots) %*% state$alpha,
        tolerance = 1e-12
      )
      expect_identical(got$variance, plain$variance)
    }
  }
})

test_that("the trend's sums match dense ones, folded or not", {
  set.seed(2)
  rows <- c_rows(230, 2)
  rows$weights[1:5] <- -0.1
  basis <- matrix(rnorm(6), 2)
  h <- rows$trend %*% basis
  cases <- expand.grid(backend = sgp_backends(), method = 0:2, varying = 0:1)
  for (i in seq_len(nrow(cases))) {
    model <- c_model(c_rows(9, 2)$x,
      backend = as.character(cases$backend[i]), method = cases$method[i],
      log_noise = rep(0.3, cases$varying[i])
    )
    state <- c(.Call(C_sparse_root, model), list(basis = basis))
    parts <- c_whitened(model, rows$x)
    d <- c_noise(model, rows) + parts$r * (model$method == 0)
    expect_equal(
      .Call(C_sparse_trend, model, state, rows),
      rbind(parts$v, t(h)) %*% (h / d),
      tolerance = 1e-10
    )
  }
})

test_that("Titsias with a varying noise is right, folded or not", {
  set.seed(3)
  for (n in c(15, 230)) {
    rows <- c_rows(n, 3)
    model <- c_model(c_rows(9, 3)$x)
    s <- c_noise(model, rows)
    y <- rows$y - c_mean(model, rows)
    parts <- c_whitened(model, rows$x)
    total <- crossprod(parts$v) + diag(s)
    dense <- -sum(
      n * log(2 * pi), log_det(total), y * solve(total, y), parts$r / s
    ) / 2
    for (backend in sgp_backends()) {
      model$backend <- backend
      state <- c_sparse_state(model, rows)
      expect_equal(state$value, dense, tolerance = 1e-10)
      expect_c_gradient(
        .Call(C_sparse_finish, model, state),
        function(at) c_sparse_state(at, rows)$value, model
      )
    }
  }
})
