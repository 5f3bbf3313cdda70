# Predictions that are probabilities: of each class, and of surviving.

# A class's probability has no interval in closed form, so its log odds are
# taken to be normal.
class_ends <- function(fit, latent, level) {
  average <- family_of(fit$family)$average
  odds <- function(p) stats::qlogis(within_unit(p))
  centre <- average(latent, odds)
  variance <- average(latent, function(p) (odds(p) - centre)^2)
  for (change in cut_changes(fit, latent, odds)) {
    variance <- variance + change^2
  }
  reach <- stats::qnorm((1 + level) / 2) * sqrt(variance)
  lapply(c(-1, 1), function(side) 1 / (1 + exp(-centre - side * reach)))
}

# What each independent error in an ordinal fit's cuts does to a function of the
# probabilities.
cut_changes <- function(fit, latent, given) {
  root <- fit$uncertainty[["cuts"]]
  if (is.null(root)) {
    return(list())
  }
  gaps <- cbind(latent$shape) - latent$mean
  at <- function(move) {
    given(ordinal_chances(gaps + rep(move, each = nrow(gaps))))
  }
  lapply(seq_len(ncol(root)), function(j) {
    (at(nudge * root[, j]) - at(0)) / nudge
  })
}

# The probabilities at a frame's rows, class after class, and their covariance
# by the average slope of each in each latent function.
chance_moments <- function(fit, frame) {
  count <- nrow(frame) * length(fit$design$classes)
  check_memory(
    3 * as.double(count)^2, paste("A grid of", counted(count, "row")),
    "Give fewer values in `at`."
  )
  latent <- latent_at(fit, frame)
  chances <- family_of(fit$family)$mean
  centre <- c(chances(latent))
  rows <- rep_len(seq_len(nrow(frame)), count)
  changes <- lapply(cut_changes(fit, latent, identity), c)
  cov <- tcrossprod(matrix(as.double(unlist(changes)), count))
  for (k in seq_len(fit$layout$classes)) {
    moved <- latent
    moved$mean <- latent$mean + nudge * c(col(cbind(latent$mean)) == k)
    slopes <- (c(chances(moved)) - centre) / nudge
    own <- latent_covariance(fit, frame, k)
    cov <- cov + tcrossprod(slopes) * own[rows, rows]
  }
  list(mean = c(chances(as_given(latent))), cov = cov)
}

check_times <- function(family, type, times, spread) {
  if (type != "survival") {
    if (!is.null(times)) {
      abort("`times` goes with `type = \"survival\"`.")
    }
    return(invisible())
  }
  if (!is.null(family$choose)) {
    abort("`type = \"survival\"` is for times and other numbers, not classes.")
  }
  if (!is.numeric(times) || length(times) == 0 || !all(is.finite(times))) {
    abort("`type = \"survival\"` needs `times`, a vector of finite numbers.")
  }
  if (spread) {
    abort(
      "`type = \"survival\"` has no `se.fit`, `interval` or `cov`: its ",
      "probabilities allow for the curve's uncertainty already."
    )
  }
}

predict_survival <- function(fit, target, times) {
  latent <- latent_at(fit, target$frame, noise = TRUE)
  cdf <- family_of(fit$family)$cdf
  below <- lapply(times, cdf, latent, target$weights %||% 1)
  target$restore(matrix(
    1 - unlist(below), length(latent$mean), length(times),
    dimnames = list(NULL, as.character(times))
  ))
}
