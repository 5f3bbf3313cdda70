# The methods through which insight reads a fit; see ?sgp_caret.

# nolint start: object_name.

#' @exportS3Method insight::model_info
model_info.sgp_fit <- function(x, ...) {
  fit <- check_fit(x, "x")
  family <- family_of(fit$family)
  name <- family$family
  # Every flag that this version of insight has, from a model that it knows.
  info <- insight::model_info(stats::lm(y ~ 1, list(y = c(0, 1, 3))))
  binary <- name == "binomial" && all(is_whole(fit[["y"]] %||% 0))
  own <- list(
    is_linear = name %in% c("gaussian", "student"),
    is_binomial = name == "binomial", is_bernoulli = binary,
    is_count = name %in% c("poisson", "negbin"), is_poisson = name == "poisson",
    is_negbin = name == "negbin", is_beta = name == "beta",
    is_tweedie = name == "tweedie", is_exponential = name == "Gamma",
    is_logit = family$link == "logit", is_probit = family$link == "probit",
    is_ordinal = name == "ordinal", is_cumulative = name == "ordinal",
    is_multinomial = family$several, is_censored = family$censored,
    is_survival = name == "lognormal", is_timeseries = has_series(fit$kernel),
    is_mixed = length(bars_of(fit$design)) > 0,
    link_function = family$link, family = name, n_obs = rows_given(fit)
  )
  replace(info, names(own), own)
}

#' @exportS3Method insight::find_formula
find_formula.sgp_fit <- function(x, ...) {
  fit <- check_fit(x, "x")
  design <- fit$design
  as_formula <- function(...) {
    sides <- as.call(c(quote(`~`), list(...)))
    stats::as.formula(sides, scope_environment(design$scope))
  }
  labels <- unique(c(unlist(design$terms), design$trend$labels))
  right <- joined(lapply(labels, written_variable, design), "+") %||% 1
  random <- lapply(unname(bars_of(design)), function(bar) {
    side <- function(labels, by) {
      joined(lapply(labels, written_variable, design), by) %||% 1
    }
    as_formula(call(
      "|", side(c(bar$slopes$labels, names(bar$inputs)), "+"),
      side(names(bar$by), ":")
    ))
  })
  out <- list(conditional = as_formula(design$formula[[2]], right))
  out$random <- if (length(random) == 1) random[[1]] else random
  structure(Filter(length, out), class = c("insight_formula", "list"))
}

#' @exportS3Method insight::get_data
get_data.sgp_fit <- function(x, ...) {
  fit <- check_fit(x, "x")
  frame <- frame_of(fit, "insight::get_data()")
  frame[intersect(c(names(fit$design$columns), "(weights)"), names(frame))]
}

#' @exportS3Method insight::find_parameters
find_parameters.sgp_fit <- function(x, flatten = FALSE, ...) {
  names <- names(coef.sgp_fit(x))
  if (flatten) names else list(conditional = names)
}

#' @exportS3Method insight::get_parameters
get_parameters.sgp_fit <- function(x, ...) {
  values <- coef.sgp_fit(x)
  data.frame(Parameter = names(values), Estimate = unname(values))
}

#' @exportS3Method insight::get_varcov
get_varcov.sgp_fit <- function(x, ...) vcov.sgp_fit(x)

#' @exportS3Method insight::get_predicted
get_predicted.sgp_fit <- function(x, data = NULL, predict = "expectation",
                                  ci = NULL, ...) {
  fit <- check_fit(x, "x")
  kinds <- c(
    expectation = "response", response = "response", link = "link",
    prediction = "response", classification = "class"
  )
  predict <- check_choice(predict %||% "response", names(kinds), "predict")
  data <- data %||% frame_of(fit, "insight::get_predicted()")
  out <- predict.sgp_fit(fit, data, kinds[[predict]])
  if (!is.numeric(out) || is.matrix(out)) {
    return(out)
  }
  ends <- if (!is.null(ci)) {
    interval <- if (predict == "prediction") "prediction" else "confidence"
    at <- predict.sgp_fit(fit, data, kinds[[predict]], TRUE, interval, ci)
    data.frame(
      SE = (if (predict != "link") at$se.response) %||% at$se.fit,
      CI_low = at$fit[, "lwr"], CI_high = at$fit[, "upr"]
    )
  }
  structure(unname(out),
    class = c("get_predicted", "numeric"), ci_data = ends, ci = ci,
    predict = predict
  )
}

# nolint end

# A label that is no column's name is code.
written_variable <- function(label, design) {
  if (label %in% names(design$columns)) as.name(label) else str2lang(label)
}
