# The search of a nearest-neighbour fit. Its terms are independent, so a sample
# of them finds the values, and all are evaluated only at the end.

# Enough terms to find the noise's deviation to about 1%.
search_terms <- 6000

search_neighbours <- function(problem, pilots) {
  set_stage(problem, "optimise")
  starts <- lapply(pilots, `[[`, "theta")
  result <- fit_neighbours(problem, starts, search_terms)
  whole <- with_plan(result$problem, result$theta, Inf)
  result$problem <- NULL
  if (problem$control$maxit > 0 && problem$n > search_terms) {
    result$theta <- step_trend(whole, result$theta)
  }
  result$plan <- whole$plan
  result
}

# Optimises on about `size` terms, and again if that moves the neighbours.
# A `rough` search stops as early as a sampled one. Returns what optimise()
# does, and the `problem` with its last plan.
fit_neighbours <- function(problem, starts, size, rough = FALSE) {
  theta <- starts[[1]]
  problem <- with_plan(problem, theta, size)
  theta <- best_start(problem, starts)
  sampled <- rough || problem$n > size
  for (round in 1:3) {
    problem <- with_plan(problem, theta, size)
    tolerance <- if (sampled) scout_tolerance(problem)
    result <- optimise(problem, theta,
      tolerance = problem$control$tolerance %||% tolerance
    )
    theta <- result$theta
    moved <- abs(log2(neighbour_metric(problem, theta) / problem$plan$metric))
    if (!any(moved > sampled * 0.6, na.rm = TRUE)) {
      break
    }
  }
  c(list(problem = problem), result)
}

# The objective is quadratic in the trend, so one step on all the terms finishes
# it.
step_trend <- function(problem, theta) {
  trend <- free_trend(problem, theta)
  if (is.null(trend)) {
    return(theta)
  }
  at <- problem$layout$trend
  found <- problem$method$trend(
    model_at(problem, theta), NULL, problem$rows, trend$columns, NULL
  )
  slope <- rep_len(log_prior(problem, theta)$gradient, length(theta$values))[at]
  root <- information_root(found$information, trend)
  score <- found$score + crossprod(trend$columns, slope)
  theta$values[at] <- theta$values[at] +
    drop(trend$columns %*% root %*% crossprod(root, score))
  theta
}
