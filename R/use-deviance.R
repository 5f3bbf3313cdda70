#' Deviance, leverage and the comparison of fits
#'
#' These work as they do for [glm()] and for mgcv's `gam()`, with effective
#' degrees of freedom.
#'
#' `hatvalues()` gives how far each fitted value moves with its own response,
#' with the kernel and the noise held and the trend estimated. Beyond
#' `gaussian()` it is that of the weighted Gaussian model that stands in for the
#' likelihood, added over the classes if there are several. Their sum is the
#' effective degrees of freedom, and `df.residual()` is the number of rows less
#' that.
#'
#' `deviance()` is the sum of the squared deviance residuals: for `gaussian()`,
#' the weighted residual sum of squares. For `"student"` it is twice the
#' log-likelihood that the errors cost, at the fitted scale and `df`.
#'
#' `anova()` of one fit gives a Wald test of each term of the trend, and the
#' degrees of freedom that are left to the kernel. Of several fits to the same
#' responses, it tests each fall in deviance against the rise in degrees of
#' freedom, all at the `size`, `df` and scale of the most flexible fit. The
#' p-values are rough, since they take the smoothness as known; [AIC()] compares
#' fits by their marginal likelihoods instead.
#'
#' @param object,model An `"sgp_fit"` that kept its rows.
#' @param ... For `anova()`, more fits. Otherwise must be empty.
#' @param test String or `NULL`, for several fits: `"F"`, `"Chisq"` (or
#'   `"LRT"`), or `"none"`. The default is the first for `gaussian()` and
#'   `Gamma()`, and the second for the other families.
#' @return
#' * `deviance()`, `df.residual()`: a number.
#' * `hatvalues()`: a numeric vector, which is 0 for a row that was not fitted.
#' * `anova()`: a data frame of class `"anova"`.
#' @examples
#' air <- na.omit(airquality)
#' small <- sgp_fit(log(Ozone) ~ Temp, air)
#' large <- sgp_fit(log(Ozone) ~ Temp + Wind, air, mean = ~Solar.R)
#' sum(hatvalues(large))
#' anova(large)
#' anova(small, large)
#' @name sgp_deviance
NULL

#' @rdname sgp_deviance
#' @importFrom stats deviance
#' @export
deviance.sgp_fit <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  deviance_of(fitted_comparison(fit, "deviance()"), family(fit))
}

#' @rdname sgp_deviance
#' @importFrom stats df.residual
#' @export
df.residual.sgp_fit <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  rows_given(fit) - effective_df(fit, "df.residual()")
}

#' @rdname sgp_deviance
#' @importFrom stats hatvalues
#' @export
hatvalues.sgp_fit <- function(model, ...) {
  check_dots(...)
  fit <- check_fit(model, "model")
  rows <- rows_of(fit, "hatvalues()")
  index <- fitted_index(fit, rows)
  hat <- hat_values(row_leverage(fit, weighted_rows(rows)))[index]
  stats::setNames(replace(hat, is.na(index), 0), names(index))
}

#' @rdname sgp_deviance
#' @importFrom stats anova
#' @export
anova.sgp_fit <- function(object, ..., test = NULL) {
  fits <- c(
    list(check_fit(object, "object")), lapply(list(...), check_fit, "...")
  )
  scaled <- family_of(fits[[1]]$family)$scaled
  test <- check_choice(
    test %||% if (scaled) "F" else "Chisq", c("F", "Chisq", "LRT", "none"),
    "test"
  )
  if (length(fits) == 1) {
    return(trend_tests(fits[[1]]))
  }
  check_comparable(fits)
  models <- paste0("Model ", seq_along(fits), ": ", lapply(fits, model_text))
  if (any(vapply(fits, function(fit) length(bars_of(fit$design)) > 0, NA))) {
    tests <- ratio_tests(fits, test)
    return(as_anova(tests, "Likelihood ratio tests\n", models))
  }
  own <- lapply(unname(fits), fitted_comparison, "anova()")
  df <- vapply(fits, df.residual.sgp_fit, 0, USE.NAMES = FALSE)
  best <- which.min(df)
  family <- family(fits[[best]])
  deviance <- vapply(own, deviance_of, 0, family)
  table <- data.frame(df, deviance, c(NA, -diff(df)), c(NA, -diff(deviance)))
  names(table) <- c("Resid. Df", "Resid. Dev", "Df", "Deviance")
  if (test != "none") {
    pearson <- sum(residuals_of(own[[best]], family, "pearson")^2)
    table <- stats::stat.anova(table, test,
      scale = if (scaled) pearson / df[best] else 1,
      df.scale = if (scaled) df[best] else Inf, n = fits[[1]]$nobs
    )
  }
  as_anova(table, "Analysis of Deviance Table\n", models)
}

