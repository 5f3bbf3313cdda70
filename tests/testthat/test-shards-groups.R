test_that("groups fit on shards as they do here, unless a level is split", {
  skip_on_cran()
  cluster <- local_cluster()
  data <- grouped_data()
  new <- new_grouped_rows(data)
  quietly <- function(...) suppressMessages(predict(...))
  shards <- sgp_shards(cluster, split(data, data$b %% 3), identity)
  for (model in grouped_models()[c("intercept", "nested", "knots", "all")]) {
    here <- grouped_fit(model, data)
    model$knots <- if (has_knots(here)) knots(here)
    there <- do.call(fit_as_given, c(model, list(
      data = shards, method = here$method, start = coef(here)
    )))
    expect_equal(logLik(there), logLik(here))
    expect_equal(
      quietly(there, new, se.fit = TRUE), quietly(here, new, se.fit = TRUE)
    )
  }
  formula <- y ~ (t | b) + (1 | c)
  here <- sgp_fit(formula, data, mean = ~x, method = "exact")
  there <- sgp_fit(formula, shards, mean = ~x, method = "exact")
  expect_refusal(
    sgp_fit(k ~ (1 | b), shards, family = poisson()), "Gaussian responses only"
  )
  sgp_free(shards)
  expect_equal(logLik(there), logLik(here))
  expect_equal(ranef(there), ranef(here, condVar = FALSE), tolerance = 1e-3)
  expect_equal(quietly(there, new), quietly(here, new), tolerance = 1e-3)
  split <- sgp_shards(cluster, split(data, 1:2), identity)
  expect_refusal(
    sgp_fit(formula, split), "split the data by `b`", "sgp_error_shard"
  )
})
