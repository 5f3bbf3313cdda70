# From a frame to the numbers that the C code reads: the rows of data-passes.R.

encode_rows <- function(design, frame, family) {
  rows <- encode_predictors(design, frame)
  y <- frame[[design$response]]
  check_response(y, family, design$response, frame)
  weights <- if (!is.null(design$weights)) {
    check_weights(frame[[design$weights]], nrow(frame))
  }
  if (is.character(y) || is.factor(y)) {
    # For an error to name the row as the user's data do.
    names(y) <- row.names(frame)
  }
  c(rows, family$encode(y, weights, design$classes, design$response))
}

check_response <- function(y, family, label, frame) {
  if (!is_censored(y)) {
    check_finite(y, label, frame)
  } else if (!family$censored) {
    abort(
      "The response `", label, "` holds censored or survival times, which ",
      "this `family` does not model. Fit with \"lognormal\" or gaussian()."
    )
  }
  support <- family$support
  readable <- is.numeric(y) && (NCOL(y) == 1 || is_censored(y))
  bad <- if (readable && !is.null(support)) which(!support$has(y))
  if (length(bad)) {
    abort(
      "The response `", label, "` must ", support$must, ", which fails in ",
      if (length(bad) > 1) "rows " else "row ",
      enumerate(row.names(frame)[bad], quote = "", most = 6), ". ",
      support$remedy
    )
  }
}

encode_predictors <- function(design, frame, noise = TRUE) {
  rows <- list(
    x = encode_inputs(design, frame),
    trend = linear_block(design, "trend", frame)
  )
  if (noise && !is.null(design$log_noise)) {
    rows$log_noise <- linear_block(design, "log_noise", frame)
  }
  for (label in design$offsets) {
    if (!is.numeric(frame[[label]]) || NCOL(frame[[label]]) != 1) {
      abort("`", shown_label(label), "` must be one column of numbers.")
    }
    check_finite(frame[[label]], label, frame)
    rows$offset <- (rows$offset %||% 0) + as.double(frame[[label]])
  }
  rows
}

encode_inputs <- function(design, frame) {
  n <- .row_names_info(frame, 2L)
  d <- length(design$inputs)
  if (n > 1e4) {
    check_memory(
      2 * as.double(n) * d,
      paste(counted(n, "row"), "of", counted(d, "input")),
      "Use fewer inputs or levels, or spread the rows with sgp_shards()."
    )
  }
  x <- lapply(design$terms, term_block, design, frame)
  x <- unlist(c(x, bar_columns(design, frame)), FALSE, FALSE)
  if (length(x) != as.double(n) * d) {
    abort_damaged("design")
  }
  dim(x) <- c(n, d)
  x
}

check_finite <- function(x, label, frame) {
  if (is.double(x) && !is.finite(sum(unclass(x))) && any(is.infinite(x))) {
    abort(
      "`", shown_label(label), "` has an infinite value, in row ",
      row.names(frame)[(which(is.infinite(x))[1] - 1) %% NROW(x) + 1],
      ". Correct it, or set it to NA to leave the row out."
    )
  }
}

check_weights <- function(weights, n) {
  if (!is.numeric(weights) || !length(weights) %in% c(1, n) ||
    !all(is.finite(weights) & weights >= 0)) {
    abort(
      "`weights` must be finite numbers, not negative, with one for each row."
    )
  }
  rep_len(as.double(weights), n)
}

# A factor has an indicator for every level, so that all levels are equally far
# apart; with two levels, one says it all. Sorting them makes the fit
# independent of their order.
indicated <- function(form) {
  sorted <- order(enc2utf8(form$levels), method = "radix")
  if (length(sorted) == 2) sorted[2] else sorted
}

