#' Print and summarise a fit
#'
#' `print()` keeps to a screen, and says where to find what it leaves out.
#' `summary()` adds the trend's standard errors, how well the model fits and
#' predicts, the inputs by [importance][sgp_importance], the state of the search
#' and, for a sparse fit, whether more knots would help.
#'
#' Above 10,000 rows the residuals and the measures of fit come from a sample of
#' that many, the same every time. Above 500 rows the trend's standard errors
#' take the kernel and the noise as known; [vcov()][vcov.sgp_fit] never does.
#'
#' @param x An `"sgp_fit"`, or its summary.
#' @param object An `"sgp_fit"`.
#' @param digits Whole number: the significant digits to print.
#' @param ... Must be empty for `summary()`.
#' @return `summary()`: a list of class `"summary.sgp_fit"`. A part that does
#'   not apply, or needs rows that the fit did not keep, is `NULL`.
#' * `coefficients`: a numeric vector, as [coef()]. `log_lik`: a number.
#' * `trend`: a numeric matrix of estimates, standard errors, z and p-values;
#'   with few groups, degrees of freedom and t values.
#' * `effects`: as [VarCorr()][sgp_groups]. `levels`: their integer counts.
#' * `residuals`: a numeric vector of their quartiles.
#' * `edf`: a number, the effective degrees of freedom; see [sgp_deviance].
#' * `explained`: a number, the share of a constant's deviance that the fit
#'   removes. For `gaussian()` it is R-squared.
#' * `loo`: a named number, the leave-one-out `rmse` or, for classes, `error`.
#' * `logs`: a logical, whether a positive response would clearly be better
#'   modelled on the log scale.
#' * `importance`: a data frame, as [sgp_importance()].
#' * `bounds`: a numeric vector, as [sgp_bounds()]. `advice`: a string.
#'
#' The print methods return `x`.
#' @examples
#' summary(sgp_fit(eruptions ~ waiting, faithful, knots = 3))
#' @export
summary.sgp_fit <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object, "object")
  out <- describe_fit(fit)
  method <- fit_method(fit)
  if (!is.null(fit[["model"]])) {
    out <- c(out, fit_quality(fit))
  }
  out$trend <- trend_table(fit)
  out$importance <- tryCatch(sgp_importance(fit),
    sgp_error_no_data = function(e) NULL
  )
  out$sigma <- if (family_of(fit$family)$noisy) sigma.sgp_fit(fit)
  out$bounds <- if (!is.null(method$bounds) && !method$local) sgp_bounds(fit)
  if (has_knots(fit)) {
    out$advice <- knot_advice(fit, out$bounds)
  }
  out$jitter <- fit$jitter
  out$selection <- fit$selection
  out$dropped <- stats::naprint(fit$na.action)
  structure(out, class = "summary.sgp_fit")
}

describe_fit <- function(fit) {
  list(
    call = fit$call, method = fit$method, family = fit$family,
    title = fit_method(fit)$title, objective = fit_method(fit)$objective,
    levels = level_counts(fit$design),
    effects = if (length(bars_of(fit$design))) VarCorr.sgp_fit(fit),
    printed = printed_values(fit),
    classes = fit$design$classes, response = fit$design$response,
    ordered_response = fit$design$variables[[fit$design$response]]$form$ordered,
    series = describe_series(fit), spread = describe_spread(fit$design),
    subjects = kernel_leaves(fit$kernel)[[1]][["ignores"]],
    added = if (isTRUE(fit$kernel$automatic) && !has_series(fit$kernel)) {
      describe_terms(fit$kernel, fit$design$inputs)
    },
    ordered = Filter(function(label) {
      isTRUE(fit$design$variables[[label]]$form$cumulative)
    }, unique(unlist(fit$design$terms))),
    prior = !is.null(fit[["prior"]]), kernel = fit$kernel,
    nobs = rows_given(fit),
    inputs = input_count(fit),
    knots = if (has_knots(fit)) nrow(fit$knots),
    neighbours = fit$posterior[["plan"]]$count,
    coefficients = coef.sgp_fit(fit),
    held = unique(shared_names(fit)[is_held(fit)]),
    log_lik = fit$log_lik, convergence = fit$convergence
  )
}

