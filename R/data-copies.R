# Rows that are exact copies of others.

row_keys <- function(rows, ...) {
  cbind(
    rows$x, rows$y, rows$limits, rows$offset, rows$trend, rows$log_noise, ...
  )
}

# One column is enough to clear most data.
may_repeat <- function(rows) ncol(rows$x) > 0 && anyDuplicated(rows$x[, 1]) > 0

# For each row, the one that stands for its copies: that of most weight,
# whatever the rows' order.
originals <- function(rows) {
  first <- order(-rep_len(rows$weights %||% 1, row_count(rows)))
  codes <- row_codes(row_keys(rows))
  first[match(codes, codes[first])]
}

distinct_rows <- function(rows) {
  take_rows(rows, originals(rows) == seq_len(row_count(rows)))
}
