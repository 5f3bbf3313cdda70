# A larger sample is too dear for a step that only prepares the search.
most_sampled <- 1e5

# The same problem on about `size` of its rows, unless that is most of them.
subsample <- function(problem, size, stream = 1) {
  if (size > problem$n / 1.5) {
    return(problem)
  }
  available <- row_count(problem$reference)
  index <- private_sample(available, min(ceiling(size), available), stream)
  with_rows(problem, take_rows(problem$reference, sort(index)))
}

# `size` distinct input rows, or all that there are.
knot_pool <- function(problem, size, stream = 4) {
  x <- problem$reference$x
  for (drawn in unique(pmin(nrow(x), c(2, 20, Inf) * size))) {
    pool <- x[private_sample(nrow(x), drawn, stream), , drop = FALSE]
    pool <- pool[!repeated_rows(pool), , drop = FALSE]
    if (nrow(pool) >= size) {
      break
    }
  }
  pool[seq_len(min(size, nrow(pool))), , drop = FALSE]
}
