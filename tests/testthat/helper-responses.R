# Ordered, bounded, zero-heavy and censored responses.

draw_tweedie <- function(mean, power, dispersion) {
  count <- rpois(length(mean), mean^(2 - power) / (dispersion * (2 - power)))
  rgamma(length(mean), count * (2 - power) / (power - 1),
    scale = dispersion * (power - 1) * mean^(power - 1)
  )
}

# Some values exact, and the others censored in each of the three ways.
censor <- function(y) {
  kind <- rep_len(1:4, length(y))
  ends <- cbind(floor(2 * y), ceiling(2 * y)) / 2
  ends[kind == 1, ] <- y[kind == 1]
  limit <- median(y)
  ends[kind == 2, ] <- cbind(pmin(y, limit), ifelse(y > limit, NA, y))[
    kind == 2,
  ]
  ends[kind == 3, ] <- cbind(ifelse(y < limit, NA, y), pmax(y, limit))[
    kind == 3,
  ]
  ends[ends[, 1] %in% 0, 1] <- NA
  survival::Surv(ends[, 1], ends[, 2], type = "interval2")
}

# For each, the `family` to give and a response that follows f.
response_kinds <- list(
  ordinal = list(family = "ordinal", draw = function(f) {
    cut(2 * f + rlogis(length(f)), c(-Inf, -1, 0.5, 2, Inf),
      c("none", "mild", "bad", "dire"),
      ordered_result = TRUE
    )
  }),
  beta = list(family = "beta", draw = function(f) {
    rbeta(length(f), 15 * plogis(f), 15 * plogis(-f))
  }),
  tweedie = list(family = "tweedie", draw = function(f) {
    draw_tweedie(exp(f), 1.4, 1.5)
  }),
  lognormal = list(family = "lognormal", draw = function(f) {
    censor(exp(f + rnorm(length(f), sd = 0.4)))
  }),
  censored = list(family = "gaussian", draw = function(f) {
    censor(f + rnorm(length(f), sd = 0.4))
  })
)

response_data <- function(kind, n = 100) {
  data <- data.frame(a = runif(n), b = runif(n))
  data$y <- kind$draw(sin(2 * pi * data$a) + data$b)
  data
}

for_each_response <- function(description, test) {
  for (name in names(response_kinds)) {
    testthat::test_that(paste0(description, " (", name, ")"), {
      testthat::skip_if_not_installed("survival")
      set.seed(1)
      test(response_kinds[[name]])
    })
  }
}
