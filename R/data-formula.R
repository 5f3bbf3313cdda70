# Formulas, read by terms() and changed only as language objects: text would
# lose the brackets of a term such as (x > 4).

# A terms object's variables, named as model.frame() names them.
variables_of <- function(terms) labelled(as.list(attr(terms, "variables"))[-1])

labelled <- function(exprs) {
  stats::setNames(exprs, vapply(exprs, function(expr) {
    if (is.name(expr)) as.character(expr) else deparse1(expr, backtick = TRUE)
  }, ""))
}

called <- function(expr) {
  if (is.call(expr) && is.name(expr[[1]])) as.character(expr[[1]]) else ""
}

bare <- function(expr) if (called(expr) == "(") bare(expr[[2]]) else expr

# Each term as the labels of its variables. The response is never a term.
members_of <- function(terms) {
  labels <- names(variables_of(terms))
  members <- lapply(seq_along(attr(terms, "term.labels")), function(j) {
    labels[attr(terms, "factors")[, j] > 0]
  })
  members[!vapply(members, identical, NA, labels[attr(terms, "response")])]
}

offsets_of <- function(terms) {
  at <- attr(terms, "offset")
  if (length(at)) names(variables_of(terms))[at] else character()
}

# Not those that a formula names only to remove them.
used_variables <- function(terms) {
  exprs <- variables_of(terms)
  labels <- c(unlist(members_of(terms)), offsets_of(terms))
  exprs[names(exprs) %in% c(names(exprs)[attr(terms, "response")], labels)]
}

joined <- function(exprs, by) Reduce(function(a, b) call(by, a, b), exprs)

sum_of <- function(terms, members = members_of(terms)) {
  exprs <- lapply(variables_of(terms), function(expr) {
    if (called(expr) %in% c("|", "||")) call("(", expr) else expr
  })
  joined(lapply(members, function(labels) joined(exprs[labels], ":")), "+")
}

with_dot <- function(expr, dot) do.call(substitute, list(expr, list(. = dot)))

# The formula as a plain sum of its terms and offsets.
expanded_formula <- function(terms) {
  right <- sum_of(terms, c(members_of(terms), offsets_of(terms)))
  stats::as.formula(call("~", terms[[2]], right %||% 1), globalenv())
}

kernel_terms <- function(formula, data) {
  if (length(formula) != 3) {
    abort("`formula` needs a response on its left, as in y ~ x1 + x2.")
  }
  terms <- explaining(
    "`formula` is not usable", stats::terms(formula, data = data)
  )
  if (attr(terms, "intercept") == 0) {
    abort(
      "`formula` lists only the kernel's inputs, so it cannot drop the ",
      "intercept. For a zero mean, use `mean = ~0`."
    )
  }
  terms
}

# In `mean` and `noise`, a dot stands for the kernel's terms.
linear_terms <- function(formula, argument, kernel) {
  formula[[2]] <- with_dot(formula[[2]], sum_of(kernel) %||% 1)
  terms <- explaining(
    paste0("`", argument, "` is not usable"),
    stats::terms(stats::as.formula(formula[1:2], environment(formula)))
  )
  if (argument == "noise" && length(offsets_of(terms))) {
    abort("`noise` cannot hold an offset. Give known ratios as `weights`.")
  }
  if (argument == "noise" && is.null(sum_of(terms)) &&
    !attr(terms, "intercept")) {
    abort("`noise` has no terms. For no noise, use `noise = 0`.")
  }
  terms
}

# The terms for model.matrix(), without the variables that make no column.
linear_part <- function(terms) {
  exprs <- variables_of(terms)
  used <- names(exprs) %in% unlist(members_of(terms))
  terms <- structure(terms,
    variables = attr(terms, "variables")[c(TRUE, used)], offset = NULL,
    factors = if (any(used)) attr(terms, "factors")[used, , drop = FALSE],
    .Environment = globalenv()
  )
  list(terms = terms, labels = names(exprs)[used])
}
