# How a kernel with groups is split up: docs/derivations.md, "Groups". A
# layout's `groups` is this plan, or NULL if no leaf is within a group.
#   sets      for each grouping: its input `columns`, the `count` of its levels,
#             the `levels` themselves unless the column holds their codes, and
#             the places of its leaves' `variances`
#   block, local   the grouping whose levels are the blocks, or 0; and which
#             groupings are nested in it
#   all_effects, all_owners    the node of each effect, and its grouping
#   effects, owner, first      the same for those that have columns, with the
#             first of those. The `crossed` columns come before the `locals`.
#   curves, smooth, whole      programs: within a block, for knots, and of all
#   inputs    the columns that `smooth` reads
#   points    their distinct values, if few enough to serve as knots
#   n, row_flops   how many rows it was made from, and what each costs in a pass

# A block with a curve is factorised whole. Longer curves are left to the knots.
most_block_rows <- 1000

# With this many rows to each effect, blocks are too large to be of any use.
most_rows_an_effect <- 5000

# `x` holds the rows, or a sample of the `n` that are on shards.
plan_groups <- function(kernel, layout, design, x, n = nrow(x), split = FALSE) {
  leaves <- kernel_leaves(kernel)
  within <- lapply(leaves, `[[`, "within")
  if (!any(lengths(within)) && length(layout$kernel)) {
    return(NULL)
  }
  groupings <- unique(Filter(length, within))
  owner <- match(within, groupings)
  sets <- lapply(seq_along(groupings), function(s) {
    set <- new_set(groupings[[s]], design, x)
    own <- owner[layout$table$leaf] %in% s
    c(set, list(variances = which(own & layout$table$role == "variance")))
  })
  names(sets) <- sub("^[|]", "", vapply(groupings, paste, "", collapse = ":"))
  effect <- vapply(leaves, is_effect, NA)
  plan <- choose_blocks(
    sets, tabulate(owner[effect], length(sets)),
    tabulate(owner[!effect], length(sets)) > 0, x, n, split
  )
  curved <- plan$curved & plan$local[owner] %in% TRUE
  smooth <- !effect & !curved & seq_along(leaves) %in% layout$table$leaf
  program <- function(kept) {
    kernel_program(kernel, design$inputs, layout$table, kept)
  }
  nodes <- lapply(which(effect), function(i) {
    effect_node(leaves[[i]], design$inputs, layout$table, i)
  })
  plan <- c(plan[c("block", "local", "row_flops")], list(
    sets = sets, n = n, all_effects = nodes, all_owners = owner[effect],
    curves = program(curved), smooth = program(smooth), whole = layout$program,
    inputs = sort(unique(as.integer(unlist(
      lapply(leaves[smooth], read_columns, design$inputs)
    ))))
  ))
  plan["points"] <- list(smooth_points(plan, x, split))
  c(plan, number_effects(plan, !curved[effect]))
}

new_set <- function(inputs, design, x) {
  columns <- match(inputs, design$inputs)
  named <- match(inputs[1], code_input(names(design[["groups"]])))
  if (!is.na(named)) {
    return(list(columns = columns, count = nrow(design$groups[[named]]$levels)))
  }
  levels <- distinct_points(x[, columns, drop = FALSE])
  list(columns = columns, count = nrow(levels), levels = levels)
}

# A white leaf is an effect with no slope.
effect_node <- function(leaf, inputs, table, number) {
  if (leaf$type == "white") {
    leaf <- new_effect(NA, NULL, NULL)
  }
  leaf_node(leaf, inputs, table, number)
}

number_effects <- function(plan, columned) {
  owner <- plan$all_owners[columned]
  counts <- vapply(plan$sets, `[[`, 0L, "count")[owner]
  local <- plan$local[owner]
  first <- integer(length(owner))
  first[order(local)] <- cumsum(counts[order(local)]) - counts[order(local)]
  list(
    effects = plan$all_effects[columned], owner = owner, first = first,
    crossed = sum(counts[!local]), locals = sum(counts[local])
  )
}

# The cheapest grouping to make the blocks, of those that hold the most curves.
# Each has `widths` effects to a level. On shards, which cannot show what is
# nested, it is the largest.
choose_blocks <- function(sets, widths, curved, x, n, split) {
  counts <- vapply(sets, `[[`, 0L, "count")
  if (!any(curved) && sum(widths * counts) * most_rows_an_effect <= n) {
    return(list(
      block = 0L, local = logical(length(sets)), curved = FALSE,
      row_flops = effect_flops * (1 + sum(widths))
    ))
  }
  codes <- lapply(sets, set_codes, x)
  choices <- lapply(seq_along(sets), function(s) {
    homes <- lapply(seq_along(sets), function(t) {
      if (t == s) {
        seq_len(counts[s])
      } else if (!split && counts[t] >= counts[s]) {
        nested_homes(codes[[t]], codes[[s]], counts[t])
      }
    })
    sizes <- tabulate(codes[[s]], counts[s]) * (n / nrow(x))
    c(list(block = s), block_costs(homes, sizes, widths, counts, curved))
  })
  held <- vapply(choices, function(one) {
    sum((one$curved & curved & one$local) * counts)
  }, 0)
  costs <- if (split) -counts else vapply(choices, `[[`, 0, "flops")
  choices[[order(-held, costs)[1]]]
}

