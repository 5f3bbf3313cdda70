#' Plot a Gaussian process
#'
#' Draws the fitted function, its residuals or its search, in base graphics.
#'
#' @section The plots:
#' * `"fit"`: the `"mean"` and `"sd"` maps if there are two continuous inputs,
#'   and otherwise `"slices"`.
#' * `"slices"`: for each input, the data, the posterior mean of the response,
#'   the confidence and prediction bands, and the knots. A binary response has
#'   no prediction band.
#' * `"mean"`, `"sd"`: a map over two continuous inputs of the response's
#'   posterior mean, or of the latent function's standard deviation (on the link
#'   scale), with the starting and final knots.
#' * `"residuals"`, `"qq"`: residuals against predictions, or against normal
#'   quantiles. For `gaussian()` they are standardised leave-one-out residuals
#'   (see [sgp_loo()]), and for the other families deviance residuals.
#' * `"path"`: the objective at each step of [sgp_path()]. If early steps used a
#'   sample, they have open symbols and the objective is divided by the rows.
#'
#' A single panel respects `par(mfrow)`, and [lines()] or [points()] can add to
#' it. Several panels take the whole page, nine at most, and restore [par()].
#'
#' @section What is held:
#' Variables off the axes, including offsets, weights and those of the trend and
#' the noise, are held at their median or commonest level. A slice then moves
#' each observation by the fitted effect of that change: by a shift for
#' `gaussian()`, by a ratio for `poisson()`, and not at all for `binomial()`.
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
#' @param which Character vector: one or more of the plots below.
#' @param ... Graphical arguments, by name; any other is an error.
#'   * `xlim`, `ylim`: the limits of continuous axes, which the predictions
#'     fill. `zlim`: the limits of a map's colour key.
#'   * `main`, `sub`, `xlab`, `ylab`: one for all panels, or one for each.
#'   * `col`, `lwd`, `lty`: the style of the line; for a map, `col` is a vector
#'     of colours from low to high. `pch`, `cex`: the style of the data.
#'   * `log`, `asp`, `axes`, `ann`, `frame.plot`, and the settings of [par()]
#'     for axes and text, such as `las`, `bty` and `cex.lab`.
#' @param inputs Character vector or `NULL`: the variables to put on the axes.
#'   By default, all those behind the kernel's inputs.
#' @param level Number between 0 and 1: the probability of the bands.
#' @param legend Logical: name the bands and symbols above the plot?
#' @return Invisibly, a list with a data frame for each panel, named after the
#'   slice's input or else the plot.
#'   * Slices and maps: the variables, ready for [predict()][predict.sgp_fit],
#'     with `.fitted` and `.se.fit`. Slices add the confidence band, `.lower`
#'     and `.upper`, and any prediction band, `.pred_lower` and `.pred_upper`.
#'   * Residuals: `.fitted` and `.resid`, and for `"qq"` the `.quantile`.
#'   * The path: `step`, `stage`, `rows`, `knots`, `evaluations`, `objective`.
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
#' @export
plot.sgp_fit <- function(x, which = "fit", ..., inputs = NULL, level = 0.95,
                         legend = TRUE) {
  fit <- check_fit(x, "x")
  style <- check_style(list(...))
  which <- check_plots(which)
  check_level(level)
  check_flag(legend, "legend")
  if (!is.null(inputs) && all(which %in% c("residuals", "qq", "path"))) {
    abort("`inputs` is for slices and maps. Leave it out, or change `which`.")
  }
  panels <- do.call(c, lapply(which, function(kind) {
    switch(kind,
      residuals = ,
      qq = stats::setNames(list(residual_panel(fit, kind)), kind),
      path = list(path = path_panel(fit)),
      fit_panels(new_scene(fit), kind, inputs, style, level)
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

check_plots <- function(which) {
  choices <- c("fit", "slices", "mean", "sd", "residuals", "qq", "path")
  if (length(which) == 0 || !is.character(which)) {
    which <- NA
  }
  unique(vapply(which, check_choice, "", choices, "which", USE.NAMES = FALSE))
}

# A panel is a list of what to draw: its `kind`, the axes `x` and `y`, and the
# `values` that plot() returns.
fit_panels <- function(scene, kind, inputs, style, level) {
  axes <- choose_axes(scene, inputs)
  if (kind == "slices" || (kind == "fit" && !is_mappable(axes))) {
    return(slice_panels(scene, axes, style, level))
  }
  if (!is_mappable(axes)) {
    abort(
      "A map needs two continuous `inputs`, but has ", enumerate(names(axes)),
      ". Name two, or use `which = \"slices\"`."
    )
  }
  panel <- map_panel(scene, axes, style)
  shown <- if (kind == "fit") c("mean", "sd") else kind
  lapply(stats::setNames(nm = shown), function(what) c(panel, shows = what))
}
