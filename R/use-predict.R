#' Predict from a Gaussian process
#'
#' Returns what [predict.lm()] does, with one result for each row of `newdata`
#' and `NA` for incomplete rows.
#'
#' `se.fit`, `cov`, the intervals and [simulate()][simulate.sgp_fit] include the
#' uncertainty of the function and of the trend's coefficients. With priors, as
#' by default, they include that of the kernel's parameters and the noise too,
#' and intervals take a t quantile. That part is left out where it is
#' negligible: above 2,000 rows, or above 500 with 100 for each coefficient and
#' no season. Nothing allows for the kernel's form being wrong.
#'
#' What was fixed, or only evaluated with `maxit = 0`, counts as known. So does
#' a trend coefficient that the data bound on one side only, such as that of a
#' level with no events. Its confidence interval is the exception, and reaches
#' the rate at which seeing none would be a surprise.
#'
#' Where the family has a link, `type = "response"` is the posterior mean of the
#' inverse link at the fitted coefficients, not the inverse link of the
#' posterior mean. Its confidence interval is the latent one through the inverse
#' link, and its prediction interval is for a new response. `se.fit` and `cov`
#' stay on the link scale whatever `type` is, unlike those of [predict.glm()];
#' `se.response` is on the response's.
#'
#' @param object An `"sgp_fit"`.
#' @param newdata Data frame, list, matrix or vector; columns without names are
#'   read in order. If missing, the fitted rows.
#' @param type String: `"response"`; `"link"`; `"terms"`, which splits the link
#'   into its parts; `"survival"`, the chance that a new response exceeds each
#'   of the `times`; or for classes `"class"`, which gives the most probable
#'   class in the response's own type.
#' @param se.fit Logical: return the latent function's posterior standard
#'   deviation?
#' @param interval String: `"none"`, `"confidence"` for the latent function, or
#'   `"prediction"`, which adds the noise.
#' @param level Number between 0 and 1: the interval's probability.
#' @param cov Logical: return the latent function's posterior covariance too?
#' @param ... Must be empty.
#' @param weights Numeric vector or `NULL`: for prediction intervals, the new
#'   rows' weights, or their numbers of trials for `binomial()`. By default 1,
#'   or the fit's own when `newdata` is missing.
#' @param offset Numeric vector or `NULL`: for a fit given the `offset`
#'   argument, its value in the new rows. Not needed if `newdata` has the
#'   columns that it was computed from.
#' @param re.form `NULL` for all the fit's [groups][sgp_terms]; `NA` or `~0` for
#'   none, which gives the population's curve and needs no group column; or a
#'   formula of those to keep, such as `~(1 | g)`. What is left out adds no
#'   variance, so for a new subject's interval give a new level instead.
#' @param n.ahead Whole number or `NULL`: for a [time series][sgp_series], how
#'   many steps to carry it on. `newdata` then holds any other variables.
#' @param times Numeric vector, for `type = "survival"` only.
#' @return A vector; or with `interval`, a matrix with columns `fit`, `lwr` and
#'   `upr`. With `se.fit` or `cov`, a list of that as `fit`, the numeric vector
#'   `se.fit` and, for `cov`, the matrix `cov`; beyond `gaussian()`, the numeric
#'   vector `se.response` too. With several classes each vector is a matrix,
#'   with a column for each, and an `interval` is an array by row, column and
#'   class. For `type = "survival"`, a matrix with a column for each time.
#'
#'   For `type = "terms"`, `fit` and `se.fit` are matrices whose columns are
#'   `trend`, which includes any offset, and each term of the kernel's sum,
#'   named as in the formula or by its prefix in [coef()]. The rows of `fit` add
#'   up to the link prediction. Terms can trade a constant, so each may be much
#'   less certain than their sum. With several classes they are arrays, by row,
#'   term and class.
#' @seealso [sgp_slopes()], [sgp_importance()]
#' @examples
#' fit <- sgp_fit(dist ~ speed, cars)
#' new <- data.frame(speed = c(10, 20, 40))
#' predict(fit, new, interval = "prediction")
#' predict(fit, new, cov = TRUE)
#' predict(fit, new, type = "terms")
#'
#' fit <- sgp_fit(factor(am) ~ wt + hp, mtcars, family = binomial())
#' predict(fit, data.frame(wt = c(2, 4), hp = 150), interval = "confidence")
#' predict(fit, data.frame(wt = c(2, 4), hp = 150), type = "class")
#' @export
predict.sgp_fit <- function(object, newdata,
                            type = c(
                              "response", "link", "class", "terms", "survival"
                            ),
                            se.fit = FALSE, # nolint: object_name.
                            interval = c("none", "confidence", "prediction"),
                            level = 0.95, cov = FALSE, ..., weights = NULL,
                            offset = NULL,
                            re.form = NULL, # nolint: object_name.
                            n.ahead = NULL, # nolint: object_name.
                            times = NULL) {
  check_dots(...)
  fit <- with_re_form(check_fit(object, "object"), re.form)
  if (!is.null(n.ahead)) {
    future <- future_frame(fit, n.ahead, if (!missing(newdata)) newdata)
    return(as_future(fit, future, predict.sgp_fit(
      fit, future, type, se.fit, interval, level, cov,
      weights = weights, offset = offset, times = times
    )))
  }
  type <- check_choice(
    type, c("response", "link", "class", "terms", "survival"), "type"
  )
  interval <- check_choice(
    interval, c("none", "confidence", "prediction"), "interval"
  )
  listed <- check_flag(se.fit, "se.fit") | check_flag(cov, "cov")
  check_level(level)
  family <- family_of(fit$family)
  check_prediction(family, type)
  check_spread(family, type, interval, cov)
  check_times(family, type, times, listed || interval != "none")
  noisy <- interval == "prediction" || type == "survival"
  target <- read_target(
    fit, if (!missing(newdata)) newdata, noisy, weights, offset, "predict()"
  )
  if (type == "terms") {
    return(predict_terms(fit, target, listed))
  }
  if (type == "survival") {
    return(predict_survival(fit, target, times))
  }
  predict_values(fit, target, type, interval, level, listed, cov)
}

