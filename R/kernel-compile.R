# From a kernel as the user wrote it to the program that the C code runs, and
# a table of its parameters.

kernel_types <- c(
  "se", "matern0.5", "matern1.5", "matern2.5", "rq", "periodic", "linear",
  "constant", "sum", "product", "white", "same", "effect", "series"
)

type_code <- function(kernel) {
  type <- if (is_series_leaf(kernel)) "series" else kernel$type
  match(paste0(type, kernel$nu), kernel_types) - 1L
}

# `inputs` holds the input columns' names, named by the terms they come from.
# The result has the `program` (see src/bridge_model.c) and, for each
# parameter, its `name`, `role`, `given` value or NA, `leaf`, the `type` of
# that leaf, and the input `columns` that it governs.
compile_kernel <- function(kernel, inputs) {
  leaves <- kernel_leaves(kernel)
  prefixes <- leaf_prefixes(kernel)
  if (isTRUE(kernel$automatic)) {
    prefixes[1] <- ""
  }
  parts <- lapply(seq_along(leaves), function(i) {
    leaf <- leaves[[i]]
    own <- leaf_parameters(leaf, leaf_columns(leaf, inputs), inputs)
    count <- length(own$name)
    own$name <- paste0(rep(prefixes[i], count), own$name)
    c(own, list(leaf = rep(i, count), type = rep(leaf$type, count)))
  })
  table <- do.call(Map, c(list(c), parts))
  c(list(program = kernel_program(kernel, inputs, table)), table)
}

# The program of the terms whose leaves are `kept`, on the parameters of all; or
# NULL if none is. A leaf that is `within` some inputs is zero if they differ.
kernel_program <- function(kernel, inputs, table, kept = TRUE) {
  program <- list()
  number <- 0L
  kept <- rep_len(kept, length(kernel_leaves(kernel)))
  push <- function(node) {
    program[[length(program) + 1]] <<- node
    length(program) - 1L
  }
  join <- function(type, sides) {
    if (length(sides) < 2) sides else push(new_node(type, sides))
  }
  emit <- function(node) {
    if (!is_leaf(node)) {
      return(join(node$type, c(emit(node$left), emit(node$right))))
    }
    number <<- number + 1L
    if (kept[number]) {
      within <- match(node[["within"]], inputs)
      join("product", c(
        push(leaf_node(node, inputs, table, number)),
        if (length(within)) push(new_node("same", c(0, 0, within - 1)))
      ))
    }
  }
  if (!is.null(emit(kernel))) program
}

new_node <- function(type, fields) {
  as.integer(c(type_code(list(type = type)), fields))
}

leaf_node <- function(leaf, inputs, table, number) {
  columns <- leaf_columns(leaf, inputs)
  scales <- table$leaf == number & table$role %in% c("lengthscale", "loading")
  node <- structure(
    as.integer(
      c(type_code(leaf), sum(table$leaf < number), sum(scales), columns - 1)
    ),
    affine = leaf_affine(leaf, length(by_indicator(columns, inputs))),
    constants = leaf[["constants"]],
    scales = if (leaf$ard && sum(scales) < length(columns)) {
      length_numbers(columns, inputs) - 1L
    }
  )
  with_code_tables(node, leaf, columns, inputs)
}

# A linear leaf's centres and then its scales, if it has any.
leaf_affine <- function(leaf, count) {
  each <- function(name, default) {
    value <- if (is.numeric(leaf[[name]])) leaf[[name]] else default
    if (!length(value) %in% c(1, count)) {
      abort(
        "`", name, "` has ", length(value), " values, but the kernel has ",
        counted(count, "input"), ". Give one value, or one for each."
      )
    }
    rep_len(as.double(value), count)
  }
  if (!is.null(leaf$centre %||% leaf$scale)) {
    c(each("centre", 0), each("scale", 1))
  }
}

# Turns `centre = TRUE` and `scale = TRUE` into the numbers for these points.
standardise_kernel <- function(kernel, inputs, x) {
  map_leaves(kernel, function(leaf, number) {
    if (!isTRUE(leaf$centre) && !isTRUE(leaf$scale)) {
      return(leaf)
    }
    columns <- leaf_columns(leaf, inputs)
    moments <- unname(input_moments(x, columns, inputs))
    if (isTRUE(leaf$centre)) {
      leaf$centre <- moments[, 1]
    }
    if (isTRUE(leaf$scale)) {
      # A place has one scale in every direction.
      places <- attr(inputs, "places")[columns[by_indicator(columns, inputs)]]
      sd <- moments[, 2]
      for (place in unique(places[!is.na(places)])) {
        sd[places %in% place] <- sqrt(mean(sd[places %in% place]^2))
      }
      # So large that a constant column changes nothing.
      size <- moments[, 3]
      leaf$scale <- ifelse(sd > 1e-15 * size & !is.na(sd), sd, 1e8 * (1 + size))
    }
    leaf
  })
}

