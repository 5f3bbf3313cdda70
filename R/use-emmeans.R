# The two methods through which emmeans reads a model; see ?sgp_caret. A
# Gaussian process has no coefficients that span its predictions, so those at
# the reference grid stand in for them. Where emmeans would take the model to be
# linear, a hook mends the finished grid. Versions of emmeans that would carry
# coefficients to another grid refuse a model that has such a hook.

# nolint start: object_name.

#' @exportS3Method emmeans::recover_data
recover_data.sgp_fit <- function(object, data = NULL, ...) {
  fit <- keep_groups(check_fit(object, "object"))
  data <- data %||% fit[["model"]]
  if (is.null(data)) {
    # emmeans raises a string as its own error.
    return("The fit kept no rows. Give emmeans some as `data`.")
  }
  formula <- formula(fit)
  # emmeans would take ordered() or Surv() for a change of scale.
  if (is_categorical(fit) || family_of(fit$family)$censored) {
    formula[[2]] <- quote(response)
  }
  rows <- emmeans::recover_data(
    call("sgp_fit", formula), grid_terms(fit$design), NULL,
    data = data, params = c("pi", names(fit$design$scope$values))
  )
  kept <- match(row.names(rows), row.names(data))
  rows[["(weights)"]] <- data[["(weights)"]][kept]
  rows
}

#' @exportS3Method emmeans::emm_basis
emm_basis.sgp_fit <- function(object, trms, xlev, grid, mode = NULL, ...) {
  fit <- keep_groups(check_fit(object, "object"))
  check_grid_arguments(...)
  if (wants_chances(fit, mode)) {
    return(chance_basis(fit, grid))
  }
  at <- grid_moments(fit, grid)
  hook <- function(object, ...) mend_grid(object, fit, grid, at$offset)
  misc <- emmeans::.std.link.labels(family(fit), list(postGridHook = hook))
  if (is_categorical(fit)) {
    # No one probability is the inverse link of an ordinal fit's.
    misc <- list(postGridHook = hook)
  }
  if (isTRUE(family_of(fit$family)$powered)) {
    misc$tran <- stats::power(family_of(fit$family)$power)
  }
  list(
    X = diag(nrow(grid)), bhat = at$mean, nbasis = matrix(NA), V = at$cov,
    dffun = function(k, dfargs) dfargs$find(k, dfargs),
    dfargs = list(
      find = contrast_df, df = fit$uncertainty[["df"]] %||% Inf, few = at$few
    ),
    misc = misc
  )
}

# nolint end

contrast_df <- function(k, dfargs) {
  few <- dfargs$few
  if (is.null(few)) {
    return(dfargs$df)
  }
  k <- matrix(k, ncol = nrow(few$value))
  along <- function(v) rowSums(k %*% v * k)
  min(effective_t(along(few$value), unlist(lapply(few$changes, along)), few))
}

# With few groups, the covariances that give the degrees of freedom must follow
# every change of the coefficients.
map_covariances <- function(few, change) {
  if (!is.null(few)) {
    few$value <- change(few$value)
    few$changes <- lapply(few$changes, change)
  }
  few
}

# Terms for the raw variables and the offsets. Only a number that is made a
# factor keeps its expression, by which emmeans knows to take every level.
grid_terms <- function(design) {
  exprs <- lapply(design$variables[input_labels(design)], function(variable) {
    if (is_continuous(variable) || !is.call(variable$expr)) {
      return(lapply(variable$needs, as.name))
    }
    list(variable$expr)
  })
  offsets <- lapply(design$offsets, function(label) {
    expr <- design$variables[[label]]$expr
    if (label == "(offset)" && !is.null(expr)) call("offset", expr) else expr
  })
  exprs <- unique(c(unlist(exprs, use.names = FALSE), unlist(offsets)))
  terms <- stats::terms(stats::as.formula(
    call("~", joined(exprs, "+") %||% 1), scope_environment(design$scope)
  ))
  # emmeans would look for an offset's variables in the user's workspace, so it
  # gets Inf, which mend_grid() replaces unless the user gave an `offset`.
  attr(terms, "predvars") <- attr(terms, "variables")
  for (i in attr(terms, "offset")) {
    attr(terms, "variables")[[i + 1]] <- Inf
  }
  terms
}

check_grid_arguments <- function(...) {
  given <- names(Filter(Negate(is.null), list(...)))
  for (name in intersect(given, c("vcov.", "vcov", "submodel"))) {
    abort(
      "`", name, "` is for a model's coefficients, and a Gaussian process has ",
      "none that span its predictions. Leave it out."
    )
  }
}

