#' Families
#'
#' The `family` of [sgp_fit()] says how responses scatter about the function.
#'
#' | `family` | Response | Its own coefficient |
#' |---|---|---|
#' | `gaussian()` | Numbers | `noise` |
#' | `"student"`, `family_student()` | Numbers with outliers | `df`, `noise` |
#' | `Gamma("log")` | Positive numbers | `shape` |
#' | `poisson()` | Counts | |
#' | `"negbin"`, `family_negbin()` | Counts that vary more | `size` |
#' | `binomial()`, logit or probit | Two classes, or proportions | |
#' | `"multinomial"`, `family_multinomial()` | A factor | |
#' | `"ordinal"` | An ordered factor | The cuts |
#' | `"beta"`, `family_beta()` | Proportions inside (0, 1) | `precision` |
#' | `"tweedie"`, `family_tweedie()` | Amounts, or 0 | `power`, `dispersion` |
#' | `"lognormal"` | `survival::Surv()`, or positive numbers | `noise` |
#'
#' With `family` left out, a logical or two-level response is binomial, a factor
#' with more levels is multinomial, a `Surv()` is lognormal, and numbers are
#' Gaussian. A binomial response may be 0/1, -1/1, logical, a factor or
#' character with two values (the second is success),
#' `cbind(successes, failures)`, or proportions with trials as `weights`.
#'
#' `MASS::negative.binomial(theta)` is `family_negbin(theta)`. Student's `noise`
#' is the square of its scale. Weights divide the `noise` or the `dispersion`,
#' multiply the Gamma shape, are binomial trials, and otherwise count copies.
#'
#' Beyond `gaussian()`, the methods `"auto"`, `"titsias"`, `"vecchia"` and
#' `"series"` maximise a variational lower bound on the likelihood, and
#' `"exact"` and `"fic"` use the Laplace approximation. Student, beta, censored
#' and multinomial fits have no Laplace form: there `"exact"` is the bound with
#' a knot on every row. [Groups][sgp_terms] take the bound under `"exact"` too,
#' unless a smooth term beside them makes the fit dense.
#'
#' @section Censored responses:
#' A `Surv()` may be censored on the right, on the left or to an interval. By
#' default its log is normal, as in `survival::survreg(dist = "lognormal")`:
#' `noise` is on the log scale, and the point prediction is the median. With
#' `gaussian()` the values themselves are normal, which suits detection limits.
#' Predictions and draws are of the value before censoring, and
#' `predict(type = "survival", times = )` gives its chances of exceeding each
#' time. A response residual is the distance from the prediction to the nearest
#' value within the limits. Code the status as 0 and 1, or as logical: `Surv()`
#' misreads new rows of a 1 and 2 coding if they have no 2.
#'
#' @section Classes:
#' For `"ordinal"`, the chance of a class or an earlier one is
#' `plogis(cut - link)`, as in `MASS::polr()`. The cuts take the place of the
#' trend's intercept, and the link's standard error includes that of their
#' common level. A level with no rows is left out, with a message.
#'
#' For `"multinomial"`, the classes have a latent function each, with one
#' kernel. The trend of each class is measured from that of the first.
#'
#' For both, [predict()][predict.sgp_fit] gives a column for each class. The
#' interval of a probability takes its log odds to be normal. Residuals and
#' [sgp_loo()] describe the indicator of the class that was observed.
#'
#' @param size,df Positive number to hold, or `NULL` to estimate. A count with
#'   mean \eqn{\mu} has the variance \eqn{\mu + \mu^2 /} `size`.
#' @param precision Positive number to hold, or `NULL` to estimate. The variance
#'   is \eqn{\mu (1 - \mu)} over 1 plus `precision`.
#' @param power Number between 1 and 2 to hold, or `NULL` to estimate within
#'   1.01 and 1.99. The variance is `dispersion` times the mean to this power.
#' @return A list of class `"family"`.
#' @examples
#' fit <- sgp_fit(Species ~ Petal.Length + Petal.Width, iris)
#' predict(fit, iris[c(1, 71, 150), ])
#'
#' coef(sgp_fit(breaks ~ wool + tension, warpbreaks, family = "negbin"))
#' sgp_fit(stack.loss ~ ., stackloss, family = family_student(df = 4))
#'
#' coef(sgp_fit(ordered(gear) ~ wt, mtcars, family = "ordinal"))
#' sgp_fit(Examination / 100 ~ Education, swiss, family = "beta")
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' fit <- sgp_fit(survival::Surv(time, status) ~ karno, survival::veteran)
#' predict(fit, data.frame(karno = c(40, 80)), "survival", times = c(30, 180))
#' @name families
NULL

#' @rdname families
#' @export
family_negbin <- function(size = NULL) negbin_glm(check_shape(size, "size"))

#' @rdname families
#' @export
family_student <- function(df = NULL) {
  student_family("identity")$glm(check_shape(df, "df"))
}

#' @rdname families
#' @export
family_multinomial <- function() multinomial_family("logit")$glm()

#' @rdname families
#' @export
family_beta <- function(precision = NULL) {
  beta_glm(check_shape(precision, "precision"))
}

#' @rdname families
#' @export
family_tweedie <- function(power = NULL) {
  if (!is.null(power) && !(is_number(power) && power > 1 && power < 2)) {
    abort(
      "`power` must be one number between 1 and 2, or NULL to estimate it. ",
      "For 1 use poisson(), and for 2 Gamma(\"log\")."
    )
  }
  tweedie_glm(power)
}

check_shape <- function(x, name) {
  if (!is.null(x) && !(is_number(x) && x > 0)) {
    abort("`", name, "` must be one positive number, or NULL to estimate it.")
  }
  x
}