# The formula's plain inputs, which a leaf reads unless it names others.
joint_columns <- function(inputs) attr(inputs, "joint") %||% seq_along(inputs)

leaf_columns <- function(leaf, inputs) {
  if (leaf$type %in% c("constant", "same", "effect")) {
    return(match(leaf$columns, inputs))
  }
  if (is.null(leaf$columns)) {
    return(joint_columns(inputs))
  }
  found <- lapply(leaf$columns, function(column) {
    if (is.numeric(column)) {
      return(column[column <= length(inputs)])
    }
    which(inputs == column | (names(inputs) %||% inputs) == column)
  })
  if (any(lengths(found) == 0)) {
    abort(
      "The kernel's `columns` has ",
      enumerate(leaf$columns[lengths(found) == 0]), ", but the inputs are ",
      enumerate(inputs), "."
    )
  }
  unique(as.integer(unlist(found)))
}

leaf_parameters <- function(leaf, columns, inputs) {
  parts <- lapply(names(leaf$parameters), function(role) {
    given <- leaf$parameters[[role]] %||% NA_real_
    if (role == "loading") {
      return(loading_parameters(leaf, given, columns))
    }
    if (role == "lengthscale" && leaf$ard) {
      return(length_parameters(given, columns, inputs))
    }
    list(
      name = role, role = role, given = as.double(given),
      columns = list(columns)
    )
  })
  none <- list(
    name = character(), role = character(), given = numeric(), columns = list()
  )
  do.call(Map, c(list(c, none), parts))
}

# For each column, which of a leaf's length-scales it has. Those of a place
# share one.
length_numbers <- function(columns, inputs) {
  places <- attr(inputs, "places")[columns]
  if (is.null(places)) {
    return(seq_along(columns))
  }
  first <- ifelse(is.na(places), seq_along(columns), match(places, places))
  match(first, unique(first))
}

# The first column that has each length-scale.
length_columns <- function(columns, inputs) {
  columns[!duplicated(length_numbers(columns, inputs))]
}

length_parameters <- function(given, columns, inputs) {
  first <- length_columns(columns, inputs)
  places <- attr(inputs, "places")[first] %||% rep(NA, length(first))
  names <- ifelse(is.na(places), inputs[first], places)
  numbers <- length_numbers(columns, inputs)
  list(
    name = paste0("lengthscale.", names),
    role = rep("lengthscale", length(first)),
    given = as.double(by_input(shared_lengths(given, first, inputs), names)),
    columns = lapply(seq_along(first), function(i) columns[numbers == i])
  )
}

loading_parameters <- function(leaf, given, columns) {
  count <- length(leaf$loaded)
  list(
    name = paste0("loading.", leaf$loaded), role = rep("loading", count),
    given = rep_len(as.double(given), count),
    columns = as.list(utils::tail(columns, count))
  )
}

# The kernel with these parameter values written into it.
kernel_at <- function(kernel, compiled, values, inputs = NULL) {
  map_leaves(kernel, function(leaf, number) {
    own <- which(compiled$leaf == number)
    parts <- split(unname(values[own]), compiled$role[own])
    if (leaf$ard && !is.null(attr(inputs, "indicators"))) {
      first <- length_columns(leaf_columns(leaf, inputs), inputs)
      parts$lengthscale <- parts$lengthscale[by_indicator(first, inputs)]
    }
    leaf$parameters <- parts[names(leaf$parameters)]
    leaf
  })
}

# The length-scales that are in their inputs' units.
has_length <- function(table) {
  table$role == "lengthscale" & table$type != "periodic"
}

# The distance over which the leaf with length-scale i changes.
leaf_length <- function(table, values, i) {
  if (table$type[i] != "periodic") {
    return(values[[i]])
  }
  min(values[[i]], 1) * values[[i + 1]] / (2 * pi)
}

# The shortest such distance along each input, if that is less than `lengths`.
kernel_lengths <- function(table, values, lengths) {
  for (i in which(table$role == "lengthscale")) {
    at <- table$columns[[i]]
    lengths[at] <- pmin.int(lengths[at], leaf_length(table, values, i))
  }
  lengths
}
