# From checked rows to a fit.

fit_frame <- function(read, settings, call) {
  frame <- read$frame
  check_some_rows(nrow(frame))
  settings <- with_response(settings, frame[[read$design$response]])
  settings <- with_terms_of(settings, read$design)
  design <- learn_design(read$design, frame, settings)
  check_groups(design, nrow(frame))
  settings <- with_plain_series(settings, design)
  design <- with_clocks(design, settings$kernel)
  rows <- encode_rows(design, frame, settings$family)
  used <- (rows$weights %||% 1) > 0
  rows <- weighted_rows(rows)
  check_some_rows(row_count(rows))
  problem <- new_problem(rows, rows, design, settings)
  problem$row_names <- function() row.names(frame)[used]
  fit <- fit_problem(problem, call)
  if (settings$control$keep_data) {
    fit <- with_frame(fit, frame)
  }
  fit$na.action <- attr(frame, "na.action")
  fit
}

fit_problem <- function(problem, call, tracker = new_tracker(problem$control)) {
  problem$tracker <- tracker
  problem$memo <- new.env(parent = emptyenv())
  if (!problem$method$knots) {
    check_problem_size(problem)
  }
  found <- if (has_series(problem$kernel)) {
    search_series(problem)
  } else {
    with_series_rival(problem, search_past_copies(problem))
  }
  result <- found$result
  theta <- result$theta
  problem <- found$problem
  if (problem$method$local) {
    problem$plan <- if (!isTRUE(result$copies)) result$plan
    problem$size <- NULL
    problem <- with_plan(problem, theta, Inf)
  }
  call[[1]] <- quote(sgp_fit)
  state <- evaluate(problem, theta, mode = result$mode, final = TRUE) %||%
    abort_overflow()
  fit <- new_fit(problem, result, state, problem$design, slim_call(call))
  warn_about_fit(fit, problem, result, state)
  fit
}

# Maximum likelihood leaves copies out only if they do drive the noise to zero.
search_past_copies <- function(problem) {
  plain <- if (is.null(problem$prior)) choose_and_search(problem)
  sound <- !is.null(plain) && !is_noiseless(plain$problem, plain$result$theta)
  distinct <- if (!sound) without_copies(problem)
  if (is.null(distinct)) {
    return(plain %||% choose_and_search(problem))
  }
  found <- choose_and_search(distinct)
  found$result$copies <- TRUE
  found$problem$distinct <- found$problem$rows
  whole <- c("rows", "reference", "n", "row_names")
  found$problem[whole] <- problem[whole]
  found
}

# Returns the `problem` as chosen, and its search's `result`.
choose_and_search <- function(problem) {
  problem <- choose_model(problem)
  if (!is.null(problem$method$start)) {
    problem$pilots <- list(list(theta = problem$method$start(problem)))
  }
  knots <- NULL
  if (problem$method$knots) {
    knots <- resolve_knots(problem$settings$knots, problem, problem$design)
    # With a knot on every distinct row the fit is exact already.
    if (knots$type == "given" && is.null(knots$locations) &&
      knots$count == knots$distinct) {
      problem$free_knots <- FALSE
    }
  }
  list(problem = problem, result = search_model(problem, knots))
}
