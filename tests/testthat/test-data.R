for_each_model("any container gives the same fit", function(model) {
  data <- model_data(model)
  data[1:2] <- round(100 * data[1:2])
  plain <- fit_model(model, y ~ a + b, data, control = at_start)
  same <- function(fit) expect_same_fit(fit, plain)
  x <- as.matrix(data[1:2])
  storage.mode(x) <- "integer"
  same(fit_model(model, x, data$y, control = at_start))
  same(fit_model(model, ts(x), ts(data$y), control = at_start))
  same(fit_model(model, data[1:2], matrix(data$y), control = at_start))
  same(fit_model(model, scale(x), data["y"], control = at_start))
  same(fit_model(model, data$y ~ x, control = at_start))
  same(fit_model(model, y ~ scale(a) + ts(b), data, control = at_start))
  same(fit_model(model, y ~ ., as.list(data), control = at_start))
  same(fit_model(model, y ~ ., as.matrix(data), control = at_start))
  skip_if_not_installed("tibble")
  skip_if_not_installed("data.table")
  for (convert in list(tibble::as_tibble, data.table::as.data.table)) {
    fit <- fit_model(model, y ~ ., convert(data), control = at_start)
    same(fit)
    same(fit_model(model, convert(data[1:2]), data$y, control = at_start))
    expect_equal(predict(fit, convert(data)), predict(plain, data))
  }
})

for_each_model("formulas work as in lm(), in predict() too", function(model) {
  data <- model_data(model)
  basis <- poly(data$a, 2)
  by_hand <- fit_model(
    model, cbind(unclass(basis), data$b^2), data$y, control = at_start
  )
  degree <- 2
  fit <- fit_model(
    model, y ~ poly(a, degree) + I(b^2), data, control = at_start
  )
  degree <- 3
  expect_equal(predict(fit, data[5, ]), predict(by_hand)[5])

  plain <- fit_model(model, y ~ a + b, data, control = at_start)
  odd <- stats::setNames(data, c("wind speed", "temp\u00e9rature", "the y"))
  odd$id <- paste0("row", seq_len(nrow(odd)))
  skip_if_not(l10n_info()[["UTF-8"]])
  fit <- fit_model(model, `the y` ~ . - id, odd, control = at_start)
  expect_identical(colnames(knots(fit)), names(odd)[1:2])
  expect_equal(predict(fit, odd[2:1]), predict(plain))
  expect_sound(
    fit_model(model, `the y` ~ . - id, odd, mean = ~., control = at_start)
  )
})

test_that("transformations, interactions and splines are as written", {
  data <- model_data(all_models$exact)
  data$g <- gl(3, 1, 80)
  expect_same_fit(
    suppressMessages(sgp_fit(log(y + 5) ~ a:b + a, data)),
    sgp_fit(with(data, cbind(a, a * b)), log(data$y + 5))
  )
  expect_message(fit <- sgp_fit(y ~ a:g, data), "`a:g`", class = "sgp_message")
  expect_identical(colnames(knots(fit)), c("a:g1", "a:g2", "a:g3"))
  fit <- sgp_fit(y ~ splines::ns(a, 3), data)
  expect_equal(predict(fit, data[3:4, ]), fitted(fit)[3:4])
  expect_identical(unname(predict(fit, data.frame(a = NA))), NA_real_)
  expect_length(predict(fit, data[0, ]), 0)
})

for_each_model("dates and times count as elapsed time", function(model) {
  days <- sort(sample(0:400, 60))
  y <- respond(model, sin(days / 40))
  dates <- as.Date("2020-01-01") + days
  plain <- fit_model(model, days, y, control = at_start)
  times <- as.POSIXct("2020-01-01", "Asia/Tokyo") + days * 86400
  hours <- as.difftime(days * 24, units = "hours")
  fits <- lapply(list(dates, times, as.POSIXlt(times), hours), function(when) {
    fit_model(model, y ~ when, control = at_start)
  })
  for (fit in fits) {
    expect_same_fit(fit, plain)
  }
  same <- function(fit, when) {
    expect_equal(predict(fit, data.frame(when)), fitted(plain))
  }
  same(fits[[1]], times)
  same(fits[[2]], dates)
  same(fits[[2]], structure(times, tzone = "America/Lima"))
  same(fits[[4]], as.difftime(days / 7, units = "weeks"))
  expect_refusal(
    predict(fits[[1]], data.frame(when = days)), "`when` was a date"
  )
  expect_refusal(predict(plain, dates), "`x` was a number")
})

