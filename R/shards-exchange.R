# One round of questions to the workers. Nothing relies on which worker holds
# which shard, since a mirai cluster does not say: each answers for all that it
# holds, and every shard must be heard from exactly once.

# Runs on a worker, which may lack the package.
relay <- function(request) {
  version <- tryCatch(getNamespaceVersion("sparsegp"), error = function(e) NULL)
  if (!identical(version, request$version)) {
    return(list(token = request$token, unfit = request$shards))
  }
  get("serve", asNamespace("sparsegp"))(request)
}
environment(relay) <- baseenv()

# Returns the shards' answers in shard order. `each` holds a different request
# for each worker; `...` is common to all.
ask_shards <- function(shards, action, ..., each = NULL) {
  if (!is_live(shards$id)) {
    abort(
      "These shards have been freed, or were made in another R process. Call ",
      "sgp_shards() again.",
      class = "sgp_error_shard"
    )
  }
  common <- list(
    action = action, id = shards$id, token = new_token(),
    version = getNamespaceVersion("sparsegp"), ...
  )
  requests <- lapply(
    each %||% vector("list", length(shards$cluster)), c, common
  )
  # An interrupted round leaves replies unread, which the next would take for
  # its own.
  if (isTRUE(process$unread)) {
    roll_call(shards, common)
  }
  process$unread <- TRUE
  open <- which(vapply(shards$cluster, is_connected, NA))
  started <- proc.time()[["elapsed"]]
  replies <- unless_lost(
    parallel::clusterApply(workers_of(shards, open), requests[open], relay)
  )
  if (is.null(replies)) {
    check_in_time(shards, open, proc.time()[["elapsed"]] - started)
  }
  if (!all(vapply(replies %||% list(NULL), is_reply, NA, common$token))) {
    present <- roll_call(shards, common)
    process$unread <- FALSE
    abort_lost(shards, setdiff(seq_along(shards$labels), present))
  }
  process$unread <- FALSE
  collect_answers(shards, replies)
}

# R reuses the number of a closed connection, and parallel writes to whatever
# has that number now.
is_connected <- function(node) {
  socket <- node[["con"]]
  if (!inherits(socket, "connection")) {
    return(TRUE)
  }
  socket %in% getAllConnections() &&
    identical(attr(getConnection(socket), "conn_id"), attr(socket, "conn_id"))
}

workers_of <- function(shards, which) {
  cluster <- shards$cluster
  if (length(which) == length(cluster)) {
    return(cluster)
  }
  structure(unclass(cluster)[which], class = class(cluster))
}

# A read that times out fails just as one from a lost worker does, but only
# after the whole wait. It does not say which worker was slow.
check_in_time <- function(shards, open, waited) {
  limits <- lapply(workers_of(shards, open), function(node) {
    if (inherits(node[["con"]], "sockconn")) socketTimeout(node[["con"]])
  })
  limit <- min(Inf, unlist(limits))
  if (waited > limit - 0.1) {
    abort(
      "A worker timed out: it gave no answer within the cluster's `timeout` ",
      "of ", counted(limit, "second"), ". Make the cluster again with a ",
      "longer `timeout`, or use smaller shards on more workers.",
      class = c("sgp_error_timeout", "sgp_error_shard"),
      fields = list(shards = seq_along(shards$labels))
    )
  }
}

unless_lost <- function(code) {
  tryCatch(code, error = function(e) if (is_time_limit(e)) stop(e))
}

is_reply <- function(reply, token) {
  is.list(reply) && identical(reply$token, token)
}

# The shards whose workers still answer. Reads past any stale replies.
roll_call <- function(shards, common) {
  request <- c(
    list(action = "list", token = new_token()), common[c("id", "version")]
  )
  open <- which(vapply(shards$cluster, is_connected, NA))
  unlist(lapply(open, function(worker) {
    unless_lost({
      one <- workers_of(shards, worker)
      reply <- parallel::clusterCall(one, relay, request)[[1]]
      socket <- shards$cluster[[worker]][["con"]]
      while (!is_reply(reply, request$token) && inherits(socket, "sockconn")) {
        reply <- unserialize(socket)$value
      }
      if (is_reply(reply, request$token)) reply$shards
    })
  }))
}

