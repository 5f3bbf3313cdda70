# The weak priors, scaled to the data, and the user's own ranges.

# The mean and deviation of each value's log, over its unit (problem-scales.R).
# A length-scale's unit grows as the root of the number of inputs (Hvarfner,
# Hellsten and Nardi 2024). A period has no prior: the spectrum finds it.
# Nor has a dispersion, whose units depend on the power.
weak_priors <- rbind(
  variance = c(-1, 1.5), linear = c(-0.5, 1.5), lengthscale = c(0.6, 1.2),
  alpha = c(0, 1.5), noise = c(-1.5, 2.5), period = c(0, Inf),
  loading = c(0, 1),
  size = c(0, 2), df = c(0, 1), shape = c(1.5, 2.5), precision = c(1.5, 2.5),
  power = c(0, 0.3), dispersion = c(0, Inf)
)

# The weak priors' tails are heavy, so that clear evidence wins however far out;
# the noise's most of all, since some data have none. A range from the user is
# normal.
weak_df <- 12
noise_df <- 4
normal_df <- 1e12

new_prior <- function(problem) {
  layout <- problem$layout
  scales <- problem$scales
  table <- layout$table
  roles <- value_roles(layout)
  roles[layout$kernel][table$type == "linear"] <- "linear"
  roles[layout$kernel][
    table$type %in% c("white", "effect") & table$role == "variance"
  ] <- "noise"
  own <- weak_priors[match(roles, rownames(weak_priors)), , drop = FALSE]
  rownames(own) <- NULL
  # Inputs in their own units give a linear term no scale to expect.
  scaled <- lengths(lapply(kernel_leaves(problem$kernel), `[[`, "scale")) > 0
  own[which(table$type == "linear" & !scaled[table$leaf]), 2] <- Inf
  # A term's prior does not depend on which others the kernel has.
  shares <- leaf_shares(problem$kernel)$share[table$leaf]
  unit <- scales$unit
  unit[layout$kernel] <- unit[layout$kernel] / shares^(table$role == "variance")
  mean <- ifelse(layout$positive, log_values(layout, unit) + own[, 1], 0)
  root <- diag(ifelse(layout$positive, 1 / own[, 2], 0), length(mean))
  loadings <- which(roles == "loading")
  root[cbind(loadings, loadings)] <-
    1 / (own[loadings, 2] * scales$width[loadings])
  kept <- layout$log_noise[scales$bases$log_noise$kept]
  if (length(kept)) {
    # The same for the log noise, averaged over the rows.
    noise <- weak_priors["noise", ]
    mean[layout$log_noise] <- linear_start(
      problem$reference$log_noise, log(scales$noise) + noise[1],
      ifelse(layout$log_noise %in% kept, NA, 0)
    )
    root[kept, kept] <- log_noise_root(problem, noise[2])
  }
  # Each of the trend's slopes uses up a row, as in lm().
  slopes <- max(0, sum(problem$free[layout$trend]) - 1)
  roles[kept] <- "noise"
  df <- ifelse(roles %in% c("noise", "loading"), noise_df, weak_df)
  tilt <- replace(0 * mean, layout$noise, slopes / 2) * problem$free
  prior <- with_ranges(
    with_series_prior(
      list(mean = mean, root = root, tilt = tilt, df = df), problem
    ),
    problem
  )
  prior$root <- prior$root[is_searched(problem), , drop = FALSE]
  prior$df <- prior$df[is_searched(problem)]
  prior
}

# About its mean, the log noise is expected to vary over the rows by this much
# in all, however many coefficients share that.
noise_variation <- 1.5

log_noise_root <- function(problem, width) {
  basis <- problem$scales$bases$log_noise
  design <- problem$reference$log_noise[, basis$kept, drop = FALSE]
  level <- tcrossprod(crossprod(basis$map, colMeans(design)))
  tight <- sqrt(max(1, nrow(level) - 1)) / noise_variation
  (level / width + (diag(nrow(level)) - level) * tight) %*%
    solve(basis$map, tol = 0)
}

with_ranges <- function(prior, problem) {
  layout <- problem$layout
  ranges <- Filter(is.numeric, as.list(problem$settings$prior))
  # The automatic kernel may or may not come to have a term.
  optional <- problem$settings$automatic & !is.na(added_prefixes(names(ranges)))
  for (i in seq_along(ranges)) {
    name <- names(ranges)[i]
    at <- problem$same[named_values(layout, name)]
    if (!length(at) && !optional[i]) {
      abort(
        "`prior` has `", name, "`, which is not a coefficient.",
        suggestion(name, layout$names)
      )
    }
    ends <- ranges[[i]]
    if (any(layout$positive[at])) {
      if (ends[1] <= 0) {
        abort("In `prior`, the range for `", name, "` must be above zero.")
      }
      ends <- log(ends)
    }
    prior$mean[at] <- mean(ends)
    prior$tilt[at] <- 0
    prior$df[at] <- normal_df
    prior$root[at, ] <- prior$root[, at] <- 0
    prior$root[cbind(at, at)] <- 2 * stats::qnorm(0.975) / diff(ends)
  }
  prior
}