predict_values <- function(fit, target, type, interval, level, listed, cov) {
  family <- family_of(fit$family)
  noisy <- interval == "prediction"
  if (cov) {
    check_covariance_size(fit, length(target$names), 2, "`cov = TRUE`")
  }
  averaged <- type != "link" && !family$noisy
  latent <- latent_at(
    fit, target$frame, listed || averaged || interval != "none", noisy
  )
  values <- point_prediction(fit, latent, type)
  if (interval != "none") {
    latent <- with_few_groups(latent, fit, target$frame)
    ends <- interval_ends(fit, latent, type, interval, level, target$weights)
    values <- with_ends(lapply(c(list(values), ends), target$restore))
  } else {
    values <- target$restore(values)
  }
  if (!listed) {
    return(values)
  }
  as_layers(c(list(fit = values), prediction_errors(fit, target, latent, cov)))
}

# Binds a prediction and its two ends; with a layer for each of several classes.
with_ends <- function(parts) {
  names(parts) <- c("fit", "lwr", "upr")
  if (!is.matrix(parts$fit)) {
    return(do.call(cbind, parts))
  }
  labels <- c(dimnames(parts$fit), list(names(parts)))
  aperm(array(unlist(parts), c(dim(parts$fit), 3), labels), c(1, 3, 2))
}

prediction_errors <- function(fit, target, latent, cov) {
  family <- family_of(fit$family)
  restore <- function(x) target$restore(name_classes(fit, x))
  out <- list(se.fit = restore(sqrt(latent$variance)))
  if (cov) {
    covariance <- latent_covariance(fit, target$frame)
    out$cov <- target$restore(covariance, square = TRUE)
  }
  if (!is.null(family$likelihood)) {
    out$se.response <- restore(response_sd(family, latent))
  }
  out
}

name_classes <- function(fit, x) {
  if (is.matrix(x)) {
    colnames(x) <- levels(fit$design$classes)
  }
  x
}

check_prediction <- function(family, type) {
  if (type == "class" && is.null(family$choose)) {
    abort("`type = \"class\"` is for a binomial, multinomial or ordinal fit.")
  }
}

check_spread <- function(family, type, interval, cov) {
  wanted <- cov || interval != "none"
  if (cov && family$several) {
    abort(
      "A multinomial fit has no `cov`. Use `se.fit = TRUE` for each ",
      "probability's standard error, or simulate()."
    )
  }
  if (interval == "prediction" && family$categorical) {
    abort(
      "A new class has no prediction `interval`. Use `interval = ",
      "\"confidence\"` for each probability's, or simulate()."
    )
  }
  if (wanted && type == "terms") {
    abort(
      "`type = \"terms\"` has no `interval` or `cov`. Use `se.fit = TRUE` for ",
      "each term's standard error."
    )
  }
  check_interval(family, type, interval)
}