abort_lost <- function(shards, lost) {
  if (length(lost) == 0) {
    abort(
      "The cluster gave a reply that was out of turn or unreadable. Try again.",
      class = "sgp_error_shard"
    )
  }
  abort_shards(
    shards, lost, "did not answer: the worker is lost, or the cluster was ",
    "stopped or left idle for longer than its `timeout`. Make the cluster and ",
    "the shards again."
  )
}

collect_answers <- function(shards, replies) {
  gather <- function(part) do.call(c, lapply(replies, `[[`, part))
  unfit <- sort(gather("unfit"))
  if (length(unfit)) {
    abort_shards(
      shards, unfit, "cannot be read: the worker does not have sparsegp ",
      getNamespaceVersion("sparsegp"), ". Install that version on every worker."
    )
  }
  heard <- gather("shards")
  counts <- tabulate(as.integer(heard), length(shards$labels))
  if (any(counts == 0)) {
    abort_lost(shards, which(counts == 0))
  }
  if (any(counts > 1)) {
    abort_shards(
      shards, which(counts > 1), "answered more than once. Check that each ",
      "worker is in the cluster once, and run nothing else on it during a fit."
    )
  }
  answers <- gather("answers")[order(heard)]
  for (i in seq_along(answers)) {
    if (inherits(answers[[i]], "sgp_failure")) {
      abort_shards(shards, i, "failed: ", answers[[i]]$message)
    }
  }
  answers
}

# The rows of data-passes.R, when they are on shards. The `recipe` turns a
# shard's data frame into rows, and its `key` lets the worker keep them.
remote_rows <- function(shards, recipe, threads) {
  recipe$key <- new_token()
  rows <- list(shards = shards, recipe = recipe, threads = threads)
  rows$n <- sum(unlist(ask_shards(shards, "count", recipe = recipe)))
  structure(rows, class = "sgp_remote")
}

# row_pass() over all the rows, wherever they are.
sum_pass <- function(pass, model, state, rows) {
  if (!is_remote(rows)) {
    return(row_pass(pass, model, state, rows))
  }
  model[c("threads", "shards")] <- list(rows$threads, NULL)
  sums <- ask_shards(rows$shards, "pass",
    recipe = rows$recipe, pass = pass, model = model, state = state
  )
  Reduce(`+`, Filter(length, sums))
}

# The rows in the blocks of these levels, or NULL if the shards are gone.
level_rows <- function(rows, plan, codes) {
  if (!is.null(rows)) {
    Reduce(bind_rows, Filter(length, ask_shards(rows$shards, "rows",
      recipe = rows$recipe, set = plan$sets[[plan$block]],
      codes = unique(codes[[plan$block]])
    )))
  }
}

# The rows of a fit on shards that are still there, or NULL.
open_shards <- function(fit) {
  source <- fit[["shards"]]
  if (!is.null(source) && is_live(source$id) && !isTRUE(fit$appended)) {
    recipe <- c(source$recipe, list(design = fit$design))
    remote_rows(live_shards[[source$id]], recipe, fit$control$threads)
  }
}

# The handles that this process made and has not freed. A fit stores only an id.
live_shards <- new.env(parent = emptyenv())

is_live <- function(id) exists(id, live_shards, inherits = FALSE)

new_token <- function() {
  process$tokens <- (process$tokens %||% 0) + 1
  sprintf("%d-%.6f-%.0f", Sys.getpid(), as.double(Sys.time()), process$tokens)
}

abort_shards <- function(shards, which, ...) {
  abort(
    if (length(which) > 1) "Shards " else "Shard ",
    enumerate(shards$labels[which], quote = ""), " ", ...,
    class = "sgp_error_shard", fields = list(shards = which)
  )
}
