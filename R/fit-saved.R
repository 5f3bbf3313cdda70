# The fitted model as it is stored: docs/architecture.md, "The saved format".

fit_format <- 3L

new_fit <- function(problem, result, state, design, call) {
  theta <- result$theta
  layout <- problem$layout
  name_knots <- function(knots) {
    if (!is.null(knots)) {
      dimnames(knots) <- list(NULL, as.vector(design$inputs))
    }
    knots
  }
  state$value <- state$value - log_prior(problem, theta)$value
  model <- model_at(problem, theta)
  fit <- list(
    format = fit_format, call = call, method = problem$method$name,
    family = problem$family[c("family", "link")],
    design = design, layout = layout,
    kernel = kernel_at(
      problem$kernel, layout$table, theta$values, design$inputs
    ),
    coefficients = theta$values, free = problem$free,
    same = problem$same, prior = problem$prior,
    aliased = problem$scales$aliased, free_knots = problem$free_knots,
    knots = name_knots(
      theta$knots %||% problem$method$points(state, problem$rows)
    ),
    initial_knots = with_indicators(name_knots(result$initial), design$inputs),
    units = problem$scales$unit,
    least_noise = problem$least_noise,
    sigma = sqrt(mean(noise_variance(model, problem$reference, NULL))),
    convergence = list(
      converged = !result$status %in% c("maxit", "stalled"),
      evaluations = problem$tracker$evaluations, short = result$short,
      guarded = result$status == "guarded", copies = isTRUE(result$copies)
    ),
    selection = result$selection, path = result$path, control = problem$control
  )
  fit$copies <- result$left_out
  # Fits saved without this predict from cells that do not overlap.
  fit$blend <- if (problem$method$local) TRUE
  fit$spread_fitted <- problem[["fitted"]]
  uncertainty <- estimate_uncertainty(problem, theta, state)
  uncertainty$draws <- series_draws(problem, theta)
  rowless <- is_remote(problem$rows) || !problem$control$keep_data
  if (problem$method$blocks && rowless) {
    state <- problem$method$detach(model, state, problem$rows)
  }
  fit <- with_state(structure(fit, class = "sgp_fit"), state, problem$n)
  with_uncertainty(fit, uncertainty)
}

# The list of its parts lets check_fit() notice one that is lost.
with_uncertainty <- function(fit, uncertainty) {
  fit$uncertainty <- as.list(uncertainty)
  fit$uncertain <- as.character(names(uncertainty))
  fit
}

# As in a glm(), `y` is the encoded response, which boot::cv.glm() reads.
with_frame <- function(fit, frame) {
  design <- fit$design
  fit$model <- frame
  fit$y <- family_of(fit$family)$encode(
    frame[[design$response]],
    if (!is.null(design$weights)) frame[[design$weights]],
    design$classes, design$response
  )$y
  fit
}

with_state <- function(fit, state, n) {
  kept <- c(
    "alpha", "root", "root_b", "beta", "sums", "bound_sums", "mode", "z", "w",
    "rows", "plan", "classes", "inverse", "effects"
  )
  fit$posterior <- Filter(Negate(is.null), state[intersect(kept, names(state))])
  fit$log_lik <- state$value
  fit$jitter <- state$jitter
  fit$nobs <- n
  fit$convergence$mode <- !isFALSE(as.logical(state[["converged"]]))
  fit
}

# Returns the fit in the current format.
check_fit <- function(fit, name = "fit") {
  if (!inherits(fit, "sgp_fit") || !is.list(fit)) {
    abort("`", name, "` must be a fit from sgp_fit().")
  }
  if (!is_count(fit[["format"]])) {
    abort_damaged("format")
  }
  if (fit$format > fit_format) {
    abort(
      "This fit was saved in format ", fit$format, " by a newer version of ",
      "sparsegp; this version reads up to format ", fit_format, ". Update the ",
      "package.",
      class = "sgp_error_format"
    )
  }
  if (fit$format == 1) {
    fit <- from_format_1(fit)
  }
  # Format 3 only added what an older version would misread.
  fit$format <- fit_format
  for (part in names(fit_parts)) {
    if (!isTRUE(fit_parts[[part]](fit[[part]], fit))) {
      abort_damaged(part)
    }
  }
  fit
}

# Format 1 had no priors or added terms, and took its coefficients as known.
from_format_1 <- function(fit) {
  fit$same <- seq_along(fit[["coefficients"]])
  if (is.list(fit[["layout"]])) {
    fit$layout[c("shown", "shape", "classes")] <- list(fit$same, integer(), 1L)
  }
  with_uncertainty(fit, NULL)
}

is_index <- function(x, fit) {
  is.integer(x) && length(x) == length(fit$layout$names) &&
    all(x %in% seq_along(x))
}

is_mask <- function(x, fit) {
  is.logical(x) && length(x) == length(fit$coefficients) && !anyNA(x)
}

is_sound_layout <- function(x, fit) {
  parts <- c("kernel", "noise", "log_noise", "trend", "shape")
  at <- if (is.list(x)) seq_along(x$names)
  has_parts(x, parts, "names", "program") &&
    all(vapply(x[parts], is.integer, NA)) &&
    all(
      identical(unlist(x[parts], use.names = FALSE), at),
      has_parts(x$table, "role") && identical(x$positive, at %in% setdiff(
        c(x$kernel, x$noise, if (is.null(x[["level"]])) x$shape),
        which(x$table$role == "loading")
      )),
      is.null(x[["groups"]]) || is_sound_plan(x$groups),
      is_index(x$shown, fit), has_sound_classes(x, fit)
    )
}

