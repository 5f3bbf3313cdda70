# Stacking frames, for appended rows and for samples of shards.

# Stacks the columns that the frames share.
bind_frames <- function(frames) {
  labels <- Reduce(intersect, lapply(frames, names))
  columns <- lapply(stats::setNames(nm = labels), function(label) {
    bind_columns(lapply(frames, .subset2, label))
  })
  new_frame(columns, sum(vapply(frames, nrow, 0L)))
}

bind_columns <- function(columns) {
  first <- columns[[1]]
  if (NCOL(first) > 1 || all(vapply(columns, is.matrix, NA))) {
    return(do.call(rbind, lapply(columns, unclass)))
  }
  if (!is.factor(first)) {
    return(do.call(c, lapply(columns, function(x) {
      if (is.factor(x)) as.character(x) else x
    })))
  }
  sets <- lapply(columns, function(x) levels(as.factor(x)))
  levels <- unique(unlist(sets))
  if (!any(vapply(sets, is.unsorted, NA))) {
    levels <- sort(levels)
  }
  factor(
    unlist(lapply(columns, as.character)), levels, ordered = is.ordered(first)
  )
}
