# Responses that are normal, or whose logs are, and that may be known only to
# lie within limits. Rows add those `limits` on the link's scale, and their `y`
# is a value within them.

censored_code <- 11L

limit_names <- c("(lower)", "(upper)")

is_censored <- function(y) is.matrix(y) && identical(colnames(y), limit_names)

# A Surv() as a plain matrix of limits, which needs no package to subset.
surv_limits <- function(y) {
  type <- attr(y, "type") %||% "unknown"
  if (!type %in% c("right", "left", "interval")) {
    abort(
      "The response is a Surv() of type \"", type, "\", but only right, left ",
      "and interval censoring are modelled. Give each subject one row, with ",
      "Surv(time, event)."
    )
  }
  y <- unclass(y)
  # Censored on the right, exact, censored on the left, within an interval.
  status <- y[, ncol(y)]
  status <- if (type == "left") 2 - status else status
  limits <- cbind(
    ifelse(status == 2, -Inf, y[, 1]),
    ifelse(status == 0, Inf, ifelse(status == 3, y[, 2], y[, 1]))
  )
  limits[is.na(y[, 1]), ] <- NA
  matrix(as.double(limits), ncol = 2, dimnames = list(NULL, limit_names))
}

censored_family <- function(link) {
  logged <- link == "log"
  name <- if (logged) "lognormal" else "censored"
  forward <- if (logged) function(y) log(pmax(y, 0)) else identity
  inverse <- if (logged) exp else identity
  normal <- gaussian_family("identity")
  new_family(name, link,
    likelihood = censored_code, noisy = TRUE, concave = FALSE, censored = TRUE,
    inverse = inverse, check = check_some_seen,
    support = list(
      has = function(y) is.finite(within_limits(forward(as_limits(y)))),
      must = if (logged) "be positive for \"lognormal\"" else "be finite",
      remedy = paste0(
        "Correct such values, or set them to NA",
        if (logged) ", or use `family = gaussian()`", "."
      )
    ),
    glm = function(shape) {
      like <- if (logged) stats::Gamma("log") else stats::gaussian()
      like$dev.resids <- function(y, mu, wt) wt * (forward(y) - forward(mu))^2
      extended_family(name, like, NULL)
    },
    encode = function(y, w, classes, name) {
      y <- if (is_censored(y)) y else numeric_response(y, name)
      limits <- unname(forward(as_limits(y)))
      at <- within_limits(limits)
      list(
        y = inverse(at), weights = w, limits = limits,
        saturated = -logged * at * (limits[, 1] == limits[, 2])
      )
    },
    # A prediction within the limits has no error that can be seen.
    observed = function(rows, mean) {
      ends <- inverse(rows$limits)
      list(y = pmin(pmax(mean, ends[, 1]), ends[, 2]), mean = mean)
    },
    deviances = function(rows, mean, noise) {
      censored_deviances(rows, forward(mean), noise)
    },
    target = function(rows) forward(rows$y) - (rows$offset %||% 0),
    shift = function(y, change) inverse(forward(y) + change),
    mean = function(latent) inverse(latent$mean),
    variance = function(latent, w) {
      total <- normal$variance(latent, w)
      if (logged) exp(2 * latent$mean + total) * expm1(total) else total
    },
    quantile = function(p, latent, w) inverse(normal$quantile(p, latent, w)),
    cdf = function(q, latent, w) normal$cdf(forward(q), latent, w),
    chances = function(rows, latent) {
      lapply(c(lower = 1, upper = 2), function(end) {
        normal$cdf(rows$limits[, end], latent, rows$weights %||% 1)
      })
    },
    density = function(rows, latent) {
      total <- normal$variance(latent, rows$weights %||% 1)
      censored_density(rows, latent$mean, total)
    },
    draw = function(...) inverse(normal$draw(...))
  )
}

as_limits <- function(y) if (is_censored(y)) y else cbind(c(y), c(y))

# The middle of each interval, or its one finite end.
within_limits <- function(limits) {
  lower <- limits[, 1]
  upper <- limits[, 2]
  middle <- lower + (upper - lower) / 2
  ifelse(lower == -Inf, upper, ifelse(upper == Inf, lower, middle))
}

censored_density <- function(rows, mean, variance) {
  latent <- list(mean = mean, variance = numeric(length(mean)))
  log_predictive(censored_code, rows, c(latent, list(scale = variance)))
}

censored_deviances <- function(rows, f, noise) {
  open <- rowSums(rows$limits)
  middle <- within_limits(rows$limits)
  best <- ifelse(is.finite(open), censored_density(rows, middle, noise), 0)
  loss <- pmax(best - censored_density(rows, f, noise), 0)
  sign(open / 2 - f) * sqrt(2 * loss)
}

# Limits on one side alone are met best by a curve at infinity.
check_some_seen <- function(y, name) {
  open <- if (is_censored(y)) colSums(is.finite(y)) == 0
  if (any(open)) {
    abort(
      "All ", counted(nrow(y), "row"), " of the response `", name, "` are ",
      "censored on the ", c("left", "right")[open][1], ", so nothing bounds ",
      "the curve. Check how the status is coded (1 or TRUE marks a value that ",
      "was seen), or add rows that are not censored."
    )
  }
}