check_interval <- function(family, type, interval) {
  if (type == "class" && interval != "none") {
    abort("A class has no `interval`. Use `type = \"response\"` for one.")
  }
  if (type == "link" && interval == "prediction" && !family$noisy) {
    abort(
      "A prediction `interval` is for a new response, so it needs ",
      "`type = \"response\"`."
    )
  }
}

# The rows to predict at: the complete ones as a `frame` with their `weights`,
# and a function to `restore` results to one for each of the `names`.
read_target <- function(fit, newdata, noisy, weights, offset, what) {
  design <- fit$design
  check_offset_wanted(design, offset)
  if (is.null(newdata)) {
    if (!is.null(offset)) {
      abort("`offset` goes with `newdata`; the fitted rows have their own.")
    }
    frame <- frame_of(fit, paste(what, "without `newdata`"))
    index <- stats::setNames(seq_len(nrow(frame)), row.names(frame))
    index <- stats::napredict(fit$na.action, index)
    names <- names(index)
    own <- if (noisy) rows_of(fit, what)$weights
    weights <- if (is.null(weights)) {
      own
    } else {
      check_weights(weights, nrow(frame))
    }
  } else {
    labels <- predictor_labels(design, noisy)
    frame <- read_newdata(design, newdata, labels, list("(offset)" = offset))
    names <- row.names(frame)
    index <- NULL
    if (!is.null(weights)) {
      weights <- check_weights(weights, length(names))
    }
    if (anyNA(.subset(frame, labels), recursive = TRUE)) {
      complete <- stats::complete.cases(frame[labels])
      index <- ifelse(complete, cumsum(complete), NA_integer_)
      frame <- frame[complete, , drop = FALSE]
      weights <- weights[complete]
    }
    remark_on_new_levels(design, frame)
  }
  list(
    frame = frame, weights = weights, names = names,
    restore = function(x, square = FALSE) restore_rows(x, index, names, square)
  )
}

restore_rows <- function(x, index, names, square) {
  if (!is.matrix(x)) {
    return(stats::setNames(if (is.null(index)) x else x[index], names))
  }
  if (!is.null(index)) {
    x <- x[index, if (square) index else TRUE, drop = FALSE]
  }
  dimnames(x) <- list(names, if (square) names else colnames(x))
  x
}

check_covariance_size <- function(fit, n, copies, what) {
  check_memory(
    as.double(n) * (copies * n + 2 * nrow(fit$knots)),
    paste(what, "on", counted(n, "row")),
    "Use fewer rows, or `se.fit = TRUE` in predict() for the variances alone."
  )
}

point_prediction <- function(fit, latent, type) {
  family <- family_of(fit$family)
  latent <- as_given(latent)
  switch(type,
    link = name_classes(fit, latent$mean),
    class = fit$design$classes[family$choose(latent)],
    response = name_classes(fit, family$mean(latent))
  )
}

interval_ends <- function(fit, latent, type, interval, level, weights) {
  family <- family_of(fit$family)
  if (type == "response" && family$categorical) {
    return(class_ends(fit, latent, level))
  }
  if (type == "link" && any(family$powered, family$censored)) {
    family <- scale_family(1)
  }
  scale <- if (type == "link") identity else family$inverse
  lapply(c(1 - level, 1 + level) / 2, function(p) {
    if (interval == "prediction") {
      return(family$quantile(p, latent, weights %||% 1))
    }
    reach <- stats::qt(p, latent[["own_df"]] %||% latent$df %||% Inf)
    end <- latent$mean + reach * sqrt(latent$variance)
    scale(open_end(end, latent, sign(reach), level))
  })
}

# Where no events were seen, 1 / `open` were expected. The limit on the bounded
# `side` moves to where seeing none has the chance 1 - level: the rule of three.
open_end <- function(end, latent, side, level) {
  if (is.null(latent[["open"]])) {
    return(end)
  }
  shift <- log1p(-log(1 - level) * latent$open) * (side * latent$mean < 0)
  side * pmax(side * end, side * latent$mean + shift)
}

response_residuals <- function(fit, rows, latent) {
  mean <- point_prediction(fit, latent, "response")
  own <- family_of(fit$family)$observed(rows, mean)
  own$y - own$mean
}
