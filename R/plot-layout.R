# Panels on the page, with their headings and legends.

panel_kinds <- function(panels) vapply(panels, `[[`, "", "kind")

draw_panel <- function(panel, style, legend) {
  draw <- switch(panel$kind,
    slice = draw_slice,
    fan = draw_fan,
    term = draw_term,
    map = draw_map,
    effects = draw_effects,
    residuals = draw_residuals,
    qq = draw_qq,
    path = draw_path
  )
  if (panel$kind == "map") {
    margins <- graphics::par("mar")
    on.exit(restore_margins(margins))
  }
  entries <- draw(panel, style)
  if (legend) {
    draw_legend(entries)
  }
  draw_held(held_lines(panel$held, style), style)
  entries
}

draw_pages <- function(panels, style, legend) {
  # In this order, since setting `mfrow` resets the two after it.
  old <- graphics::par(c(
    "mfrow", "cex", "mex", "oma", "mar", "mgp", "xlog", "ylog", "usr", "xaxp",
    "yaxp"
  ))
  on.exit(graphics::par(old))
  n <- length(panels)
  if (n > 9 && grDevices::dev.interactive()) {
    asked <- grDevices::devAskNewPage(TRUE)
    on.exit(grDevices::devAskNewPage(asked), add = TRUE)
  }
  shared <- legend && can_share_legend(panels)
  heading <- if (length(style$main) == 1) style$main
  if (!is.null(heading)) {
    style$main <- NULL
  }
  # One note serves the page.
  held <- held_lines(unique(unlist(rev(lapply(panels, `[[`, "held")))), style)
  panels <- lapply(panels, replace, "held", list(NULL))
  graphics::par(
    mfrow = page_shape(utils::head(panels, 9)), mgp = c(2.3, 0.7, 0),
    oma = c(1.2 * length(held), 0, 1.2 * shared + 2 * length(heading), 0),
    mar = c(3.6 + length(style$sub[1]), 3.6, 1.8 + 2 * length(style$main[1]), 1)
  )
  for (page in split(seq_len(n), (seq_len(n) - 1) %/% 9)) {
    entries <- lapply(page, function(i) {
      draw_panel(panels[[i]], style_for(style, i), legend && !shared)
    })
    draw_heading(heading, style, if (shared) unique(do.call(rbind, entries)))
    draw_held(held, style, outer = TRUE)
  }
}

# One line for the page stays legible where a narrow panel's would not. The
# names of several curves leave it no room for other kinds' entries.
can_share_legend <- function(panels) {
  named <- any(lengths(lapply(panels, `[[`, "curves")) > 0)
  all(panel_kinds(panels) %in% c("slice", if (!named) "effects"))
}

page_shape <- function(panels) {
  n <- length(panels)
  shapes <- unlist(lapply(panels, `[[`, "shape"))
  if (length(shapes) == n) {
    return(chart_page(n, shapes[1]))
  }
  size <- graphics::par("din")
  shape <- if (n == 3 && max(size) < 1.5 * min(size)) {
    c(2, 2)
  } else {
    grDevices::n2mfrow(n)
  }
  if (size[1] > size[2]) rev(shape) else shape
}

draw_heading <- function(heading, style, entries) {
  settings <- style[grepl("\\.main$|^family$", names(style))]
  place <- list(main = heading, outer = TRUE, line = 0.5 + !is.null(entries))
  do.call(graphics::title, c(place, settings), quote = TRUE)
  draw_legend(entries, outer = TRUE)
}

# One line above the panel or the page, where it hides no data. An entry without
# a symbol is a line.
draw_legend <- function(entries, outer = FALSE) {
  if (is.null(entries)) {
    return(invisible())
  }
  unit <- if (outer) "nic" else "npc"
  across <- graphics::grconvertX(c(0, 0.5, 1), unit, "inches")
  em <- graphics::strwidth("m", "inches")
  widths <- graphics::strwidth(entries$text, "inches") + 2.4 * em
  cex <- min(if (outer) 1 else 0.8, (across[3] - across[1]) / sum(widths))
  left <- across[2] + cex * (cumsum(widths) - widths - sum(widths) / 2)
  x <- function(ems) graphics::grconvertX(left + cex * em * ems, "inches")
  top <- graphics::grconvertY(1, unit, "inches")
  y <- graphics::grconvertY(top + if (outer) 0 else 0.8 * em, "inches")
  y <- rep(y, nrow(entries))
  graphics::segments(x(0.2), y, x(1.2), y,
    col = ifelse(is.na(entries$pch), entries$col, NA), lwd = 2, xpd = NA
  )
  graphics::points(x(0.8), y,
    pch = entries$pch, col = entries$col, bg = entries$fill,
    cex = cex * entries$size, xpd = NA
  )
  graphics::text(x(1.6), y, entries$text, adj = c(0, 0.5), cex = cex, xpd = NA)
}