# A factor counts once, as a place does, however many columns it takes.
input_count <- function(fit) {
  design <- fit$design
  in_bars <- bar_inputs(design)
  factors <- input_factors(design)[!design$inputs %in% in_bars]
  max(length_numbers(seq_len(ncol(fit$knots)), design$inputs)) -
    length(in_bars) - sum(duplicated(factors, incomparables = NA))
}

describe_spread <- function(design) {
  sources <- vapply(design[["spread"]], function(term) {
    input <- names(design$inputs)[term$column]
    if (length(input)) paste0("`", input, "`") else "the fitted value"
  }, "")
  if (length(sources)) {
    sources <- enumerate(unique(sources), quote = "")
    paste0("The noise varies with ", sources, ".")
  }
}

# The search's own hold on a cut, or on their level, is not the user's.
is_held <- function(fit) {
  held <- !fit$free & !fit$aliased & !is_level(fit$layout)
  held[fit$layout$shape] <-
    held[fit$layout$shape] & !any(fit$free[fit$layout[["level"]]])
  held
}

# The values' names, with one for a factor's indicators if they are tied.
shared_names <- function(fit) {
  names <- fit$layout$names
  for (i in which(fit$same %in% fit$same[duplicated(fit$same)])) {
    input <- fit$design$inputs[fit$layout$table$columns[[i]]]
    stem <- substr(names[i], 1, nchar(names[i]) - nchar(input))
    names[i] <- paste0(stem, names(input))
  }
  names
}

# Over a screenful of length-scales, this many are printed.
most_printed <- c(screen = 24, lengths = 12)

# Without effects, which have a table. Of very many length-scales, those stay
# that move the kernel most over their inputs' spread.
printed_values <- function(fit) {
  table <- fit$layout$table
  values <- replace(fit$coefficients, fit$aliased, NA)
  names(values) <- shared_names(fit)
  hidden <- c(which(duplicated(fit$same)), which(table$type == "effect"))
  shown <- setdiff(fit$layout$shown, c(hidden, fit$layout[["level"]]))
  at <- intersect(which(has_length(table)), shown)
  if (!is.null(fit[["units"]])) {
    variances <- values[match(table$leaf[at], table$leaf)]
    at <- at[order(-variances * (fit$units[at] / values[at])^2)]
  }
  spared <- if (length(at) > most_printed[["screen"]]) {
    at[-seq_len(most_printed[["lengths"]])]
  }
  # A value's place among its kind, by which a short screen cuts each alike.
  places <- numeric(length(values))
  others <- setdiff(fit$layout$kernel, c(at, hidden))
  kinds <- c(list(at, others), fit$layout[c("trend", "log_noise", "shape")])
  for (kind in kinds) {
    places[kind] <- seq_along(kind)
  }
  kept <- setdiff(shown, spared)
  structure(values[kept], spared = length(spared), places = places[kept])
}

# The most lines that print() gives to a part. summary() gives all.
most_lines <- c(call = 3, kernel = 2, values = 10, effects = 5)

# The coefficients as text: as many of the first of each kind as fit in `lines`.
value_lines <- function(values, places, digits, lines) {
  text <- vapply(values, format, "", digits = digits)
  ranked <- order(places)
  widths <- cummax(pmax(nchar(names(text), "width"), nchar(text))[ranked]) + 2
  across <- pmax(1, getOption("width") %/% widths)
  text[sort(ranked[2 * ceiling(seq_along(text) / across) <= lines])]
}

# Prints the first `most` of these lines, and says where the rest are.
say_lines <- function(lines, most, rest = "...") {
  writeLines(c(utils::head(lines, most), if (length(lines) > most) rest))
}

