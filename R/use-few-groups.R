# Intervals that allow for few groups: docs/derivations.md, "Few groups".

# With this many levels in every grouping, a 95% interval is within 2% of the
# normal one.
many_levels <- 150

# The fit's problem on its own rows, with all that a curvature needs.
fitted_problem <- function(fit, what) {
  problem <- problem_of(fit, weighted_rows(rows_of(fit, what)))
  if (isTRUE(fit$convergence$copies) && is.null(fit[["copies"]])) {
    problem <- with_rows(problem, distinct_rows(problem$rows))
    problem[c("reference", "plan")] <- list(problem$rows, NULL)
  }
  problem$kernel <- fit$kernel
  problem$given <- fit$coefficients
  problem$scales <- data_scales(problem, !fit$free)
  if (problem$method$local && is.null(problem[["plan"]])) {
    problem <- with_plan(problem, theta_of(fit), Inf)
  }
  problem$prior <- fit[["prior"]]
  problem
}

has_few_groups <- function(fit) {
  any(level_counts(fit$design) < many_levels) && !is.null(fit[["model"]]) &&
    fit$control$maxit > 0 && sum(fit$free) > sum(fit$free[fit$layout$trend])
}

# What `measure(fit)` gives as `value`, and how that `changes` with each of the
# hyperparameters. `root` turns those into independent changes, and `shift` is
# the step to where the trend is integrated out. NULL unless groups are few.
group_sensitivity <- function(fit, measure) {
  if (!has_few_groups(fit)) {
    return(NULL)
  }
  problem <- fitted_problem(fit, "An interval")
  theta <- theta_of(fit)
  trend <- free_trend(problem, theta)
  problem$free[fit$layout$trend] <- FALSE
  packing <- unit_packing(problem, theta)
  points <- lapply(0:packing$size, function(j) {
    near <- packing$unpack(nudge * (seq_len(packing$size) == j))
    state <- evaluate(problem, near, TRUE, TRUE) %||% abort_overflow()
    own <- if (!is.null(trend)) {
      trend_uncertainty(problem, near, state, problem$rows, trend)
    }
    fit <- with_state(fit, state, fit$nobs)
    fit$coefficients <- near$values
    fit <- with_uncertainty(fit, if (!is.null(own)) list(trend = own))
    list(
      slope = packing$pull_back(state$gradient), value = measure(fit),
      volume = sum(log(abs(diag(qr.R(qr(own$basis %||% 1, tol = 0))))))
    )
  })
  change <- function(part) {
    here <- points[[1]][[part]]
    lapply(points[-1], function(point) (point[[part]] - here) / nudge)
  }
  prior <- if (is.null(problem$prior)) {
    matrix(0, 1, packing$size)
  } else {
    problem$prior$root[, problem$free, drop = FALSE] %*% packing$map
  }
  root <- posterior_root(-do.call(cbind, change("slope")), crossprod(prior))
  # The prior has allowed for the trend in the noise already.
  pull <- unlist(change("volume")) -
    packing$pull_back(problem$prior$tilt %||% (0 * theta$values))
  list(
    value = points[[1]]$value, changes = change("value"), root = root,
    shift = root %*% crossprod(root, pull)
  )
}

# For variances with these `changes`, a column for each hyperparameter: the t
# distribution whose 95% interval allows for both their error (Satterthwaite)
# and the bias that estimating the trend gives them.
effective_t <- function(variance, changes, sensitivity) {
  slopes <- matrix(changes, length(variance)) / pmax(variance, 1e-300)
  df <- pmax(1, 2 / rowSums((slopes %*% sensitivity$root)^2))
  bias <- pmax(0, drop(slopes %*% sensitivity$shift))
  reach <- stats::qt(0.975, df) * exp(bias / 2)
  inverses <- seq(0, 1, length.out = 401)^2
  1 / stats::approx(stats::qt(0.975, 1 / inverses), inverses, reach, rule = 2)$y
}

# The degrees of freedom of the variances that `measure(fit)` gives, or NULL.
few_groups_df <- function(fit, measure) {
  found <- group_sensitivity(fit, measure)
  if (length(found$value)) {
    effective_t(found$value, unlist(found$changes), found)
  }
}

# The same for each of the trend's coefficients.
trend_df <- function(fit) {
  if (any(fit$free[fit$layout$trend])) {
    few_groups_df(fit, function(near) rowSums(near$uncertainty$trend$basis^2))
  }
}

# A latent with the `df` of a new response, if it has noise, and its `own_df`.
with_few_groups <- function(latent, fit, frame) {
  noisy <- !is.null(latent[["noise"]])
  df <- few_groups_df(fit, function(near) {
    own <- latent_at(near, frame, noise = noisy)
    c(own$variance, if (noisy) own$variance + own$noise)
  })
  if (!is.null(df)) {
    latent$own_df <- utils::head(df, length(latent$mean))
    latent$df <- utils::tail(df, length(latent$mean))
  }
  latent
}
