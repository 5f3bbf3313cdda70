#' Parts of a fit
#'
#' The usual accessors work as they do for [lm()] and [glm()].
#'
#' `logLik()` is the log marginal likelihood at the fit, or the method's bound
#' or approximation, with all its constants and without the priors. Its degrees
#' of freedom, which [AIC()] and [BIC()] use, count the estimated coefficients
#' and not the knots.
#'
#' `coef()` gives the kernel's parameters, the `noise` variance, then the
#' trend's coefficients, and last those of any added terms. With a formula for
#' the noise, its coefficients are `noise.<term>`, on the log scale. An aliased
#' term is `NA`.
#'
#' `sigma()` is the noise's standard deviation at unit weight: its root mean
#' square over the fitted rows if it varies, and 1 for a family with no `noise`.
#'
#' `update()` fits again from the start, on any appended rows too.
#'
#' @param object,Fn,x,formula An `"sgp_fit"`.
#' @param type String or `NULL`: `"response"`, `"pearson"`, `"working"` or
#'   `"deviance"`. The default is the first for a [family][families] with a
#'   `noise`, and the last for the others. With several classes, a residual is
#'   that of the probability of the row's own class.
#' @param formula. Formula: changes to the fit's, as in [update.formula()].
#' @param evaluate Logical: fit the model, or only return the call?
#' @param ... For `update()`, the arguments of [sgp_fit()] to change.
#' @return
#' * `coef()`, `fitted()`, `residuals()`, `weights()`: a numeric vector.
#' * `logLik()`: a `"logLik"`. `sigma()`, `nobs()`: a number.
#' * `knots()`: a matrix with a row for each knot and a column for each input.
#'   The knots of an exact fit are its rows; a nearest-neighbour fit has the
#'   first rows of its ordering, at most 400.
#' * `formula()`, `terms()`, `family()`, `model.frame()`: a formula, its terms,
#'   a family object and a data frame with those terms.
#' * `model.matrix()`: the trend's numeric matrix, as [lm()] would make it from
#'   `mean`.
#' * `update()`: an `"sgp_fit"`, or a call.
#' @examples
#' fit <- sgp_fit(dist ~ speed, cars, knots = 4)
#' coef(fit)
#' knots(fit)
#' sigma(fit)
#' AIC(fit, update(fit, kernel = kernel_matern(), mean = ~speed))
#' head(residuals(fit))
#' @name sgp_methods
NULL

#' @rdname sgp_methods
#' @export
coef.sgp_fit <- function(object, ...) {
  fit <- check_fit(object, "object")
  shown <- shown_places(fit)
  values <- replace(fit$coefficients, fit$aliased, NA)
  stats::setNames(values[shown], names(shown))
}

#' @rdname sgp_methods
#' @export
logLik.sgp_fit <- function(object, ...) {
  fit <- check_fit(object, "object")
  df <- sum(is_searched(fit))
  structure(fit$log_lik, df = df, nobs = fit$nobs, class = "logLik")
}

#' @rdname sgp_methods
#' @importFrom stats knots
#' @export
knots.sgp_fit <- function(Fn, ...) { # nolint: object_name.
  fit <- check_fit(Fn, "Fn")
  with_indicators(fit$knots, fit$design$inputs)
}

#' @rdname sgp_methods
#' @importFrom stats nobs
#' @export
nobs.sgp_fit <- function(object, ...) rows_given(check_fit(object, "object"))

#' @rdname sgp_methods
#' @importFrom stats sigma
#' @export
sigma.sgp_fit <- function(object, ...) {
  check_fit(object, "object")[["sigma"]] %||% abort_damaged("sigma")
}

#' @rdname sgp_methods
#' @export
fitted.sgp_fit <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  frame_of(fit, "fitted()")
  as_past(predict.sgp_fit(fit), fit)
}

#' @rdname sgp_methods
#' @importFrom stats weights
#' @export
weights.sgp_fit <- function(object, ...) {
  fit <- check_fit(object, "object")
  weights <- rows_of(fit, "weights()")$weights
  if (!is.null(weights)) stats::napredict(fit$na.action, weights)
}

#' @rdname sgp_methods
#' @export
formula.sgp_fit <- function(x, ...) {
  design <- check_fit(x, "x")$design
  formula <- design$formula
  environment(formula) <- scope_environment(design$scope)
  formula
}

#' @rdname sgp_methods
#' @importFrom stats terms
#' @export
terms.sgp_fit <- function(x, ...) {
  fit <- check_fit(x, "x")
  fit$design$formula <- fit$design[["flat"]] %||% fit$design$formula
  stats::terms(formula.sgp_fit(fit), ...)
}

#' @rdname sgp_methods
#' @importFrom stats family
#' @export
family.sgp_fit <- function(object, ...) {
  fit <- check_fit(object, "object")
  parts <- family_of(fit$family)
  shape <- shape_of(fit)
  family <- parts$glm(shape)
  if (!is.null(parts[["deviance"]])) {
    noise <- sigma.sgp_fit(fit)^2
    family$dev.resids <- function(y, mu, wt) {
      parts$deviance(wt * (y - mu)^2 / noise, shape)
    }
  }
  family
}

#' @rdname sgp_methods
#' @export
model.frame.sgp_fit <- function(formula, ...) {
  check_dots(...)
  fit <- check_fit(formula, "formula")
  frame <- frame_of(fit, "model.frame()")
  terms <- terms.sgp_fit(fit)
  exprs <- variables_of(terms)
  predvars <- lapply(names(exprs), function(label) {
    fit$design$variables[[label]]$expr %||% exprs[[label]]
  })
  # model.response() and model.offset() go by position.
  first <- intersect(names(exprs), names(frame))
  structure(frame[union(first, names(frame))],
    na.action = fit$na.action,
    terms = structure(terms,
      predvars = as.call(c(quote(list), predvars)),
      dataClasses = vapply(frame[first], stats::.MFclass, "")
    )
  )
}

#' @rdname sgp_methods
#' @importFrom stats model.matrix
#' @export
model.matrix.sgp_fit <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  frame <- frame_of(fit, "model.matrix()")
  block <- linear_block(fit$design, "trend", frame)
  rownames(block) <- row.names(frame)
  structure(block, assign = attr(block, "assign") %||% integer(ncol(block)))
}