# The upper bound is loose on many rows, where the variance that the knots miss
# says more.
knot_advice <- function(fit, bounds) {
  if (is.null(bounds)) {
    return(switch(fit$selection$stopped %||% "",
      converged = "More knots are unlikely to help: the last ones did not.",
      max = "More knots would probably help: they still did at `max`.",
      "To see whether more knots would help, refit with knots_auto()."
    ))
  }
  trace <- fit_method(fit)$bounds(model_of(fit), state_of(fit))$trace
  missed <- trace / fit$nobs
  share <- paste0(
    "what they miss of the function has ",
    format(signif(100 * missed, 2), scientific = FALSE),
    "% of the noise's variance."
  )
  # Too few knots can also hide fast variation, by making it look like noise.
  if (wants_more_knots(fit)) {
    "More knots would help: they were still improving the fit at `max`."
  } else if (isTRUE(fit$convergence$short)) {
    "More knots would help: an exact fit to a sample explained clearly more."
  } else if (diff(bounds) < 1) {
    "More knots would not help: the fit is as good as exact at these values."
  } else if (missed < 0.01) {
    paste("More knots are unlikely to help much:", share)
  } else {
    paste("More knots would probably help:", share)
  }
}

print_classes <- function(x) {
  if (is_categorical(x)) {
    ranked <- is.ordered(x$classes)
    between <- if (ranked) " < " else ", "
    say("Classes: ", toString(paste(x$classes, collapse = between), 150))
    if (!ranked && isTRUE(x$ordered_response)) {
      say("To use their order, fit with `family = \"ordinal\"`.")
    }
  } else if (length(x$classes) && !is.numeric(x$classes)) {
    say("Success: ", x$response, " = ", x$classes[2])
  }
}

print_heading <- function(x, most) {
  say(
    x[["title"]] %||% fit_method(x)$title,
    if (!is.null(family_of(x$family)$likelihood)) {
      paste0(", ", x$family$family, " with the ", x$family$link, " link")
    }
  )
  print_classes(x)
  say(paste(collapse = ", ", c(
    counted(x$nobs, "row"), if (x$inputs > 0) counted(x$inputs, "input"),
    sprintf("%s levels of %s", format_count(x$levels), names(x$levels)),
    if (!is.null(x[["knots"]])) counted(x$knots, "knot"),
    if (!is.null(x$neighbours)) counted(x$neighbours, "neighbour")
  )))
  cat("\nCall:\n")
  say_lines(deparse(x$call), min(8, most[["call"]]), "    ...")
  cat("\n")
  kernel <- strwrap(paste("Kernel:", kernel_text(x$kernel)), exdent = 2)
  say_lines(kernel, most[["kernel"]], "  ...")
  for (sentence in x[["series"]]) {
    say(sentence)
  }
  if (!is.null(x[["subjects"]])) {
    say(
      "`", x$subjects, "` has many levels, so each has its own effect and ",
      "curve about a common one, as with (gp(x) | ", x$subjects, ")."
    )
  } else if (length(x$added)) {
    say("The data called for ", enumerate(x$added, quote = ""), ".")
  }
  for (sentence in x[["spread"]]) {
    say(sentence)
  }
  if (length(x$ordered)) {
    say("Near levels of ", enumerate(x$ordered), " are taken as more alike.")
  }
}

print_values <- function(x, digits, lines) {
  cat("\nCoefficients", if (x$prior) " (posterior mode)", ":\n", sep = "")
  values <- x[["printed"]] %||% x$coefficients
  spared <- attr(values, "spared")
  own <- !names(values) %in% rownames(x[["trend"]])
  places <- attr(values, "places") %||% seq_along(values)
  text <- value_lines(values[own], places[own], digits, lines)
  print(text, quote = FALSE, print.gap = 2)
  if (length(text) < sum(own)) {
    say(
      "These come first or matter most; coef() has ",
      format_count(sum(own, spared) - length(text)), " more."
    )
  } else if (isTRUE(spared > 0)) {
    say(
      "These are the length-scales that matter most; coef() has ",
      format_count(spared), " more."
    )
  }
}

