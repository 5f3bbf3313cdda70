#' Choosing the knots
#'
#' Pass one of these as `knots` in [sgp_fit()] to let the data decide how many
#' knots a sparse fit has.
#'
#' `knots_auto()`, the default, grows the set in batches and optimises all the
#' knots after each, until a batch stops paying. With many rows the early
#' batches use a sample. A Gaussian FIC fit is grown under the Titsias bound,
#' since its own objective goes on rising as spare knots fit the noise. It also
#' stops when the knots miss too little of the function to matter, and warns if
#' they were still paying at `max`. On up to 400 rows, families other than the
#' Gaussian, Student-t and beta get a knot on every distinct row, unless a few
#' knots suffice or `max` forbids it: that is both quicker and closer.
#'
#' `knots_oat()` is the one-at-a-time algorithm of Garton, Niemi and Carriquiry.
#' Each round proposes a data row as a new knot, then optimises that knot and
#' the hyperparameters while the other knots stay. It uses all rows in every
#' round, so it suits up to some tens of thousands. The proposals are:
#'
#' * `"bayes"`: Bayesian optimisation. An exact GP models the objective as a
#'   function of the new knot; its mean is the present objective, which is also
#'   its known value at the present knots. After `evaluations[1]` random rows,
#'   each next row has the largest expected improvement.
#' * `"random"`: the best of `evaluations[2]` random rows.
#' * `"greedy"`: the best of up to 512 rows, all scored at once by a rank-one
#'   update. For FIC that makes a shortlist of `evaluations[1]`, which is then
#'   scored exactly.
#'
#' The first two follow [set.seed()]; `"greedy"` and `knots_auto()` use no
#' random numbers. `fit$selection$stopped` is `"converged"` or `"max"`.
#'
#' @param max Whole number: the most knots.
#' @param tolerance Number. `knots_auto()` stops when a batch raises the
#'   objective by less than this per row, or by less than this for each 25 knots
#'   of a larger batch. `knots_oat()` stops when two knots in
#'   a row each raise it by less than this in all.
#' @param start Whole number, or locations as for `knots` in [sgp_fit()]: the
#'   first knots.
#' @param proposal String: `"bayes"`, `"random"` or `"greedy"`.
#' @param evaluations One or two whole numbers: the fewest and the most
#'   candidates scored in a round. A single number is the most.
#' @param ... Must be empty.
#' @return A list of class `"sgp_knots"`.
#' @references Niemi, J., Garton, N. and Carriquiry, A. (2020). Sequential knot
#'   selection in sparse Gaussian processes. Slides, Iowa State University.
#' @seealso [sgp_path()] for the rounds, and [sgp_bounds()] for what more knots
#'   could gain.
#' @examples
#' fit <- sgp_fit(eruptions ~ waiting, faithful, knots = knots_auto())
#' nrow(knots(fit))
#'
#' set.seed(1)
#' fit <- sgp_fit(eruptions ~ waiting, faithful, knots = knots_oat(start = 3))
#' sgp_path(fit)
#' @export
knots_auto <- function(max = 400, tolerance = 0.001, ...) {
  check_dots(...)
  new_knots("auto",
    max = check_count(max, "max"),
    tolerance = check_non_negative(tolerance, "tolerance")
  )
}

#' @rdname knots_auto
#' @export
knots_oat <- function(start = 5, max = 100, proposal = "bayes",
                      evaluations = c(5, 25), tolerance = 0.05, ...) {
  check_dots(...)
  max <- check_count(max, "max")
  count <- knot_count(start, "start")
  if (max < count) {
    abort(
      "`max` is ", max, ", which is below the ", counted(count, "knot"),
      " in `start`. Raise `max`, or start with fewer."
    )
  }
  if (!is.numeric(evaluations) || !length(evaluations) %in% 1:2 ||
    !all(vapply(evaluations, is_count, NA)) || is.unsorted(evaluations)) {
    abort(
      "`evaluations` must be one or two whole numbers, the smaller first, ",
      "such as c(5, 25)."
    )
  }
  if (length(evaluations) == 1) {
    evaluations <- c(min(5, evaluations), evaluations)
  }
  new_knots("oat",
    start = start, max = max,
    proposal = check_choice(
      proposal, c("bayes", "random", "greedy"), "proposal"
    ),
    evaluations = as.integer(evaluations),
    tolerance = check_non_negative(tolerance, "tolerance")
  )
}

new_knots <- function(type, ...) {
  structure(list(type = type, ...), class = "sgp_knots")
}

#' @export
print.sgp_knots <- function(x, ...) {
  how <- if (x$type == "auto") {
    "in batches"
  } else {
    paste0(
      "one at a time from ", knot_count(x$start, "start"), ", by \"",
      x$proposal, "\" proposals"
    )
  }
  cat("Up to ", counted(x$max, "knot"), ", chosen ", how, ".\n", sep = "")
  invisible(x)
}

is_single <- function(x) is.numeric(x) && length(x) == 1 && is.null(dim(x))

knot_count <- function(x, name) {
  if (is_single(x) && !is_count(x)) {
    abort(
      "`", name, "` is one number, so it must be a count: whole, and 1 or ",
      "more. For one knot at that place, use matrix(", x, ")."
    )
  }
  usable <- is.data.frame(x) || inherits(x, "POSIXlt") ||
    kind_of(x) %in% c("number", "date", "date-time", "duration")
  if (!usable || NROW(x) == 0) {
    abort(
      "`", name, "` must be a count, or locations in a vector, a matrix or a ",
      "data frame", if (name == "knots") ", or knots_auto() or knots_oat()", "."
    )
  }
  if (is_single(x)) as.integer(x) else NROW(x)
}
