# What a formula needs from outside its data. A fit keeps these few values and
# not the formula's environment, which may hold anything.

# The names that an expression looks up, as variables or as functions, other
# than those that it has certainly assigned by then.
symbols_in <- function(expr, functions = FALSE) {
  if (!is.call(expr)) {
    return(if (is.name(expr) && !functions) looked_up(as.character(expr)))
  }
  head <- if (is.name(expr[[1]])) as.character(expr[[1]]) else ""
  parts <- as.list(expr)
  free <- function(parts) unlist(lapply(parts, symbols_in, functions))
  found <- switch(head,
    "::" = ,
    ":::" = NULL,
    "$" = ,
    "@" = free(parts[2]),
    "function" = setdiff(free(c(parts[[2]], parts[3])), names(parts[[2]])),
    "for" = c(free(parts[3]), setdiff(free(parts[4]), free(parts[2]))),
    "=" = ,
    "<-" = free(parts[-seq_len(1 + is.name(parts[[2]]))]),
    "{" = Reduce(function(line, later) {
      c(free(list(line)), setdiff(later, if (!functions) assigned_by(line)))
    }, parts[-1], NULL, right = TRUE),
    free(if (nzchar(head)) parts[-1] else parts)
  )
  unique(c(if (functions && nzchar(head)) head, found))
}

# `..1` is looked up in the dots, and an empty argument nowhere.
looked_up <- function(name) {
  dots <- startsWith(name, "..") &&
    grepl("^[.][.][0-9]+$", name, useBytes = TRUE)
  if (dots) "..." else name[nzchar(name)]
}

assigned_by <- function(expr) {
  switch(if (is.call(expr)) deparse1(expr[[1]]) else "",
    "=" = ,
    "<-" = if (is.name(expr[[2]])) as.character(expr[[2]]),
    "{" = unlist(lapply(expr[-1], assigned_by)),
    "if" = intersect(assigned_by(expr[[3]]), assigned_by(as.list(expr)[4][[1]]))
  )
}

has_value <- function(name, env) {
  exists(name, env) && (name == "..." || !is.function(get(name, env)))
}

# An expression and its `home`: the first of `homes` that has all that it needs
# from outside the data, or else the last.
with_home <- function(expr, data, homes) {
  outside <- setdiff(symbols_in(expr), names(data))
  home <- Find(function(env) {
    all(vapply(outside, has_value, NA, env)) &&
      all(vapply(symbols_in(expr, TRUE), exists, NA, env))
  }, homes[-length(homes)])
  list(expr = expr, home = home %||% homes[[length(homes)]])
}

# Adds what `expr` finds in `env`, other than `skip`, to a scope: `values` and
# `dots` to keep, and the `packages` that export its functions.
capture_scope <- function(scope, expr, env, skip = NULL, within = NULL) {
  variables <- setdiff(symbols_in(expr), skip)
  if (all("..." %in% variables, exists("...", env))) {
    scope$dots <- lapply(eval(quote(list(...)), env), slim_value, "", within)
  }
  for (name in setdiff(c(variables, symbols_in(expr, TRUE)), "...")) {
    value <- get0(name, env, if (name %in% variables) "any" else "function")
    if (is.null(value) || identical(value, get0(name, baseenv()))) {
      next
    }
    package <- if (is.function(value)) exporter_of(name, value)
    if (!is.null(package)) {
      scope$packages[[name]] <- package
    } else if (!name %in% within) {
      scope$values[[name]] <- slim_value(value, name, within)
    }
  }
  scope
}

# The environment of an S4 generic is not its package's namespace.
exporter_of <- function(name, value) {
  attached <- sub("^package:", "", utils::find(name))
  Find(function(package) {
    package %in% loadedNamespaces() && name %in% getNamespaceExports(package) &&
      identical(getExportedValue(package, name), value)
  }, c(environmentName(environment(value)), attached))
}

# A user's function, with an environment of only what its body names.
slim_value <- function(value, name, within) {
  if (typeof(value) != "closure" || isS4(value) ||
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
  if (!is.null(scope$dots)) {
    holder <- as.function(alist(... = , environment()), parent)
    parent <- do.call(holder, scope$dots, quote = TRUE, envir = baseenv())
  }
  imported <- Map(getExportedValue, scope$packages, names(scope$packages))
  list2env(c(as.list(scope$values), imported), parent = parent)
}

# A call's arguments are values, not expressions, when it came through
# do.call() or update(). Formulas then bring environments and data bring bulk.
slim_call <- function(call) {
  for (name in names(call)[-1]) {
    call[name] <- list(slim_argument(call[[name]], name))
  }
  call
}

slim_argument <- function(value, name) {
  if (inherits(value, "formula")) {
    attributes(value) <- NULL
  }
  if (is.language(value)) {
    return(value)
  }
  if (name == "family") {
    return(if (!is.null(value)) family_call(as_family(value)))
  }
  by_row <- name %in% c("data", "x", "y", "weights", "offset", "subset")
  bulky <- inherits(value, "sgp_shards") ||
    by_row && utils::object.size(value) > 1e5
  if (bulky) as.name(paste0("<", name, ">")) else slim_value(value, "", NULL)
}
