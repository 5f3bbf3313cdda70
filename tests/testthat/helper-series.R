# A series' covariance from its definition, which shares no code with the
# package's kernel or its filter.

dense_series_leaf <- function(leaf, s, t) {
  constants <- leaf$constants
  s <- s - constants[2]
  t <- t - constants[2]
  lag <- outer(s, t, "-")
  walk <- (outer(abs(s), abs(t), "+") - abs(lag)) / 2
  reach <- leaf$parameters$lengthscale
  summed <- function(x) reach * abs(x) + reach^2 * (exp(-abs(x) / reach) - 1)
  waves <- function() {
    own <- matrix(constants[-(1:3)], ncol = 2)
    Reduce(`+`, lapply(seq_len(nrow(own)), function(j) {
      own[j, 2] * cos(2 * pi * own[j, 1] * lag / constants[3])
    }))
  }
  jump <- constants[3] - constants[2]
  leaf$parameters$variance * switch(leaf$type,
    level = walk,
    drift = outer(s, t),
    slope = outer(summed(s), summed(t), "+") - summed(lag),
    memory = exp(-abs(lag) / reach),
    jump = outer(s >= jump, t >= jump),
    wander = waves() * walk / constants[3],
    waves()
  )
}

dense_series <- function(kernel, s, t = s) {
  Reduce(`+`, lapply(kernel_leaves(kernel), dense_series_leaf, s, t))
}

# Shuffled rows with gaps, uneven steps, repeated times, two seasons, a jump, a
# regressor and weights.
ragged_series <- function(n = 150, seed = 1) {
  set.seed(seed)
  t <- cumsum(sample(c(0, 0.4, 1, 1, 1, 1, 1, 6), n, replace = TRUE))
  d <- data.frame(t, x = rnorm(n), w = runif(n, 0.5, 2))
  d$y <- cumsum(rnorm(n, sd = 0.1)) + sin(2 * pi * t / 7) + 0.5 * d$x +
    cos(2 * pi * t / 30.5) + 12 * (t > stats::median(t)) +
    rnorm(n, sd = 0.3 / sqrt(d$w))
  d[sample(n), ]
}

weekly_sales <- function(n = 200, seed = 1) {
  set.seed(seed)
  d <- data.frame(date = as.Date("2021-01-04") + seq_len(n) - 1)
  d$truth <- rep_len(c(1, 1, 2, 4, -6, -7, 0), n)
  d$y <- d$truth + rnorm(n)
  d
}

# With two seasons and a jump, each value a little off what the prior expects.
every_series_term <- function(origin, jump) {
  kernel <- series_kernel(list(
    column = "t", origin = origin, step = 1, unit = 0.1, plain = FALSE,
    jumps = list(time = jump, size = 3),
    seasons = list(
      list(name = "a", period = 7, harmonics = 1:3),
      list(name = "b", period = 30.5, harmonics = c(1, 2, 5))
    )
  ))
  map_leaves(kernel, function(leaf, number) {
    leaf$parameters <- as.list(leaf$unit * (1 + sin(number) / 2))
    leaf
  })
}
