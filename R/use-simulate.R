#' Draw from the posterior
#'
#' The draws are joint over the rows, so each is one coherent function. Repeated
#' rows get the same latent value.
#'
#' @param object An `"sgp_fit"`.
#' @param nsim Whole number: how many draws.
#' @param seed Whole number or `NULL`. As in [simulate()], a seed is used for
#'   these draws only.
#' @param newdata As for [predict()][predict.sgp_fit]. If missing, the fitted
#'   rows.
#' @param type String: `"response"` for new observations, or `"link"` for the
#'   latent function with its trend and offset.
#' @param ... Must be empty.
#' @param weights,offset Numeric vectors or `NULL`, as for
#'   [predict()][predict.sgp_fit].
#' @param re.form `NULL`, `NA` or a formula: the groups to keep, as for
#'   [predict()][predict.sgp_fit]. To draw new subjects, give new levels in
#'   `newdata`.
#' @return A data frame with a column for each draw, and the attribute `"seed"`.
#'   Binomial responses are classes, or proportions if there are several trials.
#' @examples
#' fit <- sgp_fit(dist ~ speed, cars)
#' grid <- data.frame(speed = 0:40)
#' draws <- simulate(fit, 5, seed = 1, newdata = grid, type = "link")
#' matplot(grid$speed, draws, type = "l", lty = 1, xlab = "speed")
#' points(cars)
#' @importFrom stats simulate
#' @export
simulate.sgp_fit <- function(object, nsim = 1, seed = NULL, newdata,
                             type = c("response", "link"), ..., weights = NULL,
                             offset = NULL,
                             re.form = NULL) { # nolint: object_name.
  check_dots(...)
  fit <- with_re_form(check_fit(object, "object"), re.form)
  nsim <- check_count(nsim, "nsim")
  noisy <- check_choice(type, c("response", "link"), "type") == "response"
  target <- read_target(
    fit, if (!missing(newdata)) newdata, noisy, weights, offset, "simulate()"
  )
  n <- length(target$names)
  passes <- fit_method(fit)$sequential && n > dense_draw_rows &&
    fit$layout$classes == 1
  if (!passes) {
    check_covariance_size(fit, n, 4 + 4 * nsim / max(n, 1), "simulate()")
  }
  latent <- latent_at(fit, target$frame, noise = noisy)
  classes <- seq_len(fit$layout$classes)
  with_seed(seed, {
    draws <- lapply(classes, function(k) {
      if (passes) {
        return(sequential_draws(fit, target$frame, nsim))
      }
      normal_draws(latent_covariance(fit, target$frame, k), nsim)
    })
    columns <- lapply(seq_len(nsim), function(j) {
      draw <- latent$mean + unlist(lapply(draws, function(own) own[, j]))
      if (noisy) {
        draw <- family_of(fit$family)$draw(
          draw, latent, target$weights %||% 1, fit$design$classes
        )
      }
      name_classes(fit, unname(target$restore(draw)))
    })
    new_frame(
      stats::setNames(columns, paste0("sim_", seq_len(nsim))), n, target$names
    )
  })
}
