# What estimating the coefficients adds to a prediction's variance:
# docs/derivations.md, "Uncertainty of the coefficients". A fit stores it as
# `uncertainty`, with these parts where they apply:
#   trend    see trend_uncertainty()
#   hyper    for each hyperparameter a nudge, with its `values` and `alpha`; and
#            the `root` that turns their effects into independent ones
#   df       of the t distribution for intervals
#   widening   a factor for every variance, for what the mode overfits
#   cuts     see cut_uncertainty()
#   draws    for a short series, in place of the last three: see series_draws()

# The hyperparameters' share of a variance is about their number over the rows'.
# It is left out where that is under 1 in 100, or it would cost over a few
# seconds; but never on very few rows, or for a season, whose error grows.
has_few_rows <- function(problem) {
  count <- sum(is_searched(problem))
  problem$n <= min(exact_rows, if (!has_period(problem)) max(500, 100 * count))
}

estimate_uncertainty <- function(problem, theta, state) {
  if (problem$control$maxit == 0) {
    return(NULL)
  }
  trend <- free_trend(problem, theta)
  out <- list()
  out$trend <- if (!is.null(trend)) {
    trend_uncertainty(problem, theta, state, problem$rows, trend)
  }
  out$cuts <- cut_uncertainty(problem, theta, state)
  if (is_filter(problem$method)) {
    return(out)
  }
  local <- !is_remote(problem$rows)
  if (!is.null(problem$prior) && local && has_few_rows(problem)) {
    whole <- is.null(problem[["distinct"]])
    find <- if (whole) hyper_uncertainty else distinct_uncertainty
    out <- c(out, Filter(length, find(problem, theta, state)))
  }
  out
}

# The curvature is that of the rows which the search used.
distinct_uncertainty <- function(problem, theta, state) {
  distinct <- with_rows(problem, problem$distinct)
  distinct$reference <- distinct$rows
  distinct[c("distinct", "plan", "shuffle")] <- NULL
  if (problem$method$local) {
    distinct <- with_plan(distinct, theta, Inf)
  }
  out <- hyper_uncertainty(distinct, theta, NULL)
  if (!is.null(out)) {
    out$hyper <- renudge(out$hyper, problem, theta, state)
  }
  out
}

# The same nudges, on the rows of another problem.
renudge <- function(hyper, problem, theta, state) {
  hyper$nudges <- lapply(hyper$nudges, function(near) {
    theta$values <- near$values
    state <- evaluate(problem, theta, FALSE, TRUE, state[["mode"]])
    list(values = near$values, alpha = (state %||% abort_overflow())$alpha)
  })
  hyper
}

# Rasmussen and Williams (2006), section 2.7. `trend` is from free_trend(), and
# has the `sums` of any earlier rows. Adds a `basis` and its `alpha`, in which
# the coefficients are independent with variance 1; and an `open` basis for
# those that are bounded on one side only.
trend_uncertainty <- function(problem, theta, state, rows, trend) {
  found <- problem$method$trend(
    model_at(problem, theta), state, rows, trend$columns, trend$sums
  )
  root <- information_root(found$information, trend)
  trend$basis <- trend$columns %*% root
  trend$alpha <- if (!is.null(found$alpha)) found$alpha %*% root
  trend$sums <- found$sums
  open <- open_root(found$information, trend)
  trend$open <- if (!is.null(open)) trend$columns %*% open
  trend
}

# Fitting a hyperparameter makes the rows look closer to the fit than new ones
# will be. This is Akaike's allowance for each, in rows.
optimism <- 2

optimism_factor <- function(count, n) 1 + optimism * count / n

# The delta method, by forward differences of this many of the search's steps.
nudge <- 1e-3

# On more rows than this, the Hessian is close to the average information. That
# has only half of a period's.
averaged_rows <- 600

has_period <- function(problem) any(problem$layout$table$role == "period")

hyper_uncertainty <- function(problem, theta, state) {
  problem$free[problem$layout$trend] <- FALSE
  if (!any(problem$free)) {
    return(NULL)
  }
  packing <- unit_packing(problem, theta)
  size <- packing$size
  thetas <- lapply(0:size, function(j) {
    packing$unpack(nudge * (seq_len(size) == j))
  })
  prior <- problem$prior$root[, problem$free, drop = FALSE] %*% packing$map
  prior <- crossprod(prior)
  averaged <- problem$n > averaged_rows && !has_period(problem)
  changes <- if (averaged && is_dense(problem$method)) {
    linear_changes(problem, thetas, state, prior)
  } else {
    differenced_changes(problem, thetas, state, packing)
  }
  if (is.null(changes)) {
    return(NULL)
  }
  root <- posterior_root(changes$hessian, prior)
  nudges <- Map(function(theta, alpha) {
    list(values = theta$values, alpha = alpha)
  }, thetas[-1], changes$alphas)
  list(
    hyper = list(nudges = nudges, root = root / nudge),
    widening = optimism_factor(size, problem$n),
    df = if (!problem$method$iterative) {
      max(2, 2 / sum((changes$widths %*% root)^2))
    }
  )
}

