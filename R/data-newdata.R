# New data, evaluated as the fitted data were.

predictor_labels <- function(design, noise = FALSE) {
  unique(c(
    unlist(design$terms), design$trend$labels, bar_labels(design),
    design$offsets,
    if (noise) design$log_noise$labels
  ))
}

# A frame of the variables with these labels, and the raw columns behind them.
# `given` holds values that came as arguments, by label.
read_newdata <- function(design, newdata, labels, given = list(),
                         source = "`newdata`") {
  newdata <- as_newdata(design, newdata, source)
  n <- .row_names_info(newdata, 2L)
  env <- scope_environment(design$scope)
  values <- raw <- list()
  for (label in labels) {
    variable <- design$variables[[label]]
    if (!is.null(given[[label]])) {
      value <- given[[label]]
    } else if (can_compute(variable, newdata) &&
      !identical(variable$needs, label)) {
      for (name in setdiff(variable$needs, names(raw))) {
        form <- design$columns[[name]]
        column <- conform(.subset2(newdata, name), form, name, source)
        raw[[name]] <- with_own_levels(column, form, name)
      }
      value <- compute_variable(variable, label, raw[variable$needs], env, n)
    } else {
      value <- find_column(newdata, variable, label, source)
    }
    check_length(value, label, n, paste(source, "has", counted(n, "row")))
    response <- identical(label, design$response)
    # Classes, counts and groups may come in other forms.
    loose <- response || is_only_group(design, label)
    value <- if (loose && variable$form$kind %in% c("number", "factor")) {
      plain_value(value)
    } else {
      conform(value, variable$form, label, source)
    }
    values[[label]] <- plain_variable(value, response)
  }
  extra <- raw[setdiff(names(raw), labels)]
  new_frame(c(values, extra), n, .row_names_info(newdata, 0L))
}

can_compute <- function(variable, newdata) {
  !is.null(variable$expr) && all(variable$needs %in% names(newdata))
}

can_read <- function(design, label, newdata) {
  can_compute(design$variables[[label]], newdata) || label %in% names(newdata)
}

# Functions such as ns() fail when given no rows, or none that is complete.
compute_variable <- function(variable, label, columns, env, n) {
  if (n == 0) {
    return(missing_as(variable$form, 0))
  }
  if (any(stats::complete.cases(columns))) {
    return(evaluate_variable(variable$expr, label, columns, env))
  }
  tryCatch(eval(variable$expr, columns, env),
    error = function(e) missing_as(variable$form, n)
  )
}

# Never looks in the workspace, where a namesake would give a wrong answer.
find_column <- function(newdata, variable, label, source) {
  if (label %in% names(newdata)) {
    return(.subset2(newdata, label))
  }
  if (label != shown_label(label)) {
    abort(
      "The fit has `", shown_label(label), "`, which ", source, " does not ",
      "supply. Give the argument `", shown_label(label), "`",
      if (!is.null(variable$expr) && !label %in% variable$needs) {
        paste(" or the column", enumerate(variable$needs))
      }, "."
    )
  }
  abort(
    source, " has no column ",
    enumerate(setdiff(variable$needs, names(newdata))),
    ", which the fit needs. It has ", enumerate(as_utf8(names(newdata))), ".",
    if (!is.null(variable$form$system$crs)) {
      paste(
        " Give sf points with their coordinate system, or fill a raster with",
        "terra::interpolate() on one core."
      )
    }
  )
}

# Unnamed vectors and matrices are read by position.
as_newdata <- function(design, newdata, source) {
  newdata <- with_valid_names(with_geometry(design, newdata))
  if (is.data.frame(newdata)) {
    return(newdata)
  }
  labels <- c(unlist(design$terms), bar_labels(design)) %||%
    design$trend$labels
  needs <- unique(unlist(lapply(design$variables[labels], `[[`, "needs")))
  wide <- length(needs) && isTRUE(design$columns[[needs[1]]]$width > 1)
  if (is.matrix(newdata) && wide) {
    return(new_frame(stats::setNames(list(newdata), needs[1]), nrow(newdata)))
  }
  # A named vector is one row.
  if (length(needs) > 1 && all(needs %in% names(newdata))) {
    newdata <- as.list(newdata)
  }
  frame <- as_columns(newdata, source)
  if (is.null(colnames(newdata)) && !is.list(plain_value(newdata))) {
    if (length(frame) != length(needs)) {
      abort(
        source, " has ", counted(length(frame), "unnamed column"), ", but the ",
        "fit needs ", length(needs), ": ", enumerate(needs), "."
      )
    }
    names(frame) <- needs
  }
  frame
}