print_estimates <- function(x, digits, most) {
  print_values(x, digits, most[["values"]])
  if (length(x[["effects"]])) {
    cat("\nRandom effects:\n")
    lines <- utils::capture.output(print(x$effects, digits))
    say_lines(lines, most[["effects"]] + 1, " VarCorr() has the rest.")
  }
  if (!is.null(x[["trend"]])) {
    cat("\nTrend:\n")
    stats::printCoefmat(x$trend, digits,
      signif.stars = FALSE, cs.ind = 1:2, tst.ind = ncol(x$trend) - 1
    )
  }
  if (length(x$held)) {
    say("Not estimated: ", toString(x$held, min(400, 60 * most[["kernel"]])))
  }
  cat("\n")
  say(x$objective, ": ", format_objective(x$log_lik))
  if (!x$convergence$converged || !x$convergence$mode) {
    say("The search did not converge; this is the best fit that it found.")
  } else if (isTRUE(x$convergence$guarded)) {
    say("The search stopped short of where the Laplace approximation fails.")
  } else if (isTRUE(x$convergence$copies)) {
    say("Some rows are exact copies; the search counted each only once.")
  }
}

#' @rdname summary.sgp_fit
#' @export
print.sgp_fit <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  description <- describe_fit(check_fit(x, "x"))
  print_heading(description, most_lines)
  print_estimates(description, digits, most_lines)
  invisible(x)
}

#' @rdname summary.sgp_fit
#' @export
print.summary.sgp_fit <- function(x, digits = max(3, getOption("digits") - 3),
                                  ...) {
  print_heading(x, most_lines + Inf)
  if (!is.null(x$residuals)) {
    cat(if (is.null(x$sigma)) "\nDeviance residuals:\n" else "\nResiduals:\n")
    print(x$residuals, digits = digits)
  }
  print_estimates(x, digits, most_lines + Inf)
  if (!is.null(x$sigma)) {
    say("Noise standard deviation: ", format(x$sigma, digits = digits))
  }
  if (!is.null(x$edf)) {
    print_quality(x, digits)
  }
  if (NROW(x$importance) > 1) {
    shares <- sprintf("%s %.2f", x$importance$input, x$importance$importance)
    say("Importance: ", enumerate(shares, quote = "", most = 10))
  }
  if (nzchar(x$dropped)) {
    say("(", x$dropped, ")")
  }
  print_search(x)
  invisible(x)
}

print_quality <- function(x, digits) {
  normal <- is.null(family_of(x$family)$likelihood)
  say(
    if (normal) "R-squared: " else "Deviance explained: ",
    sprintf("%.3f on %.1f", x$explained, x$edf),
    " effective degrees of freedom"
  )
  if (!is.null(x$loo)) {
    say(
      "Leave-one-out ", c(rmse = "RMSE", error = "error rate")[names(x$loo)],
      ": ", format(x$loo, digits = digits)
    )
  }
  if (isTRUE(x[["logs"]])) {
    say(
      "`", x$response, "` would be clearly better modelled on the log scale. ",
      "Fit its log, or use `family = Gamma(\"log\")`."
    )
  }
  if (x$sampled < x$nobs) {
    say("(These and the residuals are from ", counted(x$sampled, "row"), ".)")
  }
}

print_search <- function(x) {
  say(
    "Search: ", counted(x$convergence$evaluations, "evaluation"),
    if (!is.null(x$selection)) {
      paste0(
        "; knots_", x$selection$type, "() ",
        if (x$selection$stopped == "max") "stopped at `max`" else "converged"
      )
    },
    if (x$jitter > 0) paste0("; jitter ", format(x$jitter))
  )
  if (!is.null(x$advice)) {
    cat("\n")
    if (!is.null(x$bounds)) {
      say(
        "At these values the exact log marginal likelihood is between ",
        paste(format_objective(x$bounds), collapse = " and "), "."
      )
    }
    say(x$advice)
  }
}
