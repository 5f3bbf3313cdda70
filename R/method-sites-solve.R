# The iteration on Gaussian sites: docs/derivations.md, "Sites".
#
# at       the rows' latent means, a column for each class; then deviations
# walk     where the iteration is `at`, the `sites` there, the `gap` that its
#          last round found, and what earlier rounds have taught it

# A Gaussian method needs positive precisions, and loses digits to tiny ones.
# This is the least, over that of the family's noise or of a row's weight.
least_precision <- 1e-7

# A link is far from straight over more than this, so no round moves a row
# further, but for half its deviation.
link_stride <- 2

# How many earlier rounds a step draws on.
site_memory <- 6

latent_means <- function(at) at[, seq_len(ncol(at) / 2), drop = FALSE]

latent_sds <- function(at) at[, -seq_len(ncol(at) / 2), drop = FALSE]

expected_at <- function(model, rows, at) {
  row_sites(model, rows, latent_means(at), latent_sds(at)^2)
}

# A site that is given more precision keeps its slope, and so the mean.
sites_at <- function(model, rows, at) {
  own <- expected_at(model, rows, at)
  mean <- latent_means(at)
  w <- pmax(cbind(own$w), least_precision / noise_variance(model, rows))
  list(z = mean + (own$z - mean) * (own$w / w), w = w)
}

new_walk <- function(model, rows, at) {
  list(at = at, sites = sites_at(model, rows, at), gap = Inf, damping = 1)
}

# What the sites imply: the rows' moments as `at`, and the `states` that the
# method finds on the way, if any. NULL if they are not finite.
site_pass <- function(gaussian, model, rows, sites, request) {
  each <- lapply(seq_len(model$classes), function(k) {
    gaussian$marginals(site_model(model, k), as_sites(rows, sites, k), request)
  })
  if (any(lengths(each) == 0)) {
    return(NULL)
  }
  part <- function(name) do.call(cbind, lapply(each, `[[`, name))
  at <- cbind(part("mean"), sqrt(pmax(part("variance"), 0)))
  if (all(is.finite(at))) list(at = at, states = lapply(each, `[[`, "state"))
}

class_means <- function(model, rows) {
  do.call(cbind, lapply(seq_len(model$classes), function(k) {
    prior_mean(class_model(model, k), rows)
  }))
}

# The walk with the `residual` from where it is to where its sites lead, and the
# `gap`: about what that would gain.
with_residual <- function(walk, model, rows, to) {
  # Only the prior holds what all the classes share, and it holds that at zero.
  if (model$classes > 1) {
    means <- seq_len(model$classes)
    to[, means] <- to[, means] -
      rowMeans(to[, means, drop = FALSE] - class_means(model, rows))
  }
  w <- walk$sites$w
  walk$scale <- rep(sqrt((w + mean(w) / 10) / 2), 2)
  walk$residual <- c(to - walk$at)
  walk$gap <- sum((walk$scale * walk$residual)^2)
  walk
}

# Anderson's method: the mixture of the last rounds whose residual is least.
# `linked` says whether the latent values are on the scale of a link. A round
# that doubled the residual is forgotten and, if the coefficients are `steady`,
# taken back.
step_sites <- function(walk, model, rows, linked, steady = TRUE) {
  last <- walk[["last"]]
  if (!is.null(last) && !isTRUE(walk$gap <= 4 * last$gap)) {
    walk[c("moves", "changes", "damping")] <- list(NULL, NULL, walk$damping / 2)
    if (steady) {
      walk[names(last)] <- last
    }
  } else if (!is.null(last)) {
    recent <- function(x, new) c(utils::tail(x, site_memory - 1), list(new))
    walk$moves <- recent(walk[["moves"]], c(walk$at - last$at))
    walk$changes <- recent(walk[["changes"]], walk$residual - last$residual)
    walk$damping <- min(1, walk$damping * sqrt(2))
  }
  walk$last <- walk[c("at", "residual", "gap")]
  step <- matrix(mixed_step(walk), nrow(walk$at))
  if (linked) {
    size <- pmax(abs(latent_means(step)), 2 * abs(latent_sds(step)))
    step <- step / pmax(1, c(size / (link_stride + latent_sds(walk$at) / 2)))
  }
  walk$at <- walk$at + step
  sds <- -seq_len(model$classes)
  walk$at[, sds] <- abs(walk$at[, sds])
  walk$sites <- sites_at(model, rows, walk$at)
  walk
}