# As lme4 compares models, since a group's effects would absorb what the
# residuals could show of anything that varies between its levels.
ratio_tests <- function(fits, test) {
  fits <- unname(fits)
  each <- function(f) vapply(fits, function(fit) as.double(f(fit)), 0)
  count <- each(function(fit) sum(is_searched(fit)))
  value <- each(stats::logLik)
  table <- data.frame(
    npar = count, AIC = each(stats::AIC), BIC = each(stats::BIC),
    logLik = value, deviance = -2 * value,
    Chisq = c(NA, 2 * diff(value) * ifelse(diff(count) < 0, -1, 1)),
    Df = c(NA, abs(diff(count)))
  )
  if (test != "none") {
    table[["Pr(>Chisq)"]] <- stats::pchisq(
      table$Chisq, replace(table$Df, table$Df %in% 0, NA), lower.tail = FALSE
    )
  }
  table
}

check_comparable <- function(fits) {
  responses <- lapply(fits, function(fit) {
    rows <- rows_of(fit, "anova()")
    list(fit$family, rows$y, rep_len(rows$weights %||% 1, length(rows$y)))
  })
  if (!all(vapply(responses, identical, NA, responses[[1]]))) {
    abort(
      "The fits in `...` must have the family, responses and weights of ",
      "`object`. If an input has missing values, drop those rows from all."
    )
  }
}

model_text <- function(fit) {
  trend <- attr(fit$design$trend$terms, "term.labels")
  formula <- deparse1(fit$design$formula)
  kernel <- kernel_text(fit$kernel)
  paste0(
    formula, if (!endsWith(formula, kernel)) paste0("; ", kernel),
    if (length(trend)) paste("; trend in", toString(trend))
  )
}

as_anova <- function(table, ...) {
  structure(table, heading = c(...), class = c("anova", "data.frame"))
}

trend_tests <- function(fit) {
  edf <- effective_df(fit, "anova()")
  at <- fit$layout$trend
  labels <- attr(fit$design$trend$terms, "term.labels")
  owner <- rep_len(attr(model.matrix(fit), "assign"), length(at))
  covariance <- if (length(labels)) trend_covariance(fit)
  tests <- vapply(seq_along(labels), function(j) {
    own <- owner == j & fit$free[at]
    part <- covariance[own, own, drop = FALSE]
    if (!any(own) || anyNA(part)) {
      return(c(sum(own), NA))
    }
    z <- fit$coefficients[at][own] / sqrt(diag(part))
    c(sum(own), sum(z * solve(stats::cov2cor(part), z, tol = 0)))
  }, numeric(2))
  df <- c(tests[1, ], max(0, edf - sum(fit$free[at])))
  statistic <- c(tests[2, ], NA)
  table <- data.frame(
    df, statistic, stats::pchisq(statistic, df, lower.tail = FALSE),
    row.names = c(labels, "(kernel)")
  )
  names(table) <- c("Df", "Chisq", "Pr(>Chisq)")
  few <- trend_df(fit)
  if (!is.null(few)) {
    # A term has the fewest degrees of freedom of its coefficients.
    few <- vapply(seq_along(df), function(j) min(few[owner == j], Inf), 0)
    table <- data.frame(
      df, replace(few, is.na(statistic), NA), statistic / df,
      stats::pf(statistic / df, df, few, lower.tail = FALSE),
      row.names = row.names(table)
    )
    names(table) <- c("Df", "Den Df", "F value", "Pr(>F)")
  }
  as_anova(table, "Wald tests of the trend\n", model_text(fit))
}