for_each_model("categories fit alike however held", function(model) {
  data <- model_data(model)
  data$g <- sample(c("low", "mid", "high"), 80, replace = TRUE)
  data$flag <- data$b > 0.5
  plain <- fit_model(model, y ~ a + g + flag, data, control = at_start)
  expect_identical(
    colnames(knots(plain)), c("a", "ghigh", "glow", "gmid", "flagTRUE")
  )
  other <- transform(data,
    g = factor(g, c("mid", "unused", "low", "high")),
    flag = factor(flag, c(TRUE, FALSE))
  )
  fit <- fit_model(model, y ~ a + g + flag, other, control = at_start)
  expect_same_fit(fit, plain)
  expect_equal(predict(fit, data[1, ]), predict(plain, other[1, ]))
  expect_refusal(predict(fit, transform(data, g = "unused")), "`g`.*\"unused\"")
  expect_refusal(predict(fit, transform(data, a = "1")), "`a` was a number")
})

test_that("numbers read as text are refused with a value to look at", {
  data <- sine_data(3000)
  text <- list(
    "," = sub(".", ",", round(data$x, 4), fixed = TRUE),
    "n/a" = replace(round(data$x, 2), 7, "n/a")
  )
  for (shown in names(text)) {
    data$read <- text[[shown]]
    expect_refusal(sgp_fit(y ~ read, data), paste0("`read`.*such as.*", shown))
    expect_refusal(sgp_fit(y ~ x, data[1:12, ], mean = ~read), "`read`")
    expect_refusal(sgp_fit(read ~ x, data), "`read` is not numeric")
  }
  expect_refusal(sgp_fit(factor(text[[1]]), data$y), "`x`.*such as")
})

for_each_model("a binary response may take any form", function(model) {
  data <- model_data(model)
  plain <- fit_model(model, y ~ a, data, control = at_start)
  classes <- predict(plain, type = "class")
  forms <- list(
    function(y) 2 * y - 1, as.logical, function(y) c("no", "yes")[y + 1],
    function(y) factor(y, 0:1, c("zero", "one"))
  )
  for (form in forms) {
    fit <- fit_model(model, form(y) ~ a, data, control = at_start)
    expect_same_fit(fit, plain)
    expect_identical(
      unname(predict(fit, type = "class")), unname(form(classes))
    )
    expect_equal(sgp_metrics(fit, data), sgp_metrics(plain, data))
  }
  expect_same_fit(
    fit_model(model, cbind(y, 1 - y) ~ a, data, control = at_start), plain
  )
  data$wins <- rbinom(80, 5, data$a)
  expect_same_fit(
    fit_model(model, cbind(wins, 5 - wins) ~ a, data, control = at_start),
    fit_model(
      model, wins / 5 ~ a, data, weights = rep(5, 80), control = at_start
    )
  )
}, all_models[c("exact_binomial", "fic_binomial")])

test_that("a response that does not suit its family says so", {
  expect_refusal(sgp_fit(Species ~ ., iris, family = gaussian), "multinomial")
  expect_refusal(sgp_fit(Species ~ ., iris, family = binomial), "3 classes")
  expect_refusal(sgp_fit(gear ~ wt, mtcars, family = binomial), "two classes")
  expect_refusal(sgp_fit(wt / 6 ~ hp, mtcars, family = binomial), "`weights`")
  expect_refusal(sgp_fit(1:3, c(-1, 0, 1), family = binomial), "two classes")
  expect_refusal(sgp_fit(-gear ~ wt, mtcars, family = poisson), "negative")
  expect_refusal(sgp_fit(mpg ~ wt, mtcars, family = poisson), "fractional")
  expect_refusal(
    sgp_fit(cbind(am, am - 1) ~ wt, mtcars, family = binomial), "negative"
  )
  expect_refusal(sgp_fit(cbind(mpg, hp) ~ wt, mtcars), "2 columns")
})

