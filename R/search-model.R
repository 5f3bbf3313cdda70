# From a problem to its best model: docs/architecture.md, "The search".

# Returns the `problem` as chosen, and the `result`: a candidate with its `path`
# and, if it has knots, the `initial` ones and any `selection`.
search_model <- function(problem) {
  problem$shuffle <- shuffled(problem$reference)
  free_temporaries(problem$n)
  problem$searching <- TRUE
  problem$mode_tolerance <- mode_tolerances[["rough"]]
  set_stage(problem, "start", recording = FALSE)
  problem <- choose_model(problem)
  knots <- if (problem$method$knots) {
    resolve_knots(problem$settings$knots, problem, problem$design)
  }
  # With a knot on every distinct row the fit is exact already.
  if (identical(knots$type, "given") && is.null(knots$locations) &&
    knots$count == knots$distinct) {
    problem$free_knots <- FALSE
  }
  restarts <- if (problem$control$maxit > 0) problem$control$restarts else 0
  result <- best_of(lapply(0:restarts, function(restart) {
    problem$tracker$steps <- list()
    problem$restart <- restart
    if (restart > 0) {
      set_stage(problem, "start", recording = FALSE)
      problem$opening <- opening_of(problem, open_search(problem, restart))
      problem$placed <- NULL
    }
    search <- if (is.null(knots)) search_values else search_knots
    c(search(problem, knots), list(path = tracked_path(problem$tracker)))
  }))
  problem$plan <- result$problem[["plan"]]
  problem$searching <- problem$mode_tolerance <- result$problem <- NULL
  list(problem = problem, result = result)
}

# The problem with its kernel, its method and its `opening`.
choose_model <- function(problem) {
  open <- may_be_local(problem)
  theta <- known_start(problem, open)
  if (!is.null(theta)) {
    problem$opening <- list(theta = theta, thetas = list(theta), value = -Inf)
    return(problem)
  }
  found <- choose_kernel(problem, fine = open || !problem$method$knots)
  if (open) {
    weighed <- weigh_knots(problem, found$smooth, found$rough)
    if (isTRUE(weighed$afresh)) {
      problem$settings$method <- weighed$method
      return(choose_model(problem))
    }
    found$smooth$theta <- weighed$theta
    problem <- with_method(problem, weighed$method)
    problem$free_knots <- problem$method$knots
    problem$placed <- weighed[["placed"]]
  }
  found <- found[[if (problem$method$knots) "smooth" else "rough"]]
  if (!identical(problem$kernel, found$problem$kernel)) {
    problem <- with_kernel(problem, found$problem$kernel)
  }
  note_unused_ranges(problem)
  problem$opening <- opening_of(problem, found)
  problem
}

# The method's own start, or the user's if nothing is `open`; else NULL.
known_start <- function(problem, open) {
  if (!is.null(problem$method$start)) {
    problem$method$start(problem)
  } else if (!open && !anyNA(problem$given[problem$layout$positive])) {
    list(values = unit_values(problem))
  }
}

note_unused_ranges <- function(problem) {
  for (name in names(problem$settings$prior)) {
    if (!length(named_values(problem$layout, name))) {
      inform(
        "The kernel that was chosen has no `", name, "`, so that range in ",
        "`prior` is not used. To insist on a term, give the `kernel`."
      )
    }
  }
}

# The candidates of choose_terms(). Only a `fine` method can hold every kind.
choose_kernel <- function(problem, fine) {
  if (!problem$settings$automatic || problem$control$maxit == 0) {
    found <- open_search(problem)
    return(list(smooth = found, rough = found))
  }
  problem$unnamed <- if (fine) unnamed_groups(problem)
  apart <- problem$method$knots && length(problem$unnamed)
  kinds <- if (fine) setdiff(term_kinds, if (apart) "group") else smooth_kinds
  found <- choose_terms(open_search(problem), kinds)
  found$smooth <- (if (apart) choose_groups(problem)) %||% found$smooth
  found
}

# For a method without knots. The top rung is all the rows.
search_values <- function(problem, knots) {
  set_stage(problem, "optimise")
  size <- first_size(problem)
  theta <- problem$opening$theta
  if (length(problem$opening$thetas) > 1) {
    rung <- rung_of(problem, theta, ladder$growth * size)
    theta <- best_start(rung, problem$opening$thetas)
  }
  # An exact model's curvature is much like that of its neighbours, whose
  # optimum is nearer than a subset's.
  guided <- has_neighbours(problem) && !problem$method$local
  if (guided && is_thinner(problem, ladder$rows)) {
    problem$guide <- rung_of(with_method(problem, "vecchia"), theta, Inf)
  } else if (is.null(problem$method$start)) {
    theta <- settled_theta(problem, climb(problem, theta, size))
  }
  fit_rung(problem, theta, Inf, last = TRUE)
}

search_knots <- function(problem, knots) {
  search <- list(oat = search_oat, auto = search_auto, given = search_given)
  result <- search[[knots$type]](problem, knots)
  result$short <- lacks_knots(problem, result$theta, result$value / problem$n)
  result
}
