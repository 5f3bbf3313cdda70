# Groups, as inputs. A design's `groups` has, by name, the `labels` of a
# grouping's variables, the `values` that each takes, and as `levels` a matrix
# of the combinations of those that occur. Its input is one column of codes.

group_labels <- function(design) {
  unique(unlist(lapply(design[["groups"]], `[[`, "labels"), use.names = FALSE))
}

bars_of <- function(design) {
  Filter(function(term) !is.null(term$group), design[["added"]])
}

slope_labels <- function(design) {
  unlist(lapply(bars_of(design), function(bar) {
    if (!all(slope_input_names(bar) %in% design[["muted"]])) bar$slopes$labels
  }))
}

# The labels that the bars read, but for those that are muted.
bar_labels <- function(design) {
  c(slope_labels(design), unlist(lapply(bars_of(design), function(bar) {
    if (!code_input(bar$group) %in% design[["muted"]]) names(bar$by)
  })))
}

# The labels of the variables that the kernel or the trend reads, but not as
# groups.
input_labels <- function(design) {
  unique(c(unlist(design$terms), design$trend$labels, slope_labels(design)))
}

is_only_group <- function(design, label) {
  label %in% group_labels(design) && !label %in% c(
    input_labels(design), design$log_noise$labels, design$response
  )
}

level_counts <- function(design) {
  vapply(design[["groups"]], function(group) nrow(group$levels), 0L)
}

code_input <- function(group) sprintf("|%s", group)

slope_input_names <- function(bar) {
  sprintf("%s%s", setdiff(bar$slopes$names, "(Intercept)"), bar$label)
}

# The inputs that follow those of the kernel's terms. A model with none has one
# that is constant.
bar_inputs <- function(design) {
  names <- c(
    unlist(lapply(bars_of(design), slope_input_names)),
    if (length(design[["groups"]])) code_input(names(design$groups))
  )
  names %||% if (!length(design$terms)) "(none)"
}

# Categories as text, and anything else as numbers.
group_values <- function(x, label) {
  if (NCOL(x) != 1) {
    abort("The group `", label, "` must be one column. Join several with `:`.")
  }
  if (kind_of(x) == "factor") levels_of(x) else sort(unique(as.double(x)))
}

# The position of each of `x` among some `values`, or NA.
value_codes <- function(x, values) {
  if (is.factor(x)) {
    return(value_codes(levels(x), values)[x])
  }
  if (is.character(values) == (kind_of(x) == "factor")) {
    return(match(as.vector(x, typeof(values)), values))
  }
  number <- function(x) suppressWarnings(as.double(x))
  match(number(x), number(values), incomparables = NA)
}

# The group with the frame's new levels after its own.
with_new_levels <- function(group, frame) {
  codes <- matrix(0L, .row_names_info(frame, 2L), length(group$labels))
  for (j in seq_along(group$labels)) {
    x <- .subset2(frame, group$labels[j])
    known <- group$values[[j]]
    own <- if (length(known)) value_codes(x, known) else rep(NA, NROW(x))
    if (anyNA(own)) {
      new <- if (length(known)) x[is.na(own)] else x
      values <- group_values(new, group$labels[j])
      own[is.na(own)] <- length(known) + value_codes(new, values)
      group$values[[j]] <- c(known, values)
    }
    codes[, j] <- own
  }
  if (ncol(codes) == 1) {
    group$levels <- cbind(seq_along(group$values[[1]]))
    return(list(group = group, codes = codes[, 1]))
  }
  new <- codes[is.na(match_rows(codes, group$levels)), , drop = FALSE]
  group$levels <- rbind(group$levels, distinct_points(new))
  list(group = group, codes = match_rows(codes, group$levels))
}

# A new level has a code beyond the fitted ones.
group_codes <- function(group, frame) {
  as.double(with_new_levels(group, frame)$codes)
}

level_names <- function(design, name) {
  group <- design$groups[[name]]
  do.call(paste, c(sep = ":", lapply(seq_along(group$labels), function(j) {
    values <- group$values[[j]]
    if (!is.character(values)) {
      form <- design$variables[[group$labels[j]]]$form
      values <- as_form(values, form)
      whole <- form$kind == "number" && all(values == round(values))
      values <- if (whole) sprintf("%.0f", values) else as.character(values)
    }
    values[group$levels[, j]]
  })))
}

new_groups <- function(added) {
  bars <- bars_of(list(added = added))
  groups <- lapply(bars, function(bar) {
    list(
      labels = names(bar$by), values = vector("list", length(bar$by)),
      levels = matrix(0L, 0, length(bar$by))
    )
  })
  names(groups) <- vapply(bars, `[[`, "", "group")
  if (length(groups)) groups[!duplicated(names(groups))]
}

# The design with the levels that these rows add.
learn_levels <- function(design, frame) {
  for (name in names(design[["groups"]])) {
    design$groups[[name]] <- with_new_levels(design$groups[[name]], frame)$group
  }
  design
}

check_groups <- function(design, n) {
  for (name in names(design[["groups"]])) {
    count <- nrow(design$groups[[name]]$levels)
    if (count == 1) {
      abort(
        "The group `", name, "` has only one level, so there is no variation ",
        "between levels to estimate. Leave its term out."
      )
    }
    if (count >= n) {
      inform(
        "Every level of the group `", name, "` has only one row, so its ",
        "effects can hardly be told from the noise. Leave its term out, ",
        "unless `noise` is fixed."
      )
    }
  }
}

remark_on_new_levels <- function(design, frame) {
  for (name in names(design[["groups"]])) {
    group <- design$groups[[name]]
    count <- if (!code_input(name) %in% design[["muted"]]) {
      nrow(with_new_levels(group, frame)$group$levels) - nrow(group$levels)
    }
    if (isTRUE(count > 0)) {
      inform(
        "`", name, "` has ", counted(count, "new level"), ", predicted at the ",
        "population's value."
      )
    }
  }
}
