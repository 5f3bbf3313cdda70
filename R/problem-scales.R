# The data's typical sizes. The C code works in the data's own units; these
# make the starting values, bounds and steps of the search independent of them.
#   spread, lower, upper   of each input
#   signal, noise          variances of the response about a plain trend
#   unit                   a typical value for each parameter
#   size, width            for the kernel's: the mean square that a variance
#                          multiplies, and a loading's typical distance from 0
#   power                  1 for the values that scale with `signal`
#   idle                   the values that the data say nothing about
#   aliased                those of them that lm() would report as NA
#   bases                  for the trend and the log noise: see linear_basis()

data_scales <- function(problem, fixed) {
  layout <- problem$layout
  scales <- problem$scales %||%
    input_scales(problem$reference$x, layout[["levels"]])
  if (is.null(scales$bases)) {
    own <- linear_scales(problem, fixed)
    scales[names(own)] <- own
  }
  kernel <- kernel_units(problem, scales)
  unit <- power <- numeric(length(layout$names))
  idle <- aliased <- logical(length(unit))
  unit[layout$kernel] <- kernel$unit
  power[layout$kernel] <- kernel$power
  idle[layout$kernel] <- kernel$idle
  unit[layout$noise] <- scales$noise
  unit[layout$trend] <- scales$coefficients
  unit[layout$shape] <- scales$shape
  for (part in names(scales$bases)) {
    at <- layout[[part]]
    aliased[at] <- !fixed[at] & !seq_along(at) %in% scales$bases[[part]]$kept
  }
  scales[c("size", "width")] <- kernel[c("size", "width")]
  scales[c("unit", "power", "idle", "aliased")] <-
    list(unit, power, idle | aliased, aliased)
  scales
}

# The scales that depend on the trend and the noise, but not on the kernel.
linear_scales <- function(problem, fixed) {
  layout <- problem$layout
  rows <- problem$reference
  bases <- lapply(c(trend = "trend", log_noise = "log_noise"), function(p) {
    if (length(layout[[p]])) stacked_basis(rows[[p]], !fixed[layout[[p]]])
  })
  shape <- if (length(layout$shape)) {
    problem$family$shape$unit(rows, problem$design$classes)
  }
  c(list(bases = bases, shape = shape), plain_trend(problem))
}

input_scales <- function(x, levels = NULL) {
  sample <- thinned(nrow(x), 1e5)
  columns <- vapply(seq_len(ncol(x)), function(j) {
    free_temporaries(nrow(x))
    column <- x[, j]
    ends <- c(min(column), max(column))
    width <- ends[2] - ends[1]
    # A rare indicator's deviation is far below the distance that matters.
    binary <- all(column == ends[1] | column == ends[2])
    relative <- if (binary) 0.5 else bulk_sd((column - ends[1]) / width, sample)
    # What differs only by rounding is constant.
    c(ends, if (width > 8e-16 * max(abs(ends))) relative * width else 0)
  }, numeric(3))
  free_temporaries(nrow(x))
  spread <- columns[3, ]
  # As that of the indicators together.
  spread[levels > 0] <- pmin(1, sqrt(as.double(levels[levels > 0])) / 2)
  check_magnitude((columns[2, ] - columns[1, ])[spread != 0], "An input")
  list(lower = columns[1, ], upper = columns[2, ], spread = spread)
}

# The standard deviation, unless wild values or gaps between clusters make it
# several times what the usual spacing of a `sample` of the values implies.
bulk_sd <- function(x, sample) {
  steps <- quantiles(x[sample], 0:20 / 20)
  gaps <- steps[-1] - steps[-21]
  gaps <- gaps[gaps > 0]
  even <- length(gaps) * quantiles(gaps, 1 / 2) / sqrt(12)
  min(stats::sd(x), 3 * even, na.rm = TRUE)
}

