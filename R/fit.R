#' Fit a Gaussian process
#'
#' Fits a Gaussian process to a formula, a matrix or a time series. The defaults
#' need no tuning, use no random numbers, and do not depend on the data's units.
#'
#' The model is \eqn{y_i = o_i + h_i'\beta + f(x_i) + \epsilon_i}: an offset, a
#' linear trend (`mean`), a Gaussian process (`kernel`) and normal noise. For
#' the other [families] the first three make the linear predictor.
#' [sparsegp-package] says which method to choose.
#'
#' @section Inputs:
#' A `Date` counts days, a `POSIXct` seconds, and a `difftime` its own units.
#' Factors, characters and logicals become an indicator column for each level,
#' or a single one if there are two. Under priors, or with over 500 levels, a
#' factor's indicators share one length-scale, and more levels cost no more.
#'
#' Under priors, an ordered factor's indicators mean "this level or a later
#' one", so near levels are more alike, and `print()` says so. The order is
#' ignored where it seems to be one of subjects: numbered levels that are out of
#' sequence, or over 20 named ones.
#'
#' @section Priors:
#' By default the coefficients are at the mode of their posterior, under weak
#' priors that are scaled to the data. Clear evidence overrides them. They stop
#' a few rows from being overfitted, and let [predict()][predict.sgp_fit] allow
#' for not knowing the kernel and the noise.
#'
#' For plain maximum likelihood, name the `method` as `"exact"`, `"fic"`,
#' `"titsias"` or `"tight"`: that gives the textbook model, with the kernel
#' given and no priors. `prior = FALSE` drops only the priors.
#'
#' @section The automatic kernel:
#' With `method` `"auto"` or `"vecchia"`, and no `kernel`, `knots`, `fixed` or
#' `start`, the fit starts from [kernel_se()] and adds the terms that the data
#' call for: up to three seasons, a linear term, a rough Matern term, and
#' [kernel_white()]. The last two need an exact or a nearest-neighbour fit.
#' Rows that share a place or a time may get an effect of their own, `shared`.
#' `print()` says what was chosen. The added terms' coefficients come last in
#' [coef()], with prefixes. `kernel = fit$kernel` or `start = coef(fit)` gives
#' the same model again.
#'
#' In a default Gaussian fit to over 500 rows, a factor is taken for subjects if
#' it has over 50 levels, at most 50 rows a level, and at most three other
#' inputs beside it. Each level then has its own effect and curve, in place of a
#' length-scale and the terms above.
#'
#' @section Noise that varies:
#' With `method` `"auto"` or `"vecchia"`, priors, and `noise` left out, the
#' noise of a Gaussian fit varies if the leave-one-out errors call for it. Its
#' log then follows the fitted value or some of the inputs, along straight or
#' broken lines that are level beyond the data. `print()` says which. `noise` is
#' its geometric mean over the rows. The coefficients that start with `noise.`
#' come last in [coef()]: each is the rise in the log variance over one piece of
#' a line.
#'
#' `noise = ~1` keeps it constant, and so does a number to start from. It stays
#' constant too on under 30 rows, with groups, a series, shards or copied rows,
#' and for nearest neighbours on over 10,000 rows. To let it vary there, give
#' `noise` a formula.
#'
#' @param formula Formula: the response on the left and the kernel's inputs on
#'   the right, with any added [terms and groups][sgp_terms]. [families] lists
#'   the kinds of response.
#' @param data Data frame, list, matrix or environment with the variables;
#'   [sf points][sgp_sphere]; or [sgp_shards()].
#' @param x Vector, matrix or data frame of inputs; or, without `y`, a
#'   [time series][sgp_series].
#' @param y Vector of responses, or a two-column matrix for `binomial()`.
#' @param weights Numeric vector. As in [lm()], row `i` has noise variance
#'   `noise / weights[i]`; for the other families they are as in [glm()].
#' @param subset Logical or index vector: the rows to use.
#' @param na.action Function or its name, as in [lm()].
#' @param offset Numeric vector: a known part of the mean.
#' @param ... Must be empty; the arguments after it go by their full names.
#' @param method String: `"exact"`, `"fic"` (or `"fitc"`), `"titsias"` (or
#'   `"vfe"`), `"tight"`, `"vecchia"` for nearest neighbours, `"series"` for a
#'   [time series][sgp_series], or `"auto"`.
#' @param family Family object, function or name; see [families]. If left out,
#'   the response's type decides.
#' @param kernel An `"sgp_kernel"`; see [kernels]. If left out, see below.
#' @param mean One-sided formula for the trend: `~1` a constant, `~0` none,
#'   `~x1 + x2`, or `~.` for all the kernel's inputs. Its variables need not be
#'   among those.
#' @param noise The noise *variance*: `NULL` to start from the data, a number to
#'   start from, or a one-sided formula for a log-linear variance.
#' @param knots `NULL` for [knots_auto()]; a whole number; starting locations in
#'   a vector, matrix or data frame; or [knots_oat()]. A count or locations are
#'   optimised together with the hyperparameters.
#' @param fixed Character vector of what stays at its starting value: any of
#'   `"kernel"`, `"noise"`, `"mean"`, `"knots"`, or names from [coef()].
#' @param start Named numeric vector or `NULL`: starting values for any
#'   coefficients, as [coef()] gives them. They override those in `kernel` and
#'   `noise`.
#' @param prior `TRUE` for weak priors, `FALSE` for none, or `NULL` for weak
#'   priors with `"auto"`, `"vecchia"` and `"series"` only. A named list gives
#'   the weak priors, but with these 95% ranges for names in [coef()]:
#'   `list(noise = c(0.1, 1))`.
#' @param control List from [sgp_control()].
#' @return A list of class `"sgp_fit"`, which [saveRDS()] stores whole. Use it
#'   through [predict()][predict.sgp_fit] and the other [methods][sgp_methods].
#'   These components may be read directly:
#'   * `method`, `family` and `call`;
#'   * `kernel`, with the fitted values in it;
#'   * `jitter`, the value used;
#'   * `convergence`, a list with `converged` and the number of `evaluations`;
#'   * `selection`, a list with `type` and `stopped`, if knots were selected;
#'   * `initial_knots`, where the knots started;
#'   * `model`, the data frame of rows used, unless `keep_data = FALSE`;
#'   * `format`, the version of this layout.
#' @seealso [sgp_troubleshooting] for warnings and limits.
#' @examples
#' fit <- sgp_fit(Ozone ~ Wind + Temp, airquality)
#' fit
#' predict(fit, data.frame(Wind = 8, Temp = 85), interval = "prediction")
#'
#' # A sparse fit, from a matrix
#' sgp_fit(as.matrix(quakes[c("long", "lat")]), quakes$depth,
#'   kernel = kernel_matern(ard = FALSE), knots = 15
#' )
#'
#' # Counts
#' sgp_fit(1860:1959, discoveries, family = poisson())
#' @export
sgp_fit <- function(x, ...) {
  if ("formula" %in% ...names()) {
    UseMethod("sgp_fit", y ~ x)
  }
  if (missing(x)) {
    abort("sgp_fit() needs a `formula` and `data`, or `x` and `y`.")
  }
  UseMethod("sgp_fit")
}

