proposals <- c("bayes", "random", "greedy")

for (method in c("titsias", "tight")) {
  test_that(paste(method, "gains and losses equal full evaluations"), {
    set.seed(1)
    for (kernel in example_kernels()[c("se", "matern_half", "nested")]) {
      case <- random_case(211, 3, 13)
      weights <- runif(211, 0.5, 2)
      fit_with <- function(knots) {
        fit_as_given(case$x, case$y, weights,
          method = method, kernel = kernel, noise = 0.2, knots = knots
        )
      }
      fit <- fit_with(case$knots)
      problem <- problem_of(fit, rows_of(fit, ""))
      state <- evaluate(problem, theta_of(fit), posterior = TRUE)
      candidates <- rbind(case$new, case$x[1:3, ])
      gains <- apply(
        candidates, 1, function(z) logLik(fit_with(rbind(case$knots, z)))
      ) -
        fit$log_lik
      expect_equal(
        knot_gains(problem, theta_of(fit), state, candidates), gains,
        tolerance = 1e-8
      )
      # So the bound never falls when a knot is added.
      expect_true(all(gains > 0))
      if (method == "titsias") {
        fewer <- vapply(
          1:13, function(j) c(logLik(fit_with(case$knots[-j, ]))), 0
        )
        expect_equal(
          .Call(C_knot_losses, model_of(fit), state), fit$log_lik - fewer
        )
      }
    }
  })
}

for (proposal in proposals) {
  for_each_model(paste(proposal, "OAT nears the exact fit"), function(model) {
    data <- model_data(model, 120)
    exact <- sgp_fit(y ~ a, data, family = family_name(model))
    fit <- fit_model(model, y ~ a, data,
      m = knots_oat(2, 14, proposal), control = sgp_control(keep_path = TRUE)
    )
    if (model$method == "fic") {
      # FIC is another model, with its own latent variances.
      test <- model_data(model, 2000)
      loss <- function(fit) sgp_metrics(fit, test)[["nlpd"]]
      expect_lt(loss(fit), loss(exact) + 0.1)
    } else {
      expect_lt(sgp_metrics(fit, data, exact)[["aukl"]], 0.02)
    }
    path <- sgp_path(fit)
    expect_false(is.unsorted(path$objective))
    expect_equal(path$objective[nrow(path)], c(logLik(fit)), tolerance = 1e-3)
    # A knot never moves after its own round.
    for (step in attr(path, "knots")) {
      expect_identical(step, knots(fit)[seq_len(nrow(step)), , drop = FALSE])
    }
  }, sparse_models)

  test_that(paste(proposal, "OAT recovers from a clustered start"), {
    data <- sine_data(cycles = 2)
    ends <- vapply(list(1:5 / 100, 1:5 / 6), function(start) {
      c(
        logLik(
          sgp_fit(y ~ x, data, knots = knots_oat(start, proposal = proposal))
        )
      )
    }, 0)
    expect_lt(abs(diff(ends)), 1)
  })
}

test_that("OAT does not settle for calling eight cycles noise", {
  fit <- sgp_fit(
    y ~ x, sine_data(cycles = 8), knots = knots_oat(2, proposal = "greedy")
  )
  expect_equal(sigma(fit), 0.1, tolerance = 0.2)
})

test_that("OAT records why it stopped, and follows the seed only if random", {
  data <- sine_data(cycles = 2)
  select <- function(seed, ...) {
    set.seed(seed)
    sgp_fit(y ~ x, data, knots = knots_oat(...))
  }
  expect_identical(select(1, max = 7)$selection$stopped, "max")
  expect_identical(nrow(knots(select(1, max = 7))), 7L)
  expect_identical(select(1)$selection$stopped, "converged")
  for (proposal in proposals) {
    at <- lapply(
      c(1, 1, 2),
      function(seed) knots(select(seed, max = 7, proposal = proposal))
    )
    expect_identical(at[[1]], at[[2]])
    expect_identical(identical(at[[1]], at[[3]]), proposal == "greedy")
  }
  few <- sgp_fit(
    rep(1:4, 9), rep(c(1, 5, 2, 7), 9) + data$y[1:36], knots = knots_oat(2)
  )
  expect_lte(nrow(knots(few)), 4)
})