kernel_units <- function(problem, scales) {
  table <- problem$layout$table
  shares <- lapply(leaf_shares(problem$kernel), `[`, table$leaf)
  spread <- vapply(table$columns, function(j) sqrt(sum(scales$spread[j]^2)), 0)
  same <- problem$same[problem$layout$kernel]
  # Two rows of a factor differ in two indicators at most, however many it has.
  for (first in unique(same[same != seq_along(same)])) {
    tied <- spread[same == first]
    spread[same == first] <- min(sqrt(sum(tied^2)), 2 * max(tied))
  }
  leaves <- kernel_leaves(problem$kernel)
  ignored <- match(leaf_tags(problem$kernel, "ignores"), problem$design$inputs)
  for (i in which(!is.na(ignored[table$leaf]))) {
    if (identical(table$columns[[i]], ignored[table$leaf[i]])) spread[i] <- 0
  }
  size <- ifelse(table$type == "linear", NA, 1)
  for (i in which(is.na(size))) {
    # Enough for the input that varies least: too small a start has no gradient.
    # But not so much that rounding in the largest input swamps the response.
    columns <- table$columns[[i]]
    columns <- columns[by_indicator(columns, problem$design$inputs)]
    coded <- code_counts(problem$design$inputs)[columns] > 0
    affine <- leaf_affine(leaves[[table$leaf[i]]], length(columns))
    affine <- matrix(affine %||% rep(0:1, each = length(columns)), ncol = 2)
    own <- replace(scales$spread[columns], coded, 0.5) / affine[, 2]
    ends <- cbind(
      replace(scales$lower[columns], coded, 0),
      replace(scales$upper[columns], coded, 1)
    ) - affine[, 1]
    largest <- sum((pmax(ends[, 1], -ends[, 1], ends[, 2]) / affine[, 2])^2)
    size[i] <- if (!is.null(leaves[[table$leaf[i]]]$scale)) {
      sum(own^2)
    } else if (any(own > 0)) {
      max(length(own) * min(own[own > 0])^2, 1e-10 * largest)
    } else {
      largest
    }
  }
  variance <- table$role == "variance"
  effects <- effect_sizes(problem, leaves)
  size[table$type == "effect"] <- effects$size
  width <- replace(0 * size, table$type == "effect", effects$width)
  unit <- unname(c(alpha = 2, lengthscale = 1, loading = 0)[table$role])
  unit[variance] <-
    (shares$share * scales$signal^shares$power / (size + !size))[variance]
  measured <- has_length(table) | table$role == "period"
  factors <- length_factors(
    table, shares, spread > 0 & !duplicated(same),
    leaf_tags(problem$kernel, "label")
  )
  unit[measured] <- (spread * factors)[measured]
  # So long that a constant column changes nothing.
  for (i in which(measured & spread == 0)) {
    unit[i] <- 1e8 * max(1, abs(scales$lower[table$columns[[i]]]))
  }
  list(
    unit = unit, power = variance * shares$power, size = size, width = width,
    idle = ifelse(variance | table$role == "loading", size == 0, spread == 0)
  )
}

# For each parameter of an effect, the mean square of what it multiplies.
effect_sizes <- function(problem, leaves) {
  effects <- Filter(function(leaf) leaf$type == "effect", leaves)
  sizes <- lapply(effects, function(leaf) {
    columns <- leaf_columns(leaf, problem$design$inputs)
    centres <- rep_len(leaf[["centre"]] %||% 0, length(columns))
    squares <- vapply(seq_along(columns), function(j) {
      mean((problem$reference$x[, columns[j]] - centres[j])^2)
    }, 0)
    c(if (length(columns) == length(leaf[["loaded"]])) 1, squares)
  })
  widths <- lapply(sizes, function(x) sqrt((x[1] + !x[1]) / (x + !x)))
  list(size = as.double(unlist(sizes)), width = as.double(unlist(widths)))
}

# Several length-scales must each be longer to give the same distances. Like
# terms of a sum start at different scales, or they would never part.
length_factors <- function(table, shares, counted, labels) {
  lengths <- has_length(table)
  count <- tabulate(table$leaf[lengths & counted], length(labels))[table$leaf]
  terms <- unique(table$leaf[lengths & shares$power == 1])
  rank <- occurrences(labels[terms])
  rank <- c(0, rank - 1)[match(table$leaf, terms, nomatch = 0) + 1]
  ifelse(lengths, sqrt(count) / 4^rank, 1)
}

# Noise with this share of the response's variance counts as none.
no_noise <- 1e-7

# Whether some row's noise is as low as rounding, or the knots' jitter, allows.
# The likelihood then rises for ever, to no practical effect.
is_noiseless <- function(problem, theta) {
  if (!problem$family$noisy) {
    return(FALSE)
  }
  noise <- if (length(problem$layout$log_noise)) {
    noise_variance(model_at(problem, theta), problem$reference, NULL)
  } else {
    constant_noise(problem, theta)
  }
  least <- max(no_noise, 100 * problem$control$jitter * problem$method$knots)
  min(noise) < least * problem$scales$noise
}
