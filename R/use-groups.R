#' Effects of groups
#'
#' The random effects of a fit with [groups][sgp_terms], their covariances, and
#' the trend's coefficients, in the shapes that lme4 gives them. The generics
#' are nlme's, which lme4 uses too.
#'
#' The effects are posterior means. As in lme4, their variances take the trend
#' and the other coefficients as known. The effect of `(gp(t) | g)` is each
#' level's constant; `predict(type = "terms")` has its whole curve.
#'
#' @param object,x An `"sgp_fit"`.
#' @param condVar Logical: add the effects' covariances? They need a fit that
#'   kept its rows.
#' @param sigma Not used.
#' @param ... Must be empty.
#' @return
#' * `ranef()`: a list with a data frame for each group, which has a row for
#'   each level and a column for each effect, and for each of several classes.
#'   Its attribute `"postVar"` is an array of each level's covariance matrix.
#' * `fixef()`: a named numeric vector, the coefficients of `mean`.
#' * `VarCorr()`: a list of class `"sgp_varcorr"`, with a covariance matrix for
#'   each set of correlated effects. Each has the attributes `"stddev"` and
#'   `"correlation"`, and the list has any noise's deviation as `"sc"`.
#'   `as.data.frame()` gives a row for each variance and covariance.
#' @examples
#' fit <- sgp_fit(distance ~ (age | Subject), nlme::Orthodont, mean = ~age)
#' fixef(fit)
#' VarCorr(fit)
#' head(ranef(fit)$Subject)
#' @name sgp_groups
NULL

#' @importFrom nlme ranef
#' @export
nlme::ranef

#' @importFrom nlme fixef
#' @export
nlme::fixef

#' @importFrom nlme VarCorr
#' @export
nlme::VarCorr

#' @rdname sgp_groups
#' @export
fixef.sgp_fit <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  at <- setdiff(fit$layout$trend, fit$layout[["level"]])
  replace(fit$coefficients, fit$aliased, NA)[at]
}

#' @rdname sgp_groups
#' @export
ranef.sgp_fit <- function(object, condVar = TRUE, ...) { # nolint: object_name.
  check_dots(...)
  fit <- check_fit(object, "object")
  variance <- check_flag(condVar, "condVar") &&
    (!fit_method(fit)$blocks || !is.null(fit$posterior[["rows"]]))
  bars <- effect_bars(fit, "ranef()")
  groups <- vapply(bars, `[[`, "", "group")
  lapply(split(bars, factor(groups, unique(groups))), function(own) {
    level_effects(fit, own, variance)
  })
}

#' @rdname sgp_groups
#' @export
VarCorr.sgp_fit <- function(x, sigma = 1, ...) {
  check_dots(...)
  fit <- check_fit(x, "x")
  parts <- lapply(effect_bars(fit, "VarCorr()"), function(bar) {
    covariance <- effect_covariance(fit, bar)
    at <- seq_len(nrow(covariance))
    own <- lapply(if (bar$correlated) list(at) else at, function(j) {
      with_correlations(covariance[j, j, drop = FALSE])
    })
    stats::setNames(own, rep(bar$group, length(own)))
  })
  parts <- c(list(), do.call(c, parts))
  names(parts) <- make.unique(as.character(names(parts)))
  noise <- if (family_of(fit$family)$noisy) fit[["sigma"]]
  structure(parts, sc = noise, class = "sgp_varcorr")
}

# The bars with an intercept or slopes, those of most levels first.
effect_bars <- function(fit, what) {
  bars <- bars_of(fit$design)
  if (length(bars) == 0) {
    abort(what, " is for a fit with a group in its formula, such as (1 | g).")
  }
  bars <- Filter(function(bar) length(bar$slopes$names) > 0, bars)
  counts <- level_counts(fit$design)
  bars[order(-counts[vapply(bars, `[[`, "", "group")])]
}

is_effect_of <- function(kernel, bar) {
  leaf_tags(kernel, "label") %in% bar$label &
    leaf_tags(kernel, "type") == "effect"
}

# Each leaf is a variance times the square of one combination of the effects.
effect_covariance <- function(fit, bar) {
  names <- bar$slopes$names
  leaves <- kernel_leaves(fit$kernel)[is_effect_of(fit$kernel, bar)]
  columns <- c(if (names[1] == "(Intercept)") NA, slope_input_names(bar))
  parts <- lapply(leaves, function(leaf) {
    weights <- c(1, leaf$parameters$loading)
    at <- match(leaf$columns, columns)
    at <- c(if (length(at) < length(weights)) 1, at)
    own <- replace(numeric(length(names)), at, weights)
    centres <- leaf[["centre"]] %||% 0
    own[1] <- own[1] - sum(centres * utils::tail(weights, length(centres)))
    leaf$parameters$variance * outer(own, own)
  })
  structure(Reduce(`+`, parts), dimnames = list(names, names))
}

with_correlations <- function(covariance) {
  sd <- sqrt(diag(covariance))
  structure(covariance, stddev = sd, correlation = covariance / outer(sd, sd))
}

