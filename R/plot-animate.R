#' Animate the search for a fit
#'
#' Writes the fit at each step of its optimisation or knot selection, beside the
#' objective so far, as an animated SVG image. The file stands alone and plays
#' in a loop in any browser; a viewer that cannot play it shows the final fit.
#' In an HTML R Markdown document, use `knitr::include_graphics(file)` in a
#' chunk with `out.width = "100%"`.
#'
#' Two continuous inputs give a map of the mean. Otherwise there is a slice for
#' each of the first five, as in [plot()][plot.sgp_fit], with the 95% confidence
#' band and, for `gaussian()`, the prediction band. The scales, and the
#' adjustment of the data in a slice, are those of the final fit.
#'
#' At most 40 steps are shown, and fewer if the file would pass about 400 kB.
#' They include the first and the last, and favour the early ones, which change
#' most. Each takes a pass over all the rows, even if the search used a sample.
#'
#' @param fit An `"sgp_fit"` that kept its rows, made with
#'   `control = sgp_control(keep_path = TRUE)`.
#' @param file String: the path to write, ending in `.svg`. An existing file is
#'   replaced.
#' @param ... Must be empty.
#' @param inputs Character vector or `NULL`: up to five variables to put on the
#'   axes.
#' @param xlim,ylim Vectors of two values, or `NULL`: the limits of the slices
#'   or the map.
#' @return The string `file`, invisibly.
#' @seealso [sgp_path()] for the steps as numbers.
#' @examples
#' fit <- sgp_fit(eruptions ~ waiting, faithful,
#'   knots = c(45, 50, 55, 60), control = sgp_control(keep_path = TRUE)
#' )
#' file <- sgp_animate(fit, tempfile(fileext = ".svg"), xlim = c(30, 110))
#' if (interactive()) browseURL(file)
#' @export
sgp_animate <- function(fit, file, ..., inputs = NULL, xlim = NULL,
                        ylim = NULL) {
  check_dots(...)
  fit <- check_fit(fit)
  check_svg_file(if (!missing(file)) file)
  if (is.null(attr(sgp_path(fit), "knots"))) {
    abort(
      "`fit` did not keep its steps. Fit it again with ",
      "`control = sgp_control(keep_path = TRUE)`."
    )
  }
  if (is_categorical(fit)) {
    abort(
      "sgp_animate() draws one function, but `fit` has one for each class. ",
      "Use plot() for the result, with `which = \"path\"` for the search."
    )
  }
  rows <- weighted_rows(rows_of(fit, "sgp_animate()"))
  scene <- new_scene(fit)
  # The quantiles of counts are too slow to find for every frame.
  scene$noisy <- scene$noisy && family_of(fit$family)$noisy
  panels <- animated_panels(scene, inputs, list(xlim = xlim, ylim = ylim))
  stage <- lay_out(c(panels, list(path_panel(fit))))
  last <- length(fit$path$thetas)
  frames <- vapply(spread_steps(last, 40), function(i) {
    if (i < last) {
      scene$fit <- fit_at(fit, fit$path$thetas[[i]], rows)
    }
    svg_frame(stage, scene, i)
  }, "")
  affordable <- max(2, floor(3.5e5 / mean(nchar(frames, "bytes"))))
  frames <- frames[spread_steps(length(frames), affordable, power = 1)]
  text <- enc2utf8(svg_film(stage, frames))
  explaining(
    "Could not write `file`",
    suppressWarnings(writeLines(text, file, useBytes = TRUE))
  )
  invisible(file)
}

check_svg_file <- function(file) {
  if (!is.character(file) || length(file) != 1 || is.na(file)) {
    abort("`file` must be one path, such as \"fit.svg\".")
  }
  if (!grepl("\\.svg$", file, ignore.case = TRUE)) {
    abort(
      "`file` must end in \".svg\": animated SVG is the only format that ",
      "sgp_animate() writes. It plays in any browser."
    )
  }
  if (!dir.exists(dirname(file))) {
    abort("The folder of `file`, \"", dirname(file), "\", does not exist.")
  }
}

animated_panels <- function(scene, inputs, limits) {
  axes <- choose_axes(scene, inputs)
  if (length(inputs) > 5) {
    abort("`inputs` has more than the five that an animation has room for.")
  }
  if (is_mappable(axes)) {
    return(list(map_panel(scene, axes, limits, size = 45)))
  }
  size <- if (length(axes) == 1) 200 else 60
  slice_panels(scene, utils::head(axes, 5), limits, 0.95, size)
}

# Gives each panel a `box` in pixels, and a map its `breaks` of colour.
lay_out <- function(panels) {
  n <- length(panels)
  across <- if (n == 4) 2 else min(n, 3)
  widths <- if (n == 2) c(530, 270) else rep(800 / across, across)
  height <- if (n == 2) 370 else 240
  panels <- lapply(seq_len(n), function(i) {
    panel <- panels[[i]]
    column <- (i - 1) %% across + 1
    panel$box <- list(
      x = sum(widths[seq_len(column - 1)]) + 68,
      y = 40 + height * ((i - 1) %/% across),
      width = widths[column] - 82, height = height - 54
    )
    if (panel$kind == "map") {
      panel$box$width <- panel$box$width - 70
      panel$breaks <- pretty(open_range(panel$values$.fitted, 1e-7), 12)
    } else {
      panel$y$limits <- grDevices::extendrange(r = panel$y$limits)
      panel$x$limits <- grDevices::extendrange(r = panel$x$limits, f = 0.025)
    }
    panel
  })
  list(panels = panels, width = 800, height = 36 + height * ceiling(n / across))
}

# The frames take turns. The last stays longer, and is the one that shows where
# nothing is played.
svg_film <- function(stage, frames) {
  n <- length(frames)
  each <- min(0.6, 8 / n)
  total <- each * n + 2
  starts <- sprintf("%.4f", each * (seq_len(n) - 1) / total)
  last <- seq_len(n) == n
  turns <- svg_tag("animate",
    attributeName = "display", calcMode = "discrete",
    values = ifelse(last, "none;inline", "none;inline;none"),
    keyTimes = paste0("0;", starts, c(sprintf(";%s", starts[-1]), "")),
    dur = sprintf("%.2fs", total), repeatCount = "indefinite"
  )
  body <- c(
    svg_tag("title", content = "The steps of a Gaussian process fit"),
    svg_tag("rect", width = "100%", height = "100%", fill = "white"),
    svg_tag("g",
      class = "frame", display = ifelse(last, "inline", "none"),
      content = paste0(turns, frames)
    ),
    unlist(lapply(stage$panels, svg_scenery))
  )
  svg_tag("svg",
    xmlns = "http://www.w3.org/2000/svg", width = stage$width,
    height = stage$height, viewBox = paste(0, 0, stage$width, stage$height),
    "font-family" = "Helvetica, Arial, sans-serif", "font-size" = 13,
    "text-anchor" = "middle", content = paste(body, collapse = "\n")
  )
}
