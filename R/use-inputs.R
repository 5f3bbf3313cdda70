# A fit's variables as the user holds them, for whatever moves one at a time.

source_columns <- function(fit, noise = FALSE) {
  labels <- predictor_labels(fit$design, noise)
  names <- unique(unlist(lapply(labels, source_names, fit$design, labels)))
  .subset(fit$model, as.character(names))
}

columns_read <- function(design, labels) {
  c(labels, unlist(lapply(design$variables[labels], `[[`, "needs")))
}

# Each column of a matrix is an input. Gives each input's `column` and `part`.
split_columns <- function(columns) {
  inputs <- lapply(names(columns), function(column) {
    x <- columns[[column]]
    if (!is.matrix(x)) {
      return(list(list(label = column, column = column)))
    }
    suffixes <- if (ncol(x) == 1) "" else colnames(x) %||% seq_len(ncol(x))
    suffixes <- paste0(if (!is.null(system_of(x))) ".", suffixes)
    lapply(seq_len(ncol(x)), function(j) {
      list(label = paste0(column, suffixes[j]), column = column, part = j)
    })
  })
  inputs <- do.call(c, inputs)
  stats::setNames(inputs, make.unique(vapply(inputs, `[[`, "", "label")))
}

input_values <- function(input, columns) {
  x <- columns[[input$column]]
  if (is.null(input$part)) x else x[, input$part]
}

with_input <- function(columns, input, values) {
  if (is.null(input$part)) {
    columns[[input$column]] <- values
  } else {
    columns[[input$column]][, input$part] <- values
  }
  columns
}

# The `index` of the rows to look at, with their `y` and `weights`.
sampled_rows <- function(fit, most = 5000) {
  frame <- frame_of(fit, "A plot of residuals")
  index <- if (is.null(fit$design$weights)) {
    seq_len(nrow(frame))
  } else {
    which(frame[[fit$design$weights]] > 0)
  }
  index <- index[thinned(length(index), most)]
  frame <- frame[index, , drop = FALSE]
  rows <- encode_rows(fit$design, frame, family_of(fit$family))
  # A binomial row can also have no trials.
  weighted_rows(list(
    index = index, y = rows$y, weights = rows$weights, limits = rows$limits
  ))
}

# The columns to vary for a variable: the raw ones behind it, so that log(x) and
# a trend in x move together. But factor(x) or I(a / b) is better varied itself,
# if nothing else shares its columns.
source_names <- function(label, design, labels) {
  variable <- design$variables[[label]]
  needs <- variable$needs
  others <- lapply(design$variables[setdiff(labels, label)], `[[`, "needs")
  if (is.null(variable$expr) || any(needs %in% unlist(others))) {
    return(needs)
  }
  forms <- c(design$columns[needs], list(variable$form))
  categorical <- any(vapply(forms, `[[`, "", "kind") == "factor")
  width <- sum(vapply(design$columns[needs], `[[`, 0, "width"))
  if (categorical || width > variable$form$width) label else needs
}

# Without rows, the knots stand in for them.
knot_columns <- function(fit) {
  design <- fit$design
  labels <- as.character(unlist(design$terms[lengths(design$terms) == 1]))
  columns <- lapply(stats::setNames(nm = labels), function(label) {
    block <- fit$knots[, names(design$inputs) == label, drop = FALSE]
    decode_block(block, design$variables[[label]]$form)
  })
  readable <- function(labels) {
    vapply(labels, can_read, NA, design = design, newdata = columns)
  }
  for (label in design$offsets[!readable(design$offsets)]) {
    columns[[label]] <- 0
  }
  needed <- predictor_labels(design)
  if (nrow(fit$knots) == 0 || !all(readable(needed))) {
    abort(
      "The fit kept no rows, and its knots do not give the values of ",
      if (all(readable(needed))) "any input",
      if (!all(readable(needed))) enumerate(needed[!readable(needed)]),
      ". Fit it to local rows with ",
      "`keep_data = TRUE`, or use predict() with `newdata`.",
      class = "sgp_error_no_data"
    )
  }
  derived <- vapply(design$variables[names(columns)], function(variable) {
    !is.name(variable$expr) && can_compute(variable, columns)
  }, NA)
  columns[!derived]
}

# The inverse of term_block(), for one variable.
decode_block <- function(block, form) {
  if (!is.null(form[["system"]])) {
    return(from_space(block, form$system))
  }
  if (form$kind != "factor") {
    colnames(block) <- form$names
    return(if (form$width > 1) block else as_form(block[, 1], form))
  }
  if (isTRUE(form$cumulative)) {
    codes <- pmin(pmax(round(rowSums(block)), 1), ncol(block))
    return(factor(form$levels[codes], form$levels))
  }
  levels <- sort(enc2utf8(form$levels), method = "radix")
  if (isTRUE(form$coded)) {
    return(factor(levels[block], form$levels))
  }
  if (length(levels) == 2) {
    block <- cbind(1 - block, block)
  }
  factor(levels[max.col(block, "first")], form$levels)
}

# A grid can reach where an input such as log(x) is undefined. Those rows are
# left out of the `frame`; `index` puts results back, with gaps.
read_grid <- function(design, grid, noisy = FALSE) {
  labels <- predictor_labels(design, noisy)
  frame <- suppressWarnings(read_newdata(design, grid, labels))
  usable <- Reduce(`&`, lapply(frame[labels], function(x) {
    rowSums(as.matrix(is.na(x) | is.infinite(x))) == 0
  }))
  if (!any(usable)) {
    abort("The inputs are undefined within these limits. Change `xlim`.")
  }
  list(
    frame = frame[usable, , drop = FALSE],
    index = ifelse(usable, cumsum(usable), NA)
  )
}
