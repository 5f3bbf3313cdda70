skip_if_not_installed("emmeans")

motors <- transform(mtcars,
  cyl = factor(cyl), gear = factor(gear), am = factor(am)
)
fit <- sgp_fit(mpg ~ wt + cyl + gear + am, motors)
cells <- expand.grid(
  cyl = levels(motors$cyl), gear = levels(motors$gear), am = levels(motors$am),
  wt = mean(motors$wt)
)

# A row for each group, which averages its members with these weights.
averager <- function(groups, weights = 1) {
  rows <- t(outer(groups, unique(groups), "==") * weights)
  rows / rowSums(rows)
}

expect_combination <- function(result, fit, new, rows, tolerance = 1e-8) {
  at <- predict(fit, new, "link", cov = TRUE)
  testthat::expect_equal(predict(result), c(rows %*% at$fit),
    tolerance = tolerance
  )
  testthat::expect_equal(unname(vcov(result)), rows %*% at$cov %*% t(rows),
    tolerance = tolerance
  )
}

# emmeans' counterfactuals were rewritten after this, and then refuse the fit.
skip_if_counterfactuals_differ <- function() {
  arguments <- names(formals(emmeans::ref_grid))
  testthat::skip_if_not("avg.counter" %in% arguments)
}

test_that("nuisance factors are averaged over, with their interactions", {
  means <- function(...) emmeans::emmeans(fit, "cyl", ...)
  equal <- averager(cells$cyl)
  expect_combination(means(), fit, cells, equal)
  expect_combination(means(nuisance = "gear"), fit, cells, equal)
  expect_combination(means(nuisance = c("am", "gear")), fit, cells, equal)
  expect_combination(means(non.nuisance = "cyl"), fit, cells, equal)
  shares <- c(table(motors$gear)[cells$gear] * table(motors$am)[cells$am])
  expect_combination(
    means(nuisance = c("gear", "am"), wt.nuis = "proportional"),
    fit, cells, averager(cells$cyl, shares)
  )
  expect_combination(
    means(nuisance = "gear", at = list(gear = c("5", "3"), wt = 2)),
    fit, transform(cells, wt = 2), averager(cells$cyl, cells$gear != "4")
  )
  expect_refusal(means(nuisance = "gear", cov.reduce = wt ~ gear), "depend on")
  slopes <- stats::lm(wt ~ cyl, motors)
  expect_combination(
    means(nuisance = "gear", cov.reduce = wt ~ cyl),
    fit, transform(cells, wt = predict(slopes, cells)), equal
  )
})

test_that("`at` picks levels of a number that the formula makes a factor", {
  fit <- sgp_fit(mpg ~ factor(cyl) + factor(gear) + offset(cyl / 2), mtcars)
  new <- expand.grid(cyl = c(6, 8), gear = 3:5)
  for (nuisance in list(character(), "gear")) {
    means <- emmeans::emmeans(fit, "cyl",
      at = list(cyl = c(6, 8)), nuisance = nuisance
    )
    expect_combination(means, fit, new, averager(new$cyl))
  }
})

test_that("`weights` count the rows by the fit's own weights", {
  fit <- sgp_fit(mpg ~ cyl + am, motors, weights = carb)
  totals <- stats::aggregate(carb ~ cyl + am, motors, sum)
  means <- function(weights) emmeans::emmeans(fit, "cyl", weights = weights)
  by <- function(weights) averager(totals$cyl, weights)
  expect_combination(means("cells"), fit, totals, by(totals$carb))
  expect_combination(
    means("proportional"), fit, totals, by(ave(totals$carb, totals$am))
  )
  expect_combination(means(c(1, 3)), fit, totals, by(c(1, 3)[totals$am]))
})

test_that("arguments about coefficients are not silently ignored", {
  expect_refusal(emmeans::emmeans(fit, "cyl", vcov. = diag(18)), "`vcov.`")
  expect_refusal(emmeans::emtrends(fit, "cyl", "wt", vcov = vcov), "`vcov`")
  expect_refusal(emmeans::ref_grid(fit, submodel = ~cyl), "`submodel`")
  expect_warning(emmeans::emmeans(fit, "cyl", submodel = ~cyl), "is ignored")
})

