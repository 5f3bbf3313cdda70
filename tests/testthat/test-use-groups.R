test_that("maximum likelihood agrees with lme4", {
  skip_if_not_installed("lme4")
  sleep <- lme4::sleepstudy
  cases <- list(
    list(Reaction ~ (Days | Subject), sleep, ~Days),
    list(Reaction ~ (Days || Subject), sleep, ~Days),
    list(Reaction ~ (0 + Days | Subject), sleep, ~Days),
    list(diameter ~ (1 | plate) + (1 | sample), lme4::Penicillin, ~1),
    list(strength ~ (1 | batch / cask), lme4::Pastes, ~1),
    list(score ~ (0 + Machine | Worker), nlme::Machines, ~Machine),
    list(Yield ~ (1 | Batch), lme4::Dyestuff2, ~1)
  )
  for (case in cases) {
    fit <- expect_silent(
      sgp_fit(case[[1]], case[[2]], mean = case[[3]], method = "exact")
    )
    formula <- case[[1]]
    formula[[3]] <- call("+", case[[3]][[2]], formula[[3]])
    peer <- suppressMessages(lme4::lmer(formula, case[[2]], REML = FALSE))
    expect_true(fit$convergence$converged)
    expect_lt(abs(logLik(fit) - logLik(peer)), 1e-4)
    expect_equal(attr(logLik(fit), "df"), attr(logLik(peer), "df"))
    expect_equal(fixef(fit), fixef(peer), tolerance = 1e-4)
    expect_equal(
      as.data.frame(VarCorr(fit)), as.data.frame(VarCorr(peer)),
      tolerance = 2e-3
    )
    expect_equal(
      lapply(ranef(fit), as.matrix), lapply(ranef(peer), as.matrix),
      tolerance = 2e-3
    )
    if (length(VarCorr(fit)) == 1) {
      expect_equal(
        attr(ranef(fit)[[1]], "postVar"), attr(ranef(peer)[[1]], "postVar"),
        tolerance = 2e-3
      )
    }
    expect_equal(
      predict(fit, re.form = NA), predict(peer, re.form = NA), tolerance = 1e-4
    )
  }
})

test_that("a search that starts by its summit ends there", {
  skip_if_not_installed("lme4")
  fit <- sgp_fit(Reaction ~ (1 | Subject), lme4::sleepstudy, mean = ~Days)
  expect_lt(fit$convergence$evaluations, 15)
})

test_that("re.form keeps what it names, and needs no other column", {
  data <- grouped_data()
  for (smooth in c(quote(k), quote(x))) {
    formula <- eval(bquote(y ~ .(smooth) + (t | a) + (1 | c)))
    fit <- grouped_fit(list(formula), data)
    terms <- predict(fit, type = "terms")
    population <- predict(fit, data[c("k", "x")], re.form = NA, cov = TRUE)
    expect_equal(population$fit, rowSums(terms[, 1:2]))
    expect_equal(predict(fit, re.form = ~0), population$fit)
    expect_equal(
      predict(fit, data[c("k", "x", "c")], re.form = ~ (1 | c)),
      rowSums(terms[, -3])
    )
    expect_equal(
      predict(fit, data[c("k", "x", "a")], re.form = ~ (1 | a)),
      population$fit + ranef(fit)$a[data$a, 1]
    )
    new <- transform(data, a = "new", c = c("u", "v"), t = 0)
    expect_message(
      expect_message(found <- predict(fit, new, cov = TRUE), "1 new level,"),
      "`c` has 2 new levels"
    )
    expect_equal(found$fit, population$fit)
    added <- VarCorr(fit)$a[1, 1] +
      VarCorr(fit)$c[1, 1] * outer(new$c, new$c, "==")
    expect_equal(found$cov, population$cov + added)
  }
  expect_refusal(predict(fit, re.form = ~ (1 | b)), "the fit does not")
  expect_refusal(predict(fit, re.form = ~ (0 + t | a)), "must keep all")
  expect_refusal(predict(fit, re.form = "a"), "must be NULL")
})

