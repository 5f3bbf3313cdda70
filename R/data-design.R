# From formulas and data to a design and its frame. The design says how any
# data become numbers, and holds no rows:
#   variables  by label: `expr`, its entry of lm()'s predvars; the raw columns
#              that it `needs`; and the `form` (data-columns.R) of its value
#   columns    the forms of the raw columns
#   response, weights, offsets   labels of variables
#   terms      the kernel's terms, each a vector of labels
#   inputs     the kernel's input names, named by term; see joint_columns()
#   added, plain, flat   if the formula has the terms of data-terms.R: those,
#              the rest of `terms`, and a formula of all the variables
#   groups     see data-groups.R
#   trend, log_noise   linear parts: `terms`, `labels`, `contrasts`, `names`
#   spread     see data-spread.R
#   ordinal    TRUE if the order of an ordered factor counts in the kernel
#   formula, scope, classes

# `extras` holds the expressions for weights, offset and subset.
read_data <- function(formula, data, extras, settings, na_action, caller) {
  enclosure <- if (is.environment(data)) data
  data <- if (is.environment(data)) as.list(data) else data
  whole <- kernel_terms(formula, data)
  split <- split_terms(whole)
  kernel <- split$kernel
  linear <- list(trend = linear_terms(settings$mean, "mean", kernel))
  if (inherits(settings$noise, "formula")) {
    linear$log_noise <- linear_terms(settings$noise, "noise", kernel)
  }
  Map(check_linear, linear, c("mean", "noise")[seq_along(linear)])
  located <- function(terms, exprs = used_variables(terms)) {
    homes <- c(enclosure, environment(terms) %||% globalenv())
    lapply(exprs, with_home, data, homes)
  }
  sources <- c(
    lapply(unname(c(list(kernel), linear)), located),
    list(located(kernel, bar_variables(split$added)))
  )
  # As in lm() the formula's environment comes before a wrapper function's.
  homes <- c(enclosure, environment(formula), caller)
  given <- lapply(extras, with_home, data, homes)
  sources <- do.call(c, sources)
  sources[["(weights)"]] <- given$weights
  sources[["(offset)"]] <- given$offset
  read <- read_variables(sources, data)
  labels <- names(read$design$variables)
  design <- c(read$design, lapply(linear, linear_part), list(
    response = labels[1], terms = members_of(kernel),
    formula = expanded_formula(whole),
    offsets = intersect(
      c(offsets_of(kernel), offsets_of(linear$trend), "(offset)"), labels
    )
  ))
  design <- with_added(design, split)
  design$weights <- if ("(weights)" %in% labels) "(weights)"
  design$ordinal <- if (isTRUE(settings$ordinal)) TRUE
  remark_on_products(design$terms)
  check_filled(read$frame[labels])
  subset <- evaluate_variable(extras$subset, "subset", data, given$subset$home)
  frame <- select_rows(read$frame, design, subset, na_action)
  list(design = design, frame = frame)
}

with_added <- function(design, split) {
  if (is.null(split$added)) {
    return(design)
  }
  design[c("added", "plain")] <- split[c("added", "plain")]
  design$flat <- flat_formula(split)
  design$groups <- new_groups(split$added)
  # For update(), which reads the formula again.
  home <- environment(split$kernel)
  for (term in split$added) {
    design$scope <- capture_scope(design$scope, term[["setup"]], home)
  }
  design
}

read_xy <- function(x, y, weights, offset, settings, caller) {
  data <- as_columns(x, "`x`")
  if (is.data.frame(y)) {
    y <- if (length(y) == 1) y[[1]] else as.matrix(y)
  }
  response <- utils::tail(make.unique(c(names(data), "y")), 1)
  formula <- call(
    "~", as.name(response), joined(lapply(names(data), as.name), "+")
  )
  given <- stats::setNames(
    list(y, weights, offset), c(response, "(weights)", "(offset)")
  )
  read_data(
    stats::as.formula(formula, caller),
    new_frame(c(data, given), nrow(data), .row_names_info(data, 0L)),
    list(weights = quote(`(weights)`), offset = quote(`(offset)`)),
    settings, getOption("na.action"), caller
  )
}

# Completes a design from the rows that will be fitted.
learn_design <- function(design, frame, settings) {
  for (label in names(design$variables)) {
    design <- learn_variable(design, label, frame[[label]])
  }
  settings$family$check(frame[[design$response]], design$response)
  design$classes <- settings$family$classes(
    frame[[design$response]], design$response
  )
  for (part in intersect(c("trend", "log_noise"), names(design))) {
    design[[part]] <- learn_linear(design[[part]], part, design, frame)
  }
  for (i in seq_along(design[["added"]])) {
    bar <- design$added[[i]]
    if (!is.null(bar$group)) {
      design$added[[i]]$slopes <- learn_linear(bar$slopes, "bar", design, frame)
    }
  }
  design <- with_coded_factors(learn_levels(design, frame), settings)
  design$inputs <- input_names(design)
  design
}

learn_variable <- function(design, label, x) {
  form <- form_of(x, label)
  read <- !is_only_group(design, label)
  if (form$kind == "factor" && label != design$response && read) {
    form$levels <- levels_of(x)
    form$cumulative <- isTRUE(design$ordinal) && form$ordered &&
      length(form$levels) <= most_indicators[["always"]] &&
      is_scale(form$levels)
  }
  design$variables[[label]]$form <- form
  if (read) {
    check_reading(design, label, x)
  }
  design
}

learn_linear <- function(linear, part, design, frame) {
  # As in lm(), a factor's own contrasts hold unless it has lost a level.
  own <- Filter(length, lapply(frame[linear$labels], function(x) {
    if (is.factor(x) && all(tabulate(x, nlevels(x)) > 0)) attr(x, "contrasts")
  }))
  linear$contrasts <- if (length(own)) own
  first <- if (length(linear$labels)) frame[1, , drop = FALSE]
  block <- linear_block(design, part, first %||% new_frame(list(), 1), linear)
  linear$names <- as.character(colnames(block))
  linear$contrasts <- attr(block, "contrasts")
  linear
}

# A scale in words seldom has more steps than this.
most_steps <- 20

# Whether an ordered factor's levels are steps on a scale. nlme orders subjects
# by their responses, which scrambles their numbers and means nothing.
is_scale <- function(levels) {
  numbered <- grepl("^[^0-9]*[0-9]+$", levels)
  if (!all(numbered)) {
    return(length(levels) > 2 && length(levels) <= most_steps)
  }
  stems <- sub("[0-9]+$", "", levels)
  numbers <- split(as.numeric(substring(levels, nchar(stems) + 1)), stems)
  steps <- sign(unlist(lapply(numbers, diff)))
  length(levels) > 2 && length(unique(steps)) < 2
}

# For each input, the label of the factor whose indicator it is, or NA.
input_factors <- function(design) {
  vapply(names(design$inputs), function(term) {
    kind <- design$variables[[term]]$form$kind
    if (identical(kind, "factor")) term else NA_character_
  }, "", USE.NAMES = FALSE)
}
