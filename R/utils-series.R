# The numbers that the model of a time series is tuned by. Those that matter to
# short series were checked on the odd-numbered half of bench/series-m3.R.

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

# The log odds against chance that a season needs, unless it was given. One from
# the spectrum must also pay for its period and its three variances.
season_surprise <- 4
cycle_price <- 8
most_series_cycles <- 3

# A jump's least size in standard errors, which chance reaches once in a million
# steps, and in median changes, which keeps out the heavy tails of a precise
# series; the rows that it needs on each side to be no outlier; and the most
# that are worth a fit each.
jump_deviations <- 5
jump_changes <- 3
jump_witnesses <- 3
most_jumps <- 10

# The choices are made on this many of the latest rows, or on three of the
# longest season. The variances then climb to all the rows by this factor.
choosing_rows <- 4000
climb_factor <- 8

# No step of the climb moves the log of a value by more than this.
climb_reach <- 2

# A rung ends when the next step promises less than this for each row, or less
# than the first of these in all. The second is one standard error.
climb_tolerance <- 1e-6
climb_gains <- c(0.1, 0.5)

# The gain in the objective at which a search ends, and one that only compares.
# A gain of 0.005 is a tenth of a standard error.
series_gain <- 0.005
rough_gain <- 0.1

# Pairs of opposite draws of the variances. Each costs a pass for every
# prediction, so longer or wider series, which know their variances, have none.
draw_pairs <- 32
drawn_series_rows <- 1000
draw_flops <- 2e7

# Up to this many rows, one covariance serves all of simulate()'s draws sooner
# than a pass for each.
dense_draw_rows <- 500

# Fewer times than this cannot tell a series from a curve.
rival_rows <- 20

# A curve that returns to its mean must fit this much better to be believed of a
# date. Plain numbers may be no time at all, so there the series must.
rival_margin <- 5

# Beside other terms a series is a dense matrix: about a minute's work.
dense_series_rows <- 3000
