# From formulas and data to a design and its frame. The design says how any
# data become numbers, and holds no rows:
#   variables  by label: `expr` to evaluate, the raw columns it `needs`, and
#              the `form` (see forms.R) of its value
#   columns    the forms of the raw columns
#   response, weights, offsets   labels of variables
#   terms      the kernel's terms, each a vector of labels
#   inputs     the kernel's input names, named by term
#   trend, log_noise             linear parts: `terms`, `contrasts`, `names`
#   formula, scope, classes

label_of <- function(expr) deparse1(expr, backtick = !is.name(expr))

# `extras` holds the expressions for weights, offset and subset.
read_data <- function(formula, data, extras, settings, na_action, caller) {
  design <- parse_formulas(formula, data, settings)
  homes <- design$homes
  design$homes <- NULL
  for (name in c("weights", "offset")) {
    home <- home_of(extras[[name]], data, environment(formula), caller)
    if (!is.null(evaluate_variable(extras[[name]], name, data, home))) {
      label <- paste0("(", name, ")")
      design$variables[[label]] <- list(expr = extras[[name]])
      homes[[label]] <- home
      design$offsets <- c(design$offsets, if (name == "offset") label)
      design$weights <- c(design$weights, if (name == "weights") label)
    }
  }
  read <- read_variables(design, homes, data)
  home <- home_of(extras$subset, data, environment(formula), caller)
  subset <- evaluate_variable(extras$subset, "subset", data, home)
  frame <- select_rows(read$frame, read$design, subset, na_action)
  list(design = read$design, frame = frame)
}

# As in lm() the formula's environment comes first, but a wrapper function's
# own variables are found too.
home_of <- function(expr, data, home, caller) {
  outside <- setdiff(symbols_in(expr), names(data))
  found <- vapply(outside, function(name) {
    exists(name, home) && !is.function(get(name, home))
  }, NA)
  if (all(found)) home else caller
}

evaluate_variable <- function(expr, label, data, env) {
  explaining(paste0("Could not evaluate `", label, "`"), eval(expr, data, env))
}

parse_formulas <- function(formula, data, settings) {
  if (length(formula) != 3) {
    abort("`formula` needs a response on its left, as in y ~ x1 + x2.")
  }
  terms <- explaining(
    "`formula` is not usable",
    stats::terms(formula, data = data, simplify = TRUE)
  )
  exprs <- as.list(attr(terms, "variables"))[-1]
  labels <- vapply(exprs, label_of, "")
  kept <- attr(terms, "term.labels")
  members <- lapply(kept, function(term) {
    labels[attr(terms, "factors")[, term] > 0]
  })
  kept <- kept[!vapply(members, identical, NA, labels[1])]
  members <- Filter(function(term) !identical(term, labels[1]), members)
  if (length(members) == 0) {
    abort("`formula` has no inputs on its right. Name some, as in y ~ x1 + x2.")
  }
  if (attr(terms, "intercept") == 0) {
    abort(
      "`formula` lists only the kernel's inputs, so it cannot drop the ",
      "intercept. For a zero mean, use `mean = ~0`."
    )
  }
  design <- list(
    response = labels[1], terms = members,
    offsets = labels[attr(terms, "offset")],
    formula = without_environment(stats::formula(terms))
  )
  used <- labels %in% c(design$response, unlist(members), design$offsets)
  design <- add_variables(design, exprs[used], formula)
  design <- add_linear(design, "trend", settings$mean, kept)
  if (inherits(settings$noise, "formula")) {
    design <- add_linear(design, "log_noise", settings$noise, kept)
  }
  design
}

without_environment <- function(x) {
  environment(x) <- globalenv()
  x
}

add_variables <- function(design, exprs, formula) {
  for (expr in exprs) {
    label <- label_of(expr)
    if (is.null(design$variables[[label]])) {
      design$variables[[label]] <- list(expr = expr)
      design$homes[[label]] <- environment(formula) %||% globalenv()
    }
  }
  design
}

# In `mean` and `noise`, a dot stands for the kernel's terms.
add_linear <- function(design, part, formula, inputs) {
  argument <- if (part == "trend") "mean" else "noise"
  if ("." %in% all.names(formula)) {
    dot <- call("(", str2lang(paste(inputs, collapse = " + ")))
    formula[[2]] <- do.call(substitute, list(formula[[2]], list(. = dot)))
  }
  terms <- explaining(
    paste0("`", argument, "` is not usable"),
    stats::terms(stats::formula(stats::terms(formula, simplify = TRUE)))
  )
  exprs <- as.list(attr(terms, "variables"))[-1]
  labels <- vapply(exprs, label_of, "")
  if (part == "log_noise" && !is.null(attr(terms, "offset"))) {
    abort("`noise` cannot hold an offset. Give known ratios as `weights`.")
  }
  if (part == "log_noise" && !length(labels) && !attr(terms, "intercept")) {
    abort("`noise` has no terms. For no noise, use `noise = 0`.")
  }
  design$offsets <- union(design$offsets, labels[attr(terms, "offset")])
  design[[part]] <- list(terms = without_environment(terms), labels = labels)
  add_variables(design, exprs, formula)
}

