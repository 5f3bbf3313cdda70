# Any family on a Gaussian method that has `marginals`: docs/derivations.md,
# "Sites". A state is that method's for the sites `z` and `w`, which have a
# column for each class. Several `classes` each have a state too.

# The most rounds of one evaluation. A search's next one carries on from it.
most_rounds <- c(search = 30, other = 300)

# For each row, a gap that no prediction shows.
slight_gap <- 1e-4

# On more rows than this, a fit's coefficients are not nudged for their
# uncertainty, so its own sites need no more than a slight gap.
precise_rows <- 2000

on_sites <- function(gaussian, family) {
  climb <- function(model, rows, request) {
    evaluate_sites(gaussian, family, model, rows, request)
  }
  # Calls the Gaussian method's `part` for class k.
  for_class <- function(part, k, model, state, rows, ...) {
    if (NROW(state[["z"]]) != row_count(rows)) {
      abort_damaged("model")
    }
    gaussian[[part]](
      site_model(model, k), class_state(state, k), as_sites(rows, state, k), ...
    )
  }
  # For a part that is given one class's state already.
  as_gaussian <- function(part) {
    if (!is.null(gaussian[[part]])) {
      function(model, ...) gaussian[[part]](site_model(model, 1), ...)
    }
  }
  new_method(
    base = gaussian, title = sites_title(gaussian),
    objective = if (gaussian$local) {
      "Variational bound (Vecchia)"
    } else {
      titsias_method()$objective
    },
    iterative = TRUE, shardable = FALSE, bounds = NULL, start = NULL,
    evaluate = climb, predict = as_gaussian("predict"),
    covariance = as_gaussian("covariance"), draw = as_gaussian("draw"),
    leave_out = function(model, state, rows) {
      by_class(model$classes, function(k) {
        for_class("leave_out", k, model, state, rows)
      })
    },
    leverage = function(model, state, rows, at, class) {
      for_class("leverage", class, model, state, rows, at, 1)
    },
    trend = function(model, state, rows, basis, sums) {
      each <- lapply(seq_len(model$classes), function(k) {
        own <- class_rows(basis, k, model$classes)
        for_class("trend", k, model, state, rows, own, NULL)
      })
      list(
        information = Reduce(`+`, lapply(each, `[[`, "information")),
        alpha = do.call(rbind, lapply(each, `[[`, "alpha"))
      )
    },
    append = function(model, state, added, rows) {
      at <- rbind(state$mode$at, predicted_at(gaussian, model, state, added))
      first <- as_sites(rows, sites_at(model, rows, at), 1)
      longer <- gaussian$append(site_model(model, 1), state, added, first)
      model$plan <- if (gaussian$local) with_terms(longer$plan)
      climb(model, rows, new_request(TRUE,
        final = TRUE, start = list(at = at, y = rows$y)
      ))
    },
    detach = function(model, state, rows) {
      each <- lapply(seq_len(model$classes), function(k) {
        for_class("detach", k, model, state, rows)
      })
      state[c("rows", "z", "w", "mode")] <- NULL
      state$effects <- each[[1]][["effects"]]
      state$classes <- own_parts(each)
      state
    },
    inducing = function(model, state) {
      inducing <- gaussian$inducing %||%
        function(...) predicted_inducing(gaussian, ...)
      class_inducing(model, function(k) {
        inducing(site_model(model, k), class_state(state, k))
      })
    },
    is_sound = function(state, m) {
      classes <- if (is.list(state)) seq_len(max(1, length(state[["classes"]])))
      length(classes) && all(vapply(classes, function(k) {
        isTRUE(gaussian$is_sound(class_state(state, k), m))
      }, NA))
    },
    flops = function(n, m, d) 3 * gaussian$flops(n, m, d)
  )
}

sites_title <- function(gaussian) {
  title <- sub("^Linear", "Generalised linear", gaussian$title)
  sub("Titsias", "variational", title)
}

evaluate_sites <- function(gaussian, family, model, rows, request) {
  n <- row_count(rows)
  request$linked <- !family$noisy
  request$most <- most_rounds[[if (request$check) "search" else "other"]]
  # The error in the gradient goes as the square root of the gap.
  request$enough <- n * if (request$check) {
    request$tolerance / 100
  } else if (request$final && n > precise_rows) {
    slight_gap
  } else {
    request$tolerance^1.5
  }
  from <- function(at) {
    if (!is.null(at)) settle_sites(gaussian, model, rows, at, request)
  }
  found <- from(known_at(request$start, model, rows)) %||%
    from(first_at(family, model, rows))
  states <- if (!is.null(found)) {
    site_states(gaussian, model, rows, found$sites, request, found$states)
  }
  if (is.null(states)) {
    return(NULL)
  }
  terms <- site_terms(model, rows, found$sites, found$at)
  state <- with_sites(joint_state(model, states, terms), states, found$sites)
  state[c("outer", "densities")] <- NULL
  state$mode <- list(at = found$at, y = rows$y)
  c(state, found[c("converged", "passes")])
}

# Each class's Gaussian state, or NULL if any has none.
site_states <- function(gaussian, model, rows, sites, request, known = NULL) {
  basis <- model$plan$basis
  states <- lapply(seq_len(model$classes), function(k) {
    own <- site_model(model, k)
    if (!is.null(basis)) {
      own$plan$basis <- class_rows(basis, k, model$classes)
    }
    known[[k]] %||% gaussian$evaluate(own, as_sites(rows, sites, k), request)
  })
  if (all(lengths(states) > 0)) states
}

with_sites <- function(state, states, sites) {
  state[c("z", "w")] <- sites
  state$classes <- own_parts(states)
  state
}

# What differs between classes' states; NULL for one class.
own_parts <- function(states) {
  parts <- c("beta", "root_b", "inverse", "rows", "effects")
  if (length(states) > 1) {
    lapply(states, function(state) state[intersect(parts, names(state))])
  }
}

# From a `mode` of these rows, or one that can `predict` them; else NULL.
known_at <- function(mode, model, rows) {
  if (!is.list(mode) || !identical(ncol(mode[["at"]]), 2L * model$classes)) {
    return(NULL)
  }
  if (identical(mode[["y"]], rows$y)) {
    mode$at
  } else if (!is.null(mode[["predict"]])) {
    mode$predict(rows)
  }
}

# Values that suit the responses, taken as certain.
first_at <- function(family, model, rows) {
  mean <- if (family$several) {
    class_means(model, rows)
  } else {
    family$target(rows) + (rows$offset %||% 0)
  }
  unname(cbind(mean, 0 * mean))
}

predicted_at <- function(gaussian, model, state, rows) {
  request <- list(
    x = rows$x, variance = TRUE, parameters = model$parameters, rough = TRUE
  )
  latent <- by_class(model$classes, function(k) {
    own <- class_state(state, k)
    gaussian$predict(site_model(model, k), own, request)[c("mean", "variance")]
  })
  unname(cbind(latent$mean + class_means(model, rows), sqrt(latent$variance)))
}
