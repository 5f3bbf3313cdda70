# What the default leaves to the data: the kernel's terms, and knots or
# neighbours. A scout, which is a cheap stand-in for the problem, decides.

# A scout of neighbours looks at this many terms.
scout_terms <- 1200

# In few inputs it can do with half the neighbours, at a third of the cost.
few_inputs <- 4
scout_neighbours <- 15L

# Knots are tried this many at a time, and judged on this many rows. They pool
# all the rows and can still grow, so they win unless their log predictive
# density is clearly lower.
trial_knots <- 100
trial_rows <- 1000

# Returns the problem as chosen, with the `pilots` to start it from.
choose_model <- function(problem) {
  searching <- problem$control$maxit > 0
  terms <- problem$settings$automatic && searching
  open <- may_be_local(problem) && (searching || !anyNA(problem$given))
  if (!terms && !open) {
    return(problem)
  }
  set_stage(problem, "start", recording = FALSE)
  fits <- scout_kernels(problem, terms, fine = open || !problem$method$knots)
  if (open && needs_neighbours(fits$smooth, fits$rough)) {
    problem <- with_method(problem, "vecchia")
    problem$free_knots <- FALSE
  }
  with_scout(problem, fits[[if (problem$method$knots) "smooth" else "rough"]])
}

# The best scout that knots can hold, and the best of all. Only a `fine` method
# can hold a white or a rough term.
scout_kernels <- function(problem, terms, fine) {
  first <- first_scout(problem)
  if (!terms) {
    return(list(smooth = first, rough = first))
  }
  fit <- add_terms(first, c(if (fine) "white", "periodic", "linear"))
  list(
    smooth = if (has_white(fit$problem$layout)) first else fit,
    rough = add_terms(fit, if (fine) "matern")
  )
}

with_scout <- function(problem, fit) {
  scout <- fit$problem
  problem <- with_kernel(problem, scout$kernel)
  for (name in names(problem$settings$prior)) {
    if (!length(named_values(problem$layout, name))) {
      inform(
        "The kernel that was chosen has no `", name, "`, so that range in ",
        "`prior` is not used. To insist on a term, give the `kernel`."
      )
    }
  }
  thinned <- scout$n < problem$n && !scout$method$local
  theta <- if (thinned) revived(problem, fit$theta) else fit$theta
  problem$pilots <- list(list(theta = theta, value = fit$value / scout$n))
  problem
}

may_be_local <- function(problem) {
  settings <- problem$settings
  all(
    settings$method == "auto", problem$method$knots, is.null(settings$knots),
    problem$free_knots, !problem$method$iterative, problem$control$keep_data,
    !is_remote(problem$rows)
  )
}

# A thin sample would miss fast variation, so Gaussian data keep their density
# and are seen through a sample of Vecchia's terms.
first_scout <- function(problem) {
  problem$searching <- TRUE
  problem$reference <- as_pilot(problem, subsample(problem, most_sampled))$rows
  scout <- pilot_of(problem)
  if (scout$n == problem$n || problem$method$iterative) {
    theta <- best_start(scout, lapply(find_pilots(problem), `[[`, "theta"))
    result <- optimise(scout, theta, tolerance = scout_tolerance(scout))
    again <- revived(scout, result$theta)
    if (scout$n == problem$n && !identical(again, result$theta)) {
      result <- best_of(list(result, optimise(scout, again,
        tolerance = scout_tolerance(scout), goal = result$value
      )))
    }
    return(c(list(problem = scout), result))
  }
  scout <- as_pilot(problem, with_rows(problem, problem$reference))
  inputs <- sum(problem$scales$spread > 0)
  scout$control$neighbours <- if (inputs <= few_inputs) scout_neighbours
  theta <- list(values = unit_values(problem))
  scout <- with_plan(with_method(scout, "vecchia"), theta, pilot_rows)
  fit_neighbours(scout, scan_scales(scout, theta), scout_terms, TRUE)
}

# Compares predictions of the last rows of the ordering from those before them.
needs_neighbours <- function(smooth, rough) {
  problem <- with_method(smooth$problem, "titsias")
  problem[c("plan", "multiple", "stream")] <- list(NULL, NULL, 0)
  problem$size <- NULL
  theta <- smooth$theta
  m <- nrow(knot_pool(problem, trial_knots))
  theta$knots <- spread_knots(problem, theta, m)
  # Knots that hold the same kernel lose nothing to neighbours.
  same <- identical(smooth$problem$kernel, rough$problem$kernel)
  if (same && missed_share(problem, theta) < much_missed) {
    return(FALSE)
  }
  local <- with_plan(rough$problem, rough$theta, scout_terms)
  held <- utils::tail(local$plan$order, min(trial_rows, local$n %/% 4))
  wanted <- neighbours_density(local, rough$theta, held) - clear_gain
  test <- take_rows(problem$rows, held)
  problem <- with_rows(problem, take_rows(problem$rows, -held))
  problem$reference <- problem$rows
  if (held_out_density(problem, theta, test) > wanted) {
    return(FALSE)
  }
  theta <- allow_for_knots(early_sample(problem, m), theta)
  theta <- follow_batches(problem, theta, seq_len(m), round_steps[["batches"]])
  held_out_density(problem, theta, test) < wanted
}

neighbours_density <- function(problem, theta, held) {
  model <- model_at(problem, theta)
  count <- min(prediction_neighbours, problem$n %/% 2)
  request <- c(earlier_rows(model, model$plan, held, count), gradient = FALSE)
  value <- .Call(C_vecchia, model, problem$rows, request)$value %||% -Inf
  # Errors as small as rounding are all equally good.
  least <- sqrt(no_noise * problem$scales$noise)
  enough <- stats::dnorm(least, sd = least, log = TRUE)
  min(value / length(held), enough)
}

held_out_density <- function(problem, theta, test) {
  sample <- subsample(problem, 20 * batch_rows(nrow(theta$knots)))
  state <- evaluate(sample, theta, posterior = TRUE)
  if (is.null(state)) {
    return(-Inf)
  }
  model <- model_at(problem, theta)
  latent <- predict_latent(model, state, test$x, TRUE)
  latent$mean <- latent$mean + prior_mean(model, test)
  latent$noise <- noise_variance(model, test, NULL)
  mean(problem$family$density(test, latent))
}
