#' Which inputs matter
#'
#' An input's importance is the share of the link prediction's variance that
#' depends on it, alone or with other inputs. It is half the mean squared change
#' in the prediction when the input takes another row's value, over the
#' prediction's variance. Offsets are left out, and several classes are pooled.
#'
#' Importances add up to about 1 if the inputs are independent and their effects
#' add. Interactions raise the sum. Inputs that are closely correlated can stand
#' in for each other, so read theirs together. The measure describes the fitted
#' function, and is no test: see [anova()][sgp_deviance] for that.
#'
#' It is estimated from 2,000 pairs of rows, the same every time. A fit that
#' kept no rows uses its knots, and so names its inputs as transformed.
#'
#' @param fit An `"sgp_fit"`.
#' @return A data frame with a row for each variable of the kernel or the trend,
#'   a factor being one: the string `input` and the number `importance`, largest
#'   first.
#' @seealso [sgp_slopes()]
#' @examples
#' sgp_importance(sgp_fit(Ozone ~ Wind + Temp + Solar.R, airquality))
#' @export
sgp_importance <- function(fit) {
  fit <- check_fit(fit)
  design <- fit$design
  columns <- if (is.null(fit[["model"]])) {
    knot_columns(fit)
  } else {
    take_rows(source_columns(fit), sampled_rows(fit, importance_pairs)$index)
  }
  read <- columns_read(design, c(input_labels(design), group_labels(design)))
  if (!any(names(columns) %in% read)) {
    return(data.frame(input = character(), importance = numeric()))
  }
  inputs <- split_columns(columns[names(columns) %in% read])
  index <- rep_len(seq_len(NROW(columns[[1]])), importance_pairs)
  columns <- take_rows(columns, index)
  others <- private_sample(importance_pairs, importance_pairs, stream = 12)
  link <- bare_link(fit, columns)
  spread <- sum(apply(link, 2, stats::var, na.rm = TRUE))
  changes <- vapply(inputs, function(input) {
    mixed <- with_input(columns, input, input_values(input, columns)[others])
    sum(colMeans((bare_link(fit, mixed) - link)^2, na.rm = TRUE)) / 2
  }, 0)
  shares <- if (spread > 0) changes / spread else 0 * changes
  shares <- sort(shares, decreasing = TRUE)
  data.frame(input = names(shares), importance = unname(shares))
}

importance_pairs <- 2000

# The link without its offset, as a matrix. Only differences between several
# classes matter, so those are centred.
bare_link <- function(fit, columns) {
  fit$design$offsets <- character()
  read <- read_grid(fit$design, new_frame(columns, NROW(columns[[1]])))
  link <- cbind(latent_at(fit, read$frame, variance = FALSE)$mean)
  link <- link[read$index, , drop = FALSE]
  if (ncol(link) > 1) link - rowMeans(link) else link
}
