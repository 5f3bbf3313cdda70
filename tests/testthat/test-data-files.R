# Data as people load them: the same fit as clean data, or a message.

plants <- function() {
  set.seed(1)
  data.frame(
    dose = rep(c(0.5, 1, 2), 8), len = round(rnorm(24, 10), 2),
    site = rep(c("Z\u00fcrich", "Gen\u00e8ve", "Bern", "Zug"), 6)
  )
}

fit_plants <- function(data) {
  sgp_fit(len ~ dose + site, data, mean = ~site, control = list(maxit = 0))
}

# The lines of a file with these separators.
saved_as <- function(data, encoding = "UTF-8", sep = ",", dec = ".") {
  cells <- lapply(data, function(x) {
    if (is.numeric(x)) chartr(".", dec, x) else x
  })
  lines <- do.call(paste, c(Map(c, names(data), cells), sep = sep))
  file <- withr::local_tempfile(.local_envir = parent.frame())
  writeLines(iconv(lines, "UTF-8", encoding), file, useBytes = TRUE)
  file
}

expect_plants <- function(data) {
  wanted <- fit_plants(plants())
  fit <- testthat::expect_silent(fit_plants(data))
  testthat::expect_equal(predict(fit, plants()), fitted(wanted))
  testthat::expect_equal(predict(wanted, data), fitted(wanted))
  testthat::expect_identical(colnames(knots(fit)), colnames(knots(wanted)))
  testthat::expect_equal(
    fitted(sgp_append(fit, data)), fitted(sgp_append(wanted, plants()))
  )
}

for (locale in c(Sys.getlocale("LC_CTYPE"), "C")) {
  test_that(paste("labels fit in any encoding, in the locale", locale), {
    withr::local_locale(LC_CTYPE = locale)
    for (encoding in c("UTF-8", "CP1252")) {
      file <- saved_as(plants(), encoding)
      expect_plants(read.csv(file))
      expect_plants(read.csv(file, stringsAsFactors = TRUE))
      expect_plants(read.csv2(saved_as(plants(), encoding, ";", ",")))
    }
    expect_plants(read.csv(file, encoding = "latin1"))
  })
}

test_that("predicted classes equal the labels as they were read", {
  data <- read.csv(saved_as(plants()[rep(1:2, 9), ], "CP1252"))
  fit <- sgp_fit(site ~ dose, data, family = binomial(), control = at_start)
  expect_identical(unname(predict(fit, type = "class")), data$site)
})

test_that("readr, readxl and haven give the same fit", {
  for (package in c("readr", "readxl", "openxlsx", "haven")) {
    skip_if_not_installed(package)
  }
  for (encoding in c("UTF-8", "CP1252")) {
    file <- saved_as(plants(), encoding)
    expect_plants(readr::read_csv(file, col_types = "ddc", progress = FALSE))
  }
  file <- withr::local_tempfile(fileext = ".xlsx")
  openxlsx::write.xlsx(plants(), file)
  expect_plants(readxl::read_excel(file))
  haven::write_dta(plants(), file)
  expect_plants(haven::read_dta(file))
})

test_that("labelled codes are not silently numbers", {
  skip_if_not_installed("haven")
  data <- plants()
  sites <- sort(unique(data$site))
  data$site <- haven::labelled(match(data$site, sites), setNames(1:4, sites))
  expect_warning(
    fit_plants(data), "`site`.*1 for \"Bern\".*as_factor",
    class = "sgp_warning_codes"
  )
  fit <- expect_silent(
    sgp_fit(len ~ dose + haven::as_factor(site), data, control = at_start)
  )
  expect_equal(predict(fit, data), fitted(fit))
  data <- plants()
  lengths <- replace(data$len, 3, -99)
  data$len <- haven::labelled(lengths, c(lost = -99))
  expect_warning(fit_plants(data), "`len`.*-99 for \"lost\"")
  expect_silent(sgp_fit(len ~ dose, data, subset = -3, control = at_start))
  data$len <- haven::labelled_spss(lengths, c(lost = -99), na_values = -99)
  expect_same_fit(expect_silent(fit_plants(data)), fit_plants(plants()[-3, ]))
})

test_that("text that spells numbers or dates gets a warning", {
  cases <- list(
    "\"0,5\".*read.csv2" = c("0,5", "1", "2"),
    "\"n.d.\".*na.strings" = c("1", "n.d.", "2"),
    "\"10 %\".*as.numeric" = c("10 %", "20 %", "30 %"),
    "\"2025-03-01\".*as.Date" = paste0("2025-03-0", 1:3),
    "\"1.3.2025\".*as.Date" = paste0(1:3, ".3.2025"),
    "\"1 Mar 2025\".*as.Date" = paste(1:3, "Mar 2025")
  )
  data <- plants()
  for (pattern in names(cases)) {
    data$dose <- cases[[pattern]]
    expect_warning(
      fit_plants(data), paste0("`dose`.*", pattern), class = "sgp_warning_text"
    )
    expect_silent(sgp_fit(len ~ factor(dose), data))
  }
  expect_refusal(sgp_fit(len ~ log(dose), data), "`dose` holds text.*as.Date")
  for (labels in list(c("18-25", "26-40", "41+"), c("A1", "B2", "3"))) {
    expect_silent(fit_plants(transform(data, dose = labels)))
  }
  expect_silent(sgp_fit(len ~ as.character(dose), plants(), control = at_start))
})

test_that("labels that are nearly the same, or blank, get a warning", {
  fit <- function(labels) fit_plants(transform(plants(), site = labels))
  expect_warning(
    fit(c("VC", "vc", "OJ ", "OJ")),
    "`site`.*\"OJ\" / \"OJ \" and \"(VC\" / \"vc|vc\" / \"VC)\"",
    class = "sgp_warning_labels"
  )
  expect_warning(fit(factor(c("OJ", "OJ\u00a0"))), class = "sgp_warning_labels")
  expect_warning(fit(c("VC", "")), "`site` has the label \"\".*na.strings")
  expect_silent(fit(factor(c("AA", "Aa", "aa"))))
})

test_that("a response that is text is refused at its first odd value", {
  data <- cars
  data$speed[2] <- NA
  data$dist[7] <- "n.d."
  expect_refusal(
    sgp_fit(dist ~ speed, data), "`dist`.*\"n.d.\", in row 7.*na.strings"
  )
})

test_that("an empty column is named", {
  expect_refusal(
    sgp_fit(dist ~ ., cbind(cars, notes = NA)), "value of `notes` is missing"
  )
})

test_that("a column that is not there is named, with those that are", {
  data <- read.csv(saved_as(cars, sep = ";"))
  for (formula in c(dist ~ speed, log(dist) ~ speed)) {
    expect_refusal(
      sgp_fit(formula, data), "no column `dist`. It has `speed.dist`.*`sep`"
    )
  }
  expect_refusal(
    sgp_fit(dist ~ Speed, cars), "no column `Speed`. It has `speed` and `dist`"
  )
})
