# The methods through which marginaleffects reads a fit; see ?sgp_caret. Its
# delta method moves coefficients, and a Gaussian process has none that span its
# posterior. The principal components of the link at some `anchors` stand in:
# each is standard normal, and moves any row by its covariance with that.

anchor_rows <- 100

# Components with less than this share of the first's variance are rounding.
least_component <- 1e-9

# Some fitted rows, with each variable's values changed by
# `change(x, u, ends)`, given uniform u of its own and the range of a number.
changed_rows <- function(fit, stream, change) {
  n <- nrow(frame_of(fit, "marginaleffects"))
  at <- rep_len(thinned(n, anchor_rows), anchor_rows)
  columns <- take_rows(source_columns(fit), at)
  groups <- columns_read(fit$design, group_labels(fit$design))
  changed <- Map(function(x, name, j) {
    u <- private_uniform(anchor_rows, 1000 * stream + j)
    ends <- if (is.numeric(x) && !is.matrix(x) && !name %in% groups) range(x)
    change(x, u, ends)
  }, columns, names(columns), seq_along(columns))
  read_grid(fit$design, new_frame(changed, anchor_rows))
}

# Fitted rows; their values recombined, as a comparison would; and numbers
# between and a little beyond those.
anchor_frame <- function(fit) {
  mix <- function(x, u, ends) take_rows(list(x), order(u))[[1]]
  scatter <- function(x, u, ends) {
    if (is.null(ends)) mix(x, u) else mean(ends) + 2 * diff(ends) * (u - 0.5)
  }
  reads <- Map(changed_rows, list(fit), 1:3, list(unchanged, mix, scatter))
  bind_frames(lapply(reads, `[[`, "frame"))
}

unchanged <- function(x, u, ends) x

# The anchors, the `weights` on their covariances that give each component, and
# the `share` that those hold of the variance of slopes. NULL if a covariance is
# not a function of its two rows alone, or there is one for each class.
components_of <- function(fit) {
  if (fit_method(fit)$local || fit$layout$classes > 1) {
    return(NULL)
  }
  anchors <- anchor_frame(fit)
  parts <- eigen(latent_covariance(fit, anchors), symmetric = TRUE)
  kept <- parts$values > least_component * parts$values[1]
  weights <- t(parts$vectors[, kept, drop = FALSE]) / sqrt(parts$values[kept])
  components <- list(anchors = anchors, weights = t(weights))
  c(components, share = slope_share(fit, components))
}

slope_share <- function(fit, components) {
  from <- changed_rows(fit, 1, unchanged)
  to <- changed_rows(fit, 4, function(x, u, ends) {
    if (is.null(ends)) x else x + diff(ends) * (u - 0.5) / 100
  })
  frame <- bind_frames(list(from$frame, to$frame))
  both <- !is.na(from$index + to$index)
  steps <- diag(nrow(frame))[from$index[both], , drop = FALSE] -
    diag(nrow(frame))[nrow(from$frame) + to$index[both], , drop = FALSE]
  held <- sum((steps %*% component_loadings(fit, components, frame))^2)
  whole <- sum(steps %*% latent_covariance(fit, frame) * steps)
  if (identical(from$frame, to$frame)) 1 else held / whole
}

# How far each component moves the link at each row of a frame.
component_loadings <- function(fit, components, frame) {
  anchors <- seq_len(nrow(components$anchors))
  rows <- seq_len(nrow(frame))
  do.call(rbind, lapply(split(rows, rows %/% (4 * anchor_rows)), function(i) {
    both <- bind_frames(list(components$anchors, frame[i, , drop = FALSE]))
    latent_covariance(fit, both)[-anchors, anchors] %*% components$weights
  }))
}

# marginaleffects predicts at the same few frames once for every component.
recent_work <- new.env(parent = emptyenv())

remembered <- function(key, value) {
  for (entry in recent_work$entries) {
    if (identical(entry$key, key)) {
      return(entry$value)
    }
  }
  entry <- list(key = key, value = value)
  recent_work$entries <- utils::head(c(list(entry), recent_work$entries), 6)
  value
}

fit_components <- function(fit) {
  fit$components <- NULL
  remembered(fit, components_of(fit))
}

moved_latent <- function(fit, frame) {
  moves <- fit$components
  fit$components <- NULL
  at <- remembered(list(fit, frame), {
    latent <- latent_at(fit, frame)
    components <- fit_components(fit)
    loadings <- component_loadings(fit, components, frame)
    share <- sum(loadings^2) / sum(latent$variance)
    check_components(min(share, components$share))
    list(latent = latent, loadings = loadings)
  })
  at$latent$mean <- at$latent$mean + drop(at$loadings %*% moves)
  at$latent
}

check_components <- function(share) {
  if (isTRUE(share < 0.9)) {
    warn(
      "The standard errors of marginaleffects may be too small: they hold as ",
      "little as ", floor(100 * share), "% of the posterior's variance. Use ",
      "predict(), sgp_slopes() or emmeans for them.",
      class = "sgp_warning_components"
    )
  }
}

# It refuses any class that this option does not name.
register_marginaleffects <- function() {
  known <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(known, "sgp_fit"))
}

# nolint start: object_name, object_length.

#' @exportS3Method marginaleffects::get_coef
get_coef.sgp_fit <- function(model, ...) {
  fit <- check_fit(model, "model")
  count <- max(1, ncol(fit_components(fit)$weights))
  moves <- fit[["components"]] %||% numeric(count)
  # Measured from 1, since its steps are in proportion to the coefficients.
  stats::setNames(1 + moves, paste0("component", seq_len(count)))
}

#' @exportS3Method marginaleffects::set_coef
set_coef.sgp_fit <- function(model, coefs, ...) {
  model$components <- unname(coefs) - 1
  model
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.sgp_fit <- function(model, vcov = NULL, ...) {
  fit <- check_fit(model, "model")
  if (!is.null(vcov) && !is.logical(vcov) && !is.matrix(vcov)) {
    abort("A Gaussian process has only its posterior's `vcov`. Leave it out.")
  }
  if (!isFALSE(vcov) && !is.null(fit_components(fit))) {
    names <- names(get_coef.sgp_fit(fit))
    structure(diag(length(names)), dimnames = list(names, names))
  }
}

#' @exportS3Method marginaleffects::get_predict
get_predict.sgp_fit <- function(model, newdata = NULL, type = "response", ...) {
  fit <- check_fit(model, "model")
  if ("re.form" %in% ...names()) {
    abort("Through marginaleffects a fit takes no `re.form`. Use emmeans.")
  }
  type <- check_choice(type %||% "response", c("response", "link"), "type")
  newdata <- as.data.frame(newdata %||% frame_of(fit, "marginaleffects"))
  target <- read_target(fit, newdata, FALSE, NULL, NULL, "marginaleffects")
  latent <- if (is.null(fit[["components"]])) {
    latent_at(fit, target$frame)
  } else {
    moved_latent(fit, target$frame)
  }
  values <- target$restore(point_prediction(fit, latent, type))
  out <- data.frame(
    rowid = rep_len(newdata$rowid %||% seq_len(nrow(newdata)), length(values)),
    estimate = unname(c(values))
  )
  if (is.matrix(values)) {
    out$group <- factor(colnames(values), colnames(values))[c(col(values))]
  }
  out
}

# nolint end
