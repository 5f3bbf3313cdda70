# The frame: a design's variables evaluated on the data, less unwanted rows.

# Evaluates each `expr` in its `home`, and notes what a later evaluation will
# need. One model.frame() could not, since each formula has its own environment.
read_variables <- function(sources, data) {
  design <- values <- raw <- list()
  for (label in unique(names(sources))) {
    expr <- sources[[label]]$expr
    home <- sources[[label]]$home
    value <- plain_value(evaluate_variable(expr, label, data, home))
    value <- read_place(value, label, "`data`")
    if (is.null(value) && label != shown_label(label)) {
      next
    }
    form_of(value, label)
    values[[label]] <- plain_variable(value, response = length(values) == 0)
    n <- NROW(values[[1]])
    check_length(value, label, n, paste0(
      "the response `", names(values)[1], "` has ", counted(n, "value")
    ))
    columns <- row_columns(expr, data, home, n)
    raw[names(columns)] <- columns
    # A value that came from no column can only be supplied under its label.
    expr <- if (length(columns)) stats::makepredictcall(value, expr)
    design$variables[[label]] <- list(
      expr = expr, needs = names(columns) %||% label
    )
    design$scope <- capture_scope(
      design$scope, expr, home, c(names(columns), names(data))
    )
  }
  design$columns <- Map(form_of, raw, names(raw))
  rows <- if (is.data.frame(data) && nrow(data) == n) .row_names_info(data, 0L)
  extra <- raw[setdiff(names(raw), names(values))]
  list(design = design, frame = new_frame(c(values, extra), n, rows))
}

check_length <- function(value, label, n, other) {
  if (NROW(value) != n) {
    abort(
      "`", shown_label(label), "` has ", counted(NROW(value), "value"),
      ", but ", other, ". Give one for each row."
    )
  }
}

evaluate_variable <- function(expr, label, data, env) {
  explaining(failure_context(expr, label, data, env), {
    value <- eval(expr, data, env)
    if (is.function(value)) stop("it is a function.") else value
  })
}

# The columns, in the data or outside it, that an expression reads row by row.
row_columns <- function(expr, data, env, n) {
  columns <- list()
  for (name in setdiff(symbols_in(expr), "...")) {
    inside <- name %in% names(data)
    value <- plain_value(if (inside) data[[name]] else get0(name, env))
    if (is.atomic(value) && NROW(value) == n &&
      any(inside, n > 1, is.name(expr))) {
      columns[[name]] <- value
    } else if (inside) {
      return(list())
    }
  }
  columns
}

# Applies `subset` and `na.action`. Raw columns ride along, but their missing
# values do not count.
select_rows <- function(frame, design, subset, na_action) {
  used <- names(design$variables)
  holes <- used[vapply(frame[used], anyNA, NA)]
  if (is.null(subset) && length(holes) == 0) {
    return(frame)
  }
  holes <- enumerate(shown_label(holes))
  kept <- explaining(
    paste("`na.action` refused the missing values in", holes),
    do.call(stats::model.frame, list(~., quote(frame[used]),
      subset = subset_index(subset, frame), row = seq_len(nrow(frame)),
      na.action = na_action
    ))
  )
  if (anyNA(kept)) {
    abort(
      "There are missing values in ", holes, ". Use `na.action = na.omit` to ",
      "drop their rows."
    )
  }
  raw <- take_rows(frame[setdiff(names(frame), used)], kept[["(row)"]])
  columns <- c(stats::setNames(.subset(kept, seq_along(used)), used), raw)
  structure(new_frame(columns, nrow(kept), .row_names_info(kept, 0L)),
    na.action = attr(kept, "na.action")
  )
}

# model.frame() would recycle a short subset, and make rows up for a wild one.
subset_index <- function(subset, frame) {
  n <- nrow(frame)
  index <- if (is.logical(subset) && length(subset) %in% c(1, n)) {
    which(rep_len(subset, n))
  } else if (is.character(subset)) {
    match(subset, row.names(frame))
  } else if (is.numeric(subset)) {
    explaining("`subset` is not usable", seq_len(n)[subset])
  }
  if (!is.null(subset) && (is.null(index) || anyNA(index))) {
    abort(
      "`subset` must be a logical value for each of the ", counted(n, "row"),
      ", or the numbers or names of some of them."
    )
  }
  index
}
