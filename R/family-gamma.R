# Positive numbers whose spread grows with their mean. As in glm(), a weight
# multiplies the shape.

gamma_family <- function(link) {
  cdf <- function(q, latent, w) {
    shape <- latent$shape * w
    latent_average(latent, function(f) stats::pgamma(q / exp(f), shape, shape))
  }
  log_link_family("Gamma",
    likelihood = 4L, cdf = cdf, least_signal = 1e-12, scaled = TRUE,
    glm = function(shape) stats::Gamma("log"),
    shape = list(name = "shape", unit = function(rows, classes) {
      1 / max(stats::var(log(rows$y)), 1e-6, na.rm = TRUE)
    }),
    encode = function(y, w, classes, name) {
      y <- numeric_response(y, name)
      if (any(y <= 0)) {
        abort(
          "The response `", name, "` must be positive for Gamma(), but has ",
          "the value ", y[y <= 0][1], ". Drop such rows, or change `family`."
        )
      }
      list(y = y, weights = w)
    },
    target = function(rows) log(rows$y) - (rows$offset %||% 0),
    scatter = function(mean, square, latent, w) square / (latent$shape * w),
    quantile = function(p, latent, w) {
      shape <- latent$shape * w
      own <- log(pmax(stats::qgamma(p, shape, shape), 1e-300))
      reach <- 2 * (abs(own) + abs(stats::qnorm(p)) * sqrt(latent$variance))
      exp(solve_cdf(
        p, function(q) cdf(exp(q), latent, w), latent$mean - reach,
        latent$mean + reach
      ))
    },
    draw = function(f, latent, w, classes) {
      shape <- latent$shape * ifelse(w > 0, w, 1)
      exp(f) * stats::rgamma(length(f), shape, shape)
    }
  )
}
