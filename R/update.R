# update(), which must also reach rows that the call cannot.

#' @rdname sgp_methods
#' @export
update.sgp_fit <- function(object,
                           formula., # nolint: object_name.
                           ..., evaluate = TRUE) {
  fit <- check_fit(object, "object")
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (length(changes) > sum(nzchar(names(changes)))) {
    abort("Name each argument that update() should change.")
  }
  env <- scope_environment(fit$design$scope, parent.frame())
  call <- fit$call
  new_rows <- any(c("data", "x", "y") %in% names(changes))
  if (!new_rows && needs_frame(fit, !missing(formula.))) {
    env <- list2env(list(`<data>` = frame_of(fit, "update()")), parent = env)
    call <- call_on_frame(call, fit$design, fit$model)
  }
  if (!missing(formula.)) {
    call$formula <- stats::update(fit$design$formula, formula.)
    attributes(call$formula) <- NULL
  }
  dropped <- names(changes)[vapply(changes, is.null, NA)]
  call[names(changes)] <- changes
  call <- call[!names(call) %in% dropped]
  if (!check_flag(evaluate, "evaluate")) {
    return(call)
  }
  call[[1]] <- quote(sparsegp::sgp_fit)
  eval(call, env)
}

# The call cannot reach appended rows or data that came to it as a value, and
# that of the x, y method has no formula to change.
needs_frame <- function(fit, new_formula) {
  lost <- c("<data>", "<x>", "<y>", "<weights>", "<offset>")
  isTRUE(fit$appended) || any(all.names(fit$call) %in% lost) ||
    new_formula && is.null(fit$call[["formula"]])
}

# The same call, reading a stored frame that is named `<data>`.
call_on_frame <- function(call, design, frame) {
  call <- call[!names(call) %in% c("x", "y", "subset", "weights", "offset")]
  call$formula <- design$formula
  attributes(call$formula) <- NULL
  call$data <- as.name("<data>")
  for (name in c("weights", "offset")) {
    label <- paste0("(", name, ")")
    variable <- design$variables[[label]]
    if (!is.null(variable)) {
      call[[name]] <- if (can_compute(variable, frame)) {
        variable$expr
      } else {
        as.name(label)
      }
    }
  }
  call
}
