# Signs that a file was misread, or that a formula says more than was meant.

# What to say before R's own reason, when a variable cannot be evaluated.
failure_context <- function(expr, label, data, env) {
  names <- symbols_in(expr)
  absent <- Filter(
    function(name) !has_value(name, env), setdiff(names, names(data))
  )
  text <- Filter(function(name) {
    kind_of(data[[name]]) == "factor" && !is.null(spelled_kind(data[[name]]))
  }, intersect(names, names(data)))
  cause <- if (length(absent) && length(data)) {
    paste0(
      "`data` has no column ", enumerate(absent, "or"), ". It has ",
      enumerate(as_utf8(names(data)), most = 20), ". ",
      if (length(data) == 1) {
        "If that is several columns in one, read the file with another `sep`. "
      }
    )
  } else if (length(text)) {
    x <- data[[text[1]]]
    paste0(
      "`", text[1], "` holds text, such as ", quoted(x[first_unreadable(x)]),
      ". To use its values, ", conversion_advice(spelled_kind(x)), ". "
    )
  }
  paste0(cause, "Could not evaluate `", shown_label(label), "`")
}

check_filled <- function(frame) {
  empty <- vapply(frame, function(x) anyNA(x) && all(is.na(x)), NA)
  if (any(empty)) {
    abort(
      "Every value of ", enumerate(shown_label(names(frame)[empty])), " is ",
      "missing, which leaves no rows to fit. Leave that out of the model, or ",
      "check how it was read."
    )
  }
}

remark_on_products <- function(terms) {
  products <- vapply(terms[lengths(terms) > 1], paste, "", collapse = ":")
  if (length(products)) {
    inform(
      "The product ", enumerate(products), " becomes an input of its own, but ",
      "a kernel models interactions already. Join the inputs with + alone, or ",
      "write I(a * b) if you mean the product."
    )
  }
}

# `x` holds the fitted values of the design's variable `label`.
check_reading <- function(design, label, x) {
  variable <- design$variables[[label]]
  levels <- variable$form$levels
  if (is.numeric(x)) {
    return(check_numbers(design, label, x))
  }
  if (is.null(levels) || is.logical(x)) {
    return(invisible())
  }
  check_level_count(levels, length(x), is.character(x), label)
  check_columns_made(design, label, length(levels))
  # A factor, or text made from numbers, is meant as categories.
  sources <- vapply(design$columns[variable$needs], function(form) {
    is.null(form) || form$kind == "factor"
  }, NA)
  text <- is.character(x) && all(sources)
  if (text || has_decimal_commas(variable, x)) {
    check_spelling(levels, label)
  }
  check_near_copies(levels, text, label)
}

# `stringsAsFactors` makes a factor of such numbers.
has_decimal_commas <- function(variable, x) {
  levels <- variable$form$levels
  is.name(variable$expr) && !is.ordered(x) &&
    any(grepl("^[-+]?[0-9.]*[0-9],[0-9]+$", squeezed(levels))) &&
    !is.null(spelled_kind(levels))
}

# Numbers read as text would otherwise become an indicator for each row.
check_level_count <- function(levels, n, text, label) {
  count <- length(levels)
  numeric <- grepl("^\\W*[0-9][0-9.,' eE+-]*\\W*$", levels)
  suspect <- count > max(20, n * if (text) 0.5 else 0.8) ||
    (mean(numeric) > 0.7 && (text && count > 20 || count > max(4, 0.8 * n)))
  if (suspect) {
    kind <- spelled_kind(levels) %||% "numbers"
    abort(
      "`", label, "` is not numeric, and has ", format_count(count),
      " different values in ", counted(n, "row"), ", such as ",
      quoted(levels[first_unreadable(levels)]), ". If these are ", kind, ", ",
      conversion_advice(kind), "; if they are labels, use (1 | ", label,
      "), merge some or leave the column out."
    )
  }
}