test_that("a level left out is predicted as by a fit without it", {
  data <- grouped_data(90)
  models <- c(grouped_models()[c("nested", "curves", "knots")], list(
    list(y ~ x + (1 | b)), list(y ~ x + t, knots = 5)
  ))
  for (model in models) {
    fit <- grouped_fit(model, data)
    out <- data$a == "2"
    model$knots <- if (has_knots(fit)) knots(fit)
    rest <- do.call(fit_as_given, c(model, list(
      data = data[!out, ], method = fit$method, kernel = fit$kernel,
      start = coef(fit)
    )))
    new <- suppressMessages(predict(rest, data[out, ], se.fit = TRUE))
    loo <- sgp_loo(fit, by = data$a)[out, ]
    noise <- noise_variance(model_of(fit), rows_of(fit, ""))[out]
    expect_equal(loo$mean, unname(new$fit), tolerance = 1e-7)
    expect_equal(loo$sd^2, unname(new$se.fit^2) + noise, tolerance = 1e-7)
  }
  fit <- grouped_fit(grouped_models()$nested, data)
  expect_equal(sgp_loo(fit, by = "b:a"), sgp_loo(fit, by = ~b))
  expect_equal(sgp_loo(fit, by = seq_len(90)), sgp_loo(fit))
  expect_refusal(sgp_loo(fit, by = "absent"), "not in the model")
  expect_refusal(sgp_loo(fit, by = 1:3), "90 rows")
  counts <- fit_as_given(k ~ x, data, family = poisson())
  expect_refusal(sgp_loo(counts, by = data$a), "Gaussian")
})

test_that("appended rows may bring new levels and undo a nesting", {
  data <- grouped_data()
  data$a <- as.character(data$a)
  added <- new_grouped_rows(data)
  for (formula in c(y ~ k + (t | a) + (1 | b), y ~ x + (gp(t) | a) + (1 | c))) {
    fit <- sgp_fit(formula, data)
    more <- sgp_append(fit, added)
    whole <- fit_as_given(formula, rbind(data, added),
      kernel = fit$kernel, start = coef(fit)
    )
    expect_equal(logLik(more), logLik(whole))
    expect_equal(predict(more, added), predict(whole, added))
    expect_equal(ranef(more)$a["new", 1], ranef(whole)$a["new", 1])
  }
})

test_that("a fit without its rows keeps the means of its effects", {
  data <- grouped_data()
  fit <- sgp_fit(y ~ k + (t | a) + (1 | b) + (1 | c), data)
  bare <- update(fit, control = sgp_control(keep_data = FALSE))
  expect_null(bare$posterior$rows)
  new <- new_grouped_rows(data)
  expect_equal(
    suppressMessages(predict(bare, new)), suppressMessages(predict(fit, new))
  )
  expect_equal(ranef(bare), ranef(fit, condVar = FALSE))
  expect_equal(
    predict(bare, data, re.form = NA, se.fit = TRUE),
    predict(fit, data, re.form = NA, se.fit = TRUE)
  )
  expect_refusal(predict(bare, data, se.fit = TRUE), "kept no rows")
  expect_refusal(sgp_append(bare, data), "needs the fitted rows")
})

test_that("with few balanced groups the intervals are those of a t test", {
  set.seed(1)
  data <- data.frame(id = gl(12, 6), arm = gl(2, 36))
  data$y <- 2 * rnorm(12)[data$id] + rnorm(72)
  means <- lm(y ~ arm, aggregate(y ~ id + arm, data, mean))
  fit <- sgp_fit(y ~ (1 | id), data, mean = ~arm, method = "exact")
  width <- function(ends) unname(ends[, 2] - ends[, 1])
  # One Newton step, and a t on 12 for 10, leave 3%.
  expect_equal(width(confint(fit, 2:3)), width(confint(means)),
    tolerance = 0.04
  )
  arms <- data.frame(arm = gl(2, 1))
  expect_equal(
    width(predict(fit, arms, re.form = NA, interval = "confidence")[, -1]),
    rep(width(confint(fit, 2)), 2),
    tolerance = 1e-3
  )
  p <- summary(fit)$trend["arm2", "Pr(>|t|)"]
  expect_equal(anova(fit)["arm", "Pr(>F)"], p)
  skip_if_not_installed("emmeans")
  contrast <- summary(pairs(emmeans::emmeans(fit, "arm")))
  expect_equal(contrast$p.value, p, tolerance = 1e-3)
})

