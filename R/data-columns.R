# The form of a column: its `kind`, and its `units`, `width`, column `names`,
# `levels`, labelled `codes` and a place's `system` where it has them. New data
# are brought to the fitted form.

plain_value <- function(x) {
  if (inherits(x, "POSIXlt")) {
    return(as.POSIXct(x))
  }
  if (inherits(x, "integer64")) {
    return(as.double(x))
  }
  if (stats::is.ts(x)) {
    x <- unclass(x)
    attr(x, "tsp") <- NULL
  }
  if (length(dim(x)) == 1) c(x) else x
}

# A variable without haven's class, and with its labels in UTF-8. A response
# keeps its own labels, so that predicted classes equal those in the data.
plain_variable <- function(x, response = FALSE) {
  if (response && inherits(x, "Surv")) {
    return(surv_limits(x))
  }
  if (inherits(x, "haven_labelled")) {
    x <- replace(as.vector(unclass(x)), is.na(x), NA)
  }
  own <- if (!response) levels(x) %||% if (is.character(x)) unique(c(x))
  if (is.null(own) || identical(labels <- as_utf8(own), own)) {
    return(x)
  }
  if (is.character(x)) {
    return(labels[match(x, own)])
  }
  codes <- match(labels, unique(labels))[x]
  attributes(codes) <- replace(attributes(x), "levels", list(unique(labels)))
  codes
}

kind_of <- function(x) {
  if (is.null(x) || !is.atomic(x) || length(dim(x)) > 2) {
    return("other")
  }
  single <- NCOL(x) == 1
  is_kind <- c(
    "date" = inherits(x, "Date"),
    "date-time" = inherits(x, "POSIXct"),
    "duration" = inherits(x, "difftime"),
    "number" = is.numeric(x) | is.logical(x) & !single,
    "factor" = single & typeof(x) %in% c("integer", "logical", "character"),
    "other" = TRUE
  )
  names(is_kind)[which.max(is_kind)]
}

form_of <- function(x, label) {
  kind <- kind_of(x)
  if (kind == "other") {
    abort(
      "`", shown_label(label), "` is of type ", typeof(x), ". It must be a ",
      "column of numbers, categories, dates or times."
    )
  }
  form <- list(
    kind = kind, width = NCOL(x), names = colnames(x),
    units = if (kind == "duration") units(x),
    zone = if (kind == "date-time") attr(x, "tzone"),
    codes = if (inherits(x, "haven_labelled")) attr(x, "labels"),
    logical = is.logical(x), own_levels = levels(x), ordered = is.ordered(x)
  )
  form$system <- system_of(x)
  form
}

levels_of <- function(x) {
  if (is.logical(x)) {
    return(c("FALSE", "TRUE"))
  }
  x <- if (is.factor(x)) x else factor(unique(c(x)))
  as_utf8(levels(x)[tabulate(x, nlevels(x)) > 0])
}

# Brings a column of new data to a fitted form, or says why it cannot.
conform <- function(x, form, label, source) {
  if (!is.null(form[["system"]])) {
    return(conform_place(x, form$system, label, source))
  }
  x <- plain_value(x)
  if (is.logical(x) && all(is.na(x)) && form$kind != "factor") {
    return(missing_as(form, NROW(x)))
  }
  kind <- kind_of(x)
  if (kind != form$kind) {
    x <- convert_kind(x, kind, form) %||% abort(
      "`", shown_label(label), "` was a ", form$kind, " in the fit, but is ",
      "of class ", class(x)[1], " in ", source, ". Convert it."
    )
  }
  if (form$kind == "duration") {
    units(x) <- form$units
  } else if (form$kind == "date-time") {
    attr(x, "tzone") <- form$zone
  }
  conform_width(x, form, label, source)
}

# NULL if there is no safe conversion. A date is its midnight in the zone of the
# times that it meets.
convert_kind <- function(x, kind, form) {
  switch(paste(kind, "to", form$kind),
    "date to date-time" = unclass(x) %% 1 * 86400 +
      as.POSIXct(format(x), tz = c(form$zone, "")[1], format = "%Y-%m-%d"),
    "date-time to date" = {
      clock <- as.POSIXlt(x)
      as.Date(clock) + (clock$hour + (clock$min + clock$sec / 60) / 60) / 24
    },
    "number to factor" = {
      if (form$logical && all(x %in% c(0:1, NA))) x == 1 else x
    }
  )
}

conform_width <- function(x, form, label, source) {
  if (NCOL(x) != form$width) {
    abort(
      "`", label, "` had ", counted(form$width, "column"), " in the fit, but ",
      "has ", NCOL(x), " in ", source, "."
    )
  }
  reordered <- form$width > 1 && !is.null(form$names) &&
    !anyDuplicated(form$names) && setequal(colnames(x), form$names) &&
    !identical(colnames(x), form$names)
  if (reordered) x[, match(form$names, colnames(x)), drop = FALSE] else x
}

missing_as <- function(form, n) {
  blank <- rep(if (form$kind == "factor") NA_character_ else NA_real_, n)
  if (form$width == 1) {
    return(as_form(blank, form))
  }
  new_place(matrix(blank, n, form$width), form[["system"]])
}

# An expression such as as.numeric(g) must see the levels that it saw in the
# fit.
with_own_levels <- function(x, form, label) {
  if (is.null(form$own_levels)) {
    return(if (is.factor(x)) as.character(x) else x)
  }
  with_levels(x, form$own_levels, label, form$ordered)
}

with_levels <- function(x, levels, label, ordered = is.ordered(x)) {
  structure(level_codes(x, levels, label),
    levels = levels, class = c(if (ordered) "ordered", "factor")
  )
}

# The position of each value among the fitted levels.
level_codes <- function(x, levels, label) {
  codes <- match(levels(x) %||% as.character(x), levels)
  if (anyNA(codes)) {
    codes <- match(as_utf8(levels(x) %||% as.character(x)), as_utf8(levels))
  }
  codes <- if (is.factor(x)) codes[x] else codes
  unseen <- is.na(codes) & !is.na(x)
  if (any(unseen)) {
    abort(
      "`", label, "` has the level ",
      enumerate(quoted(unique(x[unseen])), quote = ""), ", which the fit has ",
      "not seen. Its levels are ", enumerate(quoted(levels), quote = ""), ". ",
      "To predict for new levels, fit it as a group: (1 | ", label, ")."
    )
  }
  codes
}

shown_label <- function(label) sub("^\\((weights|offset)\\)$", "\\1", label)

as_form <- function(x, form) {
  switch(form$kind,
    "date" = .Date(x),
    "date-time" = .POSIXct(x, form$zone),
    "duration" = .difftime(x, form$units),
    x
  )
}
