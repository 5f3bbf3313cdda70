#' The objective as a function
#'
#' For your own optimiser, sampler or profile. The parameters are those that the
#' fit was free to change, in the data's units: the logs of the kernel's
#' parameters and of the noise, the other coefficients as they are, and then
#' the knots, column by column. The priors are left out, so `par` is at the
#' optimum only for a fit made with `prior = FALSE`.
#'
#' `fn()` finds the gradient with the value, so `fn(p)` followed by `gr(p)` does
#' the work once. A fit on [sgp_shards()] needs those shards still open.
#'
#' @param fit An `"sgp_fit"`.
#' @return A list of
#' * `par`, a named numeric vector: the fitted values;
#' * `fn`, a function of such a vector: minus the objective, so that `fn(par)`
#'   is `-logLik(fit)`, and `Inf` where the numbers overflow;
#' * `gr`, a function: the gradient of `fn`.
#' @examples
#' fit <- sgp_fit(dist ~ speed, cars, control = sgp_control(maxit = 0))
#' objective <- sgp_objective(fit)
#' optim(objective$par, objective$fn, objective$gr, method = "BFGS")$value
#' @export
sgp_objective <- function(fit) {
  fit <- check_fit(fit)
  rows <- open_shards(fit) %||% weighted_rows(rows_of(fit, "sgp_objective()"))
  problem <- problem_of(fit, rows)
  theta <- theta_of(fit)
  free <- intersect(fit$layout$shown, which(fit$free))
  logged <- which(fit$layout$positive[free])
  par <- theta$values[free]
  par[logged] <- log(par[logged])
  names(par)[logged] <- paste0("log.", names(par)[logged])
  cells <- if (fit$free_knots) seq_along(theta$knots)
  knot_names <- paste0(
    "knot", row(fit$knots), ".", colnames(fit$knots)[col(fit$knots)]
  )
  par <- c(par, stats::setNames(fit$knots[cells], knot_names[cells]))
  mode <- fit$posterior[["mode"]]
  last <- NULL
  visit <- function(p) {
    if (!is.numeric(p) || length(p) != length(par) || anyNA(p)) {
      abort(
        "The objective takes ", counted(length(par), "number"), ", like `par`."
      )
    }
    p <- as.double(p)
    if (!identical(p, last$par)) {
      values <- p[seq_along(free)]
      values[logged] <- exp(values[logged])
      theta$values[free] <- values
      theta$knots[cells] <- if (length(cells)) p[length(free) + cells]
      state <- evaluate(problem, theta, gradient = TRUE, mode = mode)
      slope <- state$gradient[c(free, length(theta$values) + cells)]
      last <<- list(
        par = p, fn = -(state$value %||% -Inf),
        gr = stats::setNames(-(slope %||% rep(NaN, length(p))), names(par))
      )
    }
    last
  }
  list(par = par, fn = function(p) visit(p)$fn, gr = function(p) visit(p)$gr)
}

#' The posterior at the knots
#'
#' The inducing variables are the Gaussian process's values at the knots,
#' without the trend or the offset. Every fit has [knots()][sgp_methods].
#'
#' @param fit An `"sgp_fit"`.
#' @return A list of `knots` (a matrix), their posterior `mean` (a numeric
#'   vector) and their posterior `cov` (a matrix). With several classes `mean`
#'   has a column for each, and `cov` is a list.
#' @examples
#' sgp_inducing(sgp_fit(eruptions ~ waiting, faithful, knots = 4))
#' @export
sgp_inducing <- function(fit) {
  fit <- check_fit(fit)
  method <- fit_method(fit)
  posterior <- if (is.null(method$inducing)) {
    predicted_inducing(method, model_of(fit), fit$posterior)
  } else {
    method$inducing(model_of(fit), fit$posterior)
  }
  c(list(knots = knots.sgp_fit(fit)), posterior)
}

#' Bounds on the exact log marginal likelihood
#'
#' Brackets what an exact fit would give at this fit's hyperparameters, at the
#' cost of a sparse one. If the bounds are close, more knots cannot help at
#' those values. The converse does not hold: the upper bound is loose when there
#' are many rows.
#'
#' The lower bound is the fit's own objective for `"titsias"` and `"tight"`, and
#' the tight bound for `"fic"` and for nearest neighbours, at their
#' [knots()][sgp_methods]. For an exact fit both are its log-likelihood.
#'
#' @param fit An `"sgp_fit"` with `family = gaussian()`.
#' @return A numeric vector with elements `lower` and `upper`.
#' @references Titsias, M. K. (2009). Variational learning of inducing variables
#'   in sparse Gaussian processes. *AISTATS*. The upper bound is from Titsias
#'   (2014).
#' @examples
#' sgp_bounds(sgp_fit(eruptions ~ waiting, faithful, knots = 4))
#' sgp_bounds(sgp_fit(eruptions ~ waiting, faithful, knots = 12))
#' @export
sgp_bounds <- function(fit) {
  fit <- check_fit(fit)
  bounds <- fit_method(fit)$bounds %||% abort(
    "sgp_bounds() is for Gaussian data: the other families have no upper ",
    "bound. Compare fits with different knots by sgp_metrics()."
  )
  unlist(bounds(model_of(fit), state_of(fit))[c("lower", "upper")])
}