# From the first of these thetas to each of the others: the `alphas` there, the
# `hessian` of the negative log posterior, and the slopes of the log `widths`.
differenced_changes <- function(problem, thetas, state, packing) {
  # A nudge changes an inner objective by about its square.
  problem$mode_tolerance <- nudge^2 / 10
  problem$mean_only <- problem$method$iterative
  # The exact gradient comes with all that leaving out needs.
  posterior <- !is_dense(problem$method)
  points <- lapply(thetas, function(theta) {
    near <- evaluate(problem, theta, TRUE, posterior, state[["mode"]])
    if (!is.null(near)) {
      list(
        slope = packing$pull_back(near$gradient), alpha = near$alpha,
        width = log_width(problem, theta, near)
      )
    }
  })
  if (any(lengths(points) == 0)) {
    return(NULL)
  }
  change <- function(part) {
    values <- matrix(unlist(lapply(points, `[[`, part)), ncol = length(points))
    (values[, -1, drop = FALSE] - values[, 1]) / nudge
  }
  list(
    alphas = lapply(points[-1], `[[`, "alpha"), hessian = -change("slope"),
    widths = change("width")
  )
}

# The same with no further factorisation, from the changes in C alpha.
linear_changes <- function(problem, thetas, state, prior) {
  state <- state %||% evaluate(problem, thetas[[1]], posterior = TRUE)
  if (is.null(state)) {
    return(NULL)
  }
  follow <- function(theta) {
    .Call(C_exact_follow, model_at(problem, theta), state, problem$rows)
  }
  # The responses as C alpha gives them, so that its rounding cancels.
  state$responses <- numeric(problem$n)
  state$responses <- follow(thetas[[1]])$excess
  near <- lapply(thetas[-1], follow)
  slopes <- function(part) vapply(near, `[[`, state$responses, part) / nudge
  list(
    alphas = lapply(near, `[[`, "alpha"),
    hessian = crossprod(slopes("half")) / 2 + prior,
    widths = crossprod(state$alpha, slopes("excess")) / problem$n
  )
}

# The mean log variance of a new response, where that is normal.
log_width <- function(problem, theta, state) {
  if (problem$method$iterative) {
    return(0)
  }
  latent <- leave_out(problem, theta, state)
  # A row's replicates tell it its white term, which a new row's will not.
  white <- sum(theta$values[which(problem$layout$table$type == "white")])
  mean(log(latent$variance + latent$noise + white + .Machine$double.xmin))
}

# A root of the Hessian's inverse. Where the likelihood curves the wrong way,
# the posterior is taken to be no wider than the prior.
posterior_root <- function(hessian, prior) {
  # The search's steps stand in for a flat prior's width.
  whiten <- backsolve(chol(prior + diag(1e-2, nrow(prior))), diag(nrow(prior)))
  hessian <- crossprod(whiten, (hessian + t(hessian)) / 2) %*% whiten
  parts <- eigen(hessian, symmetric = TRUE)
  widths <- 1 / sqrt(pmax(parts$values, 1))
  whiten %*% parts$vectors %*% diag(widths, length(widths))
}

# A fit's uncertainty with `added` rows, which `problem` has too unless its
# method is additive and the fit kept none.
append_uncertainty <- function(old, problem, theta, state, added) {
  new <- list()
  new$draws <- if (problem$n <= 2 * drawn_series_rows) old[["draws"]]
  new$cuts <- old[["cuts"]]
  if (!is.null(old$trend)) {
    rows <- if (is_additive(problem$method)) added else problem$rows
    new$trend <- trend_uncertainty(problem, theta, state, rows, old$trend)
  }
  if (!is.null(old$hyper) && !is.null(problem$rows) && has_few_rows(problem)) {
    new$hyper <- renudge(old$hyper, problem, theta, state)
    new$df <- old[["df"]]
    new$widening <- optimism_factor(nrow(old$hyper$root), problem$n)
  }
  new
}
