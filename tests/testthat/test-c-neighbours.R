near_request <- function(model, metric, ...) {
  list(tree = .Call(C_tree, model, list(metric = metric)), ...)
}

squared_distances <- function(x, point, metric) {
  colSums(((t(x) - point) * metric)^2)
}

test_that("each row gets its nearest rows of lower rank, nearest first", {
  set.seed(1)
  n <- 1500
  for (backend in sgp_backends()) {
    for (d in c(1, 2, 9)) {
      x <- c_rows(n, d + 1)$x
      x[1:600, ] <- round(x[1:600, ])
      metric <- c(runif(d, 0.5, 2), 0)
      rank <- sample(n)
      rows <- c(match(c(8:20, 93:94), rank), sample(which(rank > 7), 60, TRUE))
      model <- c_model(x, backend = backend)
      request <- near_request(model, metric,
        rank = rank, rows = rows, count = 7
      )
      found <- .Call(C_neighbours, model, request)
      expect_true(all(rank[found] < rep(rank[rows], each = 7)))
      expect_false(any(apply(found, 2, anyDuplicated) > 0))
      distances <- vapply(seq_along(rows), function(k) {
        all <- squared_distances(x, x[rows[k], ], metric)
        c(all[found[, k]], sort(all[rank < rank[rows[k]]])[1:7])
      }, numeric(14))
      expect_equal(distances[1:7, ], distances[8:14, ], tolerance = 1e-12)
      request$rows <- which(rank > 7)
      every <- .Call(C_neighbours, model, request)
      expect_identical(every[, match(rows, request$rows)], found)
    }
  }
})

test_that("trees of every depth find the nearest, across far clusters", {
  set.seed(4)
  for (backend in sgp_backends()) {
    for (n in c(60, 100, 200, 400, 1000, 5000)) {
      x <- c_rows(n, 2)$x * 10^sample(c(-6, 0, 3), n, TRUE) + 1e4 * (1:n %% 2)
      model <- c_model(x, backend = backend)
      rows <- unique(round(seq(41, n, length.out = 15)))
      request <- near_request(model, c(1, 1),
        rank = 1:n, rows = as.integer(rows), count = 40
      )
      nearest <- vapply(rows, function(i) {
        order(squared_distances(x[seq_len(i - 1), ], x[i, ], 1))[1:40]
      }, integer(40))
      expect_identical(.Call(C_neighbours, model, request), nearest)
    }
  }
})

test_that("searches cope with ties, no metric and numbers that overflow", {
  set.seed(2)
  n <- 20000L
  x <- matrix(sample(c(0, 1), 2 * n, TRUE), n)
  for (metric in list(c(1, 1), c(0, 0), c(1e308, 1e308))) {
    model <- c_model(2 * x)
    request <- near_request(model, metric,
      rank = 1:n, rows = c(4:100, n), count = 3, x = rbind(0, 1, c(NaN, Inf))
    )
    expect_setequal(request$tree$order, 1:n)
    found <- .Call(C_neighbours, model, request)
    expect_true(all(found >= 1 & found < rep(request$rows, each = 3)))
    expect_true(all(.Call(C_vecchia_cells, model, request) %in% 1:n))
  }
})

test_that("a cell holds a point's nearest rows, whatever else is asked", {
  set.seed(3)
  for (d in c(1, 2, 6)) {
    model <- c_model(c_rows(3000, d)$x)
    new <- rbind(c_rows(400, d)$x, 50)
    request <- near_request(model, rep(1, d), count = 100, x = new)
    cells <- .Call(C_vecchia_cells, model, request)
    nearest <- apply(new, 1, function(point) {
      order(squared_distances(model$knots, point, 1))[1:100]
    })
    expect_true(all(colSums(cells == rep(nearest[1, ], each = 100)) == 1))
    expect_identical(cells[, 401], nearest[, 401])
    if (d == 6) expect_identical(cells, nearest)
    if (d == 1) expect_lt(ncol(unique(cells, MARGIN = 2)), 200)
    request$x <- new[7, , drop = FALSE]
    expect_identical(drop(.Call(C_vecchia_cells, model, request)), cells[, 7])
  }
})

test_that("indices that point outside the rows are rejected", {
  calls <- bridge_calls()
  names(calls) <- vapply(calls, function(call) call[[1]]$name, "")
  calls$vecchia[[4]]$visits <- seq_along(calls$vecchia[[4]]$terms)
  expect_rejected <- function(routine, path, value) {
    call <- calls[[routine]]
    call[[length(call)]][[path]][1] <- value
    expect_error(do.call(.Call, call), class = "sgp_error_damaged")
  }
  for (value in c(0L, 21L, NA)) {
    expect_rejected("neighbours", "rank", value)
    expect_rejected("neighbours", "rows", value)
    expect_rejected("vecchia", "terms", value)
    expect_rejected("vecchia", "neighbours", value)
    expect_rejected("vecchia", "visits", value)
    expect_rejected("vecchia_predict", c("tree", "order"), value)
    expect_rejected("vecchia_cells", "count", value)
  }
  expect_rejected("neighbours", "rank", 19L)
  expect_rejected("neighbours", "rows", 20L)
  expect_rejected("neighbours", c("tree", "order"), 2L)
  expect_rejected("vecchia_cells", c("tree", "depth"), 9L)
  expect_rejected("tree", "metric", -1)
})
