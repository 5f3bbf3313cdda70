# A fit without some of its groups, as `re.form` asks. Its design lists the
# inputs that are `muted`, and says which of the kernel's leaves are `silent`.

with_re_form <- function(fit, form) {
  if (is.null(form)) {
    return(fit)
  }
  if (!identical(form, NA) && !inherits(form, "formula")) {
    abort(
      "`re.form` must be NULL for all the groups, NA for none, or a formula ",
      "of those to keep, such as ~(1 | g)."
    )
  }
  wanted <- if (inherits(form, "formula")) {
    whole <- stats::as.formula(call("~", quote(.y), form[[length(form)]]))
    environment(whole) <- environment(form)
    terms <- explaining("`re.form` is not usable", stats::terms(whole))
    unlist(lapply(bars_of(split_terms(terms)), bar_parts))
  }
  known <- unlist(lapply(bars_of(fit$design), bar_parts))
  for (part in setdiff(wanted, known)) {
    abort(
      "`re.form` has (", part, "), which the fit does not. It has ",
      if (length(known)) enumerate(paste0("(", known, ")")) else "no groups",
      "."
    )
  }
  keep_groups(fit, wanted)
}

# A bar's intercept, each of its slopes' terms and each curve, as "x | g".
bar_parts <- function(bar) {
  terms <- bar$slopes$terms
  paste(c(
    if (attr(terms, "intercept")) "1", attr(terms, "term.labels"),
    vapply(bar$curves, `[[`, "", "label")
  ), "|", bar$group)
}

keep_groups <- function(fit, wanted = NULL) {
  labels <- leaf_tags(fit$kernel, "label")
  prefixes <- leaf_tags(fit$kernel, "prefix")
  silent <- logical(length(labels))
  muted <- code_input(names(fit$design[["groups"]]))
  for (bar in bars_of(fit$design)) {
    has <- function(parts) sprintf("%s | %s", parts, bar$group) %in% wanted
    own <- which(labels == bar$label)
    effects <- own[seq_along(bar$slopes$names)]
    slopes <- has(attr(bar$slopes$terms, "term.labels"))
    intercept <- attr(bar$slopes$terms, "intercept") == 1
    check_kept_slopes(bar, slopes, intercept && !has("1"))
    silent[effects] <- !any(slopes) && !(intercept && has("1"))
    silent[effects[1][intercept]] <- !has("1")
    for (curve in bar$curves) {
      prefix <- paste0(bar$group, ".", curve$label, ".")
      silent[own[startsWith(prefixes[own], prefix)]] <- !has(curve$label)
    }
    muted <- c(
      setdiff(muted, if (!all(silent[own])) code_input(bar$group)),
      if (!any(slopes)) slope_input_names(bar)
    )
  }
  if (length(bars_of(fit$design))) {
    fit$design[c("muted", "silent")] <- list(muted, silent)
  }
  fit
}

# `slopes` says which are kept, and `alone` that the bar's intercept is not.
check_kept_slopes <- function(bar, slopes, alone) {
  if (any(slopes) && (alone && bar$correlated || !all(slopes))) {
    abort(
      "`re.form` must keep all of ", bar$label, ", only its intercept, or ",
      "none of it."
    )
  }
}

# The multipliers of the kernel's parameters that silence those leaves.
audible <- function(fit) {
  silent <- fit$design[["silent"]]
  table <- fit$layout$table
  if (is.null(silent)) 1 else !silent[table$leaf] | table$role != "variance"
}
