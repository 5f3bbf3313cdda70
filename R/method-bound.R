# The variational bound for the other families: docs/derivations.md, "The
# variational bound". Its posterior has the form of the Titsias model's. With
# several classes, `alpha` runs through them all and `classes` holds the rest.

# A search's evaluation may stop short, since the next one carries on from it.
search_passes <- 60

bound_method <- function() {
  titsias <- titsias_method()
  new_method(
    base = titsias, title = "Sparse Gaussian process (variational bound)",
    iterative = TRUE, thin = thin_subset, bounds = NULL,
    evaluate = climb_bound, trend = bound_trend,
    suits_rows = suits_dense_bound,
    flops = function(n, m, d) 3 * titsias$flops(n, m, d),
    working = function(model, state, rows) {
      last <- model$classes
      list(
        model = site_model(model, last), state = class_state(state, last),
        rows = site_rows(model, state, rows)[[last]]
      )
    },
    leave_out = function(model, state, rows) {
      sites <- site_rows(model, state, rows)
      by_class(model$classes, function(k) {
        own <- class_state(state, k)
        titsias$leave_out(site_model(model, k), own, sites[[k]])
      })
    },
    leverage = function(model, state, rows, at, class) {
      sites <- site_rows(model, state, take_rows(rows, at))[[class]]
      titsias$leverage(
        site_model(model, class), class_state(state, class), sites, TRUE
      )
    },
    append = function(model, state, added, rows) {
      climb_bound(model, rows, new_request(TRUE, start = state$mode))
    },
    inducing = function(model, state) {
      class_inducing(model, function(k) {
        titsias$inducing(model, class_state(state, k))
      })
    },
    is_sound = function(state, m) {
      count <- max(1, length(state[["classes"]]))
      is.list(state) && length(state$alpha) == m * count &&
        all(vapply(seq_len(count), function(k) {
          titsias$is_sound(class_state(state, k), m)
        }, NA))
    }
  )
}

# The bound with its knots held on the rows, or on the model's `points`.
dense_bound_method <- function() {
  bound <- bound_method()
  on_rows <- function(model, rows, request) {
    model$knots <- model[["points"]] %||% rows$x
    state <- climb_bound(model, rows, request)
    if (request$gradient && !is.null(state)) {
      state$gradient <- utils::head(state$gradient, -length(model$knots))
    }
    state
  }
  new_method(
    base = bound, name = "exact",
    title = "Gaussian process (variational bound)",
    knots = FALSE, shardable = FALSE, evaluate = on_rows,
    append = function(model, state, added, rows) {
      on_rows(model, rows, new_request(TRUE, start = state$mode))
    },
    check_size = function(n, m, threads) bound$check_size(n, n, threads),
    flops = function(n, m, d) bound$flops(n, n, d)
  )
}

climb_bound <- function(model, rows, request) {
  request$passes <- if (request$check) search_passes
  at <- covering_knots(model, rows, known_sites(request$start, rows))
  state <- if (!is.null(at)) evaluate_dense_bound(model, rows, request, at)
  state <- state %||% evaluate_bound(model, rows, request)
  if (is.null(state)) {
    return(NULL)
  }
  state$mode <- state$guide
  state$alpha <- state$alpha %||% unlist(lapply(state$classes, `[[`, "alpha"))
  state
}

# Each class but the first has its own rows of the `basis`.
bound_trend <- function(model, state, rows, basis, sums) {
  state <- state[intersect(names(state), posterior_parts)]
  sums <- sum_pass("sites", model, c(state, list(basis = basis)), rows)
  each <- nrow(sums) / model$classes
  found <- lapply(seq_len(model$classes), function(k) {
    own <- sums[(k - 1) * each + seq_len(each), , drop = FALSE]
    solve_trend(class_state(state, k), own)
  })
  list(
    information = Reduce(`+`, lapply(found, `[[`, "information")),
    alpha = do.call(rbind, lapply(found, `[[`, "alpha"))
  )
}

posterior_parts <- c("alpha", "root", "root_b", "beta", "jitter", "classes")
