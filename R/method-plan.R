# Which rows Vecchia's likelihood conditions on which. A plan has
#   order, count   the rows' ordering, and how many neighbours each has
#   tree           for finding them; it holds the inputs' weights
#   metric         those weights
# and, until it is stored, `terms(model)`: see plan_terms().

# One short of a multiple of every vector's width, with the row itself to add.
usual_neighbours <- 31L

# A prediction needs no gradient and shares its work, so it can afford more.
prediction_neighbours <- 200L

# A site only says where a row's log density is expanded, so it needs fewer.
site_neighbours <- 64L

new_plan <- function(model, x, metric, count, order) {
  model$knots <- x
  list(
    order = order, count = min(count %||% usual_neighbours, nrow(x) - 1L),
    tree = .Call(C_tree, model, list(metric = metric, order = order)),
    metric = metric
  )
}

stored_plan <- function(plan) plan[c("order", "count", "tree", "metric")]

# The plan with about `size` terms, which are found when first needed.
with_terms <- function(plan, size = Inf, chances = NULL) {
  plan <- stored_plan(plan)
  terms <- NULL
  c(plan, terms = function(model) {
    terms <<- terms %||% plan_terms(model, plan, size, chances)
  })
}

# The `head` rows, which the exact model takes, and the other `terms` with their
# `neighbours`. A sample favours early rows, which carry the long range, and
# gives each term the `multiples` of those that it stands for. The terms may
# have their own `chances` of being in it.
plan_terms <- function(model, plan, size, chances = NULL) {
  first <- plan$count + 1L
  n <- length(plan$order) - first
  places <- seq_len(n)
  multiples <- if (is.finite(size)) rep(1, min(n, size))
  if (!is.null(chances)) {
    places <- which(diff(floor(cumsum(c(1 / 2, chances)))) > 0)
    multiples <- 1 / chances[places]
  } else if (n > size) {
    places <- unique(ceiling(n * (1:size / size)^2))
    multiples <- diff(c(0, places))
  }
  c(
    list(head = sort(plan$order[seq_len(first)]), multiples = multiples),
    earlier_rows(model, plan, plan$order[first + places])
  )
}

# The terms keep their order, so that two plans' densities pair up. A pass
# `visits` them leaf by leaf, and so finds their neighbours in cache.
earlier_rows <- function(model, plan, terms) {
  if (length(terms) == 0) {
    return(list(terms = terms))
  }
  request <- list(
    tree = plan$tree, rank = ranks_of(plan$order), rows = terms,
    count = plan$count
  )
  neighbours <- .Call(C_neighbours, model, request)
  visits <- order(ranks_of(plan$tree$order)[terms])
  list(terms = terms, neighbours = neighbours, visits = visits)
}

ranks_of <- function(order) replace(order, order, seq_along(order))

# How many rows a prediction is made from.
plan_reach <- function(plan, rough = FALSE) {
  count <- if (rough) site_neighbours else prediction_neighbours
  min(length(plan$order), max(count, plan$count + 1L))
}

# The problem with the neighbours that suit theta, and about `size` terms. Its
# `multiple` is the number of rows that each stands for.
with_plan <- function(problem, theta, size) {
  metric <- neighbour_metric(problem, theta)
  plan <- problem[["plan"]]
  if (!identical(metric, plan$metric)) {
    plan <- new_plan(
      model_at(problem, theta), problem$rows$x, metric,
      problem$control$neighbours, shuffle_of(problem)
    )
  }
  size <- if (size < problem$n) size
  if (is.null(plan$terms) || !identical(size, problem[["size"]])) {
    plan <- with_terms(plan, size %||% Inf)
  }
  plan$basis <- trend_columns(problem)
  problem$plan <- plan
  problem$size <- size
  problem$multiple <- problem$n / (size %||% problem$n)
  problem
}

# The same, where each row's term matters in proportion to its `stakes`. Its
# `multiple` is how much more the sum varies than it would with every term.
with_stakes <- function(problem, stakes) {
  plan <- problem$plan
  stakes <- stakes[plan$order[-seq_len(plan$count + 1L)]]
  size <- problem[["size"]] %||% Inf
  if (size >= length(stakes) || !all(stakes > 0)) {
    return(problem)
  }
  chances <- stakes / sqrt(seq_along(stakes))
  sure <- logical(length(stakes))
  repeat {
    chances[!sure] <- chances[!sure] * (size - sum(sure)) / sum(chances[!sure])
    if (all(chances <= 1)) break
    sure <- chances >= 1
    chances[sure] <- 1
  }
  problem$plan$terms <- with_terms(plan, size, chances)$terms
  problem$multiple <- sum(stakes^2 / chances) / sum(stakes^2)
  problem
}

# Each input's weight in a distance: how fast the kernel's terms change along it
# (Katzfuss, Guinness and Lawrence 2022). Rounding it to quarter octaves keeps
# the neighbours the same for nearly equal values.
neighbour_metric <- function(problem, theta) {
  table <- problem$layout$table
  spread <- problem$scales$spread
  values <- theta$values[problem$layout$kernel]
  # Each leaf's variance, as a share of the response's.
  shares <- (values / problem$scales$unit[problem$layout$kernel])[
    table$role == "variance"
  ]
  rates <- numeric(length(spread))
  for (i in which(table$role == "lengthscale" | table$type == "linear")) {
    columns <- table$columns[[i]]
    length <- if (table$type[i] == "linear") {
      spread[columns] * sqrt(length(columns))
    } else {
      leaf_length(table, values, i)
    }
    rate <- shares[[table$leaf[i]]] * (spread[columns] / length)^2
    rates[columns] <- rates[columns] + ifelse(spread[columns] > 0, rate, 0)
  }
  rates <- if (any(rates > 0)) rates / max(rates) else spread > 0
  unname(ifelse(rates > 0, 2^(round(2 * log2(rates)) / 4) / spread, 0))
}

# How many octaves theta has moved any input's weight from the plan's. An input
# of little weight hardly changes who is near.
plan_drift <- function(problem, theta) {
  if (!problem$method$local) {
    return(0)
  }
  weights <- cbind(neighbour_metric(problem, theta), problem$plan$metric)
  weights <- weights * problem$scales$spread
  counts <- sqrt(pmax(weights[, 1], weights[, 2]))
  max(0, abs(log2(weights[, 1] / weights[, 2])) * counts, na.rm = TRUE)
}