test_that("offsets come from the fit, unless one is given", {
  fit <- local({
    unit <- 100
    sgp_fit(carb ~ wt + am + offset(log(hp / unit)) + offset(wt / 9), motors,
      family = poisson()
    )
  })
  new <- expand.grid(am = c("0", "1"), wt = 2:3, hp = 150)
  at <- list(wt = 2:3, hp = 150)
  means <- function(...) emmeans::emmeans(fit, "am", at = at, ...)
  expect_combination(means(), fit, new, averager(new$am))
  expect_combination(means(nuisance = "wt"), fit, new, averager(new$am))
  link <- unname(predict(fit, new, "link"))
  for (offset in c(0, 2)) {
    expect_equal(
      predict(emmeans::ref_grid(fit, at = at, offset = offset)),
      predict(emmeans::ref_grid(fit, at = at)) + offset - log(1.5) -
        c(2, 3, 2, 3) / 9
    )
  }
  expect_equal(
    predict(means(regrid = "response")), c(averager(new$am) %*% exp(link))
  )
  skip_if_counterfactuals_differ()
  rates <- vapply(levels(motors$am), function(level) {
    mean(exp(predict(fit, transform(motors, am = level), "link")))
  }, 0)
  expect_equal(
    predict(emmeans::emmeans(fit, "am", counterfactuals = "am")), unname(rates)
  )
})

test_that("counterfactuals average the predictions for the fitted rows", {
  skip_if_counterfactuals_differ()
  new <- merge(motors[c("wt", "gear", "am")], cells[1:3, "cyl", drop = FALSE])
  means <- emmeans::emmeans(fit, "cyl", counterfactuals = "cyl")
  expect_combination(means, fit, new, averager(new$cyl))
  expect_refusal(
    emmeans::emtrends(fit, "cyl", "wt", counterfactuals = "cyl"), "combine"
  )
  expect_refusal(
    emmeans::ref_grid(fit, counterfactuals = "cyl", nuisance = "am"), "combine"
  )
})

test_that("trends are differences of predictions, or are refused", {
  new <- rbind(cells, transform(cells, wt = wt + 0.1))
  rows <- cbind(-averager(cells$cyl), averager(cells$cyl)) / 0.1
  trends <- emmeans::emtrends(fit, "cyl", "wt", delta.var = 0.1)
  expect_combination(trends, fit, new, rows)
  expect_refusal(
    emmeans::emtrends(fit, "cyl", "wt", nuisance = "gear"), "combine"
  )
  fit <- sgp_fit(mpg ~ wt, motors, kernel = kernel_se())
  cubic <- function(...) {
    emmeans::emtrends(fit, ~degree, "wt", max.degree = 3, ...)
  }
  expect_refusal(cubic(), "lost in rounding")
  expect_combination(
    cubic(delta.var = 0.5)[3], fit,
    data.frame(wt = mean(motors$wt) + 0.5 * (-1:2)),
    rbind(c(-1, 3, -3, 1) / (6 * 0.5^3))
  )
})

test_that("joint tests are Wald's, for the terms that the fit can have", {
  new <- expand.grid(cyl = levels(motors$cyl), am = 0:1, hp = c(90, 200))
  new$am <- factor(new$am)
  step <- rbind(c(-1, 1))
  both <- rbind(c(1, 1))
  contrasts <- list(
    cyl = both %x% both %x% diff(diag(3)), am = both %x% step %x% t(rep(1, 3)),
    hp = step %x% both %x% t(rep(1, 3)),
    "cyl:am" = both %x% step %x% diff(diag(3))
  )
  check <- function(fit, terms) {
    said <- utils::capture.output(type = "message", {
      table <- emmeans::joint_tests(fit, at = list(hp = c(90, 200)))
    })
    expect_identical(said, character())
    expect_setequal(table[["model term"]], terms)
    at <- predict(fit, new, cov = TRUE)
    for (term in terms) {
      rows <- contrasts[[term]]
      z <- rows %*% at$fit
      wald <- sum(z * solve(rows %*% at$cov %*% t(rows), z)) / nrow(rows)
      found <- table[table[["model term"]] == term, ]
      expect_equal(c(found$df1, found$F.ratio), c(nrow(rows), round(wald, 3)))
    }
    means <- emmeans::emmeans(fit, ~ cyl + am + hp, at = list(hp = c(90, 200)))
    expect_combination(means, fit, new, diag(nrow(new)))
  }
  check(
    sgp_fit(mpg ~ cyl + am, motors, mean = ~hp, kernel = kernel_se()),
    names(contrasts)
  )
  check(
    sgp_fit(mpg ~ cyl + am + hp, motors, kernel = kernel_linear()),
    c("cyl", "am", "hp")
  )
})

test_that("a grid too fine for its covariance's rank keeps its moments", {
  for (method in c("exact", "titsias", "vecchia")) {
    fit <- sgp_fit(dist ~ speed, cars, kernel = kernel_se(), method = method)
    new <- data.frame(speed = seq(0, 30, 0.5))
    grid <- emmeans::ref_grid(fit, at = as.list(new))
    expect_combination(grid, fit, new, diag(nrow(new)), 1e-10)
  }
})

test_that("a grid outside a transformation's domain is refused", {
  fit <- sgp_fit(mpg ~ log(wt) + cyl, transform(motors, wt = wt / 10))
  expect_refusal(suppressWarnings(emmeans::joint_tests(fit)), "no prediction")
  expect_false(anyNA(emmeans::joint_tests(fit, cov.reduce = range)$F.ratio))
})
