# A family is a list of these parts. A `latent` has the `mean` and `variance` of
# the linear predictor, the `noise` at unit weight, and the family's `shape`;
# `w` holds weights.
#   family, link   its names, which are all that a fit stores
#   likelihood     its code in src/model/likelihood.h; NULL for normal noise,
#                  where no approximation is needed
#   noisy          whether it has a `noise`
#   shape          the `name` of each of its own coefficients, and their
#                  `unit(rows, classes)`; perhaps the `steps(values, rows)` that
#                  move them. If they are `cuts`, see problem-cuts.R
#   scaled         whether its deviance is to be divided by a dispersion
#   deviance(squares, shape)        if it is of errors over the noise's scale
#   concave        whether it suits the Laplace approximation
#   several        whether each class has a latent function
#   categorical    whether its `mean` has a column for each class; if so,
#                  `average(latent, given)` averages a function of those
#   censored       whether a response may be known only to lie within limits
#   support        which numbers it `has(y)`, what they `must` be, and the
#                  `remedy` for others
#   check(y, name)                  refuses responses that determine no fit
#   deviances(rows, mean, noise)    signed residuals, if glm()'s will not do
#   chances(rows, latent)           see cdf_range(), if `step` does not say
#   dispersed      the remedy if responses vary more than it allows
#   inverse(f), glm(shape)          the inverse link; a family object for glm()
#   observed(rows, mean)            the `y` and `mean` that residuals compare
#   classes(y, name)                the labels of the response, if it has any
#   encode(y, w, classes, name)     the `y` and `weights` that the C code reads
#   target(rows), least_signal      the responses on the link's scale, less the
#                                   offset, and the least variance to assume
#   mean(latent), variance(latent, w), quantile(p, latent, w),
#   cdf(q, latent, w), density(rows, latent)     of a new response
#   draw(f, latent, w, classes)     new responses at these linear predictors
#   shift(y, change)                a response, had its predictor been changed
#   step(w)                         the gap between responses, if discrete
#   choose(latent)                  the likeliest class, if there are classes
new_family <- function(family, link, ...) {
  parts <- list(...)
  plain <- list(
    family = family, link = link, noisy = FALSE, concave = TRUE,
    scaled = FALSE, several = FALSE, categorical = FALSE, censored = FALSE,
    check = function(y, name) NULL,
    observed = function(rows, mean) list(y = rows$y, mean = mean),
    classes = function(y, name) NULL,
    glm = function(shape) getExportedValue("stats", family)(link = link),
    density = function(rows, latent) {
      log_predictive(parts$likelihood, rows, latent)
    }
  )
  plain[names(parts)] <- parts
  plain
}

# `scatter(mean, square, latent, w)` is a response's variance about its rate,
# given the rate's first two moments.
log_link_family <- function(family, scatter, ...) {
  mean <- function(latent) exp(latent$mean + latent$variance / 2)
  new_family(family, "log", ...,
    inverse = exp, mean = mean, shift = function(y, change) y * exp(change),
    variance = function(latent, w) {
      spread <- mean(latent)^2 * expm1(latent$variance)
      spread + scatter(mean(latent), mean(latent)^2 + spread, latent, w)
    }
  )
}

# One of R's family objects under another name, with a `shape` to hold.
extended_family <- function(name, like, shape) {
  like[c("family", "aic", "simulate")] <- list(name, NULL, NULL)
  like$shape <- shape
  like
}

numeric_response <- function(y, name) {
  if (is.factor(y) || is.character(y)) {
    at <- first_unreadable(y)
    kind <- spelled_kind(y)
    abort(
      "The response `", name, "` is not numeric: it has the value ",
      quoted(y[at]), ", in row ", names(y)[at] %||% at, ". ",
      if (is.null(kind)) "For classes, use binomial() or \"multinomial\". ",
      "If it holds ", kind %||% "numbers", ", ", conversion_advice(kind), "."
    )
  }
  if (NCOL(y) != 1) {
    abort(
      "The response `", name, "` has ", NCOL(y), " columns. Fit one at a ",
      "time, or use `family = binomial()` for successes and failures."
    )
  }
  as.double(y)
}

is_whole <- function(x) abs(x - round(x)) <= 1e-7 * pmax(1, abs(x))

check_counts <- function(y, name) {
  bad <- y < 0 | !is_whole(y)
  if (any(bad)) {
    abort(
      "The response `", name, "` must hold counts, but has the ",
      if (y[bad][1] < 0) "negative" else "fractional", " value ", y[bad][1],
      ". For a rate, model the count with the log of the exposure as an offset."
    )
  }
  round(y)
}
