# Numbers with outliers: Student's t, whose squared scale is the noise.

student_code <- 5L

student_family <- function(link) {
  scale <- function(latent, w) rep_len(latent$noise / w, length(latent$mean))
  # Whichever of the two spreads is the wider is integrated in closed form.
  cdf <- function(q, latent, w) {
    s <- sqrt(scale(latent, w))
    narrow <- latent_average(latent, function(f) {
      stats::pt((q - f) / s, latent$shape)
    })
    wide <- latent$variance > 25 * s^2
    if (!any(wide)) {
      return(narrow)
    }
    errors <- stats::qt(stats::ppoints(400), latent$shape[1])
    total <- Reduce(function(sum, e) {
      sum + stats::pnorm(q - s * e, latent$mean, sqrt(latent$variance))
    }, errors, 0)
    ifelse(wide, total / length(errors), narrow)
  }
  new_family("student", link,
    likelihood = student_code, noisy = TRUE, concave = FALSE, cdf = cdf,
    inverse = identity, shift = `+`, mean = function(latent) latent$mean,
    shape = list(name = "df", unit = function(rows, classes) 5),
    glm = function(shape) extended_family("student", stats::gaussian(), shape),
    deviance = function(squares, shape) (shape + 1) * log1p(squares / shape),
    encode = function(y, w, classes, name) {
      list(y = numeric_response(y, name), weights = w)
    },
    # Outliers must not set the scale.
    target = function(rows) {
      y <- rows$y - (rows$offset %||% 0)
      ends <- stats::quantile(y, c(0.1, 0.9), names = FALSE)
      reach <- if (diff(ends) > 0) diff(ends) else Inf
      pmin(pmax(y, ends[1] - reach), ends[2] + reach)
    },
    variance = function(latent, w) {
      df <- latent$shape
      latent$variance + scale(latent, w) * df / pmax(df - 2, 0)
    },
    density = function(rows, latent) {
      latent$scale <- scale(latent, rows$weights %||% 1)
      log_predictive(student_code, rows, latent)
    },
    quantile = function(p, latent, w) {
      noise <- stats::qt(p, latent$shape) * sqrt(scale(latent, w))
      both <- noise + stats::qnorm(p) * sqrt(latent$variance)
      solve_cdf(
        p, function(q) cdf(q, latent, w), latent$mean, latent$mean + 2 * both
      )
    },
    draw = function(f, latent, w, classes) {
      w <- ifelse(w > 0, w, NA)
      f + stats::rt(length(f), latent$shape) * sqrt(scale(latent, w))
    }
  )
}
