# Signs that a column does not mean what its type says.

test_that("a far code for a missing value is named, once, with its column", {
  data <- sine_data(100)
  for (code in c(-999, -99, 9999, -9999.9)) {
    for (column in c("x", "y")) {
      coded <- data
      coded[[column]][c(3, 50)] <- code
      warnings <- capture_warnings(sgp_fit(y ~ x, coded))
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
