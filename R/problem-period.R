# Periods, from the spectrum of unevenly spaced data.

# Bounds the transform's work, and so the number of cycles that can be found.
most_cycles <- 2^17

# Frequencies enough for a steady median, rows enough to place a peak, and
# enough of its fringes.
background_width <- 51
refining_rows <- 5000
most_rivals <- 21

# The `share` of the rows at each end that may be strays, if they are beyond the
# rest by this part of its span.
strays <- c(share = 0.01, reach = 0.1)

# Noise reaches this multiple of its mean power once in 20,000.
subharmonic_power <- 10

# The cycle in `y` that stands highest above its part of the spectrum, along any
# of these columns; or NULL. It has its `column` and `period`, and the log of
# the odds against so high a peak by chance, as its `surprise`: at `least` this.
# Then it must also be `sure`: beyond chance in all of the columns, with the
# background's own error allowed for.
strongest_cycle <- function(x, y, columns, fewest = 1, least = -Inf) {
  peaks <- lapply(columns, function(j) {
    peak <- spectral_peak(x[, j], y, fewest)
    sure <- least == -Inf || isTRUE(peak$sure >= log(length(columns)))
    if (sure && isTRUE(peak$surprise >= least)) c(peak, column = j)
  })
  peaks <- Filter(length, peaks)
  if (length(peaks)) {
    peak <- peaks[[which.max(vapply(peaks, `[[`, 0, "surprise"))]]
    peak$period <- peak$refine()
    peak
  }
}

# What is left of `y` after a cubic in `x`, which runs from 0 to 1.
without_drift <- function(x, y) {
  x <- x - 0.5
  stats::.lm.fit(cbind(1, x, x * x, x * x * x), y)$residuals
}

# Each row goes to the nearest point of a grid, whose gaps hold zeros. The grid
# is twice the data's span, so the frequencies are half a cycle apart, and has
# three points to the shortest cycle. A cycle needs four values to show.
spectral_peak <- function(x, y, fewest) {
  order <- without_strays(x, order(x))
  x <- x[order]
  y <- y[order]
  values <- x[c(TRUE, diff(x) > 0)]
  if (length(values) < 4 * max(2, fewest)) {
    return(NULL)
  }
  span <- values[length(values)] - values[1]
  x <- (x - values[1]) / span
  y <- without_drift(x, y)
  cycles <- min(most_cycles, span / stats::median(diff(values)) / 2)
  if (cycles <= fewest) {
    return(NULL)
  }
  size <- 2 * stats::nextn(ceiling(3 * cycles))
  cell <- round(x * size / 2)
  last <- c(diff(cell) > 0, TRUE)
  grid <- numeric(size)
  grid[1 + cell[last]] <- diff(c(0, cumsum(y)[last]))
  waves <- stats::fft(grid)[1 + seq_len(2 * cycles + 0.01)]
  power <- Re(waves)^2 + Im(waves)^2
  # The background is a running median, which is log(2) times the mean of noise.
  # Gaps in the data split a peak into fringes, which the window must span.
  width <- background_width * max(1, 2 * cycles / length(values))
  width <- 2 * ((min(width, length(power)) - 1) %/% 2) + 1
  background <- stats::runmed(power, width, "constant") / log(2)
  # Near zero its window must narrow, or a steep fall would pass for a peak.
  low <- which(power > background * log(cycles))
  for (i in low[low >= 2 * fewest & low < width / 2]) {
    background[i] <- stats::median(power[seq_len(2 * i - 1)]) / log(2)
  }
  # Peaks that stand out are ranked by power, since aliases stand out as well.
  height <- power / pmax(background, 1e-300) - log(cycles)
  open <- seq_along(power) >= 2 * fewest & c(FALSE, diff(power) > 0)
  open <- which(if (any(open & height > 0)) open & height > 0 else open)
  if (length(open) == 0) {
    return(NULL)
  }
  best <- open[which.max(power[open])]
  # The strongest cycle may be a harmonic of a longer one, which then shows too.
  shows <- vapply(3:2, function(k) {
    at <- round(best / k)
    at >= 2 * fewest && power[at] > subharmonic_power * background[at]
  }, NA)
  span <- span * c(3:2, 1)[which.max(c(shows, TRUE))]
  # The grid of frequencies can halve a fringe's power, so rivals count too.
  rivals <- open[power[open] > power[best] / 3 & abs(open - best) < width / 2]
  rivals <- rivals[utils::head(order(abs(rivals - best)), most_rivals)]
  list(
    surprise = height[best],
    sure = rare_power(height[best] + log(cycles), width) - log(cycles),
    refine = function() span / top_cycles(x, y, rivals)
  )
}

# The log odds against noise being this multiple of a background that is itself
# found from `width` frequencies, half of them independent: about gamma.
rare_power <- function(multiple, width) {
  shape <- width / 2 * log(2)^2
  shape * log1p(multiple / shape)
}

# Of this `order` of x, the rows that are not far beyond nearly all the others.
# A few would stretch the grid, and say little of a cycle.
without_strays <- function(x, order) {
  count <- floor(strays[["share"]] * length(x))
  ends <- x[order[c(1 + count, length(x) - count)]]
  ends <- ends + c(-1, 1) * strays[["reach"]] * diff(ends)
  x <- x[order]
  order[x >= ends[1] & x <= ends[2]]
}

# The number of cycles with most power, near any of these points of the grid.
top_cycles <- function(x, y, points) {
  rows <- thinned(length(x), refining_rows)
  tops <- vapply(points, function(point) {
    unlist(stats::optimize(function(k) cycle_power(k * x[rows], y[rows]),
      (point + c(-1, 1)) / 2,
      maximum = TRUE, tol = 1e-3
    ))
  }, numeric(2))
  tops[[1, which.max(tops[2, ])]]
}

cycle_power <- function(turns, y) Mod(sum(y * exp(2i * pi * turns)))^2

# The input along which the response has most power at this period.
periodic_column <- function(problem, period) {
  rows <- problem$reference
  y <- spectral_response(problem$family, rows)
  power <- vapply(seq_len(ncol(rows$x)), function(j) {
    x <- rows$x[, j] - min(rows$x[, j])
    if (max(x) < period || length(unique(x)) < 4) {
      return(0)
    }
    turns <- lapply(seq_len(harmonics / 2), `*`, x / period)
    sum(vapply(turns, cycle_power, 0, without_drift(x / max(x), y)))
  }, 0)
  unname(problem$design$inputs[which.max(power)])
}

# A family's target on the link's scale, unless that is a constant.
spectral_response <- function(family, rows) {
  if (is.null(family$choose)) family$target(rows) else rows$y
}

# As many as monthly data have.
harmonics <- 6

# Less its first few harmonics and any steady change in them, which is no cycle
# of its own. `turns` is in cycles.
without_cycle <- function(turns, y) {
  turns <- turns - mean(turns)
  angles <- outer(2 * pi * turns, seq_len(harmonics))
  waves <- cbind(cos(angles), sin(angles))
  stats::.lm.fit(cbind(1, waves, waves * turns), y)$residuals
}

# Other inputs' effects would hide a season. On few rows, removing them would
# too.
without_inputs <- function(x, y) {
  if (ncol(x) == 1 || nrow(x) < 4 * ncol(x)) {
    return(y)
  }
  stats::.lm.fit(cbind(1, scale(x, scale = FALSE)), y)$residuals
}
