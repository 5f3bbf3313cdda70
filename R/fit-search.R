# From checked rows to a fit.

fit_frame <- function(read, settings, call) {
  frame <- read$frame
  check_some_rows(nrow(frame))
  settings <- with_response(settings, frame[[read$design$response]])
  settings <- with_spread_aside(with_terms_of(settings, read$design))
  design <- learn_design(read$design, frame, settings)
  check_groups(design, nrow(frame))
  settings <- with_plain_series(settings, design)
  design <- with_clocks(design, settings$kernel)
  rows <- encode_rows(design, frame, settings$family)
  used <- is_fitted(rows)
  rows <- weighted_rows(rows)
  check_some_rows(row_count(rows))
  problem <- new_problem(rows, rows, design, settings)
  problem$row_names <- function() row.names(frame)[used]
  fit <- fit_problem(problem, call)
  if (!is.null(fit[["copies"]])) {
    fit$copies[] <- lapply(fit$copies, function(row) which(used)[row])
  }
  if (settings$control$keep_data) {
    fit <- with_frame(fit, frame)
  }
  fit <- with_spread_fitted(fit, used)
  fit$na.action <- attr(frame, "na.action")
  fit
}

fit_problem <- function(problem, call, tracker = new_tracker(problem$control)) {
  problem$tracker <- tracker
  if (!problem$method$knots) {
    check_problem_size(problem)
  }
  found <- if (has_series(problem$kernel)) {
    search_series(problem)
  } else {
    with_series_rival(problem, search_past_copies(problem))
  }
  result <- found$result
  problem <- found$problem
  theta <- result$theta <- without_level(problem$layout, result$theta)
  if (problem$method$local) {
    problem <- with_last_plan(problem, theta)
  }
  call[[1]] <- quote(sgp_fit)
  state <- evaluate(problem, theta, final = TRUE) %||% abort_overflow()
  found <- search_spread(
    list(problem = problem, result = result, state = state)
  )
  problem <- found$problem
  fit <- new_fit(
    problem, found$result, found$state, problem$design, slim_call(call)
  )
  warn_about_fit(fit, problem, found$result, found$state)
  fit
}

# The fitted values that the noise follows, for every row of the frame.
with_spread_fitted <- function(fit, used) {
  own <- fit[["spread_fitted"]]
  fit$spread_fitted <- if (!is.null(own) && !is.null(fit[["model"]])) {
    replace(rep(mean(own), length(used)), used, own)
  }
  fit
}

# Where it is cheap, the neighbours are those that the coefficients alone would
# give. Otherwise they stay those for which the coefficients are best.
with_last_plan <- function(problem, theta) {
  if (is.null(problem[["plan"]]) || is_cheap(problem)) {
    return(with_plan(problem, theta, Inf))
  }
  problem
}
