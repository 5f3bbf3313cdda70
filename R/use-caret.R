#' Use a fit with other packages
#'
#' `sgp_caret()` describes the model to `caret::train()`. The other packages
#' here need no such step, and nor does [broom][sgp_tidiers].
#'
#' @section caret:
#' Give `method = sgp_caret()`, for regression or classification. There is
#' nothing to tune, and further arguments of `train()`, such as `kernel` or
#' `family`, go to [sgp_fit()]. `varImp()` reports [sgp_importance()].
#'
#' @section parsnip:
#' The engine `"sparsegp"` is registered once both packages are loaded, for
#' `linear_reg()`, `logistic_reg()`, `multinom_reg()`, `poisson_reg()` and
#' `gen_additive_mod()`. The specification only chooses the family; the model is
#' a Gaussian process. Give arguments of [sgp_fit()] to `set_engine()`. It
#' predicts numbers with their `"conf_int"` and `"pred_int"`, or classes and
#' their probabilities.
#'
#' @section emmeans:
#' The reference grid's means and their covariance are those of
#' `predict(type = "link", cov = TRUE)`. With `type = "response"`, emmeans takes
#' the inverse link of those, which is the posterior median where
#' [predict()][predict.sgp_fit] gives the mean. A multinomial fit gives the
#' probabilities, with the response as one more factor. An ordinal fit gives its
#' link, or with `mode = "prob"` the same. Nuisance factors are averaged over
#' the whole grid, so they save no work, and cannot go with `emtrends()`.
#' `vcov.` is an error and `submodel` is unavailable. `joint_tests()` tests
#' interactions among up to five inputs; give it `cov.reduce = range` to span
#' the data.
#'
#' @section insight and marginaleffects:
#' insight finds a fit's formula, variables, data, coefficients and predictions.
#' marginaleffects gives predictions, comparisons and slopes. Its standard
#' errors need a finite set of coefficients, so it gets the posterior's main
#' directions at up to 300 rows like the fitted ones, and a warning says if
#' those miss much of the variance of slopes, or at the rows asked for. They are
#' not those of [coef()], so do not give the fit itself to `hypotheses()`.
#' Multinomial and nearest-neighbour fits get no standard errors.
#'
#' @section DHARMa:
#' Give `DHARMa::createDHARMa()` the matrix `data.matrix(simulate(fit, 250))`,
#' the observed responses and `fitted(fit)`. `simulateResiduals(fit)` works too,
#' and warns that it does not know the class. Binomial draws are proportions, so
#' for it fit those with trials as `weights`, and not `cbind()`.
#'
#' @section boot:
#' `boot::cv.glm(data, fit)` works for a fit from a formula that kept its rows.
#' With several classes, give it a `cost(y, p)` for a matrix of probabilities
#' and classes that count from 0. [sgp_loo()] is far quicker, since it does not
#' fit again.
#'
#' @return A list, for the `method` of `caret::train()`.
#' @examplesIf requireNamespace("emmeans", quietly = TRUE)
#' fit <- sgp_fit(len ~ dose + supp, ToothGrowth)
#' pairs(emmeans::emmeans(fit, ~ supp | dose, at = list(dose = c(0.5, 2))))
#' @examplesIf requireNamespace("caret", quietly = TRUE)
#' \donttest{
#' caret::train(dist ~ speed, cars,
#'   method = sgp_caret(), trControl = caret::trainControl("cv", 5)
#' )
#' }
#' @export
sgp_caret <- function() {
  # caret calls these with its own argument names.
  # nolint start: object_name.
  list(
    label = "Gaussian Process", library = "sparsegp",
    type = c("Regression", "Classification"),
    parameters = data.frame(
      parameter = "parameter", class = "character", label = "parameter"
    ),
    grid = function(x, y, len = NULL, search = "grid") {
      data.frame(parameter = "none")
    },
    fit = function(x, y, wts, param, lev, last, classProbs, ...) {
      sgp_fit(x, y, weights = wts, ...)
    },
    predict = function(modelFit, newdata, submodels = NULL) {
      type <- if (is.factor(modelFit$design$classes)) "class" else "response"
      predict(modelFit, newdata, type)
    },
    prob = function(modelFit, newdata, submodels = NULL) {
      p <- predict(modelFit, newdata)
      class_probabilities(p, modelFit, modelFit$obsLevels)
    },
    varImp = function(object, ...) {
      found <- sgp_importance(object)
      data.frame(Overall = found$importance, row.names = found$input)
    },
    levels = function(x) x$obsLevels, sort = identity
  )
  # nolint end
}

# A column for each of the `levels`, which a resample may not all have held.
class_probabilities <- function(p, fit, levels) {
  p <- if (is.matrix(p)) p else cbind(1 - p, p)
  out <- matrix(0 * p[, 1], nrow(p), length(levels))
  colnames(out) <- levels
  out[, as.character(fit$design$classes)] <- p
  as.data.frame(out)
}
