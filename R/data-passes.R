# Rows are a list of x, y, weights, offset, the designs `trend` and `log_noise`
# and, for some families, `saturated`; or a handle to shards that hold those.

is_remote <- function(rows) inherits(rows, "sgp_remote")

# A pass over rows in this process. Its results add over any split of them.
row_pass <- function(pass, model, state, rows) {
  switch(pass,
    value = .Call(C_sparse_pass1, model, state, rows),
    gradient = .Call(C_sparse_pass2, model, state, rows),
    bound1 = {
      sums <- .Call(C_bound_pass1, model, state, rows)
      replace(sums, 1, sums[1] + sum(rows$saturated))
    },
    bound2 = .Call(C_bound_pass2, model, state, rows),
    trend = .Call(C_sparse_trend, model, state, rows),
    groups1 = .Call(C_groups_pass1, model, state, rows),
    groups2 = .Call(C_groups_pass2, model, state, rows)$sums,
    effects = local_means(model, state, rows),
    sites = site_trend_sums(model, state, rows)
  )
}

site_trend_sums <- function(model, state, rows) {
  sites <- site_rows(model, state, rows)
  do.call(rbind, lapply(seq_along(sites), function(k) {
    state$basis <- class_rows(state$basis, k, model$classes)
    .Call(C_sparse_trend, site_model(model, k), state, sites[[k]])
  }))
}
