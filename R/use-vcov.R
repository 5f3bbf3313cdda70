#' Uncertainty of the coefficients
#'
#' From the Hessian of the objective at the fit, with any priors added and the
#' knots held. It is computed on each call, from two gradients for each
#' coefficient. Intervals for the kernel's parameters and the noise are built on
#' the log scale, so they stay positive. With [few groups][sgp_terms] those for
#' the trend take a t quantile.
#'
#' A coefficient that was held has variance zero. One that the data leave
#' undetermined, such as the length-scale of an input with no effect, is `NA`,
#' and the others are then conditional on it.
#'
#' @param object An `"sgp_fit"` that kept its rows.
#' @param parm Character or integer vector: which coefficients. If missing, all.
#' @param level Number between 0 and 1: the intervals' probability.
#' @param complete Logical: include aliased coefficients, as `NA`?
#' @param ... Must be empty.
#' @return A numeric matrix with a row for each coefficient: their covariance in
#'   the units of [coef()], or the two ends of each interval.
#' @examples
#' fit <- sgp_fit(eruptions ~ waiting, faithful)
#' sqrt(diag(vcov(fit)))
#' confint(fit, "noise")
#' @importFrom stats vcov
#' @export
vcov.sgp_fit <- function(object, complete = TRUE, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  shown <- shown_places(fit)
  check_memory(
    3 * length(shown)^2, "vcov() with a row for each level", "Use confint()."
  )
  slope <- ifelse(fit$layout$positive, fit$coefficients, 1)[shown]
  kept <- check_flag(complete, "complete") | !fit$aliased[shown]
  covariance <- log_covariance(fit, "vcov()")[shown, shown, drop = FALSE] *
    outer(slope, slope)
  dimnames(covariance) <- list(names(shown), names(shown))
  covariance[kept, kept, drop = FALSE]
}

#' @rdname vcov.sgp_fit
#' @importFrom stats confint
#' @export
confint.sgp_fit <- function(object, parm, level = 0.95, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  check_level(level)
  names <- names(coef.sgp_fit(fit))
  at <- seq_along(names)
  if (!missing(parm)) {
    at <- if (is.numeric(parm)) at[parm] else match(parm, names)
    if (anyNA(at)) {
      abort(
        "`parm` must name or number some of ", enumerate(names, most = 20), "."
      )
    }
  }
  sd <- log_errors(fit, "confint()")
  wald_intervals(fit, sd, level)[at, , drop = FALSE]
}

# In coef()'s order.
log_errors <- function(fit, what) {
  sqrt(diag(log_covariance(fit, what)))[shown_places(fit)]
}

wald_intervals <- function(fit, sd, level) {
  shown <- shown_places(fit)
  tails <- c(1 - level, 1 + level) / 2
  df <- 0 * fit$coefficients + Inf
  df[fit$layout$trend] <- trend_df(fit) %||% Inf
  shift <- sd * outer(df[shown], tails, function(df, p) stats::qt(p, df))
  positive <- fit$layout$positive[shown]
  values <- fit$coefficients[shown]
  ends <- values + shift
  ends[positive, ] <- (values * exp(shift))[positive, ]
  percent <- format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(ends) <- list(names(shown), paste(percent, "%"))
  ends
}

# The covariance of the fit's values, with positive values on the log scale.
log_covariance <- function(fit, what) {
  problem <- fitted_problem(fit, what)
  theta <- theta_of(fit)
  packing <- unit_packing(problem, theta)
  slope <- function(par) {
    state <- evaluate(problem, packing$unpack(par),
      gradient = TRUE, mode = fit$posterior[["mode"]]
    )
    -packing$pull_back((state %||% abort_overflow())$gradient)
  }
  step <- 1e-4
  hessian <- vapply(seq_len(packing$size), function(j) {
    par <- step * (seq_len(packing$size) == j)
    (slope(par) - slope(-par)) / (2 * step)
  }, numeric(packing$size))
  dim(hessian) <- rep(packing$size, 2)
  hessian <- (hessian + t(hessian)) / 2
  known <- determined(hessian)
  map <- packing$map[, known, drop = FALSE]
  names <- fit$layout$names
  covariance <- matrix(
    0, length(names), length(names), dimnames = list(names, names)
  )
  if (any(known)) {
    covariance[fit$free, fit$free] <-
      map %*% solve(hessian[known, known, drop = FALSE], t(map), tol = 0)
  }
  for (side in 1:2) {
    covariance <- t(rows_without_level(fit$layout, covariance))
  }
  unknown <- fit$aliased
  unknown[fit$free] <- rowSums(packing$map[, !known, drop = FALSE] != 0) > 0
  covariance[unknown, ] <- covariance[, unknown] <- NA
  covariance
}

# Drops, one at a time, the coordinate that most makes the curvature flat or
# negative.
determined <- function(hessian) {
  known <- rep(TRUE, nrow(hessian))
  while (any(known)) {
    parts <- eigen(hessian[known, known, drop = FALSE], symmetric = TRUE)
    last <- sum(known)
    if (parts$values[last] > max(1e-4, 1e-12 * parts$values[1])) {
      break
    }
    known[which(known)[which.max(abs(parts$vectors[, last]))]] <- FALSE
  }
  known
}
