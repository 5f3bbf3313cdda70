# Which factors are a column of codes, in place of their indicators.

# Few indicators cost little, and let knots lie between the levels. So codes are
# for factors with more levels than this `in_all`, if the fit may do without
# knots; otherwise for each with more than `alone`; and past `always`, even
# where the levels could have had length-scales of their own.
most_indicators <- c(in_all = 30, alone = 50, always = 500)

with_coded_factors <- function(design, settings) {
  labels <- unlist(design$terms[lengths(design$terms) == 1])
  counts <- vapply(design$variables[labels], function(variable) {
    length(variable$form$levels) * !isTRUE(variable$form$cumulative)
  }, 0)
  if (sum(counts) <= most_indicators[["in_all"]]) {
    return(design)
  }
  knotless <- is.null(settings$family$likelihood) && is.null(settings$knots)
  most <- if (!shares_lengths(design, settings)) {
    most_indicators[["always"]]
  } else if (knotless) {
    2
  } else {
    most_indicators[["alone"]]
  }
  named <- vapply(labels, is_named_group, NA, settings)
  for (label in labels[counts > most | named & is.null(design[["added"]])]) {
    design$variables[[label]]$form$coded <- TRUE
  }
  design
}

# Whether each factor's indicators are sure to have one length-scale, and none
# is named or numbered.
shares_lengths <- function(design, settings) {
  curves <- do.call(c, lapply(bars_of(design), `[[`, "curves"))
  terms <- c(list(settings), design[["added"]], curves)
  kernels <- lapply(terms, `[[`, "kernel")
  leaves <- do.call(c, lapply(Filter(length, kernels), kernel_leaves))
  plain <- vapply(leaves, function(leaf) {
    leaf$type != "periodic" && length(leaf$parameters$lengthscale) < 2 &&
      all(leaf$columns %in% unlist(design$terms))
  }, NA)
  named <- c(names(settings$start), settings$fixed, names(settings$prior))
  knots <- settings$knots
  knots <- if (inherits(knots, "sgp_knots")) knots[["start"]] else knots
  all(
    !isFALSE(settings$prior), plain, !grepl("lengthscale[.]", named),
    length(unlist(knots)) < 2
  )
}

# Subjects given as a plain factor: many levels of few rows, beside few other
# inputs. On more rows than this the joint kernel is slow, and fits no better
# than a group with a curve for each level, which includes it.
subject_factor <- c(rows = 500, rows_a_level = 50, other_inputs = 3)

# The label of the factor that is fitted so, if any.
grouped_factor <- function(design, settings, n) {
  counts <- code_counts(design$inputs)
  label <- names(design$inputs)[which.max(counts)]
  if (!any(counts > 0) || !is.null(settings$family$likelihood) ||
    !is.null(design[["added"]])) {
    return(NULL)
  }
  suits <- all(
    settings$automatic, settings$method == "auto", n > subject_factor[["rows"]],
    max(counts) > most_indicators[["alone"]],
    max(counts) * subject_factor[["rows_a_level"]] >= n,
    length(counts) <= 1 + subject_factor[["other_inputs"]]
  )
  if (suits || is_named_group(label, settings)) label
}

# Whether the `start` or the `kernel` is that of a fit with such a group.
is_named_group <- function(label, settings) {
  kernel <- settings$kernel
  paste0(label, ".variance") %in% names(settings$start) ||
    !is.null(kernel) && label %in% leaf_tags(kernel, "ignores")
}
