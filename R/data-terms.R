# The terms of a formula that are not plain inputs. A design keeps them as
# `added`, a list of these:
#   type      its entry in term_types()
#   label     what print() and predict(type = "terms") call it
#   inputs    the expressions of the inputs that its kernel reads, by label
#   kernel    as the user gave it, if they did; and `setup`, its expression
#   group, by     the name of its grouping, and that grouping's expressions
#   curves    the gp() terms before a bar
#   slopes, correlated    a linear part (data-formula.R), for a bar

# By the function that a formula calls. `read(expr, env)` gives a list of
# terms, and `kernel(term, design, settings)` the kernel of one.
term_types <- function() {
  list(
    gp = list(read = read_gp, kernel = gp_kernel),
    series = list(read = read_series, kernel = series_term_kernel),
    "|" = list(read = read_bar, kernel = bar_kernel),
    "||" = list(read = read_bar, kernel = bar_kernel)
  )
}

# `joint` is the kernel of the plain inputs, if the user gave one.
formula_kernel <- function(design, joint, settings) {
  labels <- vapply(design[["added"]], `[[`, "", "label")
  given <- if (!is.null(joint)) setdiff(leaf_tags(joint, "label"), NA)
  if (length(given)) {
    if (!setequal(given, labels)) {
      abort(
        "`kernel` comes from a fit with the terms ", enumerate(given), ", but ",
        "`formula` has others. Use that fit's formula, or leave `kernel` out."
      )
    }
    return(joint)
  }
  if (!has_plain_inputs(design) && !is.null(joint) && joint$type != "same") {
    abort(
      "`kernel` is for plain inputs, and `formula` has none. Give it to a ",
      "term, as in gp(x, kernel = kernel_matern())."
    )
  }
  terms <- lapply(design[["added"]], function(term) {
    kernel <- term_types()[[term$type]]$kernel(term, design, settings)
    map_leaves(kernel, function(leaf, number) {
      leaf$term <- leaf[["term"]] %||% term$label
      replace(leaf, "label", term$label)
    })
  })
  joint <- if (has_plain_inputs(design)) list(joint %||% kernel_se())
  even_sum(c(joint, terms)) %||% no_kernel()
}

# A function that the user wrote is called as any other.
is_marker <- function(expr, names, env) {
  if (!called(expr) %in% names) {
    return(FALSE)
  }
  own <- get0(called(expr), env, "function")
  is.null(own) || is.primitive(own) || isNamespace(environment(own))
}

# Returns the `added` terms, the `plain` ones, and as `kernel` the terms of a
# formula that has the inputs of both and nothing else.
split_terms <- function(terms) {
  env <- environment(terms) %||% globalenv()
  exprs <- variables_of(terms)
  check_smooths(exprs[-1], env)
  special <- names(Filter(function(expr) {
    is_marker(expr, names(term_types()), env)
  }, exprs[-1]))
  members <- members_of(terms)
  own <- vapply(members, function(labels) any(labels %in% special), NA)
  if (!any(own)) {
    return(list(kernel = terms, plain = members))
  }
  for (labels in members[own & lengths(members) > 1]) {
    abort(
      "`formula` multiplies ", enumerate(labels), ", but such terms can only ",
      "be added. For a curve in each level, write (gp(x) | g)."
    )
  }
  added <- do.call(c, lapply(unname(exprs[unlist(members[own])]), function(e) {
    term_types()[[called(e)]]$read(e, env)
  }))
  added <- added[!duplicated(vapply(added, `[[`, "", "label"))]
  right <- joined(c(
    1, sum_of(terms, c(members[!own], offsets_of(terms))),
    unlist(lapply(added, `[[`, "inputs"))
  ), "+")
  flat <- stats::as.formula(call("~", terms[[2]], right), env)
  list(kernel = stats::terms(flat), plain = members[!own], added = added)
}

check_linear <- function(terms, argument) {
  env <- environment(terms) %||% globalenv()
  exprs <- variables_of(terms)
  check_smooths(exprs, env, argument)
  special <- function(expr) is_marker(expr, names(term_types()), env)
  for (expr in Filter(special, exprs)) {
    bar <- called(expr) %in% c("|", "||")
    abort(
      "`", argument, "` has ", deparse1(expr), ", but holds only linear ",
      "terms. Move that to `formula`, as in y ~ ",
      deparse1(if (bar) call("(", expr) else expr), ".",
      if (bar) " For a logical or, use I(a | b)."
    )
  }
}

check_smooths <- function(exprs, env, argument = "formula") {
  for (expr in Filter(function(e) is_marker(e, c("s", "te"), env), exprs)) {
    inputs <- as.list(expr)[-1]
    inputs <- inputs[!nzchar(names(inputs) %||% character(length(inputs)))]
    abort(
      "`", argument, "` has ", deparse1(expr), ", which is mgcv's. In ",
      "`formula`, write ", deparse1(as.call(c(quote(gp), inputs))), " for a ",
      "function of its own, or (1 | g) for a random effect."
    )
  }
}