test_that("Bayesian proposals beat random ones on a smooth objective", {
  set.seed(1)
  fit <- fit_as_given(
    random_inputs(50, 2), rnorm(50), kernel = kernel_se(1.5, 1), knots = 2
  )
  problem <- problem_of(fit, rows_of(fit, ""))
  problem$scales <- input_scales(problem$rows$x)
  meta <- new_meta_model(problem)
  theta <- list(values = coef(fit), knots = rbind(c(-2, -2), c(-2, 2)))
  gain <- function(z) exp(-(z[, 1] - 1)^2 - z[, 2]^2)
  scored <- 0
  scorer <- list(exact = function(z) {
    scored <<- scored + nrow(z)
    gain(z)
  })
  found <- replicate(10, {
    pool <- random_inputs(500, 2)
    best <- propose_bayes(scorer, pool, 5, 20, meta(theta))
    c(
      bayes = gain(pool)[best], random = max(gain(pool)[1:20])
    ) / max(gain(pool))
  })
  expect_identical(scored, 200)
  expect_gt(mean(found["bayes", ]), max(0.95, mean(found["random", ])))
})

test_that("expected improvement is the integral that it stands for", {
  expected <- integrate(function(w) (w - 1) * dnorm(w, 0.4, 1.5), 1, Inf)$value
  expect_equal(expected_improvement(0.4, 1.5, 1), expected, tolerance = 1e-6)
  expect_identical(expected_improvement(c(0.5, 3), 0, 1), c(0, 2))
})

test_that("the default finds the noise, with more knots if needed", {
  fits <- lapply(
    c(1, 20), function(cycles) {
      sgp_fit(y ~ x, sine_data(20000, cycles), kernel = kernel_se())
    }
  )
  for (fit in fits) {
    expect_equal(sigma(fit), 0.1, tolerance = 0.03)
    expect_identical(fit$selection$stopped, "converged")
    expect_match(summary(fit)$advice, "not help|unlikely")
  }
  expect_gt(nrow(knots(fits[[2]])), nrow(knots(fits[[1]])))
})

test_that("variation too fast for a thin sample is still found", {
  data <- sine_data(20000, cycles = 400)
  expect_equal(sigma(sgp_fit(y ~ x, data, kernel = kernel_se())), 0.1,
    tolerance = 0.03
  )
  # Knots cannot follow these counts, but must not call them flat.
  data$y <- rpois(20000, exp(2 + sin(800 * pi * data$x)))
  fit <- suppressWarnings(sgp_fit(y ~ x, data,
    family = poisson, kernel = kernel_se(), knots = 10
  ))
  expect_true(fit$convergence$short)
})

test_that("too few knots are reported", {
  data <- sine_data(3000, cycles = 20)
  expect_warning(
    fit <- sgp_fit(y ~ x, data, knots = knots_auto(max = 20)), "`max` = 20",
    class = "sgp_warning_knots"
  )
  expect_identical(fit$selection$stopped, "max")
  expect_output(print(summary(fit)), "More knots would help")
  expect_match(summary(sgp_fit(y ~ x, data, knots = 4))$advice, "would help")
})

test_that("locations may be given in any form", {
  data <- data.frame(
    a = 1:30, day = as.Date("2020-01-01") + (1:30)^2, g = gl(3, 1, 30),
    y = sin(1:30)
  )
  place <- function(knots, formula = y ~ log(a) + day + g) {
    knots(fit_as_given(formula, data, knots = knots))
  }
  expected <- place(data[1:3, ])
  expect_equal(
    unname(expected), cbind(log(1:3), as.numeric(data$day[1:3]), diag(3))
  )
  expect_identical(place(expected[, 5:1]), expected)
  expect_identical(place(unname(expected)), expected)
  expect_identical(c(place(data$day[2:3], y ~ day)), as.numeric(data$day[2:3]))
  expect_identical(c(place(matrix(-2), y ~ a)), -2)
  expect_refusal(place(cbind(1:3, 1:3)), "`knots` has 2 columns.*5 inputs")
  expect_refusal(place(data[1:3, -1]), "`knots` has no column `a`")
  expect_refusal(
    place(knots_oat(start = data[1:3, -2])), "`start` has no column `day`"
  )
  expect_refusal(place(c(1, NA), y ~ a), "missing")
  expect_refusal(place(2.5, y ~ a), "matrix\\(2.5\\)")
  expect_refusal(place("auto"), "knots_auto")
})

test_that("bad selection settings are refused", {
  expect_refusal(knots_oat(start = 10, max = 5), "`max` is 5")
  expect_refusal(knots_oat(start = 1:9 / 10, max = 5), "9 knots")
  expect_refusal(knots_oat(proposal = "best"), "`proposal`")
  expect_refusal(knots_oat(evaluations = c(25, 5)), "`evaluations`")
  expect_refusal(knots_auto(max = 0), "`max`")
  expect_refusal(knots_auto(tolerance = -1), "`tolerance`")
  expect_identical(knots_oat(evaluations = 50)$evaluations, c(5L, 50L))
  expect_output(print(knots_oat()), "100 knots, chosen one at a time from 5")
})
