# Noise that the default has let vary. A design's `spread` is a list of terms,
# each a broken line in the log of the noise:
#   label    "fitted", or the name of an input
#   column   that input's place; NULL for the fitted value
#   breaks   where the line bends, and beyond which it is level; or the codes of
#            a factor, if it is `coded`
#   centre, names   the means of its columns, and their coefficients' names

# A term with about this many `pieces`, each with a like share of the `values`;
# or NULL if those are too few.
spread_term <- function(source, values, pieces) {
  straight <- pieces == 1 && !source$coded
  sorted <- if (straight) range(values) else sorted_numbers(values)
  ends <- c(1, length(sorted))
  inner <- sorted[ceiling(length(sorted) * seq_len(pieces - 1) / pieces)]
  breaks <- unique(c(sorted[ends[1]], inner, sorted[ends[2]]))
  term <- c(source, list(breaks = if (source$coded) unique(sorted) else breaks))
  count <- length(term$breaks) - 1
  if (count == 0 || pieces > 1 && (count == 1 || source$coded)) {
    return(NULL)
  }
  suffixes <- if (pieces > 1 || count > 1) paste0(".", seq_len(count))
  term$names <- paste0("noise.", source$label, suffixes)
  term
}

# The term that a fit keeps, whose columns have mean zero.
centred_term <- function(source, values, pieces) {
  term <- spread_term(source, values, pieces)
  if (!is.null(term)) {
    c(term, list(centre = colMeans(spread_columns(term, values))))
  }
}

# Each column rises from 0 to 1 over its piece, or marks its level.
spread_columns <- function(term, values) {
  breaks <- term$breaks
  n <- length(values)
  columns <- if (term$coded) {
    values == rep(breaks[-1], each = n)
  } else {
    starts <- breaks[-length(breaks)]
    rise <- values - rep(starts, each = n)
    pmin.int(1, pmax.int(0, rise / rep(breaks[-1] - starts, each = n)))
  }
  centre <- rep(term$centre %||% 0, each = n)
  matrix(columns - centre, n, length(breaks) - 1)
}

spread_values <- function(source, rows, fitted) {
  if (is.null(source$column)) fitted else rows$x[, source$column]
}

spread_names <- function(spread) unlist(lapply(spread, `[[`, "names"))

follows_fitted <- function(spread) {
  any(vapply(spread, function(term) is.null(term$column), NA))
}

# The rows with the design of their log noise. A `fitted` value must not depend
# on the row's own response.
with_spread <- function(rows, spread, fitted) {
  if (length(spread)) {
    rows$log_noise <- do.call(cbind, lapply(spread, function(term) {
      spread_columns(term, spread_values(term, rows, fitted))
    }))
    colnames(rows$log_noise) <- spread_names(spread)
  }
  rows
}