input_names <- function(design) {
  names <- lapply(design$terms, function(labels) {
    own <- lapply(labels, function(label) {
      form <- design$variables[[label]]$form
      paste0(label, if (form$kind == "factor") {
        form$levels[indicated(form)]
      } else if (!is.null(form[["system"]])) {
        space_names(form$system)
      } else if (form$width > 1) {
        form$names %||% seq_len(form$width)
      })
    })
    Reduce(function(a, b) outer(a, b, paste, sep = ":"), own)
  })
  terms <- vapply(design$terms, paste, "", collapse = ":")
  coded <- vapply(terms, function(term) {
    isTRUE(design$variables[[term]]$form$coded)
  }, NA)
  indicators <- if (any(coded)) {
    names <- utils::relist(make.unique(unlist(names)), lapply(names, c))
    rep(replace(names, !coded, list(NULL)), ifelse(coded, 1, lengths(names)))
  }
  names[coded] <- terms[coded]
  others <- bar_inputs(design)
  inputs <- stats::setNames(
    c(make.unique(as.character(unlist(names))), others),
    c(rep(terms, lengths(names)), others)
  )
  if (any(coded)) {
    attr(inputs, "indicators") <- c(indicators, vector("list", length(others)))
  }
  attr(inputs, "places") <- input_places(design, names(inputs))
  if (length(others) || !is.null(design[["added"]])) {
    plain <- vapply(design[["plain"]], paste, "", collapse = ":")
    attr(inputs, "joint") <- which(names(inputs) %in% plain)
  }
  inputs
}

# For each input the label of its place or NA; or NULL if there is no place.
input_places <- function(design, terms) {
  systems <- lapply(design$variables, function(x) x$form[["system"]])
  places <- names(Filter(length, systems))
  if (any(terms %in% places)) places[match(terms, places)]
}

# The columns of the bars' slopes and groups follow those of the kernel's terms.
# What a prediction leaves out is `muted`, and is zero.
bar_columns <- function(design, frame) {
  n <- .row_names_info(frame, 2L)
  wanted <- function(names) !names %in% design[["muted"]]
  slopes <- lapply(bars_of(design), function(bar) {
    kept <- wanted(slope_input_names(bar))
    if (!any(kept)) {
      return(numeric(n * length(kept)))
    }
    block <- linear_block(design, "bar", frame, bar$slopes)
    block[, colnames(block) != "(Intercept)"]
  })
  codes <- lapply(names(design[["groups"]]), function(name) {
    group <- design$groups[[name]]
    if (wanted(code_input(name))) group_codes(group, frame) else numeric(n)
  })
  c(slopes, codes, if ("(none)" %in% design$inputs) list(numeric(n)))
}

# An interaction's columns are the products of its variables' columns. A
# `cumulative` indicator marks its level and all later ones.
term_block <- function(labels, design, frame) {
  blocks <- lapply(labels, function(label) {
    form <- design$variables[[label]]$form
    x <- .subset2(frame, label)
    if (form$kind != "factor") {
      check_finite(x, label, frame)
      x <- in_space(x)
      return(if (isTRUE(form$clock)) clock_seconds(x) else as.double(x))
    }
    codes <- level_codes(x, form$levels, label)
    if (isTRUE(form$coded) && length(labels) == 1) {
      return(as.double(order(indicated(form))[codes]))
    }
    marks <- if (isTRUE(form$cumulative)) ">=" else "=="
    0 + outer(codes, indicated(form), marks)
  })
  Reduce(function(a, b) {
    b <- matrix(b, nrow(frame))
    c(a) * b[, rep(seq_len(ncol(b)), each = length(a) / max(1, nrow(b)))]
  }, blocks)
}

# The design matrix of the trend, the log noise or a bar, as lm() builds it.
linear_block <- function(design, part, frame, linear = design[[part]]) {
  n <- .row_names_info(frame, 2L)
  if (length(attr(linear$terms, "term.labels")) == 0) {
    p <- attr(linear$terms, "intercept")
    return(matrix(1, n, p, dimnames = list(NULL, rep("(Intercept)", p))))
  }
  columns <- lapply(stats::setNames(nm = linear$labels), function(label) {
    x <- .subset2(frame, label)
    levels <- design$variables[[label]]$form$levels
    check_finite(x, label, frame)
    if (is.null(levels)) unclass(in_space(x)) else with_levels(x, levels, label)
  })
  block <- explaining(
    paste("Could not build", c(
      trend = "`mean`", log_noise = "`noise`", bar = "the slopes in `formula`"
    )[[part]]),
    stats::model.matrix(
      linear$terms, structure(new_frame(columns, n), terms = linear$terms),
      linear$contrasts
    )
  )
  rownames(block) <- NULL
  block
}

# As in lm(), a row of zero weight has no part in the fit. Nor has a `copy`.
is_fitted <- function(rows) {
  rep_len((rows$weights %||% 1) > 0 & !(rows$copy %||% FALSE), length(rows$y))
}

weighted_rows <- function(rows) {
  used <- is_fitted(rows)
  rows$copy <- NULL
  if (all(used)) rows else take_rows(rows, used)
}
