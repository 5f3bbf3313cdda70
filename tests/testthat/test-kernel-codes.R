factor_data <- function(n = 160, levels = 40) {
  set.seed(1)
  data <- data.frame(
    x = runif(n), id = factor(sample(rep_len(seq_len(levels), n)), levels:1),
    site = sample(c("b", "a", "c"), n, TRUE, 1:3), flag = runif(n) < 0.4
  )
  data$y <- sin(5 * data$x) + rnorm(levels)[data$id] + rnorm(n, sd = 0.3)
  data
}

test_that("codes give the model of the indicators, under their names", {
  data <- factor_data()
  formula <- y ~ x + id + site + flag
  kernel <- kernel_matern(1.5) * kernel_rq(ard = FALSE) + kernel_se() +
    kernel_linear(centre = TRUE, scale = TRUE) + kernel_linear()
  for (method in c("exact", "vecchia")) {
    coded <- suppressWarnings(sgp_fit(formula, data,
      method = method, kernel = kernel, prior = TRUE,
      control = sgp_control(3, neighbours = 9)
    ))
    wide <- fit_as_given(formula, data,
      method = method, kernel = coded$kernel, start = coef(coded), prior = TRUE,
      control = list(neighbours = 9)
    )
    expect_identical(c(ncol(coded$knots), ncol(wide$knots)), c(4L, 45L))
    expect_equal(coef(coded), coef(wide))
    expect_identical(attr(logLik(coded), "df"), attr(logLik(wide), "df"))
    expect_identical(colnames(knots(coded)), colnames(knots(wide)))
    expect_equal(predict(coded, data), predict(wide, data))
  }
  coded <- update(coded, method = "exact", control = sgp_control(0))
  wide <- update(coded, start = coef(coded))
  expect_equal(logLik(coded), logLik(wide))
  expect_equal(knots(coded), knots(wide))
  expect_equal(
    predict(coded, data, se.fit = TRUE), predict(wide, data, se.fit = TRUE)
  )
  expect_equal(
    sgp_covariance(coded$kernel, data[1:4]),
    sgp_covariance(wide$kernel, data[1:4])
  )
  slope <- function(fit) {
    objective <- sgp_objective(fit)
    objective$gr(objective$par)
  }
  summed <- slope(wide)
  names <- sub("(id|site)[0-9a-c]+$", "\\1", names(summed))
  summed <- rowsum(summed, names, reorder = FALSE)[, 1]
  for (backend in sgp_backends()) {
    coded$control$backend <- backend
    expect_equal(slope(coded), summed)
  }
})

test_that("neighbours on codes are those on indicators", {
  set.seed(1)
  x <- cbind(runif(700), sample(12, 700, TRUE))
  model <- c_model(x, levels = c(0L, 12L))
  request <- list(metric = c(3, 0.2), rank = 1:700, rows = 600:700, count = 20)
  request$tree <- .Call(C_tree, model, request)
  squares <- 9 * outer(x[, 1], x[, 1], "-")^2 +
    0.08 * outer(x[, 2], x[, 2], "!=")
  expect_equal(
    .Call(C_neighbours, model, request),
    vapply(600:700, function(i) order(squares[i, seq_len(i - 1)])[1:20], 1:20)
  )
})

test_that("a factor may have any number of levels", {
  data <- factor_data(1200, 600)
  fit <- sgp_fit(y ~ x + id, data, knots = 20, control = sgp_control(0))
  names <- paste0("id", sort(as.character(1:600), method = "radix"))
  expect_identical(colnames(knots(fit)), c("x", names))
  expect_identical(rowSums(knots(fit)[, -1]), rep(1, 20))
  expect_identical(names(coef(fit))[2 + 1:600], paste0("lengthscale.", names))
  expect_identical(rownames(confint(fit)), names(coef(fit)))
  again <- update(fit,
    start = coef(fit), kernel = fit$kernel, knots = knots(fit)
  )
  expect_equal(logLik(again), logLik(fit))
  expect_refusal(
    update(fit, start = c(lengthscale.id1 = 1, lengthscale.id2 = 2)),
    "share one"
  )
  expect_refusal(update(fit, kernel = kernel_periodic()), "cannot read")
  expect_refusal(update(fit, mean = ~id), "\\(1 \\| id\\)")
})

test_that("print() shows a shared length-scale once, and a screen of many", {
  data <- factor_data()
  for (formula in c(y ~ x + site, y ~ id + site)) {
    text <- paste(capture.output(fit_as_given(formula, data)), collapse = " ")
    expect_length(gregexpr("lengthscale.site", text)[[1]], 1)
    expect_match(text, "lengthscale.site ")
  }
  x <- random_inputs(80, 30)
  lengths <- replace(rep(9, 30), 29, 1)
  fit <- fit_as_given(x, sin(2 * x[, 29]), kernel = kernel_se(lengths))
  expect_output(print(fit), "lengthscale.x29 .*has\\s+18\\s+more")
})

test_that("subjects as a plain factor each get an effect and a curve", {
  data <- factor_data(800, 200)
  slopes <- rnorm(200)[data$id]
  data$y <- data$y + 2 * slopes * (data$x - 0.5)
  fit <- expect_silent(sgp_fit(y ~ x + id, data))
  expect_true(fit_method(fit)$blocks)
  expect_output(print(fit), "`id` has many levels")
  names <- paste0("id", sort(as.character(1:200), method = "radix"))
  expect_identical(colnames(knots(fit)), c("x", names))
  expect_identical(names(coef(fit))[1:204], c(
    "variance", paste0("lengthscale.", c("x", names)), "noise", "(Intercept)"
  ))
  expect_equal(sigma(fit), 0.3, tolerance = 0.15)
  expect_refusal(predict(fit, data.frame(x = 0, id = "new")), "\\(1 \\| id\\)")
  dense <- fit_as_given(y ~ x + id, data, start = coef(fit), method = "exact")
  expect_equal(fitted(dense), fitted(fit), tolerance = 1e-3)
  again <- update(dense, kernel = fit$kernel, start = coef(fit)[203:204],
    control = sgp_control(0)
  )
  expect_equal(logLik(again), logLik(dense))
})
