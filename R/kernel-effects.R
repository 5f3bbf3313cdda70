# The leaves that only a formula or the search can make.

# One independent part of a group's effects: see src/kernel/effect.h. `lead` is
# an input's name, or NA for the intercept. `others` have loadings, which are
# named after `loaded`.
new_effect <- function(lead, others, loaded) {
  leaf <- new_leaf("effect", NULL, FALSE, variance = NULL)
  leaf$columns <- c(lead[!is.na(lead)], others)
  if (length(others)) {
    leaf$parameters["loading"] <- list(NULL)
    leaf$loaded <- loaded
  }
  leaf
}

# A white term that is fitted as an intercept for each value that the inputs
# with these names take together.
kernel_group <- function(columns) {
  leaf <- kernel_white(columns = columns)
  leaf$within <- columns
  leaf
}

# Stands for no Gaussian process at all. It has no parameter.
no_kernel <- function() new_leaf("same", NULL, FALSE)

is_effect <- function(leaf) {
  leaf$type == "effect" ||
    leaf$type == "white" && identical(leaf[["within"]], leaf$columns) &&
      !is.null(leaf$columns)
}

# What an effect's deviation multiplies at the points x, from its node.
effect_values <- function(node, parameters, x) {
  columns <- node[-(1:3)] + 1
  if (length(columns) == 0) {
    return(rep(1, nrow(x)))
  }
  count <- node[3]
  weights <- c(
    if (length(columns) > count) 1, parameters[node[2] + 1 + seq_len(count)]
  )
  values <- as.double(length(columns) == count)
  centres <- attr(node, "affine") %||% numeric(length(columns))
  for (j in seq_along(columns)) {
    values <- values + weights[[j]] * (x[, columns[j]] - centres[j])
  }
  values
}

# The default for subjects that are a plain factor. The first leaf keeps their
# length-scale for its name alone.
subject_kernel <- function(label, inputs) {
  common <- kernel_se()
  common$ignores <- label
  level <- kernel_group(label)
  level$prefix <- paste0(label, ".")
  others <- setdiff(names(inputs), label)
  curves <- lapply(Filter(length, list(others)), function(columns) {
    curve <- kernel_se(columns = columns)
    curve[c("within", "prefix")] <- list(label, paste0(label, ".curve."))
    curve
  })
  kernel <- even_sum(c(list(common, level), curves))
  kernel$automatic <- TRUE
  kernel
}

# The columns that a leaf's value depends on.
read_columns <- function(leaf, inputs) {
  columns <- c(leaf_columns(leaf, inputs), match(leaf[["within"]], inputs))
  setdiff(columns, match(leaf[["ignores"]], inputs))
}
