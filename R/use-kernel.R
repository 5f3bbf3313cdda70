#' Look at a kernel
#'
#' `sgp_covariance()` evaluates a kernel between points, and `sgp_prior()` draws
#' functions from it. With no response to start from, a parameter left `NULL`
#' is 1.
#'
#' @param kernel An `"sgp_kernel"`, such as a fit's `kernel`; see [kernels].
#' @param x,x2 Vector, matrix or data frame of points, one in each row.
#' @param nsim Whole number: how many draws. They follow [set.seed()].
#' @param mean Number, or a numeric vector with one for each point.
#' @return A numeric matrix with a row for each point of `x`, and a column for
#'   each point of `x2` or for each draw.
#' @examples
#' sgp_covariance(kernel_se(lengthscale = 1, variance = 1), c(-2, 1, 2))
#'
#' x <- seq(0, 10, length.out = 200)
#' matplot(x, sgp_prior(kernel_matern(1.5), x, 3), type = "l", lty = 1)
#' @export
sgp_covariance <- function(kernel, x, x2 = x) {
  check_kernel(kernel)
  points <- read_points(x, if (!missing(x2)) x2)
  check_memory(
    as.double(nrow(points$x)) * nrow(points$x2),
    paste(
      "A covariance of", counted(nrow(points$x), "point"), "with",
      format_count(nrow(points$x2))
    ),
    "Use fewer points."
  )
  compiled <- compile_kernel(
    standardise_kernel(kernel, points$inputs, points$x), points$inputs
  )
  if (nrow(points$x) == 0) {
    return(matrix(0, 0, nrow(points$x2)))
  }
  model <- list(
    program = compiled$program,
    parameters = replace(compiled$given, is.na(compiled$given), 1),
    knots = points$x, backend = "auto", threads = thread_count()
  )
  .Call(C_covariance, model, list(x = points$x2))
}

#' @rdname sgp_covariance
#' @export
sgp_prior <- function(kernel, x, nsim = 1, mean = 0) {
  nsim <- check_count(nsim, "nsim")
  n <- as.double(nrow(as_columns(x, "`x`")))
  if (!is_finite_double(if (is.numeric(mean)) as.double(mean)) ||
    !length(mean) %in% c(1, n)) {
    abort("`mean` must be one finite number, or one for each point of `x`.")
  }
  check_memory(
    4 * n * (n + nsim), paste("Drawing at", counted(n, "point")),
    "Use fewer points."
  )
  as.double(mean) + normal_draws(sgp_covariance(kernel, x), nsim)
}

# Both sets of points, encoded as a fit to `x` would encode them.
read_points <- function(x, x2) {
  frame <- as_columns(x, "`x`")
  labels <- names(frame)
  frame[] <- Map(read_place, frame, labels, "`x`")
  variables <- lapply(stats::setNames(nm = labels), function(label) {
    form <- form_of(frame[[label]], label)
    if (form$kind == "factor") {
      form$levels <- levels_of(plain_variable(frame[[label]]))
    }
    list(expr = as.name(label), needs = label, form = form)
  })
  design <- list(variables = variables, terms = as.list(labels))
  design$inputs <- input_names(design)
  encode <- function(points, source) {
    x <- encode_inputs(
      design, read_newdata(design, points, labels, source = source)
    )
    if (anyNA(x)) {
      abort(source, " has missing values. Remove those points.")
    }
    x
  }
  x <- encode(frame, "`x`")
  list(
    x = x, x2 = if (is.null(x2)) x else encode(x2, "`x2`"),
    inputs = design$inputs
  )
}
