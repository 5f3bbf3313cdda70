# One estimate from all the rows, whatever their order.

wavy_rows <- function(n) {
  data <- data.frame(a = runif(n), b = runif(n), z = rnorm(n))
  data$y <- sin(20 * data$a) * cos(15 * data$b) + data$z / 2 + rnorm(n)
  data
}

# bench/search.R counts the limits that cover, over many seeds.
for (method in c("exact", "titsias", "vecchia")) {
  test_that(paste(method, "ends at the summit for all the rows"), {
    set.seed(1)
    data <- wavy_rows(if (method == "exact") 1000 else 20000)
    fit <- sgp_fit(y ~ a + b, data, mean = ~z, method = method, prior = FALSE)
    objective <- sgp_objective(fit)
    values <- seq_along(coef(fit))
    slope <- objective$gr(objective$par)[values]
    # The gain of a Newton step, with variances on the objective's own scale.
    scale <- ifelse(fit$layout$positive, coef(fit), 1)
    left <- sum(slope * (vcov(fit) / tcrossprod(scale)) %*% slope) / 2
    expect_lt(left, 2)
    errors <- (coef(fit) - c(noise = 1, z = 0.5)[names(coef(fit))]) /
      sqrt(diag(vcov(fit)))
    expect_lt(max(abs(errors[c("noise", "z")])), 3)
  })
}

test_that("the order of the rows changes nothing", {
  set.seed(1)
  for (settings in list(list(), list(method = "vecchia"), list(knots = 30))) {
    data <- wavy_rows(if (length(settings)) 5000 else 700)
    fits <- lapply(list(data, data[sample(nrow(data)), ]), function(rows) {
      do.call(sgp_fit, c(list(y ~ a + b, rows, mean = ~z), settings))
    })
    expect_equal(coef(fits[[1]]), coef(fits[[2]]), tolerance = 1e-3)
    expect_equal(
      predict(fits[[1]], data), predict(fits[[2]], data), tolerance = 1e-3
    )
  }
})

test_that("copied rows do not decide between knots and neighbours", {
  data <- rough_map(5000)
  fit <- sgp_fit(y ~ a + b, data[c(1:5000, 1:300), ])
  expect_identical(fit$method, "vecchia")
  data <- sine_data(3000)
  expect_identical(sgp_fit(y ~ x, data[c(1:3000, 1:200), ])$method, "titsias")
})

test_that("stations measured daily have their own effects, and no season", {
  covered <- vapply(1:3, function(seed) {
    set.seed(seed)
    sites <- data.frame(
      id = 1:80, east = runif(80), north = runif(80), own = rnorm(80, sd = 0.5)
    )
    data <- merge(sites, data.frame(day = 1:15))
    data$y <- with(data, sin(4 * east) + north + own + sin(day / 3)) +
      rnorm(1200, sd = 0.1)
    new <- data$id <= 40
    fit <- sgp_fit(y ~ east + north + day, data[!new, ])
    expect_false(any(endsWith(names(coef(fit)), "period")))
    expect_true("shared.east:north.variance" %in% names(coef(fit)))
    expect_same_fit(update(fit, start = coef(fit), control = at_start), fit)
    sgp_metrics(fit, data[new, ])[["coverage"]]
  }, 0)
  expect_gt(mean(covered), 0.9)
})

test_that("crossed places and days that nobody named are found", {
  set.seed(1)
  sites <- data.frame(east = runif(60), north = runif(60), own = rnorm(60))
  data <- merge(sites, data.frame(day = 1:70, weather = rnorm(70)))
  truth <- data$own + data$weather
  data$y <- truth + rnorm(4200, sd = 0.2)
  gap <- runif(4200) < 0.2
  fit <- sgp_fit(y ~ east + north + day, data[!gap, ])
  # Each mean is of some fifty rows: 0.2 * sqrt(2 / 50).
  expect_lt(sqrt(mean((predict(fit, data[gap, ]) - truth[gap])^2)), 0.05)
})

