# The kernel of a time series: docs/series.md. series() in a formula is one leaf
# that stands in until the rows are known. It then gives way to the leaves of a
# `plan` (see problem-series.R), which the first of them keeps.

# The order is that of SeriesKind in src/kernel/series.h.
series_kinds <- c(
  level = 0, drift = 1, slope = 2, memory = 3, jump = 4, smooth = 5, sharp = 5,
  wander = 6
)

kernel_series <- function(column, periods = NULL, plain = FALSE) {
  leaf <- new_leaf("series", column, FALSE, variance = NULL)
  leaf[c("periods", "plain")] <- list(periods, plain)
  leaf
}

is_series_leaf <- function(leaf) {
  leaf$type == "series" || !is.null(leaf[["constants"]])
}

has_series <- function(kernel) {
  !is.null(kernel) && any(vapply(kernel_leaves(kernel), is_series_leaf, NA))
}

# Whether a kernel is one series and nothing else, and so has a state.
is_one_series <- function(kernel) {
  leaves <- kernel_leaves(kernel)
  all(vapply(leaves, is_series_leaf, NA)) &&
    length(leaves) == (leaves[[1]][["plan"]]$leaves %||% 1)
}

series_plan_of <- function(kernel) {
  for (leaf in kernel_leaves(kernel)) {
    if (!is.null(leaf[["plan"]])) {
      return(leaf$plan)
    }
  }
}

# `unit` has the value that the prior expects of each parameter, and `term` is
# the leaf's column in predict(type = "terms").
series_leaf <- function(plan, type, unit, term, prefix = type, at = 0,
                        waves = NULL) {
  structure(
    list(
      type = type, parameters = lapply(unit, function(x) NULL), ard = FALSE,
      columns = plan$column, unit = unit, term = term,
      label = if (!plan$plain) plan$label, prefix = paste0(prefix, "."),
      constants = c(series_kinds[[type]], plan$origin, at, waves)
    ),
    class = "sgp_kernel"
  )
}

series_kernel <- function(plan) {
  size <- exp(series_centres) * plan$unit
  step <- plan$step
  steps <- max(1, season_periods(plan$seasons) / step)
  reach <- -step / log(series_kept)
  walks <- list(
    series_leaf(plan, "level", c(variance = size[["level"]] / step), "level"),
    series_leaf(
      plan, "drift", c(variance = size[["drift"]] / steps / step^2), "level"
    ),
    series_leaf(plan, "slope", c(
      variance = size[["slope"]] / steps / step^2,
      lengthscale = reach[["slope"]] * sqrt(steps)
    ), "level")
  )
  memory <- series_leaf(plan, "memory", c(
    variance = size[["memory"]], lengthscale = reach[["memory"]]
  ), "memory")
  rest <- c(
    walks, jump_leaves(plan),
    do.call(c, lapply(plan$seasons, season_leaves, plan, size))
  )
  # For a plain input, coef() starts with the names of a plain kernel.
  if (plan$plain) {
    memory[c("prefix", "ard")] <- list("", TRUE)
  }
  leaves <- if (plan$plain) c(list(memory), rest) else c(rest, list(memory))
  plan$leaves <- length(leaves)
  leaves[[1]]$plan <- plan
  kernel <- Reduce(`+`, leaves)
  kernel$shown <- plan$label
  kernel$automatic <- if (plan$plain) TRUE
  kernel
}

season_periods <- function(seasons) vapply(seasons, `[[`, 0, "period")

jump_leaves <- function(plan) {
  count <- length(plan$jumps$time)
  lapply(seq_len(count), function(i) {
    series_leaf(plan, "jump", c(variance = plan$jumps$size[i]^2), "level",
      prefix = paste0("jump", if (count > 1) i), at = plan$jumps$time[i]
    )
  })
}

season_leaves <- function(season, plan, size) {
  lapply(names(harmonic_falls), function(type) {
    weights <- season$harmonics^-harmonic_falls[[type]]
    series_leaf(plan, type, c(variance = size[[type]]), season$name,
      prefix = paste0(season$name, ".", type), at = season$period,
      waves = c(season$harmonics, weights / sum(weights))
    )
  })
}

# Whether each name in `start` is of a jump or a season that this series may yet
# come to have.
is_absent_choice <- function(names, layout) {
  if (!"level" %in% layout$table$type) {
    return(logical(length(names)))
  }
  pattern <- "^(jump[0-9]*|\\w+[.](smooth|sharp|wander))[.]variance$"
  grepl(pattern, names) & !names %in% layout$names
}