# The effects of one group's bars, side by side. Those of separate bars are
# given no covariance, as in lme4.
level_effects <- function(fit, bars, variance) {
  parts <- do.call(c, lapply(seq_len(fit$layout$classes), function(class) {
    lapply(bars, bar_effects, fit, variance, class)
  }))
  effects <- as.data.frame(do.call(cbind, lapply(parts, `[[`, "mean")))
  row.names(effects) <- make.unique(level_names(fit$design, bars[[1]]$group))
  if (variance) {
    all <- array(0, c(length(effects), length(effects), nrow(effects)))
    last <- 0
    for (part in parts) {
      at <- last + seq_len(ncol(part$mean))
      all[at, at, ] <- part$covariance
      last <- max(at)
    }
    attr(effects, "postVar") <- all # nolint: object_name.
  }
  effects
}

# What a bar predicts is linear in its effects, so their moments follow from
# predictions with each of its inputs, and each pair, stepped from zero.
bar_effects <- function(bar, fit, variance, class) {
  names <- bar$slopes$names
  intercept <- names[1] == "(Intercept)"
  pairs <- which(upper.tri(diag(length(names)), TRUE), arr.ind = TRUE)
  probes <- diag(length(names))
  probes <- probes[pairs[, 1], , drop = FALSE] + probes[pairs[, 2], ]
  if (intercept) {
    probes[, 1] <- 1
  }
  # Steps that give each effect the same variance, so that none is lost.
  sd <- sqrt(diag(effect_covariance(fit, bar)))
  steps <- ifelse(sd > 0 & sd[1] > 0, sd[1] / sd, 1)
  count <- level_counts(fit$design)[[bar$group]]
  inputs <- fit$design$inputs
  several <- fit$layout$classes > 1
  width <- length(fit$layout$trend) / (fit$layout$classes - several)
  fit$uncertainty <- list()
  found <- lapply(seq_len(nrow(probes)), function(i) {
    point <- replace(
      numeric(length(inputs)), match(slope_input_names(bar), inputs),
      (probes[i, ] * steps)[names != "(Intercept)"]
    )
    x <- matrix(point, count, length(inputs), byrow = TRUE)
    x[, match(code_input(bar$group), inputs)] <- seq_len(count)
    rows <- list(x = x, trend = matrix(0, count, width))
    term <- term_of(fit, is_effect_of(fit$kernel, bar), 0)
    latent_of(fit, rows, variance, term, class)
  })
  gather <- function(part) do.call(rbind, lapply(found, `[[`, part))
  mean <- t(qr.solve(probes, gather("mean")) / steps)
  colnames(mean) <-
    if (several) paste0(fit$design$classes[class], ":", names) else names
  if (!variance) {
    return(list(mean = mean))
  }
  products <- probes[, pairs[, 1], drop = FALSE] * probes[, pairs[, 2]]
  cells <- solve(products, gather("given")) / steps[pairs[, 1]] /
    steps[pairs[, 2]] / (1 + (pairs[, 1] != pairs[, 2]))
  place <- diag(length(names))
  place[rbind(pairs, pairs[, 2:1])] <- seq_len(nrow(pairs))
  list(mean = mean, covariance = cells[c(place), ])
}

#' @export
as.data.frame.sgp_varcorr <- function(x, ...) {
  rows <- lapply(names(x), function(name) {
    own <- x[[name]]
    pairs <- which(lower.tri(own), arr.ind = TRUE)
    data.frame(
      grp = name, var1 = rownames(own)[c(seq_len(nrow(own)), pairs[, 2])],
      var2 = rownames(own)[c(rep(NA_integer_, nrow(own)), pairs[, 1])],
      vcov = unname(c(diag(own), own[pairs])),
      sdcor = unname(c(attr(own, "stddev"), attr(own, "correlation")[pairs]))
    )
  })
  noise <- attr(x, "sc")
  rbind(do.call(rbind, rows), if (!is.null(noise)) {
    data.frame(
      grp = "Residual", var1 = NA_character_, var2 = NA_character_,
      vcov = noise^2, sdcor = noise
    )
  })
}

#' @export
print.sgp_varcorr <- function(x, digits = max(3, getOption("digits") - 2),
                              ...) {
  rows <- lapply(names(x), function(name) {
    own <- attr(x[[name]], "correlation")
    at <- seq_len(nrow(own))
    cbind(ifelse(at == 1, name, ""), rownames(own), vapply(at, function(i) {
      paste(sprintf("%5.2f", own[i, seq_len(i - 1)]), collapse = " ")
    }, ""))
  })
  noise <- if (!is.null(attr(x, "sc"))) c("Residual", "", "")
  rows <- rbind(do.call(rbind, rows), noise)
  sd <- c(unlist(lapply(x, attr, "stddev")), attr(x, "sc"))
  shown <- format(vapply(sd, format, "", digits = digits), justify = "right")
  table <- cbind(rows[, 1:2, drop = FALSE], shown, rows[, 3])
  dimnames(table) <- list(
    character(nrow(table)), c("Group", "Effect", "Std.Dev.", "Corr")
  )
  print(table[, c(TRUE, TRUE, TRUE, any(nzchar(rows[, 3]))), drop = FALSE],
    quote = FALSE
  )
  invisible(x)
}
