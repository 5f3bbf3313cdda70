#' Plot a Gaussian process
#'
#' Draws the fitted function, its residuals or its search, in base graphics.
#'
#' @section The plots:
#' * `"fit"`: the `"mean"` and `"sd"` maps if there are two continuous inputs,
#'   and otherwise `"slices"`. A formula with [terms][sgp_terms] has a panel for
#'   each, and its slices are the population's, unless `by` or `at` names a
#'   group. A [time series][sgp_series] has its past and a fan of its future.
#'   A [place][sgp_sphere] has both maps, and the other inputs slices.
#' * `"terms"`: a time series' level with the trend, its seasons and its memory.
#' * `"groups"`: each group's [effects][sgp_groups] in order of size, with their
#'   intervals; at most 200 levels, evenly spaced in that order.
#' * `"slices"`: for each input, the data, the posterior mean of the response,
#'   the confidence and prediction bands, and the knots. A binary response has
#'   no prediction band. With `by` there is a curve for each level, and for
#'   several classes one for each class, with confidence bands only; with both,
#'   each class has a panel. Of over eight curves, five from the lowest to the
#'   highest have a colour, a name and a band, and the rest are thin and grey. A
#'   censored value is a triangle that points to where the truth lies.
#' * `"mean"`, `"sd"`: a map over two continuous inputs of the response's
#'   posterior mean, or of the latent function's standard deviation (on the link
#'   scale), with the starting and final knots, and contours unless it is very
#'   rough. The mean fades where there are no data. Several classes have a map
#'   of each probability, and one of their root mean square standard deviation.
#'   Coordinates have north up and their true aspect, unless you give `asp`, and
#'   knots on the `"sd"` map only. They are places, and inputs named like `lon`
#'   and `lat`, `east` and `north`, or `x` and `y`, whose values suit that.
#' * `"residuals"`, `"qq"`: residuals against predictions, or against normal
#'   quantiles. All are leave-one-out (see [sgp_loo()]), and standard normal if
#'   the model is right. For `gaussian()` they are standardised, and for the
#'   other families they are quantile residuals (Dunn and Smyth, 1996). Those of
#'   counts and classes are randomised, in the same way every time.
#' * `"path"`: the objective at each step of [sgp_path()]. If early steps used a
#'   sample, they have open symbols and the objective is divided by the rows.
#'
#' A single panel respects `par(mfrow)`, and [lines()] or [points()] can add to
#' it. Several panels take the whole page, nine at most, and restore [par()].
#'
#' @section What is held:
#' Variables off the axes, including offsets, weights and those of the trend and
#' the noise, are held at their value in `at`, or else at their median or
#' commonest level. The plot states these values. A slice then moves each
#' observation by the fitted effect of that change: by a shift for the identity
#' link, by a ratio for the log link, and not at all for classes.
#'
#' An input such as `log(x)` or `poly(x, 2)` is drawn against `x`, and a knot at
#' the `x` that comes nearest to it. Of a large data set, the same 5,000 rows
#' are drawn every time.
#'
#' A fit that kept no rows takes its ranges and typical values from the knots,
#' so its axes are the transformed inputs and its offsets are zero. If that is
#' not enough, the error has class `sgp_error_no_data`.
#'
#' @param x An `"sgp_fit"`.
#' @param which Character vector: one or more of the plots below. Names of
#'   variables are taken as `inputs`.
#' @param ... Graphical arguments, by name; any other is an error.
#'   * `xlim`, `ylim`: the limits of continuous axes, which the predictions
#'     fill. `zlim`: the limits of a map's colour key.
#'   * `main`, `sub`, `xlab`, `ylab`: one for all panels, or one for each.
#'   * `col`, `lwd`, `lty`: the style of the line; for a map, `col` is a vector
#'     of colours from low to high, and for several curves one for each.
#'     `pch`, `cex`: the style of the data.
#'   * `log`, `asp`, `axes`, `ann`, `frame.plot`, and the settings of [par()]
#'     for axes and text, such as `las`, `bty` and `cex.lab`.
#' @param inputs Character vector or `NULL`: the variables to put on the axes.
#'   By default, all those behind the kernel's inputs.
#' @param level Number between 0 and 1: the probability of the bands.
#' @param legend Logical: name the bands and symbols above the plot?
#' @param by String or `NULL`: a variable to draw a curve for each level of. A
#'   continuous one takes its values in `at`, or else its 10th, 50th and 90th
#'   percentiles.
#' @param at Named list: a value to hold each of these variables at, or for `by`
#'   the values to draw.
#' @return Invisibly, a list with a data frame for each panel, named after the
#'   slice's input or else the plot.
#'   * Slices and maps: the variables, ready for [predict()][predict.sgp_fit],
#'     with `.fitted` and `.se.fit`. Slices add the confidence band, `.lower`
#'     and `.upper`, and any prediction band, `.pred_lower` and `.pred_upper`.
#'     Several curves are stacked, and several classes add `.class`.
#'   * Effects: the `.level`, with `.fitted`, `.se.fit`, `.lower` and `.upper`.
#'   * Residuals: `.fitted` and `.resid`, and for `"qq"` the `.quantile`.
#'   * The path: `step`, `stage`, `rows`, `knots`, `evaluations`, `objective`.
#' @references Peter Dunn and Gordon Smyth (1996). Randomized quantile
#'   residuals. *Journal of Computational and Graphical Statistics* 5, 236--244.
#' @seealso [sgp_animate()]
#' @examples
#' fit <- sgp_fit(dist ~ speed, cars, knots = 4)
#' plot(fit, xlim = c(0, 35), main = "Stopping distance")
#' abline(lm(dist ~ speed, cars), lty = 2)
#' plot(fit, c("residuals", "qq", "path"))
#'
#' fit <- sgp_fit(Ozone ~ Wind + Temp + Solar.R, airquality)
#' plot(fit)
#' drawn <- plot(fit, "mean", inputs = c("Wind", "Temp"))
#' head(drawn$mean)
#' plot(fit, "Temp", by = "Wind", at = list(Solar.R = 250))
#' @export
plot.sgp_fit <- function(x, which = "fit", ..., inputs = NULL, level = 0.95,
                         legend = TRUE, by = NULL, at = list()) {
  fit <- check_fit(x, "x")
  style <- check_style(list(...))
  if (is.null(inputs) && names_inputs(which, fit$design)) {
    inputs <- which
    which <- "fit"
  }
  which <- check_plots(which)
  check_level(level)
  check_flag(legend, "legend")
  view <- list(inputs = inputs, by = by, at = at)
  check_view_wanted(view, which)
  panels <- do.call(c, lapply(which, function(kind) {
    switch(kind,
      residuals = ,
      qq = stats::setNames(list(residual_panel(fit, kind)), kind),
      path = list(path = path_panel(fit)),
      groups = effect_panels(fit, inputs, level),
      terms = decomposition_panels(fit, style, level),
      if (wants_fan(fit, kind, view)) {
        fan_panels(fit, style, level)
      } else {
        term_panels(fit, view, kind, style, level)
      }
    )
  }))
  if (!is.null(style$zlim) && !"map" %in% panel_kinds(panels)) {
    abort("`zlim` is for maps. Leave it out, or use `ylim`.")
  }
  grDevices::dev.hold()
  on.exit(grDevices::dev.flush())
  if (length(panels) == 1) {
    draw_panel(panels[[1]], style, legend)
  } else {
    draw_pages(panels, style, legend)
  }
  invisible(lapply(panels, `[[`, "values"))
}

plot_names <- c(
  "fit", "slices", "mean", "sd", "residuals", "qq", "path", "groups", "terms"
)

names_inputs <- function(which, design) {
  known <- c(
    names(design$variables), names(design$columns), names(design[["groups"]])
  )
  # The later plots' names are not abbreviated, so `g` and `t` stay variables.
  plots <- pmatch(which, utils::head(plot_names, 7), 0) | which %in% plot_names
  is.character(which) && length(which) > 0 && all(which %in% known) &&
    !all(plots)
}

check_plots <- function(which) {
  if (length(which) == 0 || !is.character(which)) {
    which <- NA
  }
  unique(unname(vapply(which, check_choice, "", plot_names, "which")))
}

check_view_wanted <- function(view, which) {
  given <- names(Filter(length, view))
  if (length(given) && all(which %in% c("residuals", "qq", "path", "terms"))) {
    abort(
      "`", given[1], "` is for the fitted function. Leave it out, or change ",
      "`which`."
    )
  }
  if ("by" %in% given && any(which %in% c("mean", "sd"))) {
    abort("`by` is for slices. For a map at one of its values, use `at`.")
  }
}
