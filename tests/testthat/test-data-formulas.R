unfitted <- function(...) sgp_fit(..., control = at_start)

test_that("the trend and the noise have lm()'s columns, in new data too", {
  set.seed(14)
  draw <- function(n) {
    data.frame(
      a = runif(n), b = runif(n, 1, 2), `c d` = rnorm(n), y = rnorm(n),
      g = sample(c("q", "p", "r"), n, TRUE), flag = runif(n) > 0.5,
      o = ordered(sample(3, n, TRUE), 3:1), check.names = FALSE
    )
  }
  data <- draw(120)
  new <- draw(4)
  inputs <- c("a", "b", "c d", "g", "flag", "o")
  atoms <- expression(
    a, b, `c d`, g, flag, o, log(b), (a > 0.5), (g == "p"), (!flag), I(a^2),
    (a > 0.3 & b < 1.7), (`c d` <= 0), poly(a, 2), splines::ns(b, 2),
    scale(`c d`), factor(a > 0.4), cut(b, c(1, 1.5, 2)), cbind(a, b), .
  )
  random_sum <- function(depth) {
    if (depth == 0) {
      return(sample(atoms, 1)[[1]])
    }
    operator <- sample(c("+", "+", "+", "-", ":", "*", "/", "%in%"), 1)
    call(operator, call("(", random_sum(depth - 1)), random_sum(0))
  }
  for (case in 1:60) {
    right <- random_sum(sample(0:2, 1))
    right <- switch(sample(5, 1),
      call("+", right, 0), call("^", call("(", right), 2), right, right, right
    )
    if (case %% 2 == 0) {
      right <- call("+", right, quote(offset(a / b)))
    }
    part <- if (case %% 4 == 1) "log_noise" else "trend"
    formula <- eval(call("~", right))
    reference <- lm(eval(call("~", quote(y), right)), data[c(inputs, "y")])
    settings <- list(mean = ~1)
    settings[[if (part == "trend") "mean" else "noise"]] <- formula
    read <- read_data(y ~ ., data, list(), settings, na.omit, globalenv())
    design <- learn_design(
      read$design, read$frame, list(family = as_family("gaussian"))
    )
    terms <- delete.response(terms(reference))
    frames <- list(
      model.frame(reference), model.frame(terms, new, xlev = reference$xlevels)
    )
    own <- list(
      read$frame, read_newdata(design, new, predictor_labels(design, TRUE))
    )
    for (i in 1:2) {
      rows <- encode_predictors(design, own[[i]])
      wanted <- model.matrix(terms, frames[[i]], reference$contrasts)
      label <- deparse1(formula)
      expect_identical(
        design[[part]]$names, as.character(colnames(wanted)), label = label
      )
      expect_equal(c(rows[[part]]), as.double(wanted), label = label)
      expect_equal(rows$offset, model.offset(frames[[i]]), label = label)
    }
  }
})

test_that("a comparison keeps its brackets, through update() too", {
  wanted <- model.matrix(lm(mpg ~ wt + (cyl > 4), mtcars))
  fit <- unfitted(mpg ~ hp, mtcars, mean = ~ wt + (cyl > 4))
  expect_identical(model.matrix(fit), wanted)
  expect_identical(tail(names(coef(fit)), 3), colnames(wanted))
  fit <- sgp_fit(mpg ~ wt + (cyl > 4), mtcars, mean = ~., control = at_start)
  expect_identical(model.matrix(fit), wanted)
  expect_identical(labels(terms(fit)), c("wt", "cyl > 4"))
  expect_identical(
    colnames(knots(update(fit, log(.) ~ . - wt + hp))), c("cyl > 4TRUE", "hp")
  )
})

test_that("a product of inputs is fitted, with a message", {
  for (formula in c(Ozone ~ Wind * Temp, Ozone ~ Wind:Temp)) {
    expect_message(
      fit <- unfitted(formula, airquality),
      "`Wind:Temp`.*models interactions already",
      class = "sgp_message"
    )
    expect_identical(
      knots(fit)[, "Wind:Temp"], with(model.frame(fit), Wind * Temp)
    )
  }
  expect_silent(
    unfitted(Ozone ~ I(Wind * Temp), airquality, mean = ~ Wind * Temp)
  )
})

test_that("a helper's local variables do not bring their namesakes", {
  fit <- local({
    big <- i <- inner <- either <- numeric(1e5)
    power <- 2
    shift <- 1
    helper <- function(x) {
      big <- x + 1
      for (i in 1:2) big <- big + i
      if (power > 1) either <- 1 else either <- 0
      if (power > 9) shift <- 0
      power <- power * either
      vapply(big, function(inner) inner^power + shift, 0)
    }
    unfitted(dist ~ helper(speed), cars)
  })
  bytes <- serialize(fit, NULL)
  expect_lt(length(bytes), 1e5)
  expect_identical(knots(fit)[, 1], (cars$speed + 4)^2 + 1)
  expect_equal(predict(unserialize(bytes), cars), fitted(fit))
})

