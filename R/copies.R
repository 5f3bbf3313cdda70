# Exact copies of rows, as in a bootstrap sample, agree perfectly. Unless some
# other rows with equal inputs disagree, the likelihood then rises without limit
# as the noise falls, and the kernel shrinks until it interpolates every row.

# The problem on its distinct rows, if copies leave its likelihood unbounded.
without_copies <- function(problem) {
  rows <- problem$rows
  if (is_remote(rows) || !isTRUE(problem$free[problem$layout$noise])) {
    return(problem)
  }
  tied <- repeated_rows(rows$x)
  unbounded <- any(tied) && sum(!tied) > 2 &&
    sum(repeated_rows(cbind(rows$x, rows$y))) == sum(tied)
  if (unbounded) with_rows(problem, take_rows(rows, !tied)) else problem
}

# Runs `search(problem)`. If only copies drove the noise to zero, the parameters
# come from the distinct rows instead, and `copies` says so.
search_past_copies <- function(problem, search) {
  result <- search(problem)
  if (problem$control$maxit == 0 || !is_noiseless(problem, result$theta)) {
    return(result)
  }
  distinct <- without_copies(problem)
  if (distinct$n == problem$n) {
    return(result)
  }
  other <- search(distinct)
  if (is_noiseless(problem, other$theta)) {
    return(result)
  }
  other$copies <- TRUE
  other
}
