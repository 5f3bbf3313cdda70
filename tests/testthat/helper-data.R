all_methods <- c("exact", "fic", "titsias", "tight")

# A model evaluated where it is told to be, with everything still free.
fit_as_given <- function(..., control = list()) {
  sgp_fit(..., control = do.call(sgp_control, c(list(maxit = 0), control)))
}

random_inputs <- function(n, d) {
  matrix(
    runif(n * d, -2, 2), n, d, dimnames = list(NULL, paste0("x", seq_len(d)))
  )
}

# Inputs, a smooth response, and knots and new points among them.
random_case <- function(n, d, m) {
  x <- random_inputs(n, d)
  list(
    x = x, y = sin(2 * x[, 1]) + x[, d] / 2 + rnorm(n, sd = 0.3),
    knots = random_inputs(m, d), new = random_inputs(7, d)
  )
}

knots_for <- function(method, knots) if (method != "exact") knots

# One of each kind, and some nested, for three inputs.
example_kernels <- function() {
  lengths <- c(0.9, 1.7, 1.3)
  list(
    se = kernel_se(lengths, 1.4),
    se_shared = kernel_se(1.1, 0.8, ard = FALSE),
    matern_half = kernel_matern(0.5, lengths, 1.2),
    matern_three_halves = kernel_matern(1.5, 1.4, 0.7, ard = FALSE),
    matern_five_halves = kernel_matern(2.5, lengths, 1.1),
    rq = kernel_rq(1.7, lengths, 0.9),
    periodic = kernel_periodic(2.3, 1.2, 0.8),
    sum = kernel_se(0.8, 0.6, columns = c(3, 1)) + kernel_linear(0.3) +
      kernel_constant(0.5),
    nested = (kernel_periodic(1.9, 1.5, 0.7, columns = 1) +
      kernel_linear(0.2, columns = 2:3)) * kernel_matern(1.5, 2 * lengths,
      1.3) +
      kernel_rq(0.6, 1.2, 0.4, ard = FALSE) * kernel_se(3, 0.9, columns = 2)
  )
}

# A sine on [0, 1] with noise of standard deviation 0.1.
sine_data <- function(n = 200, cycles = 1, seed = 1) {
  set.seed(seed)
  x <- runif(n)
  data.frame(x = x, y = sin(2 * pi * cycles * x) + rnorm(n, sd = 0.1))
}

expect_refusal <- function(code, pattern, class = "sgp_error") {
  testthat::expect_error({{ code }}, pattern, class = class)
}

laplace_case <- function(link, n, m) {
  case <- random_case(n, 3, m)
  case$size <- sample(1:4, n, replace = TRUE)
  case$offset <- rnorm(n, sd = 0.2)
  if (link == "log") {
    case$family <- poisson()
    case$y <- rpois(n, exp(case$y))
  } else {
    case$family <- binomial(link)
    case$y <- rbinom(n, case$size, plogis(2 * case$y)) / case$size
  }
  case
}

rough_map <- function(n) {
  set.seed(1)
  data <- data.frame(a = runif(n), b = runif(n))
  waves <- matrix(rcauchy(400, scale = 15), 2)
  angles <- as.matrix(data) %*% waves + rep(runif(200, 0, 2 * pi), each = n)
  data$y <- rowSums(cos(angles)) / 10 + rnorm(n, sd = 0.05)
  data
}