test_that("intervals cover new subjects and the population's curve", {
  covered <- vapply(1:40, function(seed) {
    set.seed(seed)
    data <- expand.grid(t = 0:5, id = 1:40)
    data$y <- sin(data$t) + rnorm(40)[data$id] + rnorm(240, sd = 0.4)
    seen <- data$id <= 12
    fit <- sgp_fit(y ~ t + (1 | id), data[seen, ])
    inside <- function(ends, y) mean(ends[, 2] < y & y < ends[, 3])
    new <- suppressMessages(
      predict(fit, data[!seen, ], interval = "prediction")
    )
    curve <- predict(fit, data[1:6, ], interval = "confidence", re.form = NA)
    c(inside(new, data$y[!seen]), inside(curve, sin(0:5)))
  }, numeric(2))
  # About three standard errors of these 40 runs.
  expect_lt(abs(mean(covered[1, ]) - 0.95), 0.03)
  expect_gt(mean(covered[2, ]), 0.86)
})

test_that("whatever takes a fit takes one with groups", {
  data <- grouped_data()
  fit <- sgp_fit(y ~ (t | a) + (1 | b), data, mean = ~t, method = "exact")
  expect_output(print(summary(fit)), "8 levels of a.*Random effects.*Corr.*df")
  smaller <- update(fit, . ~ . - (t | a))
  expect_named(ranef(smaller), "b")
  tests <- anova(smaller, fit)
  expect_equal(tests$Chisq[2], 2 * c(logLik(fit) - logLik(smaller)))
  expect_identical(tests$Df[2], 3)
  expect_named(model.frame(fit), c("y", "t", "a", "b"))
  slopes <- fixef(fit)[["t"]] + ranef(fit)$a[data$a, "t"]
  expect_equal(sgp_slopes(fit, data)$slope, slopes, tolerance = 1e-6)
  new <- data.frame(t = 0, a = "0", b = c(90, 90, 91))
  draws <- suppressMessages(simulate(fit, 2, 1, new, "link"))
  expect_equal(draws[1, ], draws[2, ], ignore_attr = TRUE)
  expect_true(all(draws[1, ] != draws[3, ]))
  expect_equal(
    predict(unserialize(serialize(fit, NULL)), data, se.fit = TRUE),
    predict(fit, se.fit = TRUE)
  )
  fit$layout$groups$owner[1] <- 9L
  expect_refusal(predict(fit), "layout", "sgp_error_damaged")
})

test_that("each term has a panel, and a group shows its effects", {
  withr::local_pdf(NULL)
  data <- grouped_data()
  fit <- fit_as_given(y ~ gp(x) + gp(k) + (gp(t) | a) + (t | b), data)
  drawn <- plot(fit)
  expect_named(drawn, c("x", "k", "t | a", "b", "b.t", "a"))
  expect_equal(drawn$x$.fitted, unname(predict(fit, drawn$x, re.form = NA)))
  expect_equal(drawn$b.t$.fitted, sort(ranef(fit)$b$t))
  expect_equal(
    drawn$a$.upper - drawn$a$.fitted,
    qnorm(0.975) * sqrt(attr(ranef(fit)$a, "postVar"))[order(ranef(fit)$a[, 1])]
  )
  expect_named(plot(fit, "b"), c("b", "b.t"))
  own <- plot(fit, "t", by = "b", at = list(b = 1:2))$t
  expect_equal(own$.fitted, unname(predict(fit, own, re.form = ~ (t | b))))
  expect_refusal(plot(fit, "groups", inputs = "x"), "not a group")
  expect_named(plot(sgp_fit(y ~ (1 | b), data)), "b")
})
