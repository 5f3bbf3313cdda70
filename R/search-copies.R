# Exact copies of rows, as in a bootstrap sample, agree perfectly. The
# likelihood then rises without limit as the noise falls, faster than a weak
# prior can hold. A white term would take the noise's place, but claim that a
# new row at a fitted input is a copy too. So the search uses the distinct rows.

# The originals() of rows that were copied; or NULL if repeats merely happen to
# agree. Rounded responses do that at a few values, while many others differ.
copied_rows <- function(problem) {
  rows <- problem$rows
  if (!problem$family$noisy || is_remote(rows) ||
    !is.null(problem$layout[["groups"]]) ||
    distinct_count(row_keys(rows)) == problem$n) {
    return(NULL)
  }
  of <- originals(rows)
  own <- of == seq_along(of)
  if (sum(own) > 2 && length(unique(rows$y[!own])) > replicate_count(rows)) of
}

# The same as search_model(). Maximum likelihood leaves copies out only if they
# do drive the noise to zero. Under priors, many are `left_out` of the posterior
# too, which would count them as evidence.
search_past_copies <- function(problem) {
  noise <- c(problem$layout$noise, problem$layout$log_noise)
  of <- if (any(problem$free[noise])) copied_rows(problem)
  copies <- which(of != seq_along(of))
  many <- !is.null(problem$prior) && length(copies) >= many_copies * problem$n
  if (is.null(of) || !many && problem$control$maxit == 0) {
    return(search_model(problem))
  }
  if (is.null(problem$prior)) {
    found <- search_model(problem)
    if (!is_noiseless(found$problem, found$result$theta)) {
      return(found)
    }
  }
  rows <- take_rows(problem$rows, -copies)
  distinct <- new_problem(rows, rows, problem$design, problem$settings)
  kept <- c("free_knots", "least_noise", "tracker", if (!many) "method")
  distinct[kept] <- problem[kept]
  found <- search_model(distinct)
  found$result$copies <- TRUE
  if (many) {
    found$result$left_out <- list(row = copies, of = of[copies])
    found$problem$row_names <- function() problem$row_names()[-copies]
    return(found)
  }
  found$problem$distinct <- rows
  found$problem[c("plan", "shuffle")] <- NULL
  whole <- c("rows", "reference", "n", "row_names")
  found$problem[whole] <- problem[whole]
  found
}
