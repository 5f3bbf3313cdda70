#' Tidy data frames from a fit
#'
#' Methods for the `tidy()`, `glance()` and `augment()` of the generics and
#' broom packages. They are registered when either is loaded.
#'
#' @param x An `"sgp_fit"`.
#' @param conf.int Logical: add the intervals of [confint()][vcov.sgp_fit]?
#' @param conf.level Number between 0 and 1: the intervals' probability.
#' @param exponentiate Logical: give the estimates and intervals of the trend's
#'   coefficients, and of those of a `noise` formula, as ratios? With a log or
#'   logit link the trend's are then rate or odds ratios. Other rows and
#'   `std.error` do not change.
#' @param data Data frame or `NULL`: the data that were fitted, to add columns
#'   to. By default the fit's own frame.
#' @param newdata Data frame or `NULL`: other rows to predict.
#' @param se_fit Logical: add `.se.fit`, on the scale of `.fitted` (for a
#'   class, on the link's)?
#' @param interval,type.predict Strings: `interval` and `type` for
#'   [predict()][predict.sgp_fit].
#' @param ... Not used by `tidy()` and `glance()`; must be empty for
#'   `augment()`.
#' @return A tibble if that package is installed, and otherwise a data frame.
#' * `tidy()`: a row for each coefficient, with `term`, `estimate` and
#'   `std.error` (`NA` if the fit kept no rows).
#' * `glance()`: one row, with `method`, `family`, `knots`, `sigma`, `logLik`,
#'   `AIC`, `BIC`, `df`, `nobs` and `converged`.
#' * `augment()`: the data with `.fitted`, and `.resid` (on the response scale)
#'   where they hold the response.
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' fit <- sgp_fit(dist ~ speed, cars)
#' generics::tidy(fit, conf.int = TRUE)
#' generics::glance(fit)
#' head(generics::augment(fit, interval = "prediction"))
#' @name sgp_tidiers
NULL

# The generics' own names have dots.
# nolint start: object_name.

#' @rdname sgp_tidiers
#' @exportS3Method generics::tidy
tidy.sgp_fit <- function(x, conf.int = FALSE, conf.level = 0.95,
                         exponentiate = FALSE, ...) {
  fit <- check_fit(x, "x")
  estimate <- coef.sgp_fit(fit)
  shown <- shown_places(fit)
  sd <- NA * estimate
  if (check_flag(conf.int, "conf.int") || !is.null(fit[["model"]])) {
    sd <- log_errors(fit, "`conf.int`")
  }
  out <- data.frame(
    term = names(estimate), estimate = unname(estimate),
    std.error = unname(sd * ifelse(fit$layout$positive[shown], estimate, 1))
  )
  if (conf.int) {
    ends <- wald_intervals(fit, sd, check_level(conf.level, "conf.level"))
    out[c("conf.low", "conf.high")] <- as.data.frame(unname(ends))
  }
  if (check_flag(exponentiate, "exponentiate")) {
    rows <- shown %in% c(fit$layout$trend, fit$layout$log_noise)
    columns <- setdiff(names(out), c("term", "std.error"))
    out[rows, columns] <- exp(out[rows, columns])
  }
  as_tidy(out)
}

#' @rdname sgp_tidiers
#' @exportS3Method generics::glance
glance.sgp_fit <- function(x, ...) {
  fit <- check_fit(x, "x")
  as_tidy(data.frame(
    method = fit$method, family = fit$family$family,
    knots = if (has_knots(fit)) nrow(fit$knots) else NA_integer_,
    sigma = sigma.sgp_fit(fit), logLik = fit$log_lik, AIC = stats::AIC(fit),
    BIC = stats::BIC(fit), df = sum(is_searched(fit)), nobs = rows_given(fit),
    converged = fit$convergence$converged && fit$convergence$mode
  ))
}

#' @rdname sgp_tidiers
#' @exportS3Method generics::augment
augment.sgp_fit <- function(x, data = NULL, newdata = NULL, se_fit = FALSE,
                            interval = "none", conf.level = 0.95,
                            type.predict = "response", ...) {
  check_dots(...)
  fit <- check_fit(x, "x")
  type.predict <- check_choice(
    type.predict, c("response", "link", "class"), "type.predict"
  )
  design <- fit$design
  out <- as_newdata(
    design, newdata %||% data %||% frame_of(fit, "augment()"), "`newdata`"
  )
  predicted <- predict.sgp_fit(fit, out, type.predict,
    se.fit = se_fit, interval = interval, level = conf.level
  )
  values <- if (se_fit) predicted$fit else predicted
  columns <- if (length(dim(values)) == 3) {
    lapply(c(.fitted = 1, .lower = 2, .upper = 3), function(part) {
      matrix(values[, part, ], nrow(values))
    })
  } else if (interval != "none") {
    list(.fitted = values[, 1], .lower = values[, 2], .upper = values[, 3])
  } else {
    list(.fitted = values)
  }
  family <- family_of(fit$family)
  if (se_fit) {
    on_link <- family$link == "identity" || type.predict != "response"
    columns$.se.fit <- predicted[[if (on_link) "se.fit" else "se.response"]]
  }
  if (can_read(design, design$response, out)) {
    new <- read_observations(design, out, NULL, NULL, NULL, FALSE)
    latent <- latent_at(fit, new$frame, !family$noisy)
    columns$.resid <- rep(NA_real_, nrow(out))
    rows <- encode_rows(new$design, new$frame, family)
    columns$.resid[new$complete] <- response_residuals(fit, rows, latent)
  }
  out <- as.data.frame(out)
  columns <- lapply(columns, unname)
  out[names(columns)] <- lapply(columns, name_classes, fit = fit)
  as_tidy(out)
}

# nolint end

as_tidy <- function(x) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(x) else x
}