test_that("a smooth function on a grid has no groups", {
  set.seed(1)
  data <- expand.grid(a = 1:20 / 20, b = 1:20 / 20)
  data$y <- sin(6 * data$a) * cos(4 * data$b) + rnorm(400, sd = 0.1)
  expect_length(coef(sgp_fit(y ~ a + b, data)), 5)
})

test_that("rows that tie in the first input are ordered by all their values", {
  set.seed(1)
  rows <- list(x = cbind(round(rnorm(300), 2), rbinom(300, 1, 0.5)))
  rows$y <- rnorm(300)
  expect_identical(value_order(rows), order(rows$x[, 1], rows$x[, 2], rows$y))
})

test_that("runs of rows are joined whole and in order", {
  for (n in c(1, heavy_rows / 5, heavy_rows + 1)) {
    rows <- list(x = cbind(seq_len(n)))
    expect_identical(by_runs(rows, function(run) run$x[, 1]), seq_len(n))
  }
})

test_that("a batch's curvature takes dear knots' values to their optimum", {
  set.seed(1)
  x <- random_inputs(12000, 3)
  y <- sin(2 * x[, 1]) * cos(x[, 2]) + sin(2 * x[, 3]) + rnorm(12000, sd = 0.2)
  fit <- fit_as_given(x, y, knots = 160, kernel = kernel_se())
  problem <- fitted_problem(fit, "A test")
  problem$control <- sgp_control()
  problem$tracker <- new_tracker(problem$control)
  held <- hold_knots(problem, theta_of(fit))
  expect_false(is.null(held$problem[["curvature"]]))
  expect_lt(problem$tracker$evaluations, 15)
  expect_gt(held$value - value_at(problem, theta_of(fit)), 20)
  finished <- optimise(problem, held$theta, tolerance = 1e-7)
  expect_lt(finished$value - held$value, 0.5)
})

test_that("values found on a sample of very many rows are near the best", {
  set.seed(1)
  n <- 2e5
  x <- random_inputs(n, 2)
  y <- sin(2 * x[, 1]) * cos(x[, 2]) + rnorm(n, sd = 0.2)
  fit <- fit_as_given(x, y, knots = 30, kernel = kernel_se())
  problem <- fitted_problem(fit, "A test")
  problem$control <- sgp_control()
  problem$tracker <- new_tracker(problem$control)
  held <- hold_knots(problem, theta_of(fit))
  expect_identical(sum(tracked_path(problem$tracker)$table$rows == n), 1L)
  expect_equal(held$value, value_at(problem, held$theta))
  best <- optimise(problem, held$theta, tolerance = 1e-7)
  expect_lt(best$value - held$value, 1e-4 * n)
  expect_equal(
    held$theta$values[["noise"]], best$theta$values[["noise"]],
    tolerance = 1e-3
  )
  problem$control <- at_start
  expect_identical(hold_knots(problem, theta_of(fit))$theta, theta_of(fit))
})

test_that("steps on batches give up only when their goal is out of reach", {
  set.seed(1)
  x <- random_inputs(5000, 2)
  y <- sin(2 * x[, 1]) * cos(x[, 2]) + rnorm(5000, sd = 0.2)
  fit <- fit_as_given(x, y, knots = 20, kernel = kernel_se())
  problem <- fitted_problem(fit, "A test")
  problem$control <- sgp_control()
  place <- function(goal) {
    problem$tracker <- new_tracker(problem$control)
    theta <- follow_batches(problem, theta_of(fit), 1:20, 60, goal)
    c(value_at(problem, theta) / problem$n, problem$tracker$evaluations)
  }
  whole <- place(-Inf)
  expect_identical(place(whole[1] - 0.1), whole)
  expect_lt(place(whole[1] + 2)[2], whole[2] / 2)
})