formula_operators <- c("+", "-", "*", "/", ":", "^", "%in%", "(", "|", "||")

read_gp <- function(expr, env) {
  arguments <- as.list(expr)[-1]
  names <- names(arguments) %||% character(length(arguments))
  inputs <- labelled(arguments[!nzchar(names)])
  if (!length(inputs) || !all(names %in% c("", "kernel")) ||
    "." %in% names(inputs) || !all(vapply(inputs, is.language, NA))) {
    abort(
      "`formula` has ", deparse1(expr), ", but gp() takes only the names of ",
      "inputs and a `kernel`, as in gp(a, b, kernel = kernel_matern())."
    )
  }
  for (input in Filter(function(e) called(e) %in% formula_operators, inputs)) {
    abort(
      "`formula` has `", deparse1(input), "` inside gp(). Part its inputs ",
      "with commas, as in gp(a, b), and put arithmetic in I()."
    )
  }
  setup <- arguments[["kernel"]]
  list(list(
    type = "gp", label = deparse1(as.call(c(quote(gp), unname(inputs)))),
    inputs = inputs, setup = setup,
    kernel = if (!is.null(setup)) {
      check_kernel(explaining(
        paste("Could not evaluate the `kernel` in", deparse1(expr)),
        eval(setup, env)
      ))
    }
  ))
}

# a/b stands for a and b:a, as lme4 names them.
groupings <- function(expr) {
  expr <- bare(expr)
  if (called(expr) %in% c("+", "*", "-", "|", "||") || !is.language(expr)) {
    abort(
      "`formula` has the group `", deparse1(expr), "`. A group is a column, ",
      "a:b or a/b; give each other one its own term, as in (1 | a) + (1 | b). ",
      "For a logical or, use I(a | b)."
    )
  }
  if (!called(expr) %in% c("/", ":")) {
    return(list(labelled(list(expr))))
  }
  outer <- groupings(expr[[2]])
  last <- outer[[length(outer)]]
  if (called(expr) == ":") {
    return(lapply(groupings(expr[[3]]), function(inner) c(last, inner)))
  }
  c(outer, lapply(groupings(expr[[3]]), c, last))
}

read_bar <- function(expr, env) {
  left <- explaining(
    paste("`formula` is not usable at", deparse1(expr)),
    stats::terms(stats::as.formula(call("~", expr[[2]]), env))
  )
  parts <- split_terms(stats::terms(
    stats::as.formula(call("~", quote(.y), expr[[2]]), env)
  ))
  nested <- vapply(parts$added, `[[`, "", "type") != "gp"
  empty <- !length(members_of(left)) && !attr(left, "intercept")
  if (any(nested) || empty || length(offsets_of(left))) {
    abort(
      "`formula` has (", deparse1(expr), "). Before the bar go 1, slopes or ",
      "gp(), as in (1 | g), (x | g) and (gp(x) | g)."
    )
  }
  right <- joined(
    c(as.double(attr(left, "intercept")), sum_of(left, parts$plain)), "+"
  )
  slopes <- linear_part(stats::terms(stats::as.formula(call("~", right))))
  lapply(groupings(expr[[3]]), function(by) {
    group <- paste(names(by), collapse = ":")
    list(
      type = "|", group = group, by = by, curves = parts$added,
      label = paste0(
        "(", deparse1(without_kernels(expr[[2]], env)), " ", called(expr), " ",
        group, ")"
      ),
      inputs = unlist(lapply(parts$added, `[[`, "inputs")),
      setup = joined(unlist(lapply(parts$added, `[[`, "setup")), "+"),
      slopes = slopes, correlated = called(expr) == "|"
    )
  })
}

without_kernels <- function(expr, env) {
  if (is_marker(expr, "gp", env)) {
    expr$kernel <- NULL
  } else if (called(expr) == "+") {
    expr[-1] <- lapply(expr[-1], without_kernels, env)
  }
  expr
}

# The variables of the bars, which the kernel's terms do not list.
bar_variables <- function(added) {
  do.call(c, lapply(added, function(term) {
    if (!is.null(term$group)) c(variables_of(term$slopes$terms), term$by)
  }))
}

# A formula with each variable as a plain term, for model.frame() and the like.
flat_formula <- function(split) {
  terms <- split$kernel
  right <- joined(c(
    sum_of(terms, c(members_of(terms), offsets_of(terms))),
    unname(bar_variables(split$added))
  ), "+")
  stats::as.formula(call("~", terms[[2]], right %||% 1), globalenv())
}
