# A problem is everything that a search needs but the parameter values:
#   rows, n      the data (see data-passes.R), and how many rows they have
#   reference    rows in this process: all of them, or a sample of shards
#   method, family, control, threads
#   layout       where each value is: `names`, the positions of the `kernel`,
#                `noise`, `log_noise`, `trend` and `shape` values, which are
#                `positive`, the number of latent `classes`, the order that they
#                are `shown` in, and the kernel's `program`
#                and parameter `table`; for `groups` see problem-groups.R
#   scales       the data's typical sizes (see problem-scales.R)
#   given        each value as the user gave it, or NA
#   free, free_knots   what the search may change
#   same         for each value, the first of those that are tied to it
#   prior        see method-prior.R; NULL for maximum likelihood
#   design, settings   what it was made from
#   shuffle, size, multiple   see method-thin.R
#   opening      what the search's first rung found: see opening_of()
#   placed       a theta with knots that weigh_knots() has placed already

new_problem <- function(rows, reference, design, settings) {
  n <- if (is_remote(rows)) rows$n else row_count(rows)
  method <- series_method_name(settings, design, rows) %||%
    choose_method(settings, n)
  problem <- base_problem(NULL, method, settings$family, settings$control)
  settings["knots"] <- list(completed_knots(settings$knots, design))
  problem[c("rows", "reference", "n", "design", "settings")] <-
    list(rows, reference, n, design, settings)
  joint <- settings$kernel
  subjects <- if (is.null(joint) && !is_remote(rows)) {
    grouped_factor(design, settings, n)
  }
  if (!is.null(subjects)) {
    joint <- subject_kernel(subjects, design$inputs)
    problem$settings$automatic <- FALSE
  } else if (is.null(joint) && has_plain_inputs(design)) {
    joint <- named_kernel(problem)
  }
  problem <- with_kernel(problem, formula_kernel(design, joint, settings))
  problem <- with_group_method(problem)
  problem$free_knots <- problem$method$knots && !"knots" %in% settings$fixed
  problem$least_noise <- least_noise(problem)
  check_estimable(problem)
  problem
}

# The sparse objectives divide by the noise, so the jitter stands in for none.
least_noise <- function(problem) {
  (problem$method$knots || problem$method$blocks) *
    max(problem$control$jitter, 1e-10) * problem$scales$noise
}

# Groups need no knots if nothing is smooth, or that takes only a few values.
with_group_method <- function(problem) {
  plan <- problem$layout[["groups"]]
  settings <- problem$settings
  if (is.null(plan)) {
    return(problem)
  }
  if (is.null(plan$smooth) && !is.null(settings$knots)) {
    inform("No term of `formula` needs `knots`: the fit is exact without them.")
  }
  free <- settings$method == "auto" && is.null(settings$knots)
  if (is.null(plan$smooth) || free && has_few_points(plan)) {
    return(with_method(problem, "exact"))
  }
  # Knots hold a smooth function of few inputs, and then blocks spare the rest.
  leaves <- Filter(function(x) is.null(x$within), kernel_leaves(problem$kernel))
  sparse <- all(
    free, problem$n > exact_rows / 4, length(plan$inputs) <= 3,
    vapply(leaves, `[[`, "", "type") == "se"
  )
  if (sparse) with_method(problem, "titsias") else problem
}

with_kernel <- function(problem, kernel) {
  settings <- problem$settings
  design <- problem$design
  kernel <- expand_series(kernel, problem)
  kernel <- standardise_kernel(kernel, design$inputs, problem$reference$x)
  layout <- new_layout(kernel, design, problem$family)
  layout$groups <- plan_groups(
    kernel, layout, design, problem$reference$x,
    if (is_remote(problem$rows)) problem$n else row_count(problem$reference),
    is_remote(problem$rows)
  )
  regrouped <- !is.null(layout[["groups"]] %||% problem$layout[["groups"]])
  problem[c("kernel", "layout")] <- list(kernel, layout)
  if (regrouped) {
    problem <- with_method(problem, problem$method$name)
  }
  settings <- with_shared_names(settings, layout, design$inputs)
  problem$given <- given_values(layout, settings)
  fixed <- fixed_values(layout, settings$fixed)
  fixed[layout$shape[seq_along(problem$family$held)]] <- TRUE
  fixed <- fixed_with_cuts(layout, fixed)
  problem$given <- given_with_cuts(layout, problem$given, fixed)
  problem$same <- tied_values(problem, fixed)
  problem$scales <- with_series_scales(data_scales(problem, fixed), problem)
  problem$free <- free_values(problem, fixed)
  problem$prior <- if (!isFALSE(settings$prior)) new_prior(problem)
  problem
}

# With no `kernel`, the automatic terms that `start` names. A name does not say
# which input has the period, but the data do.
named_kernel <- function(problem) {
  start <- problem$settings$start
  kernel <- kernel_se()
  for (prefix in stats::na.omit(unique(added_prefixes(names(start))))) {
    term <- prefixed_term(prefix, problem$design$inputs)
    period <- start[paste0(prefix, ".period")]
    if (!is.na(period)) {
      term$columns <- periodic_column(problem, period)
    }
    kernel <- if (is.null(term)) kernel else add_term(kernel, term)
  }
  kernel
}

base_problem <- function(layout, method, family, control) {
  list(
    layout = layout, method = method_of(method, family, layout),
    family = family, control = control,
    threads = thread_count(control$threads), least_noise = 0
  )
}

# The most rows that `method = "auto"` fits exactly: a few seconds' work.
exact_rows <- 2000

choose_method <- function(settings, n) {
  small <- n <= exact_rows && is.null(settings$knots)
  if (settings$method != "auto") {
    settings$method
  } else if (small && is.null(settings$family$likelihood)) {
    "exact"
  } else {
    "titsias"
  }
}

# Whether the default may choose neighbours. Few rows of the other families are
# fitted sooner by knots.
may_be_local <- function(problem) {
  settings <- problem$settings
  all(
    settings$method == "auto", problem$method$knots, is.null(settings$knots),
    problem$free_knots, is.null(problem$layout[["groups"]]),
    !problem$method$iterative || problem$n > exact_rows,
    problem$control$keep_data, !is_remote(problem$rows),
    problem$control$maxit > 0 || !anyNA(problem$given)
  )
}

# Whether a search may look at the problem through neighbours. Their sites are
# dear, unless the fit may end with them.
has_neighbours <- function(problem) {
  method <- problem$method
  is.null(problem$layout[["groups"]]) &&
    (!method$iterative || method$local || may_be_local(problem))
}

check_estimable <- function(problem) {
  layout <- problem$layout
  if (layout$classes > 1 && length(problem$design$offsets)) {
    abort(
      "An `offset` would move every class alike, and so change nothing. Put ",
      "its variable in `mean` instead."
    )
  }
  trends <- max(1, layout$classes - 1)
  needed <- max(2, sum(problem$free[layout$trend]) / trends + 1)
  others <- setdiff(which(problem$free), layout$trend)
  if (problem$n < needed && length(others) && problem$control$maxit > 0) {
    abort(
      "There are too few rows to estimate the kernel and the noise: ",
      problem$n, ", where this `mean` needs at least ", needed, ". Add rows, ",
      "or give the values and hold them with ",
      "`fixed = c(\"kernel\", \"noise\")`."
    )
  }
}
