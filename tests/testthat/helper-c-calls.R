# The lists that the C routines read, built by hand.

# A model on `knots` whose kernel is SE + Matern 3/2, each with a length-scale
# for every input. Further arguments replace its elements.
c_model <- function(knots, ...) {
  d <- ncol(knots)
  columns <- seq_len(d) - 1L
  model <- list(
    program = list(
      c(0L, 0L, d, columns), c(2L, d + 1L, d, columns), c(8L, 0L, 1L)
    ),
    parameters = c(1.3, 0.8 + columns / 4, 0.4, 1.9 - columns / (2 * d)),
    noise = 0.2, log_noise = 0.3, trend = c(0.2, -0.4), knots = knots,
    method = 1L, likelihood = 2L, jitter = 1e-8, backend = "auto", threads = 2L
  )
  changes <- list(...)
  replace(model, names(changes), changes)
}

c_rows <- function(n, d) {
  x <- matrix(runif(n * d, -2, 2), n, d)
  list(
    x = x, y = sin(2 * x[, 1]) + rnorm(n, sd = 0.3),
    weights = runif(n, 0.5, 2), offset = rnorm(n, sd = 0.2),
    trend = cbind(1, x[, d]), log_noise = x[, 1, drop = FALSE]
  )
}

c_sparse_state <- function(model, rows) {
  state <- .Call(C_sparse_root, model)
  state$sums <- .Call(C_sparse_pass1, model, state, rows)
  request <- list(gradient = TRUE, posterior = TRUE)
  state <- c(state, .Call(C_sparse_solve, model, state, request))
  state$pass2 <- .Call(C_sparse_pass2, model, state, rows)
  state
}

# Four blocks with an intercept and a loading, and three crossed levels.
c_group_calls <- function(model, rows, state) {
  model$groups <- list(
    effects = list(c(12L, 0L, 1L, 1L), c(12L, 2L, 0L)), crossed = 3L
  )
  block <- rep(0:3, each = 5)
  rows$index <- cbind(3L + block, rep_len(0:2, 20))
  rows[c("ends", "locals")] <- list(5L * 1:4, 4L)
  state <- list(
    root = state$root, beta = sin(1:7), inverse = diag(7) / 2, each = TRUE,
    x = rows$x, index = rows$index, homes = cbind(block), parts = TRUE,
    parameters = model$parameters, alpha = cos(1:7)
  )
  lapply(list(C_groups_pass1, C_groups_pass2, C_groups_predict), function(f) {
    list(f, model, state, rows)
  })
}

# Each C routine with arguments that it accepts.
bridge_calls <- function() {
  set.seed(1)
  rows <- c(c_rows(20, 2), variance = TRUE)
  rows$y <- as.double(rpois(20, 3))
  model <- c_model(c_rows(4, 2)$x,
    program = list(c(4L, 0L, 2L, 0:1), c(5L, 4L, 1L, 0:1), c(8L, 0L, 1L)),
    parameters = c(1, 0.8, 1.2, 2, 0.5, 1.1, 2), method = 0L
  )
  request <- list(
    gradient = TRUE, posterior = TRUE, exact = FALSE, check = TRUE,
    tolerance = 1e-6, whitened = TRUE,
    start = numeric(20), kept = 1, draws = c(0.3, 0.6), n = 3, stream = 1
  )
  state <- c_sparse_state(model, rows)
  state$joint <- rbind(model$knots, c_rows(7, 2)$x)
  state$basis <- diag(2)
  moments <- list(y = rows$y, mean = rows$offset, variance = rows$weights)
  local <- replace(model, "knots", list(rows$x))
  near <- list(
    metric = c(1, 2), rank = 20:1, rows = 1:9, terms = 1:9, count = 5,
    multiples = rep(2, 9), gradient = TRUE, basis = diag(2), x = rows$x,
    anchor = rows$x, variance = TRUE, leave_out = TRUE,
    parameters = model$parameters
  )
  near$tree <- .Call(C_tree, local, near)
  near$neighbours <- .Call(C_neighbours, local, near)
  robust <- c(replace(model, "likelihood", 5L), shape = 4)
  moments$scale <- rows$weights
  bound <- c(state[c("root", "jitter", "beta", "root_b")], weight = 1)
  bound$target <- state[c("beta", "inverse")]
  bound$sums <- .Call(C_bound_pass1, robust, bound, rows)
  bound$pass2 <- .Call(C_bound_pass2, robust, bound, rows)
  bound$slope <- .Call(C_bound_slope, robust, bound)$slope
  bound$history <- list(list(step = bound$slope, fall = bound$slope))
  guided <- c(bound, list(guide = c(model, bound), tempered = TRUE))
  c(c_group_calls(model, rows, state), list(
    list(C_row_codes, list(n = 3, parts = list(c(1, 2, 1)))),
    list(C_uniform, request), list(C_covariance, model, rows),
    list(C_predict, model, state, rows),
    list(C_predict_covariance, model, state, rows),
    list(C_exact, model, rows, request),
    list(C_exact_append, model, state, rows),
    list(C_exact_follow, model, list(
      alpha = rows$offset, root = diag(20), responses = rows$y
    ), rows),
    list(C_laplace, model, rows, request),
    list(C_likelihood_average, model, moments),
    list(C_sparse_root, model), list(C_sparse_pass1, model, state, rows),
    list(C_sparse_solve, model, state, request),
    list(C_sparse_pass2, model, state, rows),
    list(C_sparse_finish, model, state),
    list(C_sparse_trend, model, state, rows),
    list(C_sparse_bounds, model, state), list(C_knot_gains, model, state, rows),
    list(C_knot_losses, model, state), list(C_spread_knots, model, request),
    list(C_bound_pass1, robust, bound, rows),
    list(C_bound_pass1, robust, guided, rows),
    list(C_bound_pass2, robust, bound, rows),
    list(C_bound_finish, robust, bound), list(C_bound_slope, robust, bound),
    list(C_bound_direction, robust, bound),
    list(C_bound_sites, robust, moments),
    list(C_bound_dense, model, rows, list(
      gradient = TRUE, enough = 1e-6, most = 20,
      sites = list(z = rows$offset, w = rows$weights)
    )),
    list(C_tree, local, near), list(C_neighbours, local, near),
    list(C_vecchia, local, rows, near), list(C_vecchia_cells, local, near),
    list(C_vecchia_predict, local, rows, near)
  ), c_series_calls(rows))
}

# On a slope and a season that wanders.
c_series_calls <- function(rows) {
  rows$x <- rows$x[, 1, drop = FALSE]
  rows[c("order", "vague", "covariance")] <-
    list(order(rows$x), rows$trend, TRUE)
  model <- c_model(rows$x, parameters = c(0.3, 1.5, 0.2), program = list(
    structure(c(13L, 0L, 1L, 0L), constants = c(2, -2, 0)),
    structure(c(13L, 2L, 0L, 0L), constants = c(6, -2, 1, 1, 1)), c(8L, 0L, 1L)
  ))
  list(
    list(C_series, model, rows, list(gradient = TRUE, levels = TRUE)),
    list(C_series_predict, model, rows, rows),
    list(C_series_draw, model, rows, rows)
  )
}
