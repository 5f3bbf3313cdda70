# Groups: docs/derivations.md, "Groups". Blocks of rows are exact. Smooth terms
# have knots, or are exact on the few `points` that their inputs take. A state
# has B's `inverse` for its root, and the `rows` in their blocks.

# The method for a layout that has `groups`, in place of `plain`.
with_groups <- function(plain, layout) {
  plan <- layout$groups
  if (plain$name == "exact" && is.null(plan$points)) {
    plain$thin <- if (length(plan$sets)) thin_levels else plain$thin
    return(plain)
  }
  if (!plain$name %in% c("exact", "titsias")) {
    return(plain)
  }
  method <- groups_method(plain, plan)
  lengths <- plain$knots || !is.null(plan$curves) || nrow(plan$points) > 2
  method$start <- if (!lengths && length(layout$noise)) moment_start
  method
}

groups_method <- function(plain, plan) {
  memo <- new.env(parent = emptyenv())
  blocks <- function(rows) {
    if (is_remote(rows)) rows else blocks_in(memo, rows, plan)
  }
  side <- function(m) plan$crossed + if (plain$knots) m else nrow(plan$points)
  new_method(
    name = plain$name, objective = plain$objective,
    code = sparse_codes[["tight"]], title = groups_title(plain, plan),
    knots = plain$knots, bound = plain$bound,
    blocks = TRUE, shardable = TRUE, working = NULL, thin = thin_levels,
    evaluate = function(model, rows, request) {
      evaluate_groups(model, blocks(rows), request, !plain$knots)
    },
    marginals = function(model, rows, request) {
      request[c("gradient", "each")] <- TRUE
      state <- evaluate_groups(model, blocks(rows), request, !plain$knots)
      if (!is.null(state)) {
        at <- each_row(state$each, blocks(rows))
        out <- row_marginals(model, rows, at$weight, at$precision)
        out$variance <- out$variance + at$missed
        c(out, list(state = state))
      }
    },
    trend = function(model, state, rows, basis, sums) {
      groups_trend(model, state, blocks(rows), basis)
    },
    leave_out = function(model, state, rows) {
      at <- row_precisions(model, state, blocks(rows))
      own <- pmax(1 / at$precision - noise_variance(model, rows), 0)
      list(mean = rows$y - at$weight / at$precision, variance = own + at$missed)
    },
    leverage = function(model, state, rows, at, class) {
      noise <- noise_variance(model, rows)
      precision <- row_precisions(model, state, blocks(rows))$precision
      leverage_of(rows$y[at], (noise * (1 - noise * precision))[at], noise[at])
    },
    predict = predict_groups, covariance = groups_covariance,
    detach = function(model, state, rows) {
      if (plan$locals > 0) {
        needed <- pass_state(state)
        state$effects <- sum_pass("effects", model, needed, blocks(rows))
      }
      replace(state, "rows", NULL)
    },
    points = function(state, rows) plan$points,
    inducing = function(model, state) {
      at <- knot_side(state)
      colour <- state$root
      if (length(at)) {
        colour <- backsolve(colour, diag(length(at)))
      }
      list(
        mean = drop(crossprod(colour, state$beta[at])),
        cov = crossprod(colour, state$inverse[at, at, drop = FALSE] %*% colour)
      )
    },
    bounds = function(model, state) {
      if (plain$knots) {
        return(sparse_bounds(model, state))
      }
      list(lower = state$value, upper = state$value)
    },
    is_sound = function(state, m) {
      has_arrays(state, side(m), c("alpha", "beta"), "inverse") &&
        has_arrays(state, m, NULL, "root")
    },
    check_size = function(n, m, threads) {
      check_groups_size(plan, side(m), threads)
    },
    flops = function(n, m, d) {
      k <- side(m) - plan$crossed
      side(m)^3 + n * (plan$row_flops + k * (7 * k + pair_flops(d)))
    }
  )
}

groups_title <- function(plain, plan) {
  if (!is.null(plan$smooth) || !is.null(plan$curves)) {
    return(plain$title)
  }
  if (length(plan$sets)) "Linear mixed model" else "Linear model"
}

