# A fit on shards: settle one design from a sample, then run the usual search
# with the row passes on the workers.

fit_shards <- function(formula, shards, extras, settings, na_action, caller,
                       call) {
  # Bounded in cells as well as in rows.
  share <- min(5e4, 2e6 / length(shards$columns)) / sum(shards$rows)
  sample <- bind_shards(ask_shards(shards, "sample", share = share))
  read <- read_data(formula, sample, extras, settings, na_action, caller)
  design <- read$design
  for (label in names(design$variables)) {
    check_row_wise(
      label, all(design$variables[[label]]$needs %in% shards$columns)
    )
    design$variables[[label]]$form <- form_of(read$frame[[label]], label)
  }
  home <- with_home(extras$subset, sample, c(environment(formula), caller))$home
  recipe <- list(
    subset = extras$subset, na_action = slim_value(na_action, "", NULL),
    scope = capture_scope(list(), extras$subset, home, shards$columns)
  )
  if (!is.null(extras$subset)) {
    check_subset(extras$subset, sample, home)
  }
  frame <- bind_shards(ask_shards(shards, "witness",
    recipe = c(recipe, list(design = design)), share = share
  ))
  check_same_everywhere(design, frame)
  settings <- with_response(settings, frame[[design$response]])
  settings <- check_shardable(with_terms_of(settings, design), design)
  seen <- if (length(design[["groups"]])) {
    ask_shards(shards, "levels", recipe = c(recipe, list(design = design)))
  }
  for (name in names(design[["groups"]])) {
    levels <- bind_shards(lapply(seen, `[[`, name))
    design$groups[[name]] <-
      with_new_levels(design$groups[[name]], levels)$group
  }
  recipe$family <- settings$family[c("family", "link")]
  design <- learn_design(design, frame, settings)
  reference <- weighted_rows(encode_rows(design, frame, settings$family))
  check_some_rows(row_count(reference))
  rows <- remote_rows(
    shards, c(recipe, list(design = design)), settings$control$threads
  )
  check_groups(design, rows$n)
  problem <- new_problem(rows, reference, design, settings)
  if (!problem$method$shardable) {
    abort(
      "On shards, groups and a formula with no inputs are for Gaussian ",
      "responses only. Give `data` as a data frame."
    )
  }
  check_unsplit(problem, seen)
  tracker <- new_tracker(settings$control)
  fit <- withCallingHandlers(
    fit_problem(problem, call, tracker),
    sgp_error_shard = function(e) abort_resumable(e, tracker$theta, design)
  )
  fit$shards <- list(id = shards$id, recipe = recipe)
  fit
}

check_shardable <- function(settings, design) {
  # With nothing smooth the sparse method is exact, and says so.
  if (settings$method == "auto" ||
    settings$method == "exact" && is_unsmoothed(design)) {
    settings$method <- "titsias"
  }
  if (!method_of(settings$method, settings$family)$shardable) {
    abort(
      "`method = \"", settings$method, "\"` needs these rows in one place. ",
      "On shards, leave `method` out."
    )
  }
  settings
}

is_unsmoothed <- function(design) {
  added <- design[["added"]]
  !length(design[["plain"]] %||% design$terms) &&
    length(bars_of(design)) == length(added)
}

# `seen` has each shard's levels.
check_unsplit <- function(problem, seen) {
  plan <- problem$layout[["groups"]]
  if (!isTRUE(plan$block > 0)) {
    return(invisible())
  }
  name <- names(plan$sets)[plan$block]
  codes <- lapply(seen, function(own) {
    if (length(own)) group_codes(problem$design$groups[[name]], own[[name]])
  })
  split <- unique(unlist(codes)[duplicated(unlist(codes))])
  if (length(split)) {
    abort_shards(
      problem$rows$shards,
      which(vapply(codes, function(own) split[1] %in% own, NA)),
      "each have rows of the level ",
      quoted(level_names(problem$design, name)[split[1]]), " of `", name, "`",
      if (length(split) > 1) {
        paste0(", one of ", format_count(length(split)), " that are split")
      }, ". A level of the largest group must lie in one shard, so split the ",
      "data by `", name, "`."
    )
  }
}

bind_shards <- function(frames) {
  frames <- Filter(length, frames)
  check_some_rows(length(frames))
  # A shard in which a column is all missing does not know its type.
  for (name in names(frames[[1]])) {
    columns <- lapply(frames, `[[`, name)
    blank <- vapply(columns, function(x) is.logical(x) && all(is.na(x)), NA)
    known <- columns[[which.min(blank)]]
    for (i in which(blank)) {
      frames[[i]][[name]] <- known[rep(NA_integer_, nrow(frames[[i]]))]
    }
  }
  bind_frames(frames)
}

check_row_wise <- function(label, row_wise) {
  if (!row_wise) {
    abort(
      "On shards, `", shown_label(label), "` must be computed from their ",
      "columns, each row on its own. Use constants in place of summaries such ",
      "as mean(x), or make the column in `read`."
    )
  }
}

# A subset that goes row by row picks the same rows from any part of the sample,
# its own two parts included.
check_subset <- function(subset, sample, env) {
  pick <- function(rows) evaluate_variable(subset, "subset", rows, env)
  kept <- pick(sample)
  check_row_wise("subset", is.logical(kept) && length(kept) == nrow(sample))
  for (side in unique(kept[!is.na(kept)])) {
    again <- pick(sample[kept %in% side, , drop = FALSE])
    check_row_wise("subset", all(again %in% side))
  }
}

# The workers computed each variable among their own rows; here it is computed
# among the sample's.
check_same_everywhere <- function(design, frame) {
  again <- read_newdata(
    design, frame, names(design$variables), source = "the shards"
  )
  plain <- function(x) {
    if (kind_of(x) == "factor") as.character(x) else as.double(x)
  }
  for (label in names(design$variables)) {
    same <- all.equal(
      plain(frame[[label]]), plain(again[[label]]), tolerance = 1e-12
    )
    check_row_wise(label, isTRUE(same))
  }
}

abort_resumable <- function(e, theta, design) {
  if (is.null(theta$knots)) {
    return(invisible())
  }
  abort(
    conditionMessage(e), " To resume, catch this error as `e` and call ",
    "sgp_fit() with `start = e$start, knots = e$knots`.",
    class = setdiff(class(e), c("sgp_error", "error", "condition")),
    fields = list(
      shards = e$shards, start = theta$values,
      knots = with_indicators(structure(
        theta$knots, dimnames = list(NULL, as.vector(design$inputs))
      ), design$inputs)
    )
  )
}
