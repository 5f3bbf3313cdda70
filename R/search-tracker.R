# What a search has done so far: its path, its progress line, and the best
# parameters to resume from. A problem without a tracker leaves no trace.

new_tracker <- function(control) {
  list2env(list(
    steps = list(), evaluations = 0, stage = "start", recording = TRUE,
    keep = control$keep_path, verbose = control$verbose,
    started = elapsed(), shown = -Inf, theta = NULL
  ), parent = emptyenv())
}

elapsed <- function() proc.time()[["elapsed"]]

# Selection records its rounds, not the optimiser's steps within them.
set_stage <- function(problem, stage, recording = TRUE) {
  if (!is.null(problem$tracker)) {
    problem$tracker$stage <- stage
    problem$tracker$recording <- recording
  }
}

note_evaluation <- function(problem, count = 1) {
  tracker <- problem$tracker
  if (!is.null(tracker)) {
    tracker$evaluations <- tracker$evaluations + count
  }
}

note_step <- function(problem, theta, value, record = NULL) {
  free_temporaries(problem$n)
  tracker <- problem$tracker
  if (is.null(tracker)) {
    return(invisible())
  }
  rows <- problem[["size"]] %||% problem$n
  value <- (value - log_prior(problem, theta)$value) * rows / problem$n
  if (record %||% tracker$recording) {
    tracker$steps[[length(tracker$steps) + 1]] <- list(
      stage = tracker$stage, rows = rows, knots = NROW(theta$knots),
      evaluations = tracker$evaluations, objective = value,
      theta = if (tracker$keep) list(values = theta$values, knots = theta$knots)
    )
  }
  if (tracker$verbose) {
    show_progress(tracker, rows, NROW(theta$knots), value)
  }
  tracker$theta <- theta
}

show_progress <- function(tracker, rows, knots, value) {
  now <- elapsed() - tracker$started
  if (now > 2 && now - tracker$shown > 2) {
    tracker$shown <- now
    inform(
      sprintf("%4.0f s  ", now), counted(rows, "row"),
      if (knots > 0) paste0(", ", counted(knots, "knot")),
      ", objective ", format_objective(value)
    )
  }
}

# The steps as a fit stores them.
tracked_path <- function(tracker) {
  steps <- tracker$steps
  column <- function(name, type) vapply(steps, `[[`, type, name)
  list(
    table = new_frame(
      list(
        step = seq_along(steps) - 1L, stage = column("stage", ""),
        rows = column("rows", 0), knots = column("knots", 0L),
        evaluations = column("evaluations", 0),
        objective = column("objective", 0)
      ),
      length(steps)
    ),
    thetas = if (tracker$keep) lapply(steps, `[[`, "theta")
  )
}
