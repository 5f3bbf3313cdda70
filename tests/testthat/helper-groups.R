# Pupils `b` in schools `a`, crossed with raters `c`, in no order.
grouped_data <- function(n = 150, seed = 1) {
  set.seed(seed)
  data <- data.frame(
    b = sample(24, n, TRUE), c = sample(letters[1:5], n, TRUE), x = runif(n),
    t = 3 * runif(n), k = sample(6, n, TRUE), w = runif(n, 0.5, 2)
  )
  data$a <- factor((data$b - 1) %/% 3)
  data$y <- sin(4 * data$x) + rnorm(24)[data$b] +
    rnorm(8)[data$a] * data$t / 2 + rnorm(5)[factor(data$c)] +
    rnorm(n, sd = 0.3)
  data
}

# Each kind of block and column, with and without knots.
grouped_models <- function() {
  list(
    intercept = list(y ~ (1 | b)),
    slopes = list(y ~ (t + x | a) + (0 + t | c), mean = ~t),
    apart = list(y ~ (t || b), weights = quote(w)),
    nested = list(y ~ (1 | a / b) + (t | c), noise = ~x),
    curves = list(y ~ (gp(t) | a) + (x | b) + (1 | c), weights = quote(w)),
    points = list(y ~ k + (t | b) + (1 | c), mean = ~x),
    knots = list(y ~ x + (t | a) + (1 | b) + (1 | c), knots = 5, noise = ~t),
    all = list(y ~ gp(x) + (gp(t) | b) + (gp(k) | c), knots = 7, mean = ~t)
  )
}

# The model where its search would start, moved to values with no symmetry.
grouped_fit <- function(model, data, ...) {
  method <- if (is.null(model$knots)) "exact" else "titsias"
  arguments <- c(model, list(data = data, method = method, ...))
  first <- do.call("fit_as_given", arguments)
  start <- coef(first)
  positive <- first$layout$positive[first$layout$shown]
  shift <- sin(seq_along(start)) / 2
  arguments$start <- ifelse(positive, 0.6 * exp(shift), shift)
  names(arguments$start) <- names(start)
  arguments$knots <- if (!is.null(model$knots)) knots(first)
  do.call("fit_as_given", arguments)
}

# A fit's covariances of two sets of encoded points, written from the
# definitions: of all its terms, or of those that the knots hold.
grouped_covariance <- function(fit, x, x2, smooth = FALSE) {
  inputs <- fit$design$inputs
  terms <- lapply(kernel_leaves(fit$kernel), function(leaf) {
    within <- match(leaf$within, inputs)
    blocked <- within %in% unlist(lapply(
      fit$layout$groups$sets[fit$layout$groups$local], `[[`, "columns"
    ))
    if (smooth && (leaf$type == "effect" || any(blocked))) {
      return(0)
    }
    at <- leaf_columns(leaf, inputs)
    own <- leaf$parameters
    same <- if (length(within)) outer(x[, within], x2[, within], "==") else 1
    if (leaf$type != "effect") {
      gaps <- outer(x[, at], x2[, at], "-") / own$lengthscale
      return(own$variance * same * exp(-gaps^2 / 2))
    }
    phi <- function(x) {
      z <- x[, at, drop = FALSE] - rep(leaf$centre %||% 0, each = nrow(x))
      drop(cbind(if (length(at) == length(own$loading)) 1, z) %*%
        c(1, own$loading))
    }
    own$variance * same * outer(phi(x), phi(x2))
  })
  Reduce(`+`, terms)
}

# The dense model: the rows' `covariance` and centred `y`, the `value`, and the
# posterior at `new` rows.
grouped_dense <- function(fit, new) {
  rows <- rows_of(fit, "")
  new <- suppressMessages(encode_predictors(fit$design, new))
  model <- model_of(fit)
  noise <- noise_variance(model, rows)
  missed <- function(x, x2) {
    if (!has_knots(fit)) {
      return(matrix(0, nrow(x), nrow(x2)))
    }
    k <- function(x, x2) grouped_covariance(fit, x, x2, smooth = TRUE)
    prior <- k(fit$knots, fit$knots)
    diag(prior) <- diag(prior) * (1 + fit$jitter)
    k(x, x2) - k(x, fit$knots) %*% solve(prior, k(fit$knots, x2))
  }
  held <- function(x, x2) grouped_covariance(fit, x, x2) - missed(x, x2)
  covariance <- held(rows$x, rows$x) + diag(noise)
  y <- rows$y - prior_mean(model, rows)
  cross <- held(new$x, rows$x)
  residual <- diag(missed(rows$x, rows$x))
  list(
    covariance = covariance, y = y, residual = residual,
    value = -(length(y) * log(2 * pi) + c(determinant(covariance)$modulus) +
      sum(y * solve(covariance, y), residual / noise)) / 2,
    mean = prior_mean(model, new) + drop(cross %*% solve(covariance, y)),
    cov = grouped_covariance(fit, new$x, new$x) -
      cross %*% solve(covariance, t(cross))
  )
}

# Seen levels, new ones that rows share, and a pupil in another school.
new_grouped_rows <- function(data) {
  new <- data[1:12, ]
  new$x <- rev(new$x)
  new$a <- replace(as.character(new$a), c(1, 2, 7), c("new", "new", "0"))
  new$b[1:4] <- c(98, 99, 97, 97)
  new$c[4:6] <- "z"
  new
}