# A vector, matrix, list or data frame as a data frame with usable names.
as_columns <- function(x, source) {
  x <- plain_value(x)
  if (is.data.frame(x)) {
    columns <- as.list(x)
  } else if (is.list(x) && !is.null(names(x))) {
    columns <- x
  } else if (is.matrix(x) && is.atomic(x)) {
    columns <- lapply(seq_len(ncol(x)), function(j) unname(x[, j]))
    names(columns) <- colnames(x)
  } else if (kind_of(x) != "other") {
    columns <- list(x = unname(x))
  } else {
    abort(source, " must be a data frame, a matrix or a vector.")
  }
  n <- unique(vapply(columns, NROW, 0L))
  if (length(n) != 1) {
    abort(source, " must have at least one column, and all of one length.")
  }
  labels <- names(with_valid_names(columns)) %||% character(length(columns))
  blank <- is.na(labels) | !nzchar(labels)
  labels[blank] <- paste0("x", seq_along(labels))[blank]
  names(columns) <- make.unique(labels)
  new_frame(columns, n, own_row_names(x))
}

own_row_names <- function(x) {
  if (is.data.frame(x)) {
    return(.row_names_info(x, 0L))
  }
  labels <- if (is.matrix(x)) rownames(x) else if (is.atomic(x)) names(x)
  if (!anyNA(labels) && !anyDuplicated(labels)) labels
}

# New rows with their responses, for appending and for scoring.
read_observations <- function(design, newdata, y, weights, offset,
                              need_weights) {
  newdata <- as_newdata(design, newdata, "`newdata`")
  given <- stats::setNames(
    list(y, weights, offset), c(design$response, "(weights)", "(offset)")
  )
  check_offset_wanted(design, offset)
  if (!is.null(weights)) {
    given[["(weights)"]] <- check_weights(weights, nrow(newdata))
    design$weights <- "(weights)"
    design$variables[["(weights)"]]$form <- form_of(1, "weights")
  } else if (!need_weights && !can_read(design, "(weights)", newdata)) {
    design$weights <- NULL
  }
  labels <- unique(
    c(design$response, predictor_labels(design, TRUE), design$weights)
  )
  frame <- read_newdata(design, newdata, labels, given)
  complete <- stats::complete.cases(frame[labels])
  list(
    design = design, frame = frame[complete, , drop = FALSE],
    complete = complete
  )
}

check_offset_wanted <- function(design, offset) {
  if (!is.null(offset) && !"(offset)" %in% design$offsets) {
    abort(
      "`offset` is for a fit that was given the `offset` argument. An ",
      "offset() in a formula takes its columns from `newdata`."
    )
  }
}

as_data <- function(data) {
  if (is.matrix(data)) {
    return(as_columns(data, "`data`"))
  }
  if (!is.null(data) && !is.list(data) && !is.environment(data)) {
    abort("`data` must be a data frame, a list or sgp_shards().")
  }
  with_valid_names(data)
}

# Locations of knots with the columns that a user need not give: a factor's
# codes for its indicators, and zeros for those of the bars.
completed_knots <- function(x, design) {
  inputs <- design$inputs
  own <- seq_len(length(inputs) - length(bar_inputs(design)))
  wide <- indicator_names(own, inputs)
  located <- is.data.frame(x) || is.atomic(x) && length(x) + is.matrix(x) > 1
  if (!located || any(
    identical(wide, as.vector(inputs)), length(own) == 0,
    all(inputs %in% colnames(x))
  )) {
    return(x)
  }
  if (holds_columns(x, wide)) {
    x <- as.matrix(x)
    x <- if (is.null(colnames(x))) x else x[, wide, drop = FALSE]
    x <- cbind(x, matrix(0, nrow(x), length(inputs) - length(own)))
    return(unname(with_codes(x, inputs)))
  }
  design$muted <- bar_inputs(design)
  labels <- unique(unlist(design$terms))
  encode_inputs(design, read_newdata(design, x, labels, source = "`knots`"))
}

# Whether `x` is numbers with these columns, by name or else by place.
holds_columns <- function(x, columns) {
  given <- colnames(x) %||% if (NCOL(x) == length(columns)) columns
  all(vapply(as.data.frame(x), is.numeric, NA), columns %in% given)
}
