# What a formula needs from outside its data. A fit keeps these few values and
# not the formula's environment, which may hold anything.

# The names that an expression looks up, as variables or as functions.
symbols_in <- function(expr, functions = FALSE) {
  if (is.name(expr)) {
    return(if (!functions) setdiff(as.character(expr), ""))
  }
  if (!is.call(expr)) {
    return(NULL)
  }
  head <- if (is.name(expr[[1]])) as.character(expr[[1]]) else ""
  parts <- as.list(expr)
  parts <- switch(head,
    "::" = ,
    ":::" = list(),
    "$" = ,
    "@" = parts[2],
    "function" = parts[3],
    if (nzchar(head)) parts[-1] else parts
  )
  found <- unlist(lapply(parts, symbols_in, functions))
  unique(c(if (functions && nzchar(head)) head, found))
}

# Adds what `expr` finds in `env`, other than `skip`, to a scope: `values` to
# keep, and the `packages` that export its functions.
capture_scope <- function(scope, expr, env, skip = NULL, within = NULL) {
  variables <- setdiff(symbols_in(expr), skip)
  for (name in union(variables, symbols_in(expr, functions = TRUE))) {
    value <- get0(name, env, if (name %in% variables) "any" else "function")
    if (is.null(value) || identical(value, get0(name, baseenv()))) {
      next
    }
    home <- if (is.function(value)) environment(value)
    if (isNamespace(home) && name %in% getNamespaceExports(home)) {
      scope$packages[[name]] <- unname(getNamespaceName(home))
    } else if (!name %in% within) {
      scope$values[[name]] <- slim_value(value, name, within)
    }
  }
  scope
}

# A user's function, with an environment of only what its body names.
slim_value <- function(value, name, within) {
  if (!is.function(value) || is.primitive(value) ||
    isNamespace(environment(value))) {
    return(value)
  }
  code <- as.call(c(quote(list), as.list(formals(value)), body(value)))
  scope <- capture_scope(list(), code, environment(value),
    skip = names(formals(value)), within = c(within, name)
  )
  value <- utils::removeSource(value)
  environment(value) <- scope_environment(scope)
  if (name %in% symbols_in(code, functions = TRUE)) {
    assign(name, value, environment(value))
  }
  value
}

scope_environment <- function(scope, parent = globalenv()) {
  if (length(scope) == 0) {
    return(parent)
  }
  imported <- Map(getExportedValue, scope$packages, names(scope$packages))
  list2env(c(as.list(scope$values), imported), parent = parent)
}

# A call's arguments are values, not expressions, when it came through
# do.call() or update(). Formulas then bring environments and data bring bulk.
slim_call <- function(call) {
  by_row <- c("data", "x", "y", "weights", "offset", "subset")
  for (i in seq_along(call)[-1]) {
    value <- call[[i]]
    if (inherits(value, "formula")) {
      attributes(value) <- NULL
      call[[i]] <- value
    } else if (names(call)[i] == "family" && !is.language(value)) {
      family <- as_family(value)
      call[[i]] <- call(family$family, link = family$link)
    } else if (is.function(value)) {
      call[[i]] <- slim_value(value, "", NULL)
    } else if (inherits(value, "sgp_shards") || !is.language(value) &&
      names(call)[i] %in% by_row && utils::object.size(value) > 1e5) {
      call[[i]] <- as.name(paste0("<", names(call)[i], ">"))
    }
  }
  call
}
