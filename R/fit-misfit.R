# Signs that the family does not suit the responses. Each gives a fault or NULL.

new_fault <- function(class, ...) list(class = class, text = paste0(...))

# A gross outlier is this many robust deviations out. Together such rows must
# make most of the squared error, and so decide the noise.
gross_deviations <- 8

outliers <- function(fit, problem, result, state) {
  if (problem$method$iterative || is_noiseless(problem, result$theta)) {
    return(NULL)
  }
  rows <- problem$reference
  z <- state[["scatter"]] %||% row_errors(fit, problem, result$theta, state)
  # On few rows no error can be much over the root of their number.
  least <- min(4, 0.8 * sqrt(length(z)))
  free_temporaries(length(z))
  usual <- stats::mad(z[thinned(length(z), heavy_rows / 5)], 0)
  gross <- which(abs(z) > max(least, gross_deviations * usual))
  # Over one row in twenty is a heavy tail, and no matter of a few rows.
  few <- length(gross) <= max(2, length(z) / 20)
  if (!few || sum(z[gross]^2) <= sum(z^2) / 2) {
    return(NULL)
  }
  gross <- gross[order(-abs(z[gross]))]
  worst <- utils::head(gross[abs(z[gross]) > abs(z[gross[1]]) / 2], 10)
  worst <- Filter(function(i) stands_apart(problem, fit, i, gross), worst)
  # A code for missing values has had its own warning.
  if (all(rows$y[worst] %in% stray_nines(rows$y))) {
    return(NULL)
  }
  places <- if (!is.null(problem$row_names)) {
    paste0(" in row ", problem$row_names()[worst])
  }
  new_fault(
    "outlier", "The response is far from what the other rows imply: ",
    enumerate(paste0(signif(rows$y[worst], 4), places), quote = "", most = 5),
    ". That distorts the whole fit. Check the data, or ",
    if (has_series(problem$kernel)) {
      "make such values NA."
    } else {
      "use `family = \"student\"`."
    }
  )
}

# With this many rows to a knot, none can draw the fit to itself, and plain
# residuals serve in place of dearer leave-one-out ones.
rows_to_a_knot <- 20

# In deviations.
row_errors <- function(fit, problem, theta, state) {
  rows <- problem$reference
  model <- model_of(fit)
  if (has_knots(fit) && problem$n > rows_to_a_knot * nrow(fit$knots)) {
    errors <- function(rows) {
      latent <- latent_from(problem, theta, state, rows, variance = FALSE)
      (rows$y - latent$mean) / sqrt(noise_variance(model, rows))
    }
    # Each run would factorise again the blocks that its rows are in.
    return(if (problem$method$blocks) errors(rows) else by_runs(rows, errors))
  }
  latent <- leave_out(with_rows(problem, rows), theta, state)
  (rows$y - latent$mean) / sqrt(noise_variance(model, rows) + latent$variance)
}

# A row at a jump or a cusp is badly predicted too. An outlier is further from
# this many of its nearest sound rows than half as much again as their range.
witnesses <- 8

stands_apart <- function(problem, fit, i, gross) {
  rows <- problem$reference
  y <- rows$y - prior_mean(model_of(fit), rows)
  near <- setdiff(order(squared_distances(problem, i)), gross)
  ends <- range(y[utils::head(near, witnesses)])
  max(y[i] - ends[2], ends[1] - y[i]) > 1.5 * diff(ends)
}

# Enough rows to tell, at a cost that does not grow.
judged_rows <- 5000

# Responses that vary more than their family allows either miss their
# leave-one-out predictions, or shrink the kernel until each row stands alone.
dispersion <- function(fit, problem, result, state) {
  family <- problem$family
  trials <- is.null(family$choose) || any(problem$reference$weights > 1)
  if (is.null(family$dispersed) || !trials) {
    return(NULL)
  }
  if (problem$method$shardable) {
    rows <- problem$reference
    rows <- take_rows(rows, thinned(row_count(rows), judged_rows))
    problem <- with_rows(problem, rows)
  }
  latent <- leave_out(problem, result$theta, state)
  if (misses_rows(problem, latent) ||
    isolates_rows(problem, result$theta, latent)) {
    new_fault(
      "dispersion",
      "The responses vary more than ", family$family, "() allows, ",
      "so the curve follows their scatter or its intervals are too narrow. ",
      family$dispersed
    )
  }
}

