# A search by neighbours holds the sites, as its problem's `walk`, while it fits
# the coefficients to a sample of terms; then it takes a round of the iteration.
local_sites <- function(gaussian, family) {
  method <- on_sites(gaussian, family)
  pass <- function(model, rows, walk) {
    found <- site_pass(gaussian, model, rows, walk$sites, new_request(FALSE))
    (found %||% abort_overflow())$at
  }
  first_walk <- function(problem, theta) {
    model <- model_at(problem, theta)
    rows <- problem$rows
    at <- known_at(theta[["mode"]], model, rows)
    walk <- new_walk(model, rows, at %||% first_at(family, model, rows))
    walk$at <- at %||% pass(model, rows, walk)
    walk
  }
  new_method(
    base = method, flops = gaussian$flops,
    evaluate = function(model, rows, request) {
      if (is.null(model[["walk"]])) {
        return(method$evaluate(model, rows, request))
      }
      evaluate_held(gaussian, model, rows, request)
    },
    thin = function(problem, theta, size, draw = 0) {
      problem <- gaussian$thin(problem, theta, size, draw)
      problem$walk <- problem[["walk"]] %||% first_walk(problem, theta)
      with_stakes(problem, site_stakes(problem$walk))
    },
    advance = function(problem, theta) {
      model <- model_at(problem, theta)
      rows <- problem$rows
      to <- pass(model, rows, problem$walk)
      walk <- with_residual(problem$walk, model, rows, to)
      problem$walk <- step_sites(walk, model, rows, !family$noisy, FALSE)
      problem
    }
  )
}

# Every row has this share of the mean stake too, since sites change.
least_stake <- 0.25

# A term's score goes as its site's slope, times the deviation that the slope
# acts over. That is nearly all in the rare events, or where classes meet.
site_stakes <- function(walk) {
  slopes <- walk$sites$w * (walk$sites$z - latent_means(walk$at))
  stakes <- rowSums(abs(slopes) * latent_sds(walk$at))
  stakes + least_stake * mean(stakes)
}

evaluate_held <- function(gaussian, model, rows, request) {
  walk <- model$walk
  states <- site_states(gaussian, model, rows, walk$sites, request)
  if (is.null(states)) {
    return(NULL)
  }
  chosen <- model$plan$terms(model)
  index <- c(chosen$head, chosen$terms)
  later <- length(chosen$head) + seq_along(chosen$terms)
  multiples <- replace(rep(1, length(index)), later, chosen$multiples %||% 1)
  terms <- site_terms(
    model, take_rows(rows, index), take_rows(walk$sites, index),
    walk$at[index, , drop = FALSE]
  )
  state <- with_sites(
    joint_state(model, states, terms, multiples), states, walk$sites
  )
  total <- function(name) Reduce(`+`, lapply(states, `[[`, name))
  state$information <- total("information")
  state$densities <- if (length(later)) total("densities") + terms$value[later]
  if (request$gradient && length(later)) {
    # With the sites held, the kernel and the family have no part in common.
    kernel <- seq_along(model$parameters)
    own <- length(kernel) + seq_len(ncol(terms$slopes))
    state$outer <- diag(0, max(own))
    state$outer[kernel, kernel] <- total("outer")[kernel, kernel]
    state$outer[own, own] <- crossprod(terms$slopes, multiples * terms$slopes)
  }
  state$mode <- held_mode(gaussian, model, rows, state)
  state
}

held_mode <- function(gaussian, model, rows, state) {
  at <- model$walk$at
  model$walk <- state$mode <- NULL
  list(at = at, y = rows$y, predict = function(others) {
    predicted_at(gaussian, model, state, others)
  })
}

# A problem with knots, as a Gaussian one on these `sites`. Only its kernel is
# free, and its gradient and predictions are all that mean anything.
on_held_sites <- function(problem, theta, sites) {
  titsias <- titsias_method()
  rows <- c(problem$rows[c("x", "y", "trend")], sites)
  rows[c("offset", "log_noise")] <- problem$rows[c("offset", "log_noise")]
  problem$rows <- problem$reference <- Filter(Negate(is.null), rows)
  others <- !seq_along(problem$free) %in% problem$layout$kernel
  problem$free[others] <- FALSE
  problem$given[others] <- theta$values[others]
  problem$method <- new_method(
    base = titsias, evaluate = function(model, rows, request) {
      sites <- list(z = rows$z, w = rows$w * (rows$weights %||% 1))
      states <- site_states(titsias, model, rows, sites, request)
      if (!is.null(states)) {
        count <- 1 + length(model$log_noise) + length(model$shape)
        terms <- list(value = 0, slopes = matrix(0, 1, count))
        with_sites(joint_state(model, states, terms), states, sites)
      }
    }
  )
  problem
}
