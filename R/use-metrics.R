#' Score a fit on new data
#'
#' Incomplete rows, and rows of zero weight, are left out. Every other row
#' counts once; its weight sets its noise, or its number of trials.
#'
#' @param fit An `"sgp_fit"`.
#' @param newdata Data frame with the inputs and the response, or inputs as for
#'   [predict()][predict.sgp_fit] with `y`. If missing, the fitted rows, which
#'   flatter the fit; see [sgp_loo()].
#' @param reference An `"sgp_fit"` of the same family, usually exact, or `NULL`.
#' @param ... Must be empty.
#' @param y,weights,offset Vectors or `NULL`: these parts of the new rows, if
#'   `newdata` does not hold them. Weights default to 1.
#' @return A named numeric vector:
#' * `rmse`: the root mean squared error of the predicted response;
#' * `srmse`: that over the standard deviation of the new responses;
#' * `mnlp`, `nlpd`: the median and the mean of minus the log predictive
#'   density;
#' * `coverage`: the share of responses inside their 95% prediction interval;
#' * `error`, for classes: the share of trials put in the wrong class;
#' * `aukl`, with a `reference`: the mean over rows of the Kullback-Leibler
#'   divergence KL(reference, fit) between the latent function's posteriors.
#' @examples
#' train <- faithful[c(TRUE, FALSE), ]
#' test <- faithful[c(FALSE, TRUE), ]
#' exact <- sgp_fit(eruptions ~ waiting, train)
#' sgp_metrics(update(exact, knots = 6), test, reference = exact)
#' @export
sgp_metrics <- function(fit, newdata, reference = NULL, ..., y = NULL,
                        weights = NULL, offset = NULL) {
  check_dots(...)
  fit <- check_fit(fit)
  if (missing(newdata)) {
    newdata <- frame_of(fit, "sgp_metrics() without `newdata`")
  }
  new <- read_observations(fit$design, newdata, y, weights, offset, FALSE)
  family <- family_of(fit$family)
  rows <- encode_rows(new$design, new$frame, family)
  used <- rep_len(rows$weights %||% 1, nrow(new$frame)) > 0
  if (!any(used)) {
    abort("`newdata` has no complete rows to score.")
  }
  rows <- take_rows(rows, used)
  latent <- latent_at(fit, new$frame[used, , drop = FALSE], noise = TRUE)
  rmse <- sqrt(mean(response_residuals(fit, rows, latent)^2))
  # A class's density is the probability that predict() gives it.
  classed <- !is.null(family$choose)
  density <- family$density(rows, if (classed) as_given(latent) else latent)
  metrics <- c(
    rmse = rmse, srmse = rmse / response_spread(family, rows),
    mnlp = -stats::median(density), nlpd = -mean(density),
    coverage = mean(is_covered(family, rows, latent))
  )
  if (classed) {
    metrics[["error"]] <- error_rate(family, rows, as_given(latent))
  }
  if (!is.null(reference)) {
    scored <- which(new$complete)[used]
    other <- reference_latent(reference, fit, newdata, offset, scored)
    metrics[["aukl"]] <- mean(normal_divergence(other, latent))
  }
  metrics
}

error_rate <- function(family, rows, latent) {
  chosen <- family$choose(latent) - 1
  wrong <- if (family$categorical) chosen != rows$y else abs(chosen - rows$y)
  stats::weighted.mean(wrong, rep_len(rows$weights %||% 1, length(wrong)))
}

# Whether each response is within its 95% prediction interval.
is_covered <- function(family, rows, latent) {
  ends <- cdf_range(family, rows, latent)
  ends$upper >= 0.025 & ends$lower < 0.975
}

reference_latent <- function(reference, fit, newdata, offset, scored) {
  reference <- check_fit(reference, "reference")
  if (!identical(reference$family, fit$family)) {
    abort("`reference` must have the same family and link as `fit`.")
  }
  latent <- predict.sgp_fit(reference, newdata, "link",
    se.fit = TRUE,
    offset = if ("(offset)" %in% reference$design$offsets) offset
  )
  take_rows(list(mean = latent$fit, variance = latent$se.fit^2), scored)
}

# KL(p, q) for normal p and q, with variances kept off zero.
normal_divergence <- function(p, q) {
  least <- max(1e-12 * max(p$variance, q$variance), 1e-300, na.rm = TRUE)
  ratio <- pmax(p$variance, least) / pmax(q$variance, least)
  (ratio - 1 - log(ratio) + (p$mean - q$mean)^2 / pmax(q$variance, least)) / 2
}

# The error of predicting every row alike.
response_spread <- function(family, rows) {
  if (!family$categorical) {
    return(stats::sd(rows$y))
  }
  shares <- tabulate(rows$y + 1) / length(rows$y)
  sqrt(mean((1 - shares[rows$y + 1])^2))
}
