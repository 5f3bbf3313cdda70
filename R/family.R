# Families and their responses.

likelihoods <- c("binomial logit", "binomial probit", "poisson log")

# A fit keeps the two names, not the family object with its closures.
as_family <- function(family) {
  known <- c("gaussian", "binomial", "poisson")
  if (is.character(family)) {
    family <- getExportedValue("stats", check_choice(family, known, "family"))
  }
  if (is.function(family)) {
    family <- explaining("`family` is not a family function", family())
  }
  if (!inherits(family, "family")) {
    abort("`family` must be gaussian(), binomial() or poisson().")
  }
  pair <- paste(family$family, family$link)
  if (!pair %in% c("gaussian identity", likelihoods)) {
    abort(
      "`family` is ", family$family, " with the ", family$link, " link, which ",
      "is not supported. Use gaussian(), binomial() with the logit or probit ",
      "link, or poisson() with the log link."
    )
  }
  list(family = family$family, link = family$link)
}

is_gaussian <- function(family) family$family == "gaussian"

likelihood_code <- function(family) {
  match(paste(family$family, family$link), likelihoods) - 1L
}

inverse_link <- function(family) {
  switch(family$link,
    identity = identity,
    logit = stats::plogis,
    probit = stats::pnorm,
    log = exp
  )
}

# The two labels of a binomial response, failure first, in its own type.
response_classes <- function(y, name) {
  if (is.logical(y)) {
    return(c(FALSE, TRUE))
  }
  if (is.numeric(y)) {
    return(if (NCOL(y) == 1 && any(y == -1)) c(-1, 1) else c(0, 1))
  }
  labels <- if (nlevels(y) == 2) levels(y) else levels(factor(y))
  if (length(labels) != 2) {
    abort(
      "The response `", name, "` has ", length(labels),
      if (length(labels) == 1) " class (" else " classes (",
      enumerate(labels, quote = "\""), "), but binomial() takes two. ",
      if (length(labels) > 2) "Merge classes, or fit each against the rest."
    )
  }
  if (is.factor(y)) factor(labels, labels) else labels
}

# Returns y, weights and, for the Laplace approximation, each row's largest
# possible log-likelihood, which the C code leaves out.
encode_response <- function(y, weights, family, classes, name) {
  if (inherits(y, "Surv")) {
    abort(
      "The response `", name, "` holds survival times, which no `family` here ",
      "models. Give a number, a count or two classes."
    )
  }
  if (family$family == "binomial") {
    return(encode_binomial(y, weights, classes, name))
  }
  if (is.factor(y) || is.character(y)) {
    abort(
      "The response `", name, "` is not numeric: it has the value \"", y[1],
      "\". For two classes use `family = binomial()`; otherwise convert it to ",
      "numbers."
    )
  }
  if (NCOL(y) != 1) {
    abort(
      "The response `", name, "` has ", NCOL(y),
      " columns. Fit one at a time, ",
      "or use `family = binomial()` for successes and failures."
    )
  }
  y <- as.double(y)
  if (is_gaussian(family)) {
    return(list(y = y, weights = weights))
  }
  y <- check_counts(y, name)
  saturated <- (weights %||% 1) * stats::dpois(y, y, log = TRUE)
  list(y = y, weights = weights, saturated = saturated)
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

encode_binomial <- function(y, weights, classes, name) {
  if (NCOL(y) == 2 && is.numeric(y)) {
    y <- check_counts(y, name)
    trials <- as.double(y[, 1] + y[, 2])
    y <- as.double(y[, 1]) / pmax(trials, 1)
    copies <- weights %||% 1
    weights <- copies * trials
  } else {
    y <- encode_proportions(y, weights, classes, name)
    trials <- weights %||% 1
    copies <- 1
  }
  mixed <- y > 0 & y < 1
  saturated <- numeric(length(y))
  if (any(mixed)) {
    size <- trials[mixed]
    saturated[mixed] <- lgamma(size + 1) - lgamma(size * y[mixed] + 1) -
      lgamma(size * (1 - y[mixed]) + 1) +
      size * (y[mixed] * log(y[mixed]) + (1 - y[mixed]) * log1p(-y[mixed]))
  }
  list(y = y, weights = weights, saturated = copies * saturated)
}

encode_proportions <- function(y, weights, classes, name) {
  codes <- match(as.character(y), as.character(classes)) - 1
  if (identical(classes, c(0, 1)) && (is.numeric(y) || is.logical(y))) {
    check_trials(y, weights, name)
    whole <- y %in% 0:1 | is_whole(y * (weights %||% 1))
    codes <- ifelse(y >= 0 & y <= 1 & whole, as.double(y), NA)
  }
  if (NCOL(y) != 1 || anyNA(codes)) {
    abort(
      "binomial() takes two classes, but the response `", name, "` has ",
      "the values ", enumerate(sort(unique(y)), quote = "", most = 5),
      ". Give ", enumerate(classes, "or", ""), ", a factor with two levels, ",
      "cbind(successes, failures), or proportions with the numbers of trials ",
      "as `weights`."
    )
  }
  as.double(codes)
}

check_trials <- function(y, weights, name) {
  shares <- y[y > 0 & y < 1]
  if (is.null(weights) && length(shares) && all(y >= 0 & y <= 1)) {
    abort(
      "The response `", name, "` holds proportions, such as ",
      format(shares[1]), ". Give the numbers of trials as `weights`."
    )
  }
}

# The posterior mean of the inverse link, for a normal latent value.
response_mean <- function(family, mean, variance) {
  switch(family$link,
    identity = mean,
    log = exp(mean + variance / 2),
    probit = stats::pnorm(mean / sqrt(1 + variance)),
    logit = {
      # The smaller probability is the one that can be had accurately.
      ones <- list(y = rep(1, length(mean)))
      small <- exp(log_predictive(family, ones, -abs(mean), variance))
      small + (mean > 0) * (1 - 2 * small)
    }
  )
}

# The log density of encoded responses, averaged over a normal latent value.
log_predictive <- function(family, rows, mean, variance) {
  average <- .Call(
    C_likelihood_average, list(likelihood = likelihood_code(family)),
    list(y = rows$y, weights = rows$weights, mean = mean, variance = variance)
  )
  average + (rows$saturated %||% 0)
}

# P(count <= q), averaged over a normal latent value on a fine grid.
count_cdf <- function(family, q, trials, mean, variance) {
  z <- seq(-5, 5, by = 0.05)
  mass <- stats::dnorm(z) / sum(stats::dnorm(z))
  inverse <- inverse_link(family)
  total <- 0
  for (k in seq_along(z)) {
    rate <- inverse(mean + z[k] * sqrt(variance))
    total <- total + mass[k] * if (family$family == "poisson") {
      stats::ppois(q, rate)
    } else {
      stats::pbinom(q, trials, rate)
    }
  }
  total
}

# The quantile of a new response: a count, or a proportion of `trials`.
response_quantile <- function(family, p, trials, mean, variance) {
  poisson <- family$family == "poisson"
  low <- rep(-1, length(mean))
  high <- if (poisson) {
    stats::qpois(p, pmin(exp(mean + 5 * sqrt(variance)), 1e15))
  } else {
    trials
  }
  while (length(open <- which(high - low > 1))) {
    middle <- floor((low[open] + high[open]) / 2)
    reached <- p <=
      count_cdf(family, middle, trials[open], mean[open], variance[open])
    high[open[reached]] <- middle[reached]
    low[open[!reached]] <- middle[!reached]
  }
  if (poisson) high else high / trials
}
