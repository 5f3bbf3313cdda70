# Rows in blocks, as the passes of src/groups/ read them. A `plan` is a layout's
# `groups`: see problem-groups.R.

# Each point's level in one of the plan's groupings, or NA if it is new.
set_codes <- function(set, x) {
  if (!is.null(set[["levels"]])) {
    return(match_rows(x[, set$columns, drop = FALSE], set$levels))
  }
  codes <- as.integer(x[, set$columns])
  replace(codes, codes < 1L | codes > set$count, NA)
}

# Each effect's column for each point, counting from zero; -1 at a new level.
effect_index <- function(plan, codes, n) {
  columns <- Map(`+`, codes[plan$owner], plan$first - 1L)
  index <- as.integer(unlist(columns, use.names = FALSE))
  matrix(replace(index, is.na(index), -1L), n, length(plan$owner))
}

# Rows that no grouping binds go in runs of this many.
run_rows <- 192L

# The rows in their blocks' `order`, with the `ends` of those, the `index` of
# their effects and, for each local grouping, its levels' blocks as `homes`.
as_blocks <- function(rows, plan) {
  n <- row_count(rows)
  codes <- lapply(plan$sets, set_codes, rows$x)
  if (anyNA(codes, recursive = TRUE)) {
    abort_damaged("groups")
  }
  key <- if (plan$block > 0) {
    codes[[plan$block]]
  } else {
    (seq_len(n) - 1L) %/% run_rows + 1L
  }
  sizes <- tabulate(key)
  block <- cumsum(sizes > 0)[key]
  homes <- lapply(which(plan$local), function(s) {
    replace(rep(NA_integer_, plan$sets[[s]]$count), codes[[s]], block)
  })
  order <- if (is.unsorted(key)) order(key)
  if (!is.null(order)) {
    rows <- take_rows(rows, order)
    codes <- lapply(codes, `[`, order)
  }
  c(rows, list(
    index = effect_index(plan, codes, n), ends = cumsum(sizes[sizes > 0]),
    locals = plan$locals, homes = homes, order = order
  ))
}

# The same, kept in an environment for as long as the rows and the plan stay.
blocks_in <- function(memo, rows, plan) {
  source <- list(rows[setdiff(names(rows), c("y", "weights"))], plan)
  values <- list(y = rows$y, weights = rows$weights)
  if (!identical(memo$source, source)) {
    memo$source <- NULL
    memo$blocks <- as_blocks(rows, plan)
  } else if (!identical(memo$values, values)) {
    # Sites change these alone.
    memo$source <- NULL
    memo$blocks[names(values)] <- take_rows(values, memo$blocks$order %||% TRUE)
  }
  memo$values <- values
  memo$source <- source
  memo$blocks
}

# From the blocks' order back to the rows' own.
unsorted <- function(blocks, x) {
  if (is.null(blocks[["order"]])) x else replace(x, blocks$order, x)
}

# The sum of `x` at each of these codes, from 1 to `count`.
sum_by <- function(x, codes, count) {
  totals <- cumsum(x[order(codes)])
  diff(c(0, c(0, totals)[cumsum(tabulate(codes, count)) + 1]))
}

# For each row: C^-1 y, the diagonal of C^-1, and what the knots miss.
block_residuals <- function(model, state, blocks) {
  state$each <- TRUE
  .Call(C_groups_pass2, model, state, blocks)$each
}

# The local effects' posterior means, each over its deviation. They add over
# blocks.
local_means <- function(model, state, blocks) {
  plan <- model$groups
  weights <- block_residuals(model, state, blocks)[, 1]
  unlist(lapply(which(plan$local[plan$owner]), function(k) {
    sum_by(
      weights * scaled_effect(plan$effects[[k]], model$parameters, blocks$x),
      blocks$index[, k] - plan$first[k] + 1L, plan$sets[[plan$owner[k]]]$count
    )
  }))
}

scaled_effect <- function(node, parameters, x) {
  sqrt(parameters[[node[2] + 1]]) * effect_values(node, parameters, x)
}
