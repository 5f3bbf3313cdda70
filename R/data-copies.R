# Rows that are exact copies of others.

row_keys <- function(rows, ...) {
  rows[intersect(
    c("x", "y", "limits", "offset", "trend", "log_noise", ...), names(rows)
  )]
}

# How many rows repeat another's inputs but are no copy of it.
replicate_count <- function(rows) {
  distinct_count(row_keys(rows)) - distinct_count(rows$x)
}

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