for_each_model("missing values follow na.action", function(model) {
  data <- model_data(model)
  data$w <- 1
  data$a[3] <- data$y[10] <- data$w[20] <- NA
  gaps <- c(3L, 10L, 20L)
  fit <- function(data, action) {
    fit_model(
      model, y ~ a + b, data, weights = w, na.action = action,
      control = at_start
    )
  }
  omitted <- fit(data, na.omit)
  expect_same_fit(omitted, fit(data[-gaps, ], na.fail))
  expect_identical(names(fitted(omitted)), rownames(data)[-gaps])
  expect_equal(nobs(omitted), 77)
  excluded <- fit(data, "na.exclude")
  padded <- list(
    fitted(excluded), residuals(excluded), weights(excluded),
    predict(excluded, interval = "prediction")[, "upr"], sgp_loo(excluded)$mean,
    diag(predict(excluded, cov = TRUE)$cov), simulate(excluded)[[1]]
  )
  for (values in padded) {
    expect_identical(unname(which(is.na(values))), gaps)
    expect_length(values, 80)
  }
  expect_refusal(fit(data, na.fail), "missing values in `y`, `a` and `weights`")
  expect_refusal(fit(data, na.pass), "na.omit")
})

for_each_model("impossible data are refused by name", function(model) {
  data <- model_data(model)
  fit <- function(data, ...) fit_model(model, y ~ a + b, data, ...)
  expect_refusal(
    fit(within(data, b[4] <- Inf)), "`b` has an infinite value, in row 4"
  )
  expect_refusal(fit(within(data, y[4] <- -Inf)), "`y` has an infinite")
  expect_refusal(fit(data[0, ]), "no rows")
  expect_refusal(fit(within(data, a <- NA)), "no rows")
  expect_refusal(fit_model(model, y ~ a, data, weights = b - 0.5), "`weights`")
  expect_refusal(fit_model(model, y ~ a, data, weights = 0 * b), "no rows")
  expect_refusal(
    fit_model(model, y ~ a, data, weights = 1:3), "`weights` has 3"
  )
  expect_refusal(fit_model(model, y ~ a, data, offset = b / 0), "`offset`")
  expect_refusal(
    fit_model(model, y ~ a, data, subset = c(TRUE, FALSE)), "`subset`"
  )
  expect_refusal(fit_model(model, data$a, data$y[-1]), "`y` has 79 values")
  expect_refusal(fit_model(model, y ~ absent, data), "`absent`")
  expect_refusal(fit(within(data, b <- as.list(b))), "`b` is of type list")
})

for_each_model("newdata gives one result a row, in order", function(model) {
  data <- model_data(model)
  fit <- fit_model(model, y ~ a + log(b), data, control = at_start)
  all <- predict(fit, data, interval = "confidence")
  expect_equal(predict(fit, cbind(extra = "x", data[3:1])), all[, "fit"])
  expect_equal(
    predict(fit, data[7, ], interval = "confidence"), all[7, , drop = FALSE]
  )
  expect_equal(predict(fit, unname(as.matrix(data[1:2]))), all[, "fit"])
  expect_identical(
    dim(predict(fit, data[0, ], interval = "prediction")), c(0L, 3L)
  )
  expect_identical(dim(predict(fit, data[0, ], cov = TRUE)$cov), c(0L, 0L))
  holed <- within(data[5:1, ], a[2] <- b[4] <- NA)
  got <- predict(fit, holed, cov = TRUE)
  expect_equal(got$fit, replace(all[5:1, "fit"], c(2, 4), NA))
  expect_identical(unname(is.na(got$cov[1, ])), 1:5 %in% c(2, 4))
  expect_identical(unname(predict(fit, list(a = NA, b = NA))), NA_real_)
  expect_refusal(
    predict(fit, data.frame(a = Inf, b = 1)), "`a` has an infinite"
  )
  b <- data$b
  expect_refusal(predict(fit, data["a"]), "no column `b`")
  expect_refusal(predict(fit, data$a), "needs 2")
})

test_that("a variable from the workspace is never used in place of newdata", {
  data <- sine_data(30)
  x <- data$x
  expect_refusal(predict(sgp_fit(data$y ~ x), data["y"]), "no column `x`")
  expect_refusal(predict(sgp_fit(data$y ~ data$x), data), "data\\$x")
})

