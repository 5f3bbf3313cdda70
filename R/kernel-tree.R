# Walks over the sums and products of a kernel.

kernel_leaves <- function(kernel) {
  if (is_leaf(kernel)) {
    return(list(kernel))
  }
  c(kernel_leaves(kernel$left), kernel_leaves(kernel$right))
}

# The kernel with `change(leaf, number)` in place of each leaf.
map_leaves <- function(kernel, change) {
  leaves <- 0L
  visit <- function(node) {
    if (is_leaf(node)) {
      leaves <<- leaves + 1L
      return(change(node, leaves))
    }
    node$left <- visit(node$left)
    node$right <- visit(node$right)
    node
  }
  visit(kernel)
}

# For each leaf, its string of this name or NA.
leaf_tags <- function(kernel, name) {
  vapply(kernel_leaves(kernel), function(leaf) {
    .subset2(leaf, name) %||% NA_character_
  }, "")
}

# Leaves with no `prefix` of their own are told apart by their types.
leaf_prefixes <- function(kernel) {
  prefixes <- leaf_tags(kernel, "prefix")
  types <- leaf_tags(kernel, "type")[is.na(prefixes)]
  prefixes[is.na(prefixes)] <- if (length(types) > 1) {
    repeated <- types %in% types[duplicated(types)]
    paste0(types, ifelse(repeated, occurrences(types), ""), ".")
  } else {
    ""
  }
  prefixes
}

summands <- function(kernel) {
  if (kernel$type != "sum") {
    return(list(kernel))
  }
  c(summands(kernel$left), summands(kernel$right))
}

# A formula's terms go by their labels.
kernel_text <- function(kernel) {
  if (!is.null(kernel[["shown"]])) {
    return(kernel$shown)
  }
  paste(collapse = " + ", unique(vapply(summands(kernel), function(term) {
    kernel_leaves(term)[[1]][["label"]] %||% format(term, values = FALSE)
  }, "")))
}

# A sum whose terms start with equal shares of the signal, or NULL for none.
even_sum <- function(kernels) {
  if (length(kernels) < 2) {
    return(if (length(kernels)) kernels[[1]])
  }
  last <- length(kernels)
  sum <- even_sum(kernels[-last]) + kernels[[last]]
  sum$split <- 1 - 1 / last
  sum
}

# For each leaf, the term of the kernel's sum that it is in. A term is named by
# its leaves' `term`, or else by their prefixes.
sum_terms <- function(kernel) {
  sizes <- lengths(lapply(summands(kernel), kernel_leaves))
  prefixes <- leaf_prefixes(kernel)
  labels <- ifelse(
    nzchar(prefixes), sub(".$", "", prefixes), leaf_tags(kernel, "type")
  )
  labels <- stats::ave(labels, rep(seq_along(sizes), sizes), FUN = function(x) {
    paste(x, collapse = ":")
  })
  own <- leaf_tags(kernel, "term")
  labels <- ifelse(is.na(own), labels, own)
  factor(labels, setdiff(labels, "same"))
}

# For each leaf: its `share` of the signal's variance, and the `power` (0 or 1)
# to which its variance follows the signal's scale. A product's scale is
# carried by its left side.
leaf_shares <- function(kernel, share = 1, power = 1) {
  if (is_leaf(kernel)) {
    return(list(share = share, power = power))
  }
  product <- kernel$type == "product"
  left <- share * (kernel[["split"]] %||% 0.5)
  Map(
    c,
    leaf_shares(kernel$left, if (product) share else left, power),
    leaf_shares(
      kernel$right, if (product) 1 else share - left, power * !product
    )
  )
}

# Which leaves' variances to hold, given which are `free`: where both sides of
# a product can be rescaled, one degree of freedom is redundant.
redundant_leaves <- function(kernel, free) {
  held <- logical(length(free))
  leaves <- 0L
  # Returns the leaf that would pin this node's scale, or NA if it is pinned.
  visit <- function(node) {
    if (is_leaf(node)) {
      leaves <<- leaves + 1L
      return(if (isTRUE(free[leaves])) leaves else NA)
    }
    sides <- c(visit(node$left), visit(node$right))
    if (node$type == "sum") {
      return(if (anyNA(sides)) NA else sides[1])
    }
    if (!anyNA(sides)) {
      held[sides[2]] <<- TRUE
    }
    c(sides[!is.na(sides)], NA)[1]
  }
  visit(kernel)
  held
}