check_groups_size <- function(plan, side, threads) {
  crossed <- plan$crossed > side / 2
  check_memory(
    (7 + threads) * side^2,
    if (crossed) {
      paste(
        "A fit with", counted(plan$crossed, "crossed effect"), "of",
        enumerate(names(plan$sets)[!plan$local])
      )
    } else {
      paste("A fit with", counted(side - plan$crossed, "knot"))
    },
    if (crossed) {
      paste(
        "Only one grouping, and those nested in it, may have very many levels.",
        "Merge the others' rare levels, or leave them out."
      )
    } else {
      "Use fewer `knots`: a few hundred usually suffice."
    }
  )
}

# Points that hold a smooth term exactly take this jitter, which is too small to
# act as noise.
points_jitter <- 1e-12

evaluate_groups <- function(model, blocks, request, exact) {
  m <- nrow(model$knots)
  model$jitter <- if (exact) points_jitter else model$jitter
  prior <- if (m > 0) {
    .Call(C_sparse_root, model)
  } else {
    list(root = matrix(0, 0, 0), jitter = 0)
  }
  if (is.null(prior)) {
    return(NULL)
  }
  prior$sums <- sum_pass("groups1", model, prior, blocks)
  state <- solve_sparse(model, prior, list(
    gradient = request$gradient || request$posterior, posterior = FALSE
  ))
  if (is.null(state)) {
    return(NULL)
  }
  if (isTRUE(request[["each"]])) {
    asked <- c(pass_state(state), each = TRUE)
    state[c("pass2", "each")] <- .Call(C_groups_pass2, model, asked, blocks)
  }
  if (request$gradient) {
    state$gradient <- groups_gradient(model, state, blocks, !exact)
  }
  if (request$posterior) {
    state$alpha <- drop(coloured(state, cbind(state$beta)))
    state$rows <- if (!is_remote(blocks)) blocks
  }
  if (exact) {
    state[c("jitter", "sums")] <- list(0, NULL)
  }
  replace(state, "root_b", NULL)
}

pass_state <- function(state) state[c("root", "beta", "inverse")]

groups_gradient <- function(model, state, blocks, moving) {
  state$pass2 <- state[["pass2"]] %||%
    sum_pass("groups2", model, pass_state(state), blocks)
  at <- knot_side(state)
  if (length(at) == 0) {
    return(state$pass2)
  }
  state[c("beta", "inverse", "sums")] <- list(
    state$beta[at], state$inverse[at, at],
    numeric(5 + length(at) * (1 + length(at)))
  )
  gradient <- .Call(C_sparse_finish, model, state)
  if (moving) gradient else utils::head(gradient, -length(model$knots))
}

groups_trend <- function(model, state, blocks, basis) {
  request <- list(root = state$root, basis = basis)
  sums <- sum_pass("groups1", model, request, blocks)
  head <- sums[seq_along(state$beta), , drop = FALSE]
  beta <- state$inverse %*% head
  list(
    information = sums[nrow(head) + seq_len(ncol(basis)), , drop = FALSE] -
      crossprod(head, beta),
    alpha = coloured(state, beta)
  )
}

row_precisions <- function(model, state, blocks) {
  each_row(block_residuals(model, pass_state(state), blocks), blocks)
}

each_row <- function(each, blocks) {
  lapply(c(weight = 1, precision = 2, missed = 3), function(j) {
    unsorted(blocks, each[, j])
  })
}

# A sample keeps at least this many levels, since fewer say little of their
# variance.
fewest_levels <- 50

# Whole levels of the largest grouping, or parts of them if they are few.
thin_levels <- function(problem, theta, size, draw = 0) {
  plan <- problem$layout$groups
  # Crossed columns cost as much on a sample as on all the rows.
  crossed <- plan$crossed^3 > problem$n * plan$row_flops
  if (!is_thinner(problem, size) || isTRUE(problem$method$blocks) && crossed) {
    return(problem)
  }
  pool <- problem
  if (plan$block > 0) {
    codes <- set_codes(plan$sets[[plan$block]], problem$reference$x)
    sizes <- tabulate(codes)
    order <- order(private_uniform(length(sizes), stream = 13 + draw))
    enough <- max(fewest_levels, sum(cumsum(sizes[order]) < size) + 1)
    kept <- replace(logical(length(sizes)), utils::head(order, enough), TRUE)
    pool <- list(reference = take_rows(problem$reference, kept[codes]))
  }
  index <- drawn_rows(pool, size, draw)
  problem <- with_rows(problem, take_rows(pool$reference, index))
  problem$size <- problem$n
  problem
}