test_that("a factor keeps its levels and contrasts wherever it is used", {
  set.seed(1)
  data <- data.frame(a = runif(60), g = gl(3, 20, labels = c("p", "q", "r")))
  data$y <- as.numeric(data$g) + rnorm(60, sd = 0.1)
  fit <- sgp_fit(y ~ as.numeric(g), data, mean = ~ relevel(g, "q"))
  for (g in list("r", factor("r"))) {
    expect_equal(predict(fit, data.frame(g))[[1]], fitted(fit)[[60]])
  }
  contrasts(data$g) <- contr.sum(3)
  expect_equal(
    coef(sgp_fit(y ~ a, data, mean = ~g))[c("g1", "g2")],
    coef(lm(y ~ g, data))[-1],
    tolerance = 0.05
  )
  data$g[1:5] <- NA
  expect_equal(nobs(sgp_fit(y ~ addNA(g), data)), 60)
  expect_refusal(sgp_fit("y ~ a", data), "as.formula")
})

test_that("a response that is a duration keeps its units in new data", {
  data <- sine_data(40)
  data$y <- as.difftime(data$y, units = "hours")
  fit <- sgp_fit(y ~ x, data)
  units(data$y) <- "mins"
  expect_equal(sgp_metrics(fit, data), sgp_metrics(fit))
})

test_that("a misspelt argument is never ignored", {
  data <- sine_data(30)
  fit <- sgp_fit(y ~ x, data)
  expect_refusal(sgp_fit(y ~ x, data, knot = 5), "Did you mean `knots`")
  expect_refusal(sgp_fit(data$x, data$y, kernal = 1), "Did you mean `kernel`")
  expect_refusal(predict(fit, new_data = data), "Did you mean `newdata`")
  expect_refusal(simulate(fit, new_data = data), "`new_data`")
  expect_refusal(fitted(fit, newdata = data), "`newdata`")
  expect_refusal(fitted(fit, data), "unnamed")
  expect_refusal(update(fit, knot = 5), "`knot`")
  expect_refusal(sgp_control(maxiter = 5), "Did you mean `maxit`")
  expect_refusal(sgp_fit(y ~ x, data, control = list(max_it = 5)), "`max_it`")
  expect_refusal(kernel_se(length_scale = 1), "`lengthscale`")
  expect_refusal(knots_oat(propsal = "random"), "`proposal`")
  expect_refusal(sgp_fit(y ~ x, data, fixed = "nosie"), "Did you mean `noise`")
})

test_that("proportions without trials, and survival times, say what is wrong", {
  data <- data.frame(x = 1:10, p = 1:10 / 10)
  fit <- sgp_fit(p ~ x, data, weights = rep(10, 10), family = binomial)
  expect_refusal(sgp_metrics(fit, data), "proportions, such as 0.1.*`weights`")
  data$time <- structure(cbind(time = 1:10, status = 0:1),
    class = "Surv", type = "right"
  )
  for (family in c("student", "binomial", "poisson")) {
    expect_refusal(sgp_fit(time ~ x, data, family = family), "survival times")
  }
})

test_that("an ordinal design puts near levels near", {
  sizes <- c("small", "medium", "large")
  data <- data.frame(
    y = 1:6, a = 6:1, g = ordered(rep(sizes, 2), sizes), h = gl(2, 3)
  )
  design <- function(ordinal) {
    settings <- list(mean = ~1, ordinal = ordinal)
    read <- suppressMessages(
      read_data(y ~ a + g + a:h, data, list(), settings, NULL, baseenv())
    )
    learn_design(read$design, read$frame, list(family = as_family("gaussian")))
  }
  ordinal <- design(TRUE)
  expect_identical(ordinal$inputs, design(FALSE)$inputs)
  expect_identical(input_factors(ordinal), c(NA, "g", "g", "g", NA))
  new <- data.frame(a = 1, g = sizes, h = "1")
  frame <- read_newdata(ordinal, new, predictor_labels(ordinal))
  block <- encode_inputs(ordinal, frame)[, 2:4]
  expect_identical(block, cbind(c(0, 0, 1), c(0, 1, 1), 1))
  expect_identical(encode_inputs(design(FALSE), frame)[, 2:4], diag(3)[3:1, ])
  expect_identical(
    decode_block(block, ordinal$variables$g$form), factor(sizes, sizes)
  )
})
