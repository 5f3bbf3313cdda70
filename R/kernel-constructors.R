#' Kernels
#'
#' A kernel is the prior covariance of the function at two inputs. Kernels add
#' and multiply with `+` and `*`, to any depth.
#'
#' With \eqn{r^2 = \sum_c ((x_c - x'_c) / \ell_c)^2} for length-scales
#' \eqn{\ell}, each kernel is `variance` times:
#'
#' | Kernel | Value |
#' |---|---|
#' | `kernel_se()` | \eqn{\exp(-r^2 / 2)} |
#' | `kernel_matern(0.5)` | \eqn{\exp(-r)} |
#' | `kernel_matern(1.5)` | \eqn{(1 + a) \exp(-a)}, with \eqn{a = \sqrt{3} r} |
#' | `kernel_matern(2.5)` | \eqn{(1+a+a^2/3) \exp(-a)}, \eqn{a = \sqrt{5} r} |
#' | `kernel_rq()` | \eqn{(1 + r^2 / (2 \alpha))^{-\alpha}} |
#' | `kernel_periodic()` | \eqn{\exp(-2\sum_c \sin^2(\pi(x_c-x'_c)/p)/\ell^2)} |
#' | `kernel_linear()` | \eqn{\sum_c x_c x'_c}, after `centre` and `scale` |
#' | `kernel_constant()` | 1 |
#' | `kernel_white()` | 1 where the inputs are equal, and 0 elsewhere |
#'
#' `kernel_white()` is variation that replicates share and nearby rows do not.
#' Knots cannot hold it, so it suits exact and nearest-neighbour fits.
#'
#' Values are in the data's own units, and are where the search starts unless
#' `fixed` in [sgp_fit()] holds them. `NULL` means "start from the data".
#'
#' In [coef()], the parameters of a sum or product carry their kernel's name:
#' `se.variance`, `periodic.period`, or `se1.` and `se2.` for two of a kind.
#' Only the product of the variances matters in `k1 * k2`, so that of `k2` stays
#' at its starting value, by default 1.
#'
#' @param lengthscale Positive numeric vector or `NULL`: one value, or with
#'   `ard = TRUE` one for each input, in order or by name. The periodic kernel's
#'   has no units.
#' @param variance Positive number or `NULL`.
#' @param ard Logical: has each input its own length-scale? With `FALSE` they
#'   share one, which suits inputs in the same units, such as map coordinates.
#' @param columns Character or integer vector, or `NULL` for all: the inputs
#'   that this kernel uses. A factor's name stands for all its indicators.
#' @param nu Number: the smoothness, 0.5, 1.5 or 2.5.
#' @param alpha Positive number or `NULL`: small values mix many length-scales,
#'   and large ones approach `kernel_se()`.
#' @param period Positive number or `NULL`: \eqn{p}, shared by the columns.
#' @param centre,scale Logical, or a numeric vector with one value or one for
#'   each column: what to take from the inputs, and to divide them by. `TRUE`
#'   means their mean and standard deviation in the fitted rows.
#' @param ... Must be empty.
#' @return A list of class `"sgp_kernel"`.
#' @seealso [sgp_covariance()] and [sgp_prior()] to look at a kernel.
#' @examples
#' kernel_matern(1.5, lengthscale = 2)
#' seasonal <- kernel_se() + kernel_periodic(period = 1) * kernel_se()
#' seasonal
#'
#' temperature <- data.frame(year = c(time(nottem)), degrees = c(nottem))
#' coef(sgp_fit(degrees ~ year, temperature, kernel = kernel_periodic()))
#' @name kernels
NULL

#' @rdname kernels
#' @export
kernel_se <- function(lengthscale = NULL, variance = NULL, ard = TRUE,
                      columns = NULL, ...) {
  check_dots(...)
  new_leaf("se", columns, ard, variance = variance, lengthscale = lengthscale)
}

#' @rdname kernels
#' @export
kernel_matern <- function(nu = 2.5, lengthscale = NULL, variance = NULL,
                          ard = TRUE, columns = NULL, ...) {
  check_dots(...)
  if (!is_number(nu) || !nu %in% c(0.5, 1.5, 2.5)) {
    abort("`nu` must be 0.5, 1.5 or 2.5. For infinite `nu`, use kernel_se().")
  }
  kernel <- new_leaf("matern", columns, ard,
    variance = variance, lengthscale = lengthscale
  )
  kernel$nu <- nu
  kernel
}

#' @rdname kernels
#' @export
kernel_rq <- function(alpha = NULL, lengthscale = NULL, variance = NULL,
                      ard = TRUE, columns = NULL, ...) {
  check_dots(...)
  new_leaf("rq", columns, ard,
    variance = variance, lengthscale = lengthscale, alpha = alpha
  )
}

#' @rdname kernels
#' @export
kernel_periodic <- function(period = NULL, lengthscale = NULL, variance = NULL,
                            columns = NULL, ...) {
  check_dots(...)
  new_leaf("periodic", columns, FALSE,
    variance = variance, lengthscale = lengthscale, period = period
  )
}