is_sound_plan <- function(x) {
  has_parts(x, "sets", "block", "local", "effects", "owner", "first") &&
    has_parts(x, "crossed", "locals", "curves", "smooth", "points") &&
    all(vapply(x$sets, has_parts, NA, "columns", "count", "variances")) &&
    length(x$local) == length(x$sets) && all(x$owner %in% seq_along(x$sets))
}

has_sound_classes <- function(layout, fit) {
  several <- family_of(fit$family)$several
  classes <- if (several) length(fit$design$classes) else 1L
  identical(layout$classes, classes) && length(layout$trend) ==
    length(fit$design$trend$names) * max(1, classes - 1)
}

is_sound_design <- function(x, fit) {
  has_parts(x, "variables", "terms", "inputs", "trend", "response") &&
    has_parts(x$variables, unlist(x$terms), x$response) &&
    has_parts(x$trend, "terms", "names")
}

has_spread_fitted <- function(x, fit) {
  !follows_fitted(fit$design[["spread"]]) || is.null(fit[["model"]]) ||
    is_finite_double(x) && length(x) == nrow(fit$model)
}

# What each part must satisfy, given that those before it do. The C bridge
# checks the sizes of all that it reads.
fit_parts <- list(
  method = function(x, fit) is.character(x) & x %in% method_names(),
  family = function(x, fit) is.list(x) && is_known_family(x),
  control = function(x, fit) has_parts(x, "jitter", "backend", "maxit"),
  kernel = function(x, fit) inherits(x, "sgp_kernel"),
  design = is_sound_design,
  layout = is_sound_layout,
  coefficients = function(x, fit) {
    is_finite_double(x) && identical(names(x), fit$layout$names) &&
      all(x[fit$layout$positive] >= 0)
  },
  free = is_mask,
  same = is_index,
  uncertainty = function(x, fit) {
    is.list(x) && identical(as.character(names(x)), fit[["uncertain"]])
  },
  aliased = is_mask,
  knots = function(x, fit) {
    is_finite_double(x) && identical(ncol(x), length(fit$design$inputs))
  },
  posterior = function(x, fit) fit_method(fit)$is_sound(x, nrow(fit$knots)),
  log_lik = function(x, fit) is_number(x),
  jitter = function(x, fit) is_number(x),
  least_noise = function(x, fit) is_number(x),
  nobs = function(x, fit) is_number(x),
  convergence = function(x, fit) has_parts(x, "converged", "mode"),
  copies = function(x, fit) {
    is.null(x) || has_parts(x, "row", "of") && is.integer(c(x$row, x$of)) &&
      length(x$row) == length(x$of)
  },
  model = function(x, fit) {
    is.null(x) || is.data.frame(x) && has_parts(x, names(fit$design$variables))
  },
  spread_fitted = has_spread_fitted
)

fit_method <- function(fit) {
  method_of(fit$method, family_of(fit$family), fit[["layout"]])
}

# The places of coef()'s values among the fit's own, by their names there.
shown_places <- function(fit) {
  layout <- fit$layout
  places <- indicator_places(layout$names, layout$table, fit$design$inputs)
  places <- places[!is_level(layout)[places]]
  places[order(match(places, layout$shown))]
}

is_categorical <- function(fit) family_of(fit$family)$categorical

has_knots <- function(fit) fit_method(fit)$knots

state_of <- function(fit) {
  c(fit$posterior, list(jitter = fit$jitter, value = fit$log_lik))
}

theta_of <- function(fit) {
  list(values = fit$coefficients, knots = if (has_knots(fit)) fit$knots)
}

# The fit's problem, without its rows unless they are given.
problem_of <- function(fit, rows = NULL) {
  family <- family_of(fit$family)
  problem <- base_problem(fit$layout, fit$method, family, fit$control)
  problem$least_noise <- fit$least_noise
  problem[c("free", "same", "design")] <- fit[c("free", "same", "design")]
  if (problem$method$blocks && !is.null(fit[["shards"]])) {
    problem$shards <- function() open_shards(fit)
  }
  problem$rows <- problem$reference <- rows
  problem$n <- fit$nobs
  if (problem$method$local) {
    problem$plan <- with_terms(fit$posterior$plan)
    problem$blend <- fit[["blend"]]
  }
  problem
}

model_of <- function(fit) {
  model_at(problem_of(fit), list(values = fit$coefficients, knots = fit$knots))
}

# The stored frame. `what` names the thing that cannot do without it.
frame_of <- function(fit, what) {
  if (is.null(fit[["model"]])) {
    abort(
      what, " needs the fitted rows, but ",
      if (is.null(fit[["shards"]])) {
        "the fit was made with `keep_data = FALSE`. Fit it again without that"
      } else {
        "they stayed on the cluster's workers. Bring some rows here"
      }, ", or use predict() or sgp_metrics() with `newdata`.",
      class = "sgp_error_no_data"
    )
  }
  fit$model
}

# Every stored row, those of zero weight included.
rows_of <- function(fit, what) {
  fit$design$muted <- NULL
  rows <- encode_rows(fit$design, frame_of(fit, what), family_of(fit$family))
  rows <- with_spread(rows, fit$design[["spread"]], fit[["spread_fitted"]])
  if (!is.null(fit[["copies"]])) {
    rows$copy <- seq_len(row_count(rows)) %in% fit$copies$row
  }
  rows
}

# The fitted rows, with any copies that the posterior leaves out.
rows_given <- function(fit) fit$nobs + length(fit[["copies"]]$row)
