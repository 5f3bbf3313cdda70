# How far each fitted value follows its own response.

# The fitted rows `at` these places among those of positive weight: the parts of
# leverage_of(), and `hat`, which adds what the estimated trend follows. Each
# has a column for each of several classes.
row_leverage <- function(fit, rows, at = seq_len(row_count(rows))) {
  if (row_count(rows) != fit$nobs) {
    abort_damaged("model")
  }
  fit$uncertainty[c("hyper", "draws")] <- NULL
  some <- take_rows(rows, at)
  by_class(fit$layout$classes, function(k) {
    out <- fit_method(fit)$leverage(model_of(fit), fit$posterior, rows, at, k)
    out$own <- pmin(pmax(out$own, 0), 1)
    latent <- latent_of(fit, some, class = k)
    out$hat <- pmin(out$own + rowSums(latent$extra^2) / out$total, 1)
    c(out, latent[c("mean", "given")])
  })
}

hat_values <- function(leverage) rowSums(cbind(leverage$hat))

effective_df <- function(fit, what) {
  sum(hat_values(row_leverage(fit, weighted_rows(rows_of(fit, what)))))
}

# As leave_out(), for only the rows of a `leverage`; or NULL if the fit passes
# so near to them that nothing but rounding is left.
leverage_cavity <- function(leverage) {
  if (max(leverage$own) < 1 - 1e-6) {
    shared <- leverage$own * leverage$total
    own <- pmax(leverage$given - shared, 0)
    out <- cavity(leverage$y, leverage$mean, shared, own, leverage$total)
    out$shape <- leverage$shape
    out
  }
}
