# The numbers that the model of a time series is tuned by; its search's are in
# search-numbers.R. Those that matter to short series were checked on the
# odd-numbered half of bench/series-m3.R.

# The log of each variance that the prior expects, over that of a usual change
# and with time in steps. Slopes are measured against a season.
series_centres <- c(
  noise = -2, level = -2, drift = -5, slope = -5.5, memory = -3, smooth = -2,
  sharp = -2, wander = -4.5
)

# The prior's deviation of each value's log. Short series say little of
# length-scales, which long ones can still move.
series_widths <- c(variance = 3, noise = 3, lengthscale = 0.5)

# What the memory keeps over a step, and the slope over the root of a season.
series_kept <- c(memory = 0.6, slope = 0.85)

# The power of a harmonic's number that its variance falls by.
harmonic_falls <- c(smooth = 3, sharp = 0, wander = 1)

# A vague coefficient's prior deviation, in those of the response: wide enough
# to say nothing, and narrow enough to cost the filter few digits.
vague_width <- 30

# A season needs two steps, less what uneven ones may fall short by.
shortest_season <- 1.9

# A season of up to this many steps has every harmonic. The filter's work is the
# square of their number, so a longer one has its first few, and then those with
# this many times the power around them, which noise reaches once in 50.
short_season <- 24
first_harmonics <- 4
most_harmonics <- 60
harmonic_height <- 4

# The log odds against chance that a season needs, unless it was given.
season_surprise <- 4

# Pairs of opposite draws of the variances. Each costs a pass for every
# prediction, so longer or wider series, which know their variances, have none.
draw_pairs <- 32
drawn_series_rows <- 1000
draw_flops <- 2e7

# Up to this many rows, one covariance serves all of simulate()'s draws sooner
# than a pass for each.
dense_draw_rows <- 500

# Beside other terms a series is a dense matrix: about a minute's work.
dense_series_rows <- 3000
