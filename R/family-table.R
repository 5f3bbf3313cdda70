# The families, by name. family-parts.R says what each supplies.

families <- function() {
  list(
    gaussian = list(links = "identity", make = gaussian_family),
    power = list(links = power_links, make = power_family),
    binomial = list(links = c("logit", "probit"), make = binomial_family),
    poisson = list(links = "log", make = poisson_family),
    negbin = list(links = "log", make = negbin_family),
    student = list(links = "identity", make = student_family),
    Gamma = list(links = "log", make = gamma_family),
    multinomial = list(links = "logit", make = multinomial_family),
    ordinal = list(links = "logit", make = ordinal_family),
    beta = list(links = "logit", make = beta_family),
    tweedie = list(links = "log", make = tweedie_family),
    lognormal = list(links = "log", make = censored_family),
    censored = list(links = "identity", make = censored_family)
  )
}

is_known_family <- function(x) {
  is.character(x$family) && isTRUE(x$link %in% families()[[x$family[1]]]$links)
}

# From the names that a fit stores.
family_of <- function(x) families()[[x$family]]$make(x$link)

# From the user's argument. A value of its shape that was given is `held`.
as_family <- function(family) {
  if (is.character(family)) {
    name <- check_choice(family, names(families()), "family")
    return(families()[[name]]$make(families()[[name]]$links[1]))
  }
  if (is.function(family)) {
    family <- explaining("`family` is not a family function", family())
  }
  if (!inherits(family, "family")) {
    abort("`family` must be a family, such as poisson(), or a family's name.")
  }
  theta <- if (is.function(family$variance)) environment(family$variance)$.Theta
  if (startsWith(family$family, "Negative Binomial") && is_number(theta)) {
    family[c("family", "shape")] <- list("negbin", theta)
  }
  if (!is_known_family(family)) {
    abort(
      "`family` is ", family$family, " with the ", family$link, " link, which ",
      "is not supported. Use gaussian(), binomial() with the logit or probit ",
      "link, poisson(), Gamma(\"log\"), \"negbin\", \"student\", ",
      "\"multinomial\", \"ordinal\", \"beta\", \"tweedie\" or \"lognormal\"."
    )
  }
  c(family_of(family), list(held = family[["shape"]]))
}

# The `family` that was asked for, if any, as it applies to this response.
family_for <- function(y, family) {
  if (!is_censored(y)) {
    return(family %||% default_family(y))
  }
  if (identical(family$family, "gaussian")) {
    return(as_family("censored"))
  }
  family %||% as_family("lognormal")
}

# Text that spells numbers or dates was misread, and is no set of classes.
default_family <- function(y) {
  labels <- is.logical(y) || is.factor(y) || is.character(y)
  classes <- if (labels && NCOL(y) == 1) length(unique(y)) else 0
  misread <- is.character(y) && !is.null(spelled_kind(y))
  as_family(if (classes == 0 || misread) {
    "gaussian"
  } else if (classes <= 2) {
    "binomial"
  } else {
    "multinomial"
  })
}

# Code that gives the same family again.
family_call <- function(family) {
  if (exists(family$family, asNamespace("stats"), inherits = FALSE)) {
    return(call(family$family, link = family$link))
  }
  if (is.null(family$held)) {
    return(family$family)
  }
  as.call(c(
    call("::", quote(sparsegp), as.name(paste0("family_", family$family))),
    family$held
  ))
}
