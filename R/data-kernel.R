# The kernel that a formula asks for. Each leaf of an added term has that term's
# `label`, the `term` that predict() puts it in, the `prefix` of its
# coefficients and, after a bar, the input that it is `within`.

has_plain_inputs <- function(design) length(joint_columns(design$inputs)) > 0

# Binds a kernel to a term's inputs, and names its coefficients.
term_kernel <- function(kernel, term, design, prefix = term$label) {
  own <- design$inputs[names(design$inputs) %in% names(term$inputs)]
  own <- own[order(match(names(own), names(term$inputs)))]
  kernel$automatic <- NULL
  prefixes <- leaf_prefixes(kernel)
  map_leaves(kernel, function(leaf, number) {
    if (leaf$type != "constant") {
      leaf$columns <- unname(own[leaf_columns(leaf, own)])
    }
    replace(leaf, "prefix", paste0(prefix, ".", prefixes[number]))
  })
}

gp_kernel <- function(term, design, settings) {
  term_kernel(term[["kernel"]] %||% kernel_se(), term, design)
}

# The default gives a curve a smooth and a rough part, and the data choose by
# their variances.
bar_kernel <- function(term, design, settings) {
  usual <- kernel_se()
  if (isTRUE(settings$modern)) {
    usual <- usual + kernel_matern(0.5)
  }
  curves <- lapply(term$curves, function(curve) {
    prefix <- paste0(term$group, ".", curve$label)
    term_kernel(curve[["kernel"]] %||% usual, curve, design, prefix)
  })
  map_leaves(even_sum(c(effect_leaves(term), curves)), function(leaf, number) {
    replace(leaf, "within", code_input(term$group))
  })
}

# The effects' covariance is L D L': leaf j has the variance D[j], and the
# loadings below L[j, j]. Slopes that are correlated with an intercept are
# centred, which changes no model but keeps the two apart.
effect_leaves <- function(bar) {
  names <- bar$slopes$names
  intercept <- "(Intercept)" %in% names
  inputs <- c(if (intercept) NA, slope_input_names(bar))
  lapply(seq_along(names), function(j) {
    later <- if (bar$correlated) seq_along(names)[-seq_len(j)]
    slope <- if (!is.na(inputs[j])) names[j]
    leaf <- new_effect(inputs[j], inputs[later], names[later])
    leaf$centre <- if (intercept && bar$correlated && length(names) > 1) TRUE
    leaf$prefix <- paste(c(bar$group, slope, ""), collapse = ".")
    leaf
  })
}
