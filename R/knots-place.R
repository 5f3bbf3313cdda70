# Where knots start, and what another would gain.

# Any `knots` argument as a list with its `type`, the `count` to start with, the
# `locations` if given, and a `max` that the data can supply.
resolve_knots <- function(knots, problem, design) {
  knots <- knots %||% knots_auto()
  if (!inherits(knots, "sgp_knots")) {
    knots <- new_knots("given", start = knots)
  }
  name <- if (knots$type == "oat") "start" else "knots"
  if (knots$type != "auto") {
    knots$count <- knot_count(knots$start, name)
  }
  check_problem_size(
    problem, max(knots$count, min(knots$max %||% 0, problem$n))
  )
  if (knots$type != "auto" && !is_single(knots$start)) {
    knots$locations <- knot_locations(knots$start, design, name)
  }
  wanted <- knots$max %||% knots$count
  distinct <- nrow(knot_pool(problem, wanted + 1))
  if (is.null(knots$locations) && isTRUE(knots$count > distinct)) {
    inform(
      "The inputs take only ", counted(distinct, "distinct value"), ", so the ",
      "fit has that many knots and not ", knots$count, "."
    )
    knots$count <- distinct
  }
  knots$distinct <- distinct
  knots
}

knot_locations <- function(x, design, name) {
  source <- paste0("`", name, "`")
  inputs <- unname(design$inputs)
  labels <- unique(unlist(design$terms))
  numeric <- if (is.data.frame(x)) {
    all(vapply(x, is.numeric, NA))
  } else {
    is.numeric(x)
  }
  if (numeric && all(inputs %in% colnames(x))) {
    x <- as.matrix(as.data.frame(x)[inputs])
  } else if (!numeric || !is.null(colnames(x))) {
    x <- encode_inputs(design, read_newdata(design, x, labels, source = source))
  } else if (NCOL(x) != length(inputs)) {
    abort(
      source, " has ", counted(NCOL(x), "column"), ", but the model has ",
      counted(length(inputs), "input"), ": ", enumerate(inputs), ". Give a ",
      "matrix or data frame with a column for each."
    )
  }
  if (!all(is.finite(x))) {
    abort(source, " has a missing or infinite value. Remove that knot.")
  }
  matrix(as.double(x), ncol = length(inputs))
}

# The knots of `theta`, if it has any, and more up to m, placed on rows that
# those before explain least.
spread_knots <- function(problem, theta, m) {
  kept <- NROW(theta$knots)
  restart <- problem[["restart"]] %||% 0
  size <- max(pool_rows, ladder$growth * m)
  pool <- rbind(theta$knots, knot_pool(problem, size, restart))
  theta$knots <- pool
  draws <- private_uniform(m - kept, 10 * restart + m)
  request <- list(kept = kept, draws = draws)
  chosen <- .Call(C_spread_knots, model_at(problem, theta), request)
  pool[c(seq_len(kept), chosen), , drop = FALSE]
}

# What each candidate alone would add to the objective, by the rank-one update.
knot_gains <- function(problem, theta, state, candidates) {
  at <- problem$method$working(model_at(problem, theta), state, problem$rows)
  at$state$joint <- rbind(theta$knots, candidates)
  .Call(C_knot_gains, at$model, at$state, at$rows)
}
