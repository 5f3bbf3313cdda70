# The worker's side of shards-exchange.R.

# For each handle's id, a list of environments with a shard's `index`, its
# `data`, and the `rows` for the latest recipe.
held_shards <- new.env(parent = emptyenv())

serve <- function(request) {
  id <- request$id
  if (request$action == "read") {
    arrivals <- Map(function(index, part) {
      list2env(list(index = index, part = part), parent = emptyenv())
    }, request$shards, request$parts)
    held_shards[[id]] <- c(held_shards[[id]], arrivals)
  }
  held <- if (request$action == "read") arrivals else held_shards[[id]]
  if (request$action == "free" && !is.null(held)) {
    rm(list = id, envir = held_shards)
  }
  answers <- lapply(held, function(shard) {
    tryCatch(answer(shard, request), error = function(e) {
      structure(list(message = conditionMessage(e)), class = "sgp_failure")
    })
  })
  list(
    token = request$token, shards = vapply(held, `[[`, 0L, "index"),
    answers = answers
  )
}

answer <- function(shard, request) {
  if (request$action == "read") {
    return(read_shard(shard, request$read))
  }
  if (NROW(shard$data) == 0) {
    return(NULL)
  }
  switch(request$action,
    sample = {
      index <- sample_index(shard, nrow(shard$data), request$share)
      shard$data[index, , drop = FALSE]
    },
    witness = witness_rows(shard, request$recipe, request$share),
    count = as.double(row_count(shard_rows(shard, request$recipe))),
    levels = shard_levels(shard, request$recipe),
    rows = {
      rows <- shard_rows(shard, request$recipe)
      take_rows(rows, set_codes(request$set, rows$x) %in% request$codes)
    },
    pass = {
      model <- request$model
      model$threads <- thread_count(model$threads)
      rows <- shard_rows(shard, request$recipe)
      if (!is.null(model[["groups"]])) {
        rows <- blocks_in(shard, rows, model$groups)
      }
      row_pass(request$pass, model, request$state, rows)
    }
  )
}

read_shard <- function(shard, read) {
  data <- explaining("`read` gave an error", read(shard$part))
  shard$part <- NULL
  if (!is.null(data) && !is.data.frame(data) && !is.matrix(data)) {
    abort("`read` must return a data frame, but gave a ", class(data)[1], ".")
  }
  if (NROW(data) == 0) {
    return(list(rows = 0))
  }
  shard$data <- as_columns(data, "The shard")
  kinds <- vapply(shard$data, function(x) {
    if (is.logical(x) && all(is.na(x))) {
      NA_character_
    } else {
      kind_of(plain_value(x))
    }
  }, "")
  list(rows = as.double(nrow(shard$data)), kinds = kinds)
}

sample_index <- function(shard, n, share) {
  sort(private_sample(n, min(n, ceiling(share * n)), 1e6 + shard$index))
}

# The shard's rows that take part in the fit.
shard_frame <- function(shard, recipe) {
  design <- recipe$design
  frame <- read_newdata(
    design, shard$data, names(design$variables), source = "the shard"
  )
  subset <- evaluate_variable(
    recipe$subset, "subset", shard$data, scope_environment(recipe$scope)
  )
  select_rows(frame, design, subset, recipe$na_action)
}

shard_rows <- function(shard, recipe) {
  if (!identical(shard$key, recipe$key)) {
    shard$key <- shard$rows <- NULL
    frame <- shard_frame(shard, recipe)
    shard$rows <- weighted_rows(
      encode_rows(recipe$design, frame, family_of(recipe$family))
    )
    shard$key <- recipe$key
  }
  shard$rows
}

# For each grouping, its variables in one row of each level.
shard_levels <- function(shard, recipe) {
  frame <- shard_frame(shard, recipe)
  lapply(recipe$design$groups, function(group) {
    frame[!duplicated(group_codes(group, frame)), group$labels, drop = FALSE]
  })
}

# A sample, with a row for every level and for each column's two extremes.
witness_rows <- function(shard, recipe, share) {
  frame <- shard_frame(shard, recipe)
  if (nrow(frame) == 0) {
    return(NULL)
  }
  labels <- Filter(function(label) {
    !is_only_group(recipe$design, label)
  }, names(recipe$design$variables))
  telling <- lapply(frame[labels], function(x) {
    if (kind_of(x) == "factor") {
      return(which(!duplicated(x)))
    }
    x <- as.matrix(unclass(x))
    c(apply(x, 2, which.min), apply(x, 2, which.max))
  })
  index <- union(sample_index(shard, nrow(frame), share), unlist(telling))
  frame[sort(index), , drop = FALSE]
}
