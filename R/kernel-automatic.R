# The automatic kernel is the squared exponential plus some of these terms.

automatic_terms <- function() {
  list(
    linear = kernel_linear(centre = TRUE, scale = TRUE),
    periodic = kernel_periodic(), matern = kernel_matern(0.5),
    white = kernel_white()
  )
}

# An effect for each value that these inputs take together. Its name holds
# theirs, so that `start` can bring it back.
shared_term <- function(inputs) {
  term <- kernel_group(inputs)
  term$prefix <- paste0("shared.", paste(inputs, collapse = ":"), ".")
  term
}

# The term that has this prefix.
prefixed_term <- function(prefix, inputs) {
  if (!startsWith(prefix, "shared.")) {
    return(automatic_terms()[[sub("[0-9]+$", "", prefix)]])
  }
  named <- paste0(sub("shared.", ":", prefix, fixed = TRUE), ":")
  own <- vapply(paste0(":", inputs, ":"), grepl, NA, named, fixed = TRUE)
  if (any(own)) shared_term(unname(inputs[own]))
}

# The mark is on the whole sum, so a user's own additions get the usual names.
add_term <- function(kernel, term) {
  kernel$automatic <- NULL
  kernel <- kernel + term
  kernel$automatic <- TRUE
  kernel
}

# For each coefficient's name, the prefix of its added term, or NA.
added_prefixes <- function(names) {
  if (length(names) == 0) {
    return(logical())
  }
  pattern <- paste0(
    "^((", paste(names(automatic_terms()), collapse = "|"),
    ")[0-9]*|shared[.].+)[.]",
    "(variance|period|lengthscale([.].*)?)$"
  )
  ifelse(grepl(pattern, names), sub(pattern, "\\1", names), NA)
}

# What print() says of the terms that were added.
describe_terms <- function(kernel, inputs) {
  vapply(kernel_leaves(kernel)[-1], function(leaf) {
    switch(leaf$type,
      se = "a curve for each level", linear = "a linear term",
      matern = "a rough term",
      white = if (is.null(leaf$columns)) {
        "variation that replicates share"
      } else {
        paste("an effect for each", paste(leaf$columns, collapse = ":"))
      },
      periodic = paste(
        "a cycle of", format(leaf$parameters$period, digits = 4), "in",
        inputs[leaf_columns(leaf, inputs)]
      )
    )
  }, "")
}
