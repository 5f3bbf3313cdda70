# From a kernel as the user wrote it to the program that the C code runs, and
# a table of its parameters.

kernel_types <- c(
  "se", "matern0.5", "matern1.5", "matern2.5", "rq", "periodic", "linear",
  "constant", "sum", "product"
)

type_code <- function(kernel) {
  match(paste0(kernel$type, kernel$nu), kernel_types) - 1L
}

kernel_leaves <- function(kernel) {
  if (is_leaf(kernel)) {
    return(list(kernel))
  }
  c(kernel_leaves(kernel$left), kernel_leaves(kernel$right))
}

# `inputs` holds the input columns' names, named by the terms they come from.
# The result has the `program` (see src/bridge_model.c) and, for each
# parameter, its `name`, `role`, `given` value or NA, `leaf`, the `type` of
# that leaf, and the input `columns` that it governs.
compile_kernel <- function(kernel, inputs) {
  types <- vapply(kernel_leaves(kernel), `[[`, "", "type")
  prefixes <- leaf_prefixes(types)
  program <- table <- list()
  leaves <- 0L
  emit <- function(node) {
    if (is_leaf(node)) {
      leaves <<- leaves + 1L
      columns <- leaf_columns(node, inputs)
      own <- leaf_parameters(node, columns, inputs)
      own$name <- paste0(prefixes[leaves], own$name)
      own$leaf <- rep(leaves, length(own$name))
      own$type <- rep(node$type, length(own$name))
      code <- c(length(table$name), sum(own$role == "lengthscale"), columns - 1)
      table <<- if (leaves == 1) own else Map(c, table, own)
    } else {
      code <- c(emit(node$left), emit(node$right))
    }
    program[[length(program) + 1]] <<- as.integer(c(type_code(node), code))
    length(program) - 1L
  }
  emit(kernel)
  c(list(program = program), table)
}

leaf_prefixes <- function(types) {
  if (length(types) == 1) {
    return("")
  }
  number <- stats::ave(seq_along(types), types, FUN = seq_along)
  paste0(types, ifelse(types %in% types[duplicated(types)], number, ""), ".")
}

leaf_columns <- function(leaf, inputs) {
  if (leaf$type == "constant") {
    return(integer())
  }
  if (is.null(leaf$columns)) {
    return(seq_along(inputs))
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
    each <- role == "lengthscale" && leaf$ard
    list(
      name = if (each) paste0(role, ".", inputs[columns]) else role,
      role = rep(role, if (each) length(columns) else 1),
      given = as.double(if (each) by_input(given, inputs[columns]) else given),
      columns = if (each) as.list(columns) else list(columns)
    )
  })
  Reduce(function(a, b) Map(c, a, b), parts)
}

by_input <- function(lengthscale, inputs) {
  if (length(lengthscale) == 1) {
    return(rep(lengthscale, length(inputs)))
  }
  if (length(lengthscale) != length(inputs)) {
    abort(
      "`lengthscale` has ", length(lengthscale), " values, but the kernel has ",
      counted(length(inputs), "input"), ": ", enumerate(inputs), ". Give one ",
      "value, or one for each."
    )
  }
  if (is.null(names(lengthscale))) {
    return(lengthscale)
  }
  labels <- sub("^(\\w+\\.)?lengthscale\\.", "", names(lengthscale))
  if (!setequal(labels, inputs)) {
    abort(
      "`lengthscale` is named ", enumerate(labels), ", but the kernel's ",
      "inputs are ", enumerate(inputs), ". Match the names, or drop them."
    )
  }
  lengthscale[match(inputs, labels)]
}

# The kernel with these parameter values written into it.
kernel_at <- function(kernel, compiled, values) {
  leaves <- 0L
  fill <- function(node) {
    if (!is_leaf(node)) {
      node$left <- fill(node$left)
      node$right <- fill(node$right)
      return(node)
    }
    leaves <<- leaves + 1L
    own <- which(compiled$leaf == leaves)
    parts <- split(unname(values[own]), compiled$role[own])
    node$parameters <- parts[names(node$parameters)]
    node
  }
  fill(kernel)
}

# For each leaf: its `share` of the signal's variance, and the `power` (0 or 1)
# to which its variance follows the signal's scale. A product's scale is
# carried by its left side.
leaf_shares <- function(kernel, share = 1, power = 1) {
  if (is_leaf(kernel)) {
    return(list(share = share, power = power))
  }
  product <- kernel$type == "product"
  Map(
    c,
    leaf_shares(kernel$left, if (product) share else share / 2, power),
    leaf_shares(kernel$right, if (product) 1 else share / 2, power * !product)
  )
}

# Which leaves' variances to hold, given which are `free`: where both sides of
# a product can be rescaled, one degree of freedom is redundant.
redundant_leaves <- function(kernel, free) {
  held <- logical(length(free))
  leaves <- 0L
  # Returns the leaf that would pin this node's scale, or NA if it is pinned.
  visit <- function(node) {
    if (is_leaf(node)) {
      leaves <<- leaves + 1L
      return(if (free[leaves]) leaves else NA)
    }
    sides <- c(visit(node$left), visit(node$right))
    if (node$type == "sum") {
      return(if (anyNA(sides)) NA else sides[1])
    }
    if (!anyNA(sides)) {
      held[sides[2]] <<- TRUE
    }
    c(sides[!is.na(sides)], NA)[1]
  }
  visit(kernel)
  held
}
