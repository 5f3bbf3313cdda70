# Signs that a column does not mean what its type says.

test_that("a far code for a missing value is named, once, with its column", {
  data <- sine_data(100)
  for (code in c(-999, -99, 9999, -9999.9)) {
    for (column in c("x", "y")) {
      coded <- data
      coded[[column]][c(3, 50)] <- code
      warnings <- capture_warnings(sgp_fit(y ~ x, coded, method = "exact"))
      expect_length(warnings, 1)
      expect_match(warnings, paste0("`", column, "` has the value ", code))
    }
  }
  expect_warning(
    sgp_fit(Ozone ~ Wind, replace(airquality, is.na(airquality), -99)),
    "`Ozone`.*-99 in 37 rows", class = "sgp_warning_codes"
  )
})

test_that("nines among their like are values", {
  data <- sine_data(100)
  for (x in list(0:99, -99:0, c(1:99 * 9, 999), rep(c(0, 99), 50))) {
    expect_silent(fit_as_given(x, data$y))
  }
})

test_that("decimal commas get their warning as a factor too", {
  data <- data.frame(
    x = factor(rep(c("0,5", "1", "1,5", "2,25"), 10)), y = sine_data(40)$y
  )
  expect_warning(sgp_fit(y ~ x, data), "`dec`", class = "sgp_warning_text")
  expect_silent(sgp_fit(y ~ factor(x), data))
  data$x <- cut(1:40, 4)
  expect_silent(sgp_fit(y ~ x, data))
})

test_that("a column whose name is in Latin-1 fits and predicts", {
  skip_if_not(l10n_info()[["UTF-8"]])
  data <- setNames(cars, c("gr\xf6\xdfe", "dist"))
  expected <- fitted(sgp_fit(dist ~ speed, cars))
  for (fit in list(sgp_fit(dist ~ ., data), sgp_fit(data[1], data$dist))) {
    expect_identical(names(coef(fit))[2], "lengthscale.gr\u00f6\u00dfe")
    expect_equal(predict(fit, data), expected)
  }
})

test_that("the order of subjects means nothing, and that of a scale is told", {
  fit <- sgp_fit(weight ~ Time + Chick, ChickWeight, mean = ~ Time + Time:Diet)
  limits <- confint(fit)["Time:Diet4", ]
  # lmer(weight ~ Time + Time:Diet + (Time | Chick)) has 1.6 to 4.1.
  expect_true(limits[1] < 4.1 && limits[2] > 1.6)
  expect_false(any(grepl("more alike", capture.output(fit))))
  subjects <- list(
    CO2$Plant, Theoph$Subject, Orange$Tree, Loblolly$Seed, factor(state.name)
  )
  for (x in subjects) {
    expect_false(is_scale(levels(x)))
  }
  scales <- list(month.abb, 5:1, 1950:2020, c("Q1", "Q2", "Q3"))
  for (levels in scales) {
    expect_true(is_scale(as.character(levels)))
  }
  expect_output(print(sgp_fit(ncases ~ agegp, esoph)), "`agegp`.*more alike")
})