# Only the kernel can take a factor as codes.
check_columns_made <- function(design, label, count) {
  linear <- c(
    design$trend$labels, design$log_noise$labels, slope_labels(design),
    unlist(design$terms[lengths(design$terms) > 1]), design$response
  )
  if (count > most_indicators[["always"]] && label %in% linear) {
    abort(
      "`", label, "` has ", counted(count, "level"), ", too many for a column ",
      "each. Make it a group, as in (1 | ", label, "), or merge some."
    )
  }
}

check_spelling <- function(levels, label) {
  kind <- spelled_kind(levels)
  if (!is.null(kind)) {
    warn(
      "`", label, "` is text, so it was fitted as categories, but it looks ",
      "like ", kind, ", with values such as ",
      quoted(levels[first_unreadable(levels)]), ". To fit ", kind, ", ",
      conversion_advice(kind), ". For categories, use factor() in the ",
      "formula.",
      class = "sgp_warning_text"
    )
  } else if (any(squeezed(levels) %in% c("", "NA", "N/A", "#N/A"))) {
    blank <- levels[squeezed(levels) %in% c("", "NA", "N/A", "#N/A")]
    warn(
      "`", label, "` has the label ", quoted(blank[1]), ", which was fitted ",
      "as a category. If it marks missing values, add it to `na.strings` when ",
      "reading the file; if not, use factor().",
      class = "sgp_warning_labels"
    )
  }
}

# Case can be meant, as in the genotypes "Aa" and "aa"; stray spaces never are.
check_near_copies <- function(levels, text, label) {
  keys <- if (text) tolower(squeezed(levels)) else squeezed(levels)
  groups <- Filter(function(x) length(x) > 1, split(levels, keys))
  if (length(groups)) {
    pairs <- vapply(groups, function(x) paste(quoted(x), collapse = " / "), "")
    warn(
      "`", label, "` has labels that differ only in case or spaces, and were ",
      "fitted as different categories: ", enumerate(pairs, quote = ""), ". ",
      "Merge them with trimws() and tolower(), or use factor() if the case ",
      "matters.",
      class = "sgp_warning_labels"
    )
  }
}

check_numbers <- function(design, label, x) {
  codes <- design$columns[[label]]$codes
  if (length(codes)) {
    return(check_codes(x, codes, label))
  }
  x <- if (is_censored(x)) within_limits(x) else x
  nines <- if (!label %in% c(design$weights, design$offsets)) stray_nines(x)
  if (length(nines)) {
    warn(
      "`", label, "` has the value ", enumerate(nines, quote = ""), " in ",
      counted(sum(x %in% nines), "row"), ", far from all the rest. If that ",
      "marks missing values, set them to NA.",
      class = "sgp_warning_codes"
    )
  }
}

# These mark missing values in many files.
runs_of_nines <- c(outer(10^(2:9), c(1, 0.1, 0.01), `-`))

# Those that are three deviations beyond the other values, or negative where no
# other is.
stray_nines <- function(x) {
  is_nines <- function(x) abs(x) %in% runs_of_nines
  if (!any(is_nines(c(min(x), max(x))))) {
    return(NULL)
  }
  found <- unique(x[is_nines(x)])
  rest <- x[!is_nines(x)]
  if (length(unique(rest)) > 1) {
    ends <- range(rest) + c(-3, 3) * stats::sd(rest)
    found[found < ends[1] | found > ends[2] | found < 0 & min(rest) >= 0]
  }
}

# SPSS and Stata store categories, and often missing values, as labelled codes.
# Two codes make the same model either way.
check_codes <- function(x, codes, label) {
  if (length(codes) == 0 || length(unique(x)) <= 2 || !any(codes %in% x)) {
    return(invisible())
  }
  code <- codes[codes %in% x][1]
  warn(
    "`", label, "` was fitted as numbers, but has labelled codes, such as ",
    code, " for ", quoted(names(code)), ". For categories use ",
    "haven::as_factor(); for numbers, set any codes for missing values to NA ",
    "and use as.numeric().",
    class = "sgp_warning_codes"
  )
}