mixed_step <- function(walk) {
  plain <- walk$damping * walk$residual
  if (length(walk[["moves"]]) == 0) {
    return(plain)
  }
  changes <- do.call(cbind, walk$changes)
  residual <- walk$scale * walk$residual
  shares <- qr.coef(qr(walk$scale * changes), residual)
  shares[is.na(shares)] <- 0
  step <- plain - drop(
    do.call(cbind, walk$moves) %*% shares + changes %*% (walk$damping * shares)
  )
  # Residuals that grow as the walk goes on would send it back.
  if (sum(walk$scale * step * residual) > 0) step else plain
}

# Walks until the gap is `enough`, or for the `most` rounds. Returns the best
# `sites` with their site_pass(), or NULL.
settle_sites <- function(gaussian, model, rows, at, request) {
  walk <- new_walk(model, rows, at)
  best <- list(gap = Inf, round = 0)
  # A gap this small that has stopped shrinking is rounding error.
  tiny <- sqrt(.Machine$double.eps) * row_count(rows)
  for (round in seq_len(request$most)) {
    found <- site_pass(gaussian, model, rows, walk$sites, request)
    if (is.null(found)) {
      break
    }
    walk <- with_residual(walk, model, rows, found$at)
    if (isTRUE(walk$gap < best$gap)) {
      best <- c(found, walk[c("sites", "gap")], round = round)
    }
    stalled <- all(best$gap < tiny, round > best$round + site_memory)
    if (any(stalled, best$gap <= request$enough, best$round == 0)) {
      break
    }
    walk <- step_sites(walk, model, rows, request$linked)
  }
  if (best$round > 0) {
    c(best, converged = best$gap <= max(tiny, request$enough), passes = round)
  }
}

# Each row's expected log density less its sites', as `value`, with the
# derivatives for the family's own coefficients.
site_terms <- function(model, rows, sites, at) {
  own <- expected_at(model, rows, at)
  squares <- (sites$z - latent_means(at))^2 + latent_sds(at)^2
  own$value <- own$value + (rows$saturated %||% 0) +
    rowSums(log(2 * pi / sites$w) + sites$w * squares) / 2
  own$slopes <- cbind(
    own$d_scale, if (length(model$log_noise)) own$d_scale * rows$log_noise,
    if (length(model$shape)) own$d_shape
  )
  own
}

# One state from each class's Gaussian one and the rows' `terms`, which count
# `multiples` times.
joint_state <- function(model, states, terms, multiples = 1) {
  total <- function(name) Reduce(`+`, lapply(states, `[[`, name))
  state <- states[[1]]
  state$value <- total("value") + sum(multiples * terms$value)
  state$trace <- sum(end_to_end(states, "trace"))
  state$jitter <- max(vapply(states, `[[`, 0, "jitter"))
  state$alpha <- end_to_end(states, "alpha")
  # Several classes' `basis` is the first one's, which has no trend.
  state$basis <- if (length(states) == 1) state[["basis"]]
  if (is.null(state[["gradient"]])) {
    return(state)
  }
  kernel <- seq_along(model$parameters)
  trend <- length(kernel) + 1 + seq_along(class_model(model, 1)$trend)
  trends <- lapply(with_trends(states), function(own) own$gradient[trend])
  slopes <- colSums(multiples * terms$slopes)
  noise <- seq_len(1 + length(model$log_noise))
  shared <- total("gradient")
  state$gradient <- c(
    shared[kernel], slopes[noise], unlist(trends),
    shared[-c(kernel, length(kernel) + 1, trend)]
  )
  state$d_shape <- slopes[-noise]
  state
}

# Of what several classes have each, those of the classes that have a trend.
with_trends <- function(each) if (length(each) > 1) each[-1] else each