# Each inner level's outer one, or NULL if any has two.
nested_homes <- function(inner, outer, count) {
  homes <- replace(integer(count), inner, outer)
  if (all(homes[inner] == outer)) homes
}

# What an effect's bookkeeping costs in a row, in flops' time.
effect_flops <- 1000

block_costs <- function(homes, sizes, widths, counts, curved) {
  local <- lengths(homes) > 0
  whole <- any(curved[local]) && max(sizes) <= most_block_rows
  ranks <- if (whole) {
    sizes
  } else {
    Reduce(`+`, Map(function(own, width) {
      width * tabulate(own, length(sizes))
    }, homes[local], widths[local]))
  }
  crossed <- sum(as.double(widths * counts)[!local])
  touched <- pmin(sizes * sum(widths[!local]), crossed)
  passes <- sum(10 * ranks * (ranks * sizes + 4 * touched^2)) +
    effect_flops * sum(sizes) * (1 + sum(widths, 10 * whole))
  list(
    local = local, curved = whole, row_flops = passes / sum(sizes),
    flops = crossed^3 + passes
  )
}

# Beyond these, and a third of the rows, the dense model or knots are cheaper.
most_points <- 500

# A matrix with no rows if nothing is smooth, and NULL if there are too many.
smooth_points <- function(plan, x, split) {
  if (is.null(plan$smooth)) {
    return(matrix(0, 0, ncol(x)))
  }
  own <- x[, plan$inputs, drop = FALSE]
  most <- min(most_points, nrow(x) / 3)
  first <- own[seq_len(min(nrow(x), 4 * most_points)), , drop = FALSE]
  if (split || distinct_count(first) > most) {
    return(NULL)
  }
  own <- distinct_points(own)
  if (nrow(own) <= most) {
    points <- matrix(0, nrow(own), ncol(x))
    points[, plan$inputs] <- own
    points
  }
}

# So few points cost less than a search for knots would.
few_points <- 60

has_few_points <- function(plan) {
  !is.null(plan$points) && nrow(plan$points) <= few_points
}

# The `steps` of search_steps(), with those that groups determine. An effect's
# variance rests on its levels, as far as each stands out from its rows' noise.
group_steps <- function(problem, theta, state, steps) {
  plan <- problem$layout$groups
  table <- problem$layout$table
  scales <- problem$scales
  noise <- c(theta$values[problem$layout$noise], scales$noise)[[1]]
  effects <- table$leaf[vapply(plan$all_effects, `[`, 0L, 2) + 1]
  for (s in seq_along(plan$sets)) {
    count <- plan$sets[[s]]$count
    count <- min(count, max(fewest_levels, count * (problem$n / plan$n)))
    for (at in plan$sets[[s]]$variances) {
      own <- table$leaf == table$leaf[at]
      spread <- theta$values[[at]] * scales$size[at] * problem$n / count
      clear <- max(0.3, spread / (spread + noise))
      stake <- if (table$leaf[at] %in% effects) count * clear^2 else count
      steps$values[which(own)] <- sqrt(problem$n / (stake + 0.5)) *
        ifelse(table$role[own] == "loading", scales$width[which(own)] / 2, 1)
    }
  }
  if (problem$method$blocks && !problem$method$knots) {
    # A few points say little more of a smooth term than its prior does.
    smooth <- which(!table$leaf %in% table$leaf[unlist(
      lapply(plan$sets, `[[`, "variances")
    )] & table$role != "period")
    steps$values[smooth] <- sqrt(problem$n / (1 + nrow(plan$points) / 2))
  }
  with_trend_steps(steps, problem, theta, state)
}

with_trend_steps <- function(steps, problem, theta, state) {
  columns <- trend_columns(problem)
  if (problem$method$blocks && !is.null(state[["inverse"]]) && ncol(columns)) {
    model <- model_at(problem, theta)
    found <- problem$method$trend(model, state, problem$rows, columns, NULL)
    trend <- list(least = least_information(problem, theta), linked = FALSE)
    steps$trend <- sqrt(problem$n / 2) *
      information_root(found$information, c(trend, prior = 0))
  }
  steps
}
