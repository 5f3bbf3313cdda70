# Where each value is, and what the user has said of it.

new_layout <- function(kernel, design, family) {
  table <- compile_kernel(kernel, design$inputs)
  counts <- code_counts(design$inputs)
  varying <- !is.null(design$log_noise)
  parts <- list(
    kernel = table$name,
    noise = if (family$noisy && !varying) "noise",
    log_noise = if (varying) paste0("noise.", design$log_noise$names),
    trend = design$trend$names, shape = family$shape$name
  )
  spread <- spread_names(design[["spread"]])
  parts["log_noise"] <- list(c(parts$log_noise, spread))
  cuts <- isTRUE(family$shape$cuts)
  if (cuts) {
    parts$shape <- parts$shape(design$classes)
  }
  classes <- if (family$several) length(design$classes) else 1L
  if (classes > 1) {
    labels <- rep(design$classes[-1], each = length(parts$trend))
    parts$trend <- sprintf("%s:%s", labels, parts$trend)
  }
  clash <- parts$trend %in% unlist(parts[-4])
  parts$trend[clash] <- paste0("mean.", parts$trend[clash])
  part <- rep(names(parts), lengths(parts))
  added <- seq_along(part) %in% which(
    isTRUE(kernel$automatic) & table$leaf > 1 |
      !is.na(leaf_tags(kernel, "label"))[table$leaf]
  )
  added <- added + 2 * (part == "log_noise" & !varying)
  c(
    lapply(stats::setNames(nm = names(parts)), function(x) which(part == x)),
    list(
      names = unlist(parts, use.names = FALSE),
      positive = part %in% c("kernel", "noise", if (!cuts) "shape") &
        !seq_along(part) %in% which(table$role == "loading"),
      shown = order(added, part == "trend"), classes = classes,
      program = table$program,
      table = table[names(table) != "program"]
    ),
    if (any(counts > 0)) list(levels = counts),
    cut_level(family, design, unlist(parts, use.names = FALSE))
  )
}

given_values <- function(layout, settings) {
  given <- stats::setNames(rep(NA_real_, length(layout$names)), layout$names)
  given[layout$kernel] <- layout$table$given
  if (is.numeric(settings$noise)) {
    given[layout$noise] <- settings$noise
  }
  given[layout$shape] <-
    c(settings$family$held, NA)[seq_along(layout$shape)]
  # The terms that another fit added to its kernel may not be in this one.
  start <- settings$start
  start <- start[is.na(added_prefixes(names(start))) |
    names(start) %in% layout$names | any(layout$table$leaf > 1)]
  start <- start[!is_absent_choice(names(start), layout)]
  for (name in setdiff(names(start), layout$names[!is_level(layout)])) {
    abort(
      "`start` has `", name, "`, which is not a coefficient.",
      suggestion(name, layout$names)
    )
  }
  given[names(start)] <- start
  low <- given <= 0 & layout$positive & !(given == 0 & names(given) == "noise")
  if (any(low, na.rm = TRUE)) {
    abort("In `start`, ", enumerate(names(which(low))), " must be positive.")
  }
  given
}

fixed_values <- function(layout, fixed) {
  groups <- list(
    kernel = layout$kernel, noise = c(layout$noise, layout$log_noise),
    mean = layout$trend, knots = integer()
  )
  held <- logical(length(layout$names))
  for (name in fixed) {
    found <- groups[[name]] %||% named_values(layout, name)
    if (!length(found) && !name %in% names(groups)) {
      abort(
        "`fixed` has `", name, "`, which is not part of this model.",
        suggestion(name, union(names(groups), layout$names))
      )
    }
    held[found] <- TRUE
  }
  held
}

# Under priors a factor's indicators share a length-scale, unless the user has
# told them apart.
tied_values <- function(problem, fixed) {
  table <- problem$layout$table
  same <- seq_along(fixed)
  if (isFALSE(problem$settings$prior)) {
    return(same)
  }
  at <- which(has_length(table) & lengths(table$columns) == 1)
  factors <- input_factors(problem$design)[unlist(table$columns[at])]
  key <- paste(table$leaf[at], factors, problem$given[at], fixed[at])
  same[at] <- ifelse(is.na(factors), at, at[match(key, key)])
  same
}

# Holds too what the data cannot determine.
free_values <- function(problem, fixed) {
  table <- problem$layout$table
  variances <- which(table$role == "variance")
  free <- !fixed & !problem$scales$idle
  free[variances[redundant_leaves(problem$kernel, free[variances])]] <- FALSE
  free
}

# `lengthscale` stands for every `lengthscale.<input>`.
named_values <- function(layout, name) {
  below <- startsWith(layout$names, paste0(name, "."))
  which(layout$names == name | endsWith(name, "lengthscale") & below)
}

value_roles <- function(layout) {
  roles <- character(length(layout$names))
  roles[layout$kernel] <- layout$table$role
  roles[layout$noise] <- "noise"
  roles[layout$shape] <- layout$names[layout$shape]
  roles
}

is_level <- function(layout) seq_along(layout$names) %in% layout[["level"]]

# The values that a search moves by themselves.
is_searched <- function(problem) problem$free & !duplicated(problem$same)

is_intercept <- function(layout) {
  seq_along(layout$names) %in% layout$trend &
    endsWith(layout$names, "(Intercept)")
}

# The settings with a coded factor's one name for those of its indicators.
with_shared_names <- function(settings, layout, inputs) {
  if (is.null(layout[["levels"]])) {
    return(settings)
  }
  places <- indicator_places(layout$names, layout$table, inputs)
  shared <- function(x) ifelse(x %in% names(places), layout$names[places[x]], x)
  start <- settings$start
  if (length(start)) {
    names(start) <- shared(names(start))
    for (name in names(which(start != start[names(start)]))) {
      abort_unshared(sub(".*lengthscale[.]", "", name))
    }
    settings$start <- start[!duplicated(names(start))]
  }
  settings$fixed <- as.character(shared(settings$fixed))
  settings
}
