# Which periods a series has, and which harmonics of each: docs/series.md.

# `periods` are in increasing order. One that the data cannot show is left out.
find_seasons <- function(grid, periods, certain) {
  steps <- periods / grid$step
  shown <- steps >= shortest_season &
    grid$span >= periods * if (certain) 0.999 else 1.5
  periods <- periods[shown]
  steps <- steps[shown]
  heights <- if (any(!certain | steps > short_season)) {
    harmonic_heights(diff(grid$values), steps)
  }
  seasons <- list()
  for (i in seq_along(periods)) {
    own <- choose_harmonics(periods[[i]], steps[[i]], heights[[i]], seasons)
    surprise <- max(heights[[i]][own], 0) - log(length(heights[[i]]))
    if (length(own) && (certain || surprise > season_surprise)) {
      seasons <- add_season(seasons, names(periods)[i], periods[[i]], own)
    }
  }
  seasons
}

given_seasons <- function(grid, periods) {
  if (any(periods < shortest_season * grid$step)) {
    abort(
      "`periods` has ", signif(periods[1], 4), ", but the times are ",
      signif(grid$step, 4), " apart, and a season needs two of them. Give ",
      "`periods` in the time's own units."
    )
  }
  find_seasons(grid, periods, certain = TRUE)
}

add_season <- function(seasons, name, period, harmonics) {
  if (is.null(name) || is.na(name)) {
    count <- sum(startsWith(vapply(seasons, `[[`, "", "name"), "season"))
    name <- paste0("season", if (count > 0) count + 1)
  }
  c(seasons, list(list(name = name, period = period, harmonics = harmonics)))
}

harmonic_count <- function(steps) floor(steps / 2 + 0.05)

# A harmonic that one of the `others` has already would only repeat it.
choose_harmonics <- function(period, steps, heights, others) {
  own <- as.double(seq_len(harmonic_count(steps)))
  for (other in others) {
    theirs <- other$harmonics * period / other$period
    own <- setdiff(own, round(theirs)[abs(theirs - round(theirs)) < 1e-6])
  }
  if (steps <= short_season + 0.5) {
    return(own)
  }
  height <- ifelse(own <= first_harmonics, Inf, heights[own])
  best <- utils::head(order(-height), most_harmonics)
  sort(own[best][height[best] > harmonic_height])
}

# For each period, its harmonics' power over that of what no season explains
# nearby. Averaging the `changes` by phase gives all the harmonics at once.
harmonic_heights <- function(changes, steps) {
  n <- length(changes)
  changes <- changes - mean(changes)
  powers <- list()
  left <- 1
  for (period in steps) {
    whole <- abs(period - round(period)) * n / period < 0.25
    phases <- if (whole) round(period) else floor(period)
    turns <- (seq_len(n) - 1) / if (whole) phases else period
    powers <- c(powers, list(folded_power(changes, turns, period, whole)))
    phase <- floor(turns * phases + 1e-6) %% phases
    cell <- match(phase, unique(phase))
    changes <- changes - (rowsum(changes, cell) / tabulate(cell))[cell]
    left <- left * max(1 - max(cell) / n, 0.1)
  }
  size <- as.double(stats::nextn(n))
  total <- cumsum(c(0, Mod(stats::fft(c(changes, numeric(size - n))))^2))
  Map(function(power, period) {
    centre <- seq_along(power) * size / period
    reach <- max(15, 0.1 * size / period)
    low <- pmax(round(centre - reach), 1)
    high <- pmin(round(centre + reach), size - 1)
    around <- (total[high + 2] - total[low + 1]) / (high - low + 1) / left
    power / pmax(around, 1e-12 * max(power), .Machine$double.xmin)
  }, powers, steps)
}

# A period that is no whole number of steps needs finer phases.
folded_power <- function(changes, turns, period, whole) {
  size <- if (whole) round(period) else stats::nextn(ceiling(8 * period))
  phase <- round(turns * size) %% size
  sums <- numeric(size)
  sums[1 + unique(phase)] <- rowsum(changes, phase, reorder = FALSE)
  Mod(stats::fft(sums)[1 + seq_len(harmonic_count(period))])^2
}

# The plan with a season for the strongest cycle in the rows' `errors`, or NULL.
with_strongest_cycle <- function(plan, grid, times, errors) {
  peak <- strongest_cycle(cbind(times), errors, 1, fewest = 2.5)
  if (is.null(peak) || peak$surprise < season_surprise) {
    return(NULL)
  }
  # A whole number of steps is likelier than any other that fits as well.
  steps <- peak$period / grid$step
  slip <- abs(1 / steps - 1 / round(steps)) * grid$span / grid$step
  steps <- if (slip < 0.1) round(steps) else steps
  known <- season_periods(plan$seasons) / grid$step
  # What is left at a season's own harmonic is that season's to explain.
  slips <- abs(1 / steps - round(known / steps) / known) * grid$span / grid$step
  if (any(slips < 1 & known > steps / 2)) {
    return(NULL)
  }
  shorter <- known < steps
  heights <- harmonic_heights(diff(grid$values), c(known[shorter], steps))
  period <- steps * grid$step
  heights <- heights[[length(heights)]]
  own <- choose_harmonics(period, steps, heights, plan$seasons)
  if (length(own)) {
    plan$seasons <- add_season(plan$seasons, NULL, period, own)
    plan$unit <- change_unit(grid, plan$seasons)
    plan
  }
}

# The least mean square of the changes over a step or a season. A series that
# repeats exactly still needs some scale.
change_unit <- function(grid, seasons, average = mean) {
  lags <- round(season_periods(seasons) / grid$step)
  lags <- c(1, lags[lags < length(grid$values) - 2])
  squares <- vapply(lags, function(lag) average(diff(grid$values, lag)^2), 0)
  least <- (1e-9 * if (grid$size > 0) grid$size else 1)^2
  max(min(squares), 1e-4 * squares[1], least)
}
