# Frames, and lists of vectors and matrices with one entry for each row.

# Stacks the columns that the frames share.
bind_frames <- function(frames) {
  labels <- Reduce(intersect, lapply(frames, names))
  columns <- lapply(stats::setNames(nm = labels), function(label) {
    bind_columns(lapply(frames, .subset2, label))
  })
  new_frame(columns, sum(vapply(frames, nrow, 0L)))
}

bind_columns <- function(columns) {
  first <- columns[[1]]
  if (NCOL(first) > 1 || all(vapply(columns, is.matrix, NA))) {
    stacked <- do.call(rbind, lapply(columns, unclass))
    # A place keeps its coordinate system.
    kept <- if (inherits(first, "sgp_place")) c("system", "class")
    attributes(stacked)[kept] <- attributes(first)[kept]
    return(stacked)
  }
  if (!is.factor(first)) {
    return(do.call(c, lapply(columns, function(x) {
      if (is.factor(x)) as.character(x) else x
    })))
  }
  columns <- lapply(columns, as.factor)
  sets <- lapply(columns, levels)
  # The fullest set knows most about the order.
  levels <- unique(unlist(sets[order(-lengths(sets))]))
  if (!any(vapply(sets, is.unsorted, NA, na.rm = TRUE))) {
    levels <- sort(levels, na.last = TRUE)
  }
  # By codes, since NA may be a level as well as a missing value.
  codes <- lapply(columns, function(x) match(levels(x), levels)[x])
  structure(unlist(codes), levels = levels, class = class(columns[[1]]))
}

new_frame <- function(columns, n, row_names = NULL) {
  structure(columns,
    class = "data.frame", row.names = row_names %||% .set_row_names(n)
  )
}

row_count <- function(rows) nrow(rows$x)

take_rows <- function(rows, index) {
  lapply(rows, function(part) {
    if (is.matrix(part)) part[index, , drop = FALSE] else part[index]
  })
}

# Numbers the distinct rows of a matrix, in the order that they first occur. A
# list of vectors and matrices stands for their columns side by side.
row_codes <- function(x) {
  parts <- lapply(if (is.list(x)) x else list(x), function(part) {
    if (is.double(part)) part else part + 0
  })
  n <- NROW(parts[[1]])
  if (n > 0) .Call(C_row_codes, list(n = n, parts = parts)) else integer()
}

# As match(), for the rows of two matrices.
match_rows <- function(x, table) {
  codes <- row_codes(rbind(table, x))
  match(codes[nrow(table) + seq_len(nrow(x))], codes[seq_len(nrow(table))])
}

# The distinct rows of a matrix, sorted.
distinct_points <- function(x) {
  x <- x[!repeated_rows(x), , drop = FALSE]
  x[column_order(x), , drop = FALSE]
}

column_order <- function(x) {
  do.call(order, lapply(seq_len(ncol(x)), function(j) x[, j]))
}

# Whether each row repeats an earlier one exactly.
repeated_rows <- function(x) duplicated(row_codes(x))

distinct_count <- function(x) max(0L, row_codes(x))

bind_rows <- function(a, b) {
  if (!is.null(a$weights) || !is.null(b$weights)) {
    a$weights <- a$weights %||% rep(1, row_count(a))
    b$weights <- b$weights %||% rep(1, row_count(b))
  }
  parts <- stats::setNames(nm = names(a))
  lapply(parts, function(part) bind_columns(list(a[[part]], b[[part]])))
}

# For each of a few values, how often it has occurred so far.
occurrences <- function(x) {
  vapply(seq_along(x), function(i) sum(x[seq_len(i)] %in% x[i]), 0L)
}

# As quantile(), whose checks take longer than sorting a few hundred numbers.
quantiles <- function(x, shares) {
  sorted <- sorted_numbers(x)
  at <- 1 + max(0, length(x) - 1) * shares
  low <- sorted[floor(at)]
  low + (at - floor(at)) * (sorted[ceiling(at)] - low)
}

sorted_numbers <- function(x) {
  sort.int(x, method = if (length(x) > 1000) "radix" else "quick")
}

best_of <- function(results) {
  results[[which.max(vapply(results, `[[`, 0, "value"))]]
}

# Joins the lists of vectors that `each(k)` gives, with a column for each class.
by_class <- function(classes, each) {
  parts <- lapply(seq_len(classes), each)
  if (classes == 1) parts[[1]] else do.call(Map, c(cbind, parts))
}

# R collects garbage only when its heap is full, and then grows the heap. With
# this many rows, temporaries would come to outweigh the data.
heavy_rows <- 5e5

# Frees the recent ones, in about a millisecond.
free_temporaries <- function(n) {
  if (n >= heavy_rows) gc(verbose = FALSE, full = FALSE)
}

# Joins the vectors that `each(some rows)` gives.
by_runs <- function(rows, each) {
  n <- row_count(rows)
  size <- heavy_rows / 5
  unlist(lapply(seq(0, n - 1, size), function(done) {
    free_temporaries(n)
    each(take_rows(rows, (done + 1):min(n, done + size)))
  }))
}