# emmeans drops the class of a date.
with_forms <- function(grid, design) {
  for (name in intersect(names(grid), names(design$columns))) {
    grid[[name]] <- as_form(grid[[name]], design$columns[[name]])
  }
  # And that of a place.
  for (name in intersect(names(grid), geometry_label(design))) {
    system <- design$variables[[name]]$form$system
    grid[[name]] <- new_place(grid[[name]], system)
  }
  grid
}

# As emmeans has it for multinom() and polr().
wants_chances <- function(fit, mode) {
  modes <- c(if (fit$layout$classes == 1) "latent", "prob")
  is_categorical(fit) &&
    check_choice(mode %||% modes[1], modes, "mode") == "prob"
}

# The grid once for each class, which is a factor named as the response.
chance_basis <- function(fit, grid) {
  design <- fit$design
  if (length(design$offsets)) {
    abort("`mode = \"prob\"` cannot take an offset. Use predict() instead.")
  }
  grid <- with_forms(grid, design)
  frame <- read_newdata(design, grid, predictor_labels(design))
  at <- chance_moments(fit, frame)
  hook <- function(object, ...) {
    if (length(object@roles$nuisance) || ".obs.no." %in% names(object@grid)) {
      abort(
        "The probabilities of classes take no `nuisance` or ",
        "`counterfactuals`. Leave them out."
      )
    }
    object@misc$estName <- "prob"
    mend_grid(object, fit, grid, numeric(length(at$mean)))
  }
  list(
    X = diag(length(at$mean)), bhat = at$mean, nbasis = matrix(NA), V = at$cov,
    dffun = function(k, dfargs) Inf, dfargs = list(),
    misc = list(
      ylevs = stats::setNames(list(levels(design$classes)), design$response),
      postGridHook = hook
    )
  )
}

# The link's mean without the offsets, which emmeans keeps apart.
grid_moments <- function(fit, grid) {
  design <- fit$design
  grid <- with_forms(grid, design)
  computed <- function(label) !is.null(design$variables[[label]]$expr)
  labels <- Filter(computed, design$offsets)
  offsets <- .subset(read_newdata(design, grid, labels), labels)
  fit$design$offsets <- character()
  at <- predict.sgp_fit(fit, grid, "link", cov = TRUE)
  if (anyNA(at$fit)) {
    abort(
      "The fit has no prediction for some of the reference grid. Choose its ",
      "values with `at` or `cov.reduce`: joint_tests() takes each number's ",
      "mean plus and minus 1."
    )
  }
  list(
    mean = unname(at$fit), cov = unname(at$cov),
    few = group_sensitivity(fit, function(near) {
      unname(predict.sgp_fit(near, grid, "link", cov = TRUE)$cov)
    }),
    offset = as.vector(Reduce(`+`, offsets, numeric(nrow(grid))))
  )
}

# `grid` has the rows that emm_basis() was given, and `offset` their offsets.
mend_grid <- function(object, fit, grid, offset) {
  averaged <- length(object@roles$nuisance) > 0
  counterfactual <- ".obs.no." %in% object@roles$predictors
  if (nrow(object@linfct) != nrow(object@grid) || averaged && counterfactual) {
    abort(
      "emmeans cannot combine these arguments. Leave out `nuisance`, ",
      "`non.nuisance` and `counterfactuals`."
    )
  }
  if (averaged) {
    at <- nuisance_moments(object, fit, grid)
    object@linfct <- diag(length(at$mean))
    object@bhat <- at$mean
    object@V <- at$cov
    object@dfargs["few"] <- list(at$few)
    offset <- at$offset
  } else {
    offset <- offset[max.col(object@linfct, "first")]
  }
  if (any(is.infinite(object@grid[[".offset."]]))) {
    object@grid[[".offset."]] <- offset
  }
  # Any inputs may interact. Without a table of terms joint_tests() tries every
  # interaction, and there are too many of them for more inputs than this.
  if (length(object@levels) <= 5) {
    attr(object@model.info$terms, "factors") <- integer()
  }
  # emmeans gives this as a warning.
  object@model.info$model.matrix <-
    "`submodel` is ignored: a Gaussian process has no model matrix."
  # emtrends() adds a shifted copy of the grid for each degree.
  degree <- nrow(object@grid) / prod(lengths(object@levels)) - 1
  if (degree > 1) {
    check_differences(object, fit, degree)
  }
  if (degree == 0) without_redundancy(object, fit) else object
}