# Evaluates every variable, and notes what a later evaluation will need.
read_variables <- function(design, homes, data) {
  values <- raw <- list()
  for (label in names(design$variables)) {
    expr <- design$variables[[label]]$expr
    value <- plain_value(evaluate_variable(expr, label, data, homes[[label]]))
    form_of(value, label)
    values[[label]] <- value
    n <- NROW(values[[1]])
    if (NROW(value) != n) {
      abort(
        "`", shown_label(label), "` has ", counted(NROW(value), "value"),
        ", but the response `", design$response, "` has ", format_count(n),
        ". Give one for each row."
      )
    }
    columns <- row_columns(expr, data, homes[[label]], n)
    raw[names(columns)] <- columns
    if (length(columns)) {
      expr <- stats::makepredictcall(value, expr)
      design$scope <- capture_scope(design$scope, expr, homes[[label]],
        skip = c(names(columns), names(data))
      )
    }
    # A value that came from no column can only be supplied under its label.
    design$variables[[label]] <- list(
      expr = if (length(columns)) expr, needs = names(columns) %||% label
    )
  }
  design$columns <- Map(form_of, raw, names(raw))
  rows <- if (is.data.frame(data) && nrow(data) == n) {
    .row_names_info(data, 0L)
  }
  extra <- raw[setdiff(names(raw), names(values))]
  list(design = design, frame = new_frame(c(values, extra), n, rows))
}

# The columns, in the data or outside it, that an expression reads row by row.
row_columns <- function(expr, data, env, n) {
  columns <- list()
  for (name in symbols_in(expr)) {
    inside <- name %in% names(data)
    value <- plain_value(if (inside) data[[name]] else get0(name, env))
    by_row <- NROW(value) == n && (inside || n > 1 || is.name(expr))
    if (by_row && is.atomic(value)) {
      columns[[name]] <- value
    } else if (inside) {
      return(list())
    }
  }
  columns
}

new_frame <- function(columns, n, row_names = NULL) {
  structure(columns,
    class = "data.frame", row.names = row_names %||% .set_row_names(n)
  )
}

shown_label <- function(label) sub("^\\((weights|offset)\\)$", "\\1", label)

# Applies `subset` and `na.action`. Raw columns ride along, but their missing
# values do not count.
select_rows <- function(frame, design, subset, na_action) {
  if (!is.null(subset)) {
    frame <- frame[subset_index(subset, frame), , drop = FALSE]
  }
  used <- names(design$variables)
  if (!any(vapply(frame[used], anyNA, NA))) {
    return(frame)
  }
  part <- frame[used]
  part[["(row)"]] <- seq_len(nrow(frame))
  holes <- enumerate(shown_label(used[vapply(frame[used], anyNA, NA)]))
  part <- explaining(
    paste("`na.action` refused the missing values in", holes),
    match.fun(na_action %||% identity)(part)
  )
  if (anyNA(part)) {
    abort(
      "There are missing values in ", holes, ". Use `na.action = na.omit` to ",
      "drop their rows."
    )
  }
  frame <- frame[part[["(row)"]], , drop = FALSE]
  frame[used] <- part[used]
  structure(frame, na.action = attr(part, "na.action"))
}

subset_index <- function(subset, frame) {
  n <- nrow(frame)
  index <- if (is.logical(subset) && length(subset) %in% c(1, n)) {
    which(rep_len(subset, n))
  } else if (is.character(subset)) {
    match(subset, row.names(frame))
  } else if (is.numeric(subset)) {
    explaining("`subset` is not usable", seq_len(n)[subset])
  }
  if (is.null(index) || anyNA(index)) {
    abort(
      "`subset` must be a logical value for each of the ", counted(n, "row"),
      ", or the numbers or names of some of them."
    )
  }
  index
}

# Completes a design from the rows that will be fitted.
learn_design <- function(design, frame, family) {
  for (label in names(design$variables)) {
    form <- form_of(frame[[label]], label)
    if (form$kind == "factor" && label != design$response) {
      form$levels <- learn_levels(frame[[label]], label)
    }
    design$variables[[label]]$form <- form
  }
  if (family$family == "binomial") {
    design$classes <-
      response_classes(frame[[design$response]], design$response)
  }
  name_columns(design, frame)
}

name_columns <- function(design, frame) {
  first <- frame[1, , drop = FALSE]
  blocks <- lapply(design$terms, term_block, design, first, named = TRUE)
  design$inputs <- stats::setNames(
    make.unique(unlist(lapply(blocks, colnames))),
    rep(vapply(design$terms, paste, "", collapse = ":"), lengths(blocks))
  )
  for (part in intersect(c("trend", "log_noise"), names(design))) {
    block <- linear_block(design, part, first)
    design[[part]]$names <- as.character(colnames(block))
    design[[part]]$contrasts <- attr(block, "contrasts")
  }
  design
}