test_that("a term may use the dots of the function that fits it", {
  wanted <- predict(unfitted(dist ~ poly(speed, 2), cars), cars[7:9, ])
  wrappers <- list(
    function(...) sgp_fit(dist ~ poly(speed, ...), cars, control = at_start),
    function(...) unfitted(dist ~ poly(speed, ..1), cars)
  )
  for (wrapper in wrappers) {
    fit <- unserialize(serialize(wrapper(2), NULL))
    expect_equal(predict(fit, cars[7:9, ]), wanted)
  }
  expect_equal(predict(update(wrappers[[1]](degree = 2)), cars[7:9, ]), wanted)
  expect_equal(
    predict(wrappers[[1]](), cars), fitted(unfitted(dist ~ speed, cars))
  )
})

test_that("`data` may be an environment, whose parents are searched", {
  parent <- list2env(list(speed = cars$speed, twice = function(x) 2 * x))
  data <- list2env(cars["dist"], parent = parent)
  wanted <- unfitted(dist ~ I(2 * speed), cars)
  expect_equal(
    predict(unfitted(dist ~ twice(speed), data), cars), fitted(wanted)
  )
  sealed <- list2env(cars, parent = emptyenv())
  expect_same_fit(unfitted(dist ~ I(2 * speed), sealed), wanted)
  expect_same_fit(unfitted(dist ~ ., sealed), wanted)
})

test_that("a term may call an attached package's S4 generic", {
  skip_if_not_installed("Matrix")
  withr::local_package("Matrix")
  formula <- as.formula("mpg ~ I(rowSums(cbind(wt, qsec)))", globalenv())
  fit <- unserialize(serialize(unfitted(formula, mtcars), NULL))
  wanted <- unfitted(mpg ~ I(wt + qsec), mtcars)
  expect_equal(predict(fit, mtcars), fitted(wanted))
  expect_null(fit$design$scope$values)
})

test_that("model.frame() and model.matrix() are as in lm()", {
  formula <- log(Ozone) ~ poly(Wind, 2) + offset(Day / 9) + factor(Month)
  fit <- unfitted(formula, airquality, weights = Temp, mean = ~.)
  reference <- lm(formula, airquality, weights = Temp)
  frames <- lapply(list(fit, reference), model.frame)
  for (part in c(model.response, model.weights, model.offset, na.action)) {
    expect_equal(part(frames[[1]]), part(frames[[2]]))
  }
  expect_equal(model.matrix(fit), model.matrix(reference))
  again <- lapply(frames, function(x) model.frame(terms(x), airquality[1:3, ]))
  expect_equal(again[[1]][["poly(Wind, 2)"]], again[[2]][["poly(Wind, 2)"]])
  expect_equal(
    model.matrix(unfitted(dist ~ speed, cars)), model.matrix(lm(dist ~ 1, cars))
  )
})

test_that("rows are appended to a factor that has NA as a level", {
  data <- sine_data(30)
  data$g <- rep(c("p", NA, "q"), 10)
  data$h <- addNA(data$g)
  for (formula in c(y ~ x + addNA(g), y ~ x + h)) {
    fit <- sgp_append(unfitted(formula, data[1:20, ]), data[21:30, ])
    whole <- unfitted(formula, data, start = coef(fit))
    expect_equal(fitted(fit), fitted(whole))
    expect_equal(nobs(update(fit, formula = formula, control = at_start)), 30)
  }
})

test_that("tidy() gives ratios for the trend alone", {
  skip_if_not_installed("generics")
  fit <- sgp_fit(carb ~ hp, mtcars, family = poisson(), mean = ~wt)
  plain <- generics::tidy(fit, conf.int = TRUE)
  ratios <- generics::tidy(fit, conf.int = TRUE, exponentiate = TRUE)
  trend <- plain$term %in% c("(Intercept)", "wt")
  for (column in c("estimate", "conf.low", "conf.high")) {
    expect_equal(ratios[[column]][trend], exp(plain[[column]][trend]))
  }
  expect_identical(ratios[!trend, ], plain[!trend, ])
  expect_identical(ratios$std.error, plain$std.error)
})

test_that("augment() gives the standard error on the scale of its fit", {
  skip_if_not_installed("generics")
  fit <- unfitted(carb ~ hp, mtcars, family = poisson())
  predicted <- lapply(predict(fit, se.fit = TRUE), unname)
  se <- function(type) {
    generics::augment(fit, se_fit = TRUE, type.predict = type)[[".se.fit"]]
  }
  expect_equal(se("link"), predicted$se.fit)
  expect_equal(se("response"), predicted$se.response)
})
