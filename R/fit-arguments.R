# The arguments that both sgp_fit() methods share, checked.

read_settings <- function(arguments) {
  aliases <- c(fitc = "fic", vfe = "titsias")
  method <- check_choice(
    arguments$method, c("auto", method_names(), names(aliases)),
    "method"
  )
  # Whoever names one of the other methods gets the textbook model.
  modern <- method %in% c("auto", "vecchia", "series")
  settings <- list(
    method = if (method %in% names(aliases)) aliases[[method]] else method,
    family = if (!eval(quote(missing(family)), arguments)) {
      as_family(arguments$family)
    },
    kernel = if (!eval(quote(missing(kernel)), arguments)) {
      check_kernel(arguments$kernel)
    },
    prior = check_prior(arguments$prior %||% modern),
    mean = arguments$mean, noise = arguments$noise, knots = arguments$knots,
    fixed = arguments$fixed, start = check_start(arguments$start),
    control = as_control(arguments$control)
  )
  if (!is_one_sided(settings$mean)) {
    abort(
      "`mean` must be a one-sided formula, such as ~1, ~0 or ~x1 + x2. A ",
      "known mean goes in as `offset`."
    )
  }
  if (!is.character(settings$fixed %||% "") || anyNA(settings$fixed)) {
    abort("`fixed` must name what to hold, as in c(\"kernel\", \"noise\").")
  }
  settings$modern <- modern
  settings$ordinal <- !isFALSE(settings$prior)
  settings$automatic <- modern &&
    all(lengths(settings[c("kernel", "knots", "fixed", "start")]) == 0)
  settings
}

# Completes and checks the settings, now that the response is known.
with_response <- function(settings, y) {
  settings$any_scale <- is.null(settings$family)
  settings$family <- family_for(y, settings$family)
  check_noise(settings$noise, settings$family)
  check_method(settings)
  settings
}

check_noise <- function(noise, family) {
  if (is.null(noise)) {
    return(invisible())
  }
  if (!family$noisy) {
    abort(
      "`noise` is for gaussian(), \"student\" and \"lognormal\" only. ",
      "Leave it out for ", family$family, " responses."
    )
  }
  if (!is_one_sided(noise) && !(is_number(noise) && noise >= 0)) {
    abort(
      "`noise` must be one variance (zero or more), a one-sided formula or ",
      "NULL. For a known variance in each row, use `weights`."
    )
  }
}

check_prior <- function(prior) {
  is_range <- function(x) {
    is.numeric(x) && length(x) == 2 && all(is.finite(x)) && x[1] < x[2]
  }
  ranges <- is.list(prior) &&
    all(sum(nzchar(names(prior))) == length(prior), vapply(prior, is_range, NA))
  if (!any(ranges, isTRUE(prior), isFALSE(prior))) {
    abort(
      "`prior` must be TRUE, FALSE, or a list of 95% ranges named as in ",
      "coef(), with the lower end first: list(noise = c(0.1, 1))."
    )
  }
  prior
}

check_start <- function(start) {
  if (is.null(start)) {
    return(NULL)
  }
  if (!is.numeric(start) || is.null(names(start)) || any(is.infinite(start))) {
    abort("`start` must be a named vector of finite numbers, like coef(fit).")
  }
  start
}

check_method <- function(settings) {
  if (settings$method == "auto") {
    return(invisible())
  }
  method <- method_of(settings$method, settings$family)
  if (!method$knots && !is.null(settings$knots)) {
    abort(
      "`method = \"", method$name, "\"` has no `knots`. Leave them out, or ",
      "choose a sparse `method`."
    )
  }
  if (method$local && !settings$control$keep_data) {
    abort(
      "Nearest neighbours predict from the rows, so they need `keep_data = ",
      "TRUE`. For a fit without its rows, leave `method` out."
    )
  }
}

# What the formula's terms allow: see the table in ?sgp_terms.
check_terms <- function(design, settings) {
  bars <- bars_of(design)
  if (!length(bars) && length(design$terms)) {
    return(invisible())
  }
  what <- if (length(bars)) bars[[1]]$label else "no inputs"
  if (length(bars) && !settings$method %in% c("auto", "exact", "titsias")) {
    abort(
      "`method = \"", settings$method, "\"` cannot fit ", what, ". Leave ",
      "`method` out, or use \"exact\" or \"titsias\"."
    )
  }
  if (identical(if (is.list(settings$knots)) settings$knots[["type"]], "oat")) {
    abort(
      "knots_oat() cannot fit ", what, ". Give `knots` a number, or leave it ",
      "out."
    )
  }
}

# The kernel is the formula's own once that has terms.
with_terms_of <- function(settings, design) {
  check_terms(design, settings)
  settings$automatic <- settings$automatic && is.null(design[["added"]]) &&
    length(design$terms) > 0
  settings
}
