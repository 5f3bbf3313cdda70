# A factor as one column of codes: docs/derivations.md, "Factors". The kernel is
# that on its indicators with one length-scale, and the user sees it so. The
# inputs' attribute "indicators" has the names of those, for each such column.

# For each input its number of levels, or 0 if it is no code.
code_counts <- function(inputs) {
  lengths(attr(inputs, "indicators") %||% vector("list", length(inputs)))
}

# The places of these columns, once for every input that each stands for.
by_indicator <- function(columns, inputs) {
  rep(seq_along(columns), pmax.int(1, code_counts(inputs)[columns]))
}

indicator_names <- function(columns, inputs) {
  own <- attr(inputs, "indicators")
  as.character(unlist(lapply(columns, function(j) own[[j]] %||% inputs[[j]])))
}

# Points with an indicator for each level.
with_indicators <- function(x, inputs) {
  counts <- code_counts(inputs)
  if (is.null(x) || !any(counts > 0)) {
    return(x)
  }
  check_memory(
    2 * nrow(x) * sum(counts + 1), "A column for each level of a factor",
    "Use model.frame() for the fitted rows."
  )
  at <- by_indicator(seq_along(inputs), inputs)
  wide <- x[, at, drop = FALSE]
  coded <- counts[at] > 0
  wide[, coded] <- wide[, coded] == rep(sequence(counts), each = nrow(x))
  colnames(wide) <- indicator_names(seq_along(inputs), inputs)
  wide
}

# The inverse: each point takes its nearest level.
with_codes <- function(wide, inputs) {
  if (is.null(wide) || ncol(wide) == length(inputs)) {
    return(wide)
  }
  parts <- split(seq_len(ncol(wide)), by_indicator(seq_along(inputs), inputs))
  x <- vapply(parts, function(at) {
    own <- wide[, at, drop = FALSE]
    if (length(at) > 1) max.col(own, "first") else c(own)
  }, numeric(nrow(wide)))
  matrix(x, nrow(wide), dimnames = list(NULL, as.vector(inputs)))
}

by_input <- function(lengthscale, inputs) {
  if (length(lengthscale) == 1) {
    return(rep(lengthscale, length(inputs)))
  }
  if (length(lengthscale) != length(inputs)) {
    abort(
      "`lengthscale` has ", length(lengthscale), " values, but the kernel has ",
      counted(length(inputs), "input"), ": ", enumerate(inputs), ". Give one ",
      "value, or one for each."
    )
  }
  if (is.null(names(lengthscale))) {
    return(lengthscale)
  }
  labels <- sub("^(\\w+\\.)?lengthscale\\.", "", names(lengthscale))
  if (!setequal(labels, inputs)) {
    abort(
      "`lengthscale` is named ", enumerate(labels), ", but the kernel's ",
      "inputs are ", enumerate(inputs), ". Match the names, or drop them."
    )
  }
  lengthscale[match(inputs, labels)]
}

# One value for each column, from one for each indicator if they were given so.
shared_lengths <- function(lengthscale, columns, inputs) {
  at <- by_indicator(columns, inputs)
  if (length(at) == length(columns) || length(lengthscale) != length(at)) {
    return(lengthscale)
  }
  lengthscale <- by_input(lengthscale, indicator_names(columns, inputs))
  shared <- unname(lengthscale[!duplicated(at)])
  if (any(shared[at] != lengthscale)) {
    abort_unshared(inputs[columns[at[shared[at] != lengthscale][1]]])
  }
  shared
}

abort_unshared <- function(label) {
  abort(
    "`", label, "` has so many levels that they share one length-scale. Give ",
    "them all the same value."
  )
}

# What a node needs of its columns' codes: see src/kernel/kernel.h.
with_code_tables <- function(node, leaf, columns, inputs) {
  counts <- code_counts(inputs)[columns]
  if (!any(counts > 0) || leaf$type == "white") {
    return(node)
  }
  if (!leaf$type %in% c("se", "matern", "rq", "linear")) {
    abort(
      "kernel_", leaf$type, "() cannot read the factor `",
      inputs[columns[counts > 0][1]], "`. Give it other `columns`."
    )
  }
  attr(node, "counts") <- unname(counts)
  if (leaf$type != "linear") {
    return(node)
  }
  at <- by_indicator(columns, inputs)
  affine <- attr(node, "affine") %||% rep(c(0, 1), each = length(at))
  affine <- matrix(affine, ncol = 2)
  coded <- counts[at] > 0
  centre <- affine[coded, 1]
  u <- 1 / affine[coded, 2]^2
  halves <- stats::ave(centre^2 * u, at[coded], FUN = sum) / 2
  affine[coded, ] <- rep(c(0, 1), each = sum(coded))
  structure(node,
    affine = c(affine[!duplicated(at), ]),
    table = c(rbind(u, halves - centre * u))
  )
}

# The mean, deviation and size of these columns, or of their indicators.
input_moments <- function(x, columns, inputs) {
  n <- nrow(x)
  do.call(rbind, Map(function(j, count) {
    if (count == 0) {
      return(cbind(mean(x[, j]), stats::sd(x[, j]), abs(x[1, j])))
    }
    share <- tabulate(x[, j], count) / n
    cbind(share, sqrt(share * (1 - share) * n / (n - 1)), 1)
  }, columns, code_counts(inputs)[columns]))
}

# For the coefficients with these names, in the `table` or after it: each one's
# place, once for each indicator, under the name that it has there.
indicator_places <- function(names, table, inputs) {
  own <- as.list(names)
  indicators <- attr(inputs, "indicators")
  for (i in which(table$role == "lengthscale" & !is.null(indicators))) {
    j <- table$columns[[i]][1]
    suffix <- paste0("lengthscale.", inputs[[j]])
    if (length(indicators[[j]]) && endsWith(names[i], suffix)) {
      stem <- substr(names[i], 1, nchar(names[i]) - nchar(inputs[[j]]))
      own[[i]] <- paste0(stem, indicators[[j]])
    }
  }
  stats::setNames(rep(seq_along(own), lengths(own)), unlist(own))
}