#' @rdname kernels
#' @export
kernel_linear <- function(variance = NULL, columns = NULL, ..., centre = FALSE,
                          scale = FALSE) {
  check_dots(...)
  kernel <- new_leaf("linear", columns, FALSE, variance = variance)
  kernel$centre <- check_affine(centre, "centre", -Inf)
  kernel$scale <- check_affine(scale, "scale", 0)
  kernel
}

check_affine <- function(x, name, above) {
  usable <- is.numeric(x) && length(x) && all(is.finite(x) & x > above)
  if (!usable && !isTRUE(x) && !isFALSE(x)) {
    abort(
      "`", name, "` must be TRUE, FALSE or ",
      if (above == 0) "positive" else "finite", " numbers."
    )
  }
  if (!isFALSE(x)) x
}

#' @rdname kernels
#' @export
kernel_white <- function(variance = NULL, columns = NULL, ...) {
  check_dots(...)
  new_leaf("white", columns, FALSE, variance = variance)
}

#' @rdname kernels
#' @export
kernel_constant <- function(variance = NULL, ...) {
  check_dots(...)
  new_leaf("constant", NULL, FALSE, variance = variance)
}

# The parameters come in the order that the C code expects.
new_leaf <- function(type, columns, ard, ...) {
  ard <- check_flag(ard, "ard")
  parameters <- list(...)
  for (name in names(parameters)) {
    check_parameter(parameters[[name]], name, ard && name == "lengthscale")
  }
  usable <- is.character(columns) ||
    (is.numeric(columns) && all(vapply(columns, is_count, NA)))
  if (!is.null(columns) && (!usable || !length(columns) || anyNA(columns))) {
    abort("`columns` must give the names or the positions of some inputs.")
  }
  structure(
    list(type = type, parameters = parameters, ard = ard, columns = columns),
    class = "sgp_kernel"
  )
}

check_parameter <- function(x, name, several) {
  if (is.null(x)) {
    return(invisible())
  }
  if (!is.numeric(x) || length(x) == 0 || !all(is.finite(x) & x > 0)) {
    abort(
      "`", name, "` must be positive and finite, or NULL to start from the ",
      "data."
    )
  }
  if (length(x) > 1 && !several) {
    abort(
      "`", name, "` must be a single number",
      if (name == "lengthscale") " unless the kernel has `ard = TRUE`", "."
    )
  }
}

check_kernel <- function(kernel) {
  if (!inherits(kernel, "sgp_kernel")) {
    abort("`kernel` must be a kernel, such as kernel_se() or kernel_matern().")
  }
  kernel
}

is_leaf <- function(kernel) is.null(.subset2(kernel, "left"))

#' @export
Ops.sgp_kernel <- function(e1, e2) {
  type <- c("+" = "sum", "*" = "product")[.Generic] # nolint: object_usage.
  both <- !missing(e2) && inherits(e1, "sgp_kernel") &&
    inherits(e2, "sgp_kernel")
  if (is.na(type) || !both) {
    abort(
      "A kernel can only be added to, or multiplied by, another kernel. For a ",
      "number, use kernel_constant()."
    )
  }
  structure(list(type = unname(type), left = e1, right = e2),
    class = "sgp_kernel"
  )
}

#' @export
format.sgp_kernel <- function(x, digits = 4, values = TRUE, ...) {
  if (!is.null(x[["shown"]])) {
    return(x$shown)
  }
  if (!is_leaf(x)) {
    sides <- vapply(list(x$left, x$right), function(side) {
      text <- format(side, digits = digits, values = values)
      nested <- x$type == "product" && side$type == "sum"
      if (nested) paste0("(", text, ")") else text
    }, "")
    return(paste(sides, collapse = if (x$type == "sum") " + " else " * "))
  }
  if (x$type %in% c("effect", "same") || !is.null(x[["label"]])) {
    return(format_term(x, digits, values))
  }
  format_constructor(x, digits, values)
}

# A leaf as the call that would make it.
format_constructor <- function(x, digits, values) {
  given <- if (values) Filter(Negate(is.null), x$parameters)
  shown <- c(
    list(nu = x$nu),
    lapply(given, function(value) signif(unname(as.double(value)), digits)),
    list(
      ard = if (!x$ard && x$type %in% c("se", "matern", "rq")) FALSE,
      columns = x$columns
    ),
    lapply(x[intersect(c("centre", "scale"), names(x))], function(value) {
      if (values && is.numeric(value)) signif(value, digits) else TRUE
    })
  )
  shown <- Filter(Negate(is.null), shown)
  deparse1(as.call(c(as.name(paste0("kernel_", x$type)), shown)))
}

# A leaf that a formula's term made goes by that term's label.
format_term <- function(leaf, digits, values) {
  if (leaf$type == "same") {
    return("none")
  }
  label <- leaf$label
  leaf$label <- NULL
  inner <- if (leaf$type == "effect") {
    toString(c(
      paste0(leaf$prefix, "variance"),
      if (values) signif(unlist(leaf$parameters), digits)
    ))
  } else {
    format.sgp_kernel(leaf, digits, values)
  }
  paste0(label, "[", inner, "]")
}

#' @export
print.sgp_kernel <- function(x, ...) {
  writeLines(strwrap(format(x, ...), exdent = 2))
  invisible(x)
}
