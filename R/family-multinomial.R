# Several classes, with a latent function for each. A latent's `mean` and
# `variance` have a column for each class, and `y` counts classes from zero.

multinomial_code <- 7L

multinomial_family <- function(link) {
  class_family("multinomial", softmax_average,
    likelihood = multinomial_code, several = TRUE, concave = FALSE,
    inverse = softmax, classes = several_classes,
    draw = function(f, latent, w, classes) {
      gumbel <- -log(stats::rexp(length(f)))
      classes[max.col(f + gumbel, "first")]
    }
  )
}

# What follows from the `average` of the classes' probabilities.
class_family <- function(family, average, ...) {
  chances <- function(latent) average(latent, identity)
  pick <- function(x, y) x[cbind(seq_along(y), y + 1)]
  new_family(family, "logit", ...,
    categorical = TRUE, average = average, least_signal = 1, mean = chances,
    step = function(w) 1, encode = encode_classes,
    glm = function(shape) extended_family(family, stats::binomial(), NULL),
    choose = function(latent) max.col(chances(latent), "first"),
    # One response's residual is that of its own class's indicator.
    observed = function(rows, mean) {
      list(y = 1 + 0 * rows$y, mean = pick(mean, rows$y))
    },
    variance = function(latent, w) {
      p <- chances(latent)
      p * (1 - p)
    },
    density = function(rows, latent) {
      (rows$weights %||% 1) * log(pick(chances(latent), rows$y))
    },
    cdf = function(q, latent, w) {
      p <- chances(latent)
      rowSums(p * (col(p) <= q + 1))
    }
  )
}

several_classes <- function(y, name) {
  labels <- levels(factor(y))
  if (NCOL(y) != 1 || length(labels) < 2 || is.double(y) && !all(is_whole(y))) {
    abort(
      "The response `", name, "` must be one factor with two classes or more. ",
      "For numbers, leave `family` out."
    )
  }
  factor(labels, labels)
}

encode_classes <- function(y, w, classes, name) {
  codes <- match(as.character(y), levels(classes))
  if (anyNA(codes)) {
    abort(
      "The response `", name, "` has the class ", quoted(y[is.na(codes)][1]),
      ", which the fit has not seen. Its classes are ",
      enumerate(levels(classes), quote = "\""), "."
    )
  }
  list(y = codes - 1, weights = w)
}
