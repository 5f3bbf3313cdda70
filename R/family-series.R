# A positive response whose power has normal noise. The power is the link, so
# the latent mean gives the response's median. Rows keep their own `y`, and add
# the `powered` one and the log of its derivative, the `jacobian`.

# The power 1 is gaussian().
scale_powers <- 0:9 / 10

power_link <- function(power) ifelse(power == 0, "log", paste0("mu^", power))

power_links <- power_link(scale_powers)

# The family on this scale.
scale_family <- function(power) {
  if (power == 1) {
    return(gaussian_family("identity"))
  }
  power_family(power_link(power))
}

power_family <- function(link) {
  power <- scale_powers[match(link, power_links)]
  forward <- if (power == 0) log else function(y) pmax(y, 0)^power
  inverse <- if (power == 0) exp else function(f) pmax(f, 0)^(1 / power)
  normal <- gaussian_family("identity")
  new_family("power", link,
    noisy = TRUE, scaled = TRUE, powered = TRUE, power = power,
    inverse = inverse,
    glm = function(shape) {
      extended_family("power", stats::gaussian(stats::power(power)), NULL)
    },
    encode = function(y, w, classes, name) {
      y <- check_positive_series(numeric_response(y, name), name)
      slope <- if (power == 0) 1 else power
      list(
        y = y, weights = w, powered = forward(y),
        jacobian = log(slope) + (power - 1) * log(y)
      )
    },
    target = function(rows) rows$powered - (rows$offset %||% 0),
    shift = function(y, change) inverse(forward(y) + change),
    mean = function(latent) inverse(latent$mean),
    variance = function(latent, w) {
      transformed_variance(inverse, latent$mean, normal$variance(latent, w))
    },
    quantile = function(p, latent, w) inverse(normal$quantile(p, latent, w)),
    cdf = function(q, latent, w) normal$cdf(forward(q), latent, w),
    density = function(rows, latent) {
      normal$density(powered_rows(rows), latent) + rows$jacobian
    },
    draw = function(...) inverse(normal$draw(...))
  )
}

# The rows as a Gaussian model sees them.
powered_rows <- function(rows) {
  rows$y <- rows[["powered"]] %||% rows$y
  rows
}

check_positive_series <- function(y, name) {
  if (any(y <= 0)) {
    abort(
      "The response `", name, "` has the value ", y[y <= 0][1], ", but the ",
      "fit is on a power scale, which needs positive values. Fit with ",
      "`family = gaussian()`."
    )
  }
  y
}

# Of inverse(f) for a normal f, by the trapezoid rule.
transformed_variance <- function(inverse, mean, variance) {
  z <- seq(-8, 8, by = 0.5)
  weights <- stats::dnorm(z) / sum(stats::dnorm(z))
  values <- inverse(mean + outer(sqrt(variance), z))
  drop((values - drop(values %*% weights))^2 %*% weights)
}