#' @rdname sgp_fit
#' @export
sgp_fit.formula <- function(formula, data, weights, subset,
                            na.action, # nolint: object_name.
                            offset, ..., method = "auto",
                            family = stats::gaussian(), kernel = kernel_se(),
                            mean = ~1, noise = NULL, knots = NULL,
                            fixed = character(), start = NULL,
                            prior = NULL, control = sgp_control()) {
  check_dots(...)
  if (!inherits(formula, "formula")) {
    abort("`formula` must be a formula, such as y ~ x1 + x2.")
  }
  call <- own_call(match.call(), environment())
  settings <- read_settings(environment())
  extras <- list(
    weights = if (!missing(weights)) substitute(weights),
    offset = if (!missing(offset)) substitute(offset),
    subset = if (!missing(subset)) substitute(subset)
  )
  na_action <- if (missing(na.action)) getOption("na.action") else na.action
  data <- if (!missing(data)) as_data(data)
  caller <- parent.frame()
  if (inherits(data, "sgp_shards")) {
    return(fit_shards(formula, data, extras, settings, na_action, caller, call))
  }
  fit_frame(
    read_data(formula, data, extras, settings, na_action, caller), settings,
    call
  )
}

#' @rdname sgp_fit
#' @export
sgp_fit.default <- function(x, y, weights = NULL, offset = NULL, ...,
                            method = "auto", family = stats::gaussian(),
                            kernel = kernel_se(), mean = ~1, noise = NULL,
                            knots = NULL, fixed = character(), start = NULL,
                            prior = NULL, control = sgp_control()) {
  check_not_text(x)
  alone <- missing(y) && stats::is.ts(x)
  if (!alone && (missing(y) || inherits(y, "formula") || is.null(y))) {
    abort(
      "`y` must hold the responses. To use a formula, put it first: ",
      "sgp_fit(y ~ x, data)."
    )
  }
  check_dots(...)
  call <- own_call(match.call(), environment())
  settings <- read_settings(environment())
  read <- if (alone) {
    read_ts(x, weights, offset, settings, parent.frame())
  } else {
    read_xy(x, y, weights, offset, settings, parent.frame())
  }
  fit_frame(read, settings, call)
}

check_not_text <- function(x) {
  if (is.character(x) && length(x) == 1 && grepl("~", x, fixed = TRUE)) {
    abort("`x` is a formula written as text. Convert it with as.formula().")
  }
}

# Arguments that came through a wrapper's dots appear as `..1`, which update()
# could not evaluate.
own_call <- function(call, arguments) {
  for (name in names(call)[-1]) {
    if (is.name(call[[name]]) && startsWith(as.character(call[[name]]), "..")) {
      call[name] <- list(do.call(substitute, list(as.name(name), arguments)))
    }
  }
  call
}
