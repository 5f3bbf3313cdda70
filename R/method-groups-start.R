# Where a search for groups starts, if it has no length-scale to find.

# For each leaf that is an effect: its parameter's place, its level in each row,
# the number of levels, and what its deviation multiplies.
effects_at <- function(problem, values, x) {
  plan <- problem$layout$groups
  codes <- lapply(plan$sets, set_codes, x)
  effects <- Map(function(node, set) {
    list(
      at = node[2] + 1, codes = codes[[set]], count = plan$sets[[set]]$count,
      phi = effect_values(node, values, x)
    )
  }, plan$all_effects, plan$all_owners)
  effects[order(vapply(effects, `[[`, 0, "count"))]
}

# A variance starts at this share of its unit or more, or it would have no
# gradient to grow by.
least_start <- 0.02

# From the products of residuals that share a level, the widest groups first.
moment_start <- function(problem) {
  layout <- problem$layout
  rows <- problem$reference
  unit <- problem$scales$unit
  open <- is.na(problem$given)
  values <- stats::setNames(ifelse(open, unit, problem$given), layout$names)
  rest <- rows$y - prior_mean(list(trend = values[layout$trend]), rows)
  weights <- rows$weights %||% 1
  spent <- 0
  for (effect in effects_at(problem, values, rows$x)) {
    sums <- sum_by(effect$phi * rest, effect$codes, effect$count)
    sizes <- sum_by(effect$phi^2, effect$codes, effect$count)
    found <- (sum(sums^2) - sum((effect$phi * rest)^2)) /
      (sum(sizes^2) - sum(effect$phi^4))
    size <- mean(effect$phi^2)
    found <- min(max(found, least_start * unit[effect$at], na.rm = TRUE),
      problem$scales$signal / (size + !size))
    if (open[effect$at]) {
      values[effect$at] <- found
    }
    # What is left has lost its own share of the noise with each level's mean.
    noise <- max(mean(rest^2) - found * size, 0.01 * mean(rest^2), 1e-300)
    shrunk <- 1 / (sizes + noise / found)
    rest <- rest - effect$phi * (sums * shrunk)[effect$codes]
    spent <- spent + sum(sizes * shrunk)
  }
  noise <- mean(weights * rest^2) / max(0.2, 1 - spent / length(rest))
  at <- layout$noise
  if (open[at] || values[at] == 0 && problem$free[at]) {
    values[at] <- max(noise, 1e-4 * unit[at])
  }
  list(values = values)
}
