# Amounts with exact zeros: a Poisson number of Gamma amounts, whose variance is
# dispersion * mu^power. As in glm(), a weight divides the dispersion.

usual_power <- 1.5

tweedie_family <- function(link) {
  family <- log_link_family("tweedie",
    likelihood = 9L, least_signal = 0.1, scaled = TRUE, glm = tweedie_glm,
    cdf = tweedie_cdf,
    shape = list(
      name = c("power", "dispersion"), unit = tweedie_units,
      # The variance at a typical mean stays as it is when the power moves.
      steps = function(values, rows) {
        level <- mean(log(rows$y[rows$y > 0]))
        cbind(c(1, -values[[1]] * level) / 3, 0:1)
      }
    ),
    support = list(
      has = function(y) y >= 0, must = "not be negative for \"tweedie\"",
      remedy = "Correct such values, or set them to NA to leave the rows out."
    ),
    check = function(y, name) {
      if (is.numeric(y) && all(y == 0)) {
        abort(
          "The response `", name, "` is 0 in every row, which says nothing ",
          "of the amounts. Add rows with positive values."
        )
      }
    },
    encode = function(y, w, classes, name) {
      list(y = numeric_response(y, name), weights = w)
    },
    target = function(rows) {
      log(rows$y + mean(rows$y) / 10) - (rows$offset %||% 0)
    },
    scatter = function(mean, square, latent, w) {
      power <- latent$shape[, 1]
      latent$shape[, 2] / w * mean^power *
        exp(power * (power - 1) * latent$variance / 2)
    },
    chances = function(rows, latent) {
      upper <- tweedie_cdf(rows$y, latent, rows$weights %||% 1)
      list(lower = upper * (rows$y > 0), upper = upper)
    },
    quantile = function(p, latent, w) {
      # Cantelli's inequality brackets it.
      mean <- family$mean(latent)
      sd <- sqrt(family$variance(latent, w))
      high <- pmin(mean + sd * sqrt(p / (1 - p)), 1e300)
      low <- pmax(mean - sd * sqrt((1 - p) / p), 1e-12 * exp(latent$mean))
      open <- which(tweedie_cdf(low, latent, w) < p)
      w <- rep_len(w, length(mean))[open]
      cdf <- function(q) tweedie_cdf(exp(q), take_rows(latent, open), w)
      ends <- log(cbind(low, high)[open, , drop = FALSE])
      replace(0 * mean, open, exp(solve_cdf(p, cdf, ends[, 1], ends[, 2])))
    },
    draw = function(f, latent, w, classes) {
      parts <- tweedie_parts(f, latent$shape, ifelse(w > 0, w, 1))
      count <- stats::rpois(length(f), parts$count)
      parts$scale * stats::rgamma(length(f), count * parts$shape)
    }
  )
  family
}

tweedie_units <- function(rows, classes) {
  like <- tweedie_glm(usual_power)
  deviance <- like$dev.resids(rows$y, mean(rows$y), rows$weights %||% 1)
  c(usual_power, max(mean(deviance), 1e-6 * mean(rows$y)^(2 - usual_power)))
}

# The expected `count` of amounts, and the `shape` and `scale` of each.
tweedie_parts <- function(f, shapes, w) {
  power <- shapes[, 1]
  dispersion <- shapes[, 2] / w
  list(
    count = exp((2 - power) * f) / (dispersion * (2 - power)),
    shape = (2 - power) / (power - 1),
    scale = dispersion * (power - 1) * exp((power - 1) * f)
  )
}

tweedie_cdf <- function(q, latent, w) {
  q <- rep_len(q, length(latent$mean))
  w <- rep_len(w, length(q))
  # The relative deviation of a response whose mean is q.
  width <- sqrt(latent$shape[, 2] / w * pmax(q, 0)^(latent$shape[, 1] - 2))
  sharp_average(latent, pmin(width, 0.7), function(f, i) {
    compound_cdf(q[i], tweedie_parts(f, latent$shape[i, , drop = FALSE], w[i]))
  }) * (q >= 0)
}

# The terms are smooth in the count, so a wide Poisson needs only every few.
compound_cdf <- function(q, parts) {
  count <- pmin(parts$count, 1e15)
  stride <- pmax(1, floor(0.8 * sqrt(count / (1 + parts$shape))))
  first <- pmax(1, floor(count - 6 * sqrt(count)))
  terms <- ceiling((count + 6 * sqrt(count) + 5 - first) / stride)
  row <- rep(seq_along(q), terms)
  j <- first[row] + stride[row] * (sequence(terms) - 1)
  mass <- stride[row] * stats::dpois(j, count[row])
  below <- stats::pgamma((q / parts$scale)[row], j * parts$shape[row])
  pmin(1, exp(-count) + as.vector(rowsum(mass * below, row)))
}

tweedie_glm <- function(shape) {
  power <- shape[1]
  family <- extended_family("tweedie", stats::quasipoisson(), power)
  family$variance <- function(mu) mu^power
  family$dev.resids <- function(y, mu, wt) {
    2 * wt * (y^(2 - power) / ((1 - power) * (2 - power)) -
      y * mu^(1 - power) / (1 - power) + mu^(2 - power) / (2 - power))
  }
  family
}