# emmeans varies each nuisance factor in one block of rows after the main grid,
# and leaves its weights in those columns. That suits only an additive model, so
# this crosses every main row with every level.
nuisance_moments <- function(object, fit, grid) {
  sizes <- lengths(object@roles$nuisance)
  main <- nrow(grid) - sum(sizes)
  blocks <- split(main + seq_len(sum(sizes)), rep(seq_along(sizes), sizes))
  rows <- max.col(object@linfct[, seq_len(main), drop = FALSE], "first")
  count <- length(rows) * prod(sizes)
  check_memory(
    3 * count^2, paste("Averaging over", counted(count, "row")),
    "Give fewer levels of the nuisance factors in `at`."
  )
  index <- expand.grid(c(list(seq_along(rows)), blocks))
  crossed <- grid[rows[index[[1]]], , drop = FALSE]
  weights <- rep(1, count)
  for (k in which(sizes > 1)) {
    name <- names(sizes)[k]
    check_nuisance(grid[blocks[[k]], , drop = FALSE], name)
    crossed[[name]] <- grid[[name]][index[[k + 1]]]
    weights <- weights * object@linfct[1, index[[k + 1]]]
  }
  average <- function(x) unname(rowsum(weights * x, index[[1]]))
  at <- grid_moments(fit, crossed)
  twice <- function(v) average(t(average(v)))
  list(
    mean = c(average(at$mean)), cov = twice(at$cov),
    few = map_covariances(at$few, twice),
    offset = c(average(at$offset))
  )
}

check_nuisance <- function(block, name) {
  moved <- Filter(function(x) NROW(unique(x)) > 1, block[names(block) != name])
  if (length(moved) > 0) {
    abort(
      "`cov.reduce` makes ", enumerate(names(moved)), " depend on `", name,
      "`, which therefore cannot be a nuisance factor."
    )
  }
}

# A posterior covariance is a difference of terms as large as the prior's, so
# rounding spoils a variance below this.
least_variance <- function(object, fit) {
  model <- model_of(fit)
  model$program <- fit$layout$program
  model$knots <- rbind(
    utils::head(model$knots, 20), if (nrow(model$knots) == 0) 0
  )
  prior <- if (length(model$parameters)) {
    widening(fit) * .Call(C_covariance, model, list(x = model$knots))
  }
  100 * .Machine$double.eps * max(prior, diag(object@V))
}

check_differences <- function(object, fit, degree) {
  steps <- choose(degree, 0:degree) * (-1)^(0:degree)
  rows <- matrix(max.col(object@linfct, "first"), ncol = degree + 1)
  variance <- apply(rows, 1, function(i) sum(steps * object@V[i, i] %*% steps))
  least <- sum(steps^2) * least_variance(object, fit)
  if (any(variance < least)) {
    abort(
      "The standard error of a trend of degree ", degree, " is lost in ",
      "rounding. Raise `delta.var`, or lower `max.degree`."
    )
  }
}

# A linear or additive fit has contrasts with no variance. Joint tests can count
# their degrees of freedom only if the coefficients are as few as the rank.
without_redundancy <- function(object, fit) {
  n <- length(object@bhat)
  # A larger grid would take seconds to factorise.
  if (n > 2048) {
    return(object)
  }
  least <- least_variance(object, fit)
  root <- suppressWarnings(chol(object@V, pivot = TRUE, tol = least))
  kept <- seq_len(attr(root, "rank"))
  if (length(kept) %in% c(0, n)) {
    return(object)
  }
  pivot <- attr(root, "pivot")
  unit <- root[1]
  x <- t(root[kept, order(pivot), drop = FALSE]) / unit
  reduce <- function(y) {
    rows <- pivot[kept]
    forwardsolve(x[rows, kept, drop = FALSE], y[rows, , drop = FALSE])
  }
  beta <- c(reduce(cbind(object@bhat)))
  object@dfargs["few"] <- list(map_covariances(object@dfargs$few, function(v) {
    rbind(cbind(reduce(t(reduce(v))), 0), 0)
  }))
  # A last, known coefficient keeps the means exact. It is large so that
  # emmeans sees its column as zero if that holds only rounding error.
  known <- 1e4 * unit
  x <- cbind(x, (object@bhat - x %*% beta) / known)
  object@linfct <- x[max.col(object@linfct, "first"), , drop = FALSE]
  object@bhat <- c(beta, known)
  object@V <- diag(c(rep(unit^2, length(kept)), 0))
  object
}