squared_errors <- function(problem, latent) {
  rows <- problem$rows
  squares <- (rows$y - problem$family$mean(latent))^2 /
    problem$family$variance(latent, rows$weights %||% 1)
  squares[is.finite(squares)]
}

# Squared standardised errors should average 1. At 60% more, and beyond chance,
# a 95% interval covers under 88%. Each is capped at four deviations, so that a
# jump does not decide.
misses_rows <- function(problem, latent) {
  squares <- pmin(squared_errors(problem, latent), 16)
  error <- stats::sd(squares) / sqrt(length(squares))
  isTRUE(mean(squares) > 1 + max(0.6, 3 * error))
}

# The kernel may be following each row's own scatter if the usual row, left out,
# is missed by more than the family's deviation.
isolates_rows <- function(problem, theta, latent) {
  latent$variance <- 0 * latent$variance
  isTRUE(stats::median(squared_errors(problem, latent)) > 1) &&
    all(problem$free[problem$layout$kernel]) && !is_given_sum(problem$kernel) &&
    (has_lone_term(problem, theta) || has_scatter(problem))
}

# A few rows show how far the usual one is from its nearest. At two
# length-scales, the two have next to nothing in common.
lone <- list(rows = 21, lengths = 2)

# Whether neighbours have made a term so short that it is noise.
has_lone_term <- function(problem, theta) {
  table <- problem$layout$table
  at <- which(table$role == "lengthscale" & problem$method$local)
  x <- problem$rows$x
  any(vapply(split(at, table$leaf[at]), function(own) {
    scales <- rep(theta$values[own], lengths(table$columns[own]))
    scaled <- t(x[, unlist(table$columns[own]), drop = FALSE]) / scales
    nearest <- vapply(drawn_rows(problem, lone$rows), function(i) {
      min(colSums((scaled - scaled[, i])^2)[-i])
    }, 0)
    stats::median(nearest) > lone$lengths^2
  }, NA))
}

# A sum that the user wrote may have a term for the scatter already.
is_given_sum <- function(kernel) !is_leaf(kernel) && !isTRUE(kernel$automatic)

# Zeros bound a log rate only from above. The Laplace posterior cannot say so,
# and if it is wide its upper tail makes the whole mean.
inflated_zeros <- function(fit, problem, result, state) {
  counts <- !is.null(problem$family$step) && is.null(problem$family$choose)
  if (!counts || problem$method$bound) {
    return(NULL)
  }
  rows <- take_rows(problem$reference, problem$reference$y == 0)
  latent <- latent_from(problem, result$theta, state, rows)
  mean <- problem$family$mean(latent)
  if (sum(mean[mean > 1 & latent$variance > 4]) > 10) {
    new_fault(
      "zeros",
      "Over a run of zero counts the Laplace approximation is so wide that ",
      "the mean response there is far too high. Leave `method` out, or use ",
      "the median, `exp(predict(fit, type = \"link\"))`."
    )
  }
}

# FIC can pass the noise off as what its knots miss (Bauer, van der Wilk and
# Rasmussen 2016). The opening, which has no knots, shows by how much: half of
# the variance or more is worth a warning.
hidden_noise <- function(fit, problem, result, state) {
  if (!problem$method$knots || problem$method$bound || !problem$family$noisy ||
    !is.finite(problem$opening$value %||% NA)) {
    return(NULL)
  }
  start <- problem$opening$theta
  noise <- noise_variance(model_at(problem, start), problem$reference, NULL)
  sd <- sqrt(mean(noise))
  if (fit$sigma^2 < sd^2 / 2 && !is_noiseless(problem, start)) {
    new_fault(
      "noise", "The noise's deviation is ", signif(fit$sigma, 2), ", where a ",
      "fit without knots finds ", signif(sd, 2), ". FIC overfits in this ",
      "way when its knots are free. Use `method = \"titsias\"`."
    )
  }
}
