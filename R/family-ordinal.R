# Ordered classes, by cumulative logits: the chance of a class or an earlier one
# is plogis(cut - f). The cuts are the `shape`, and `y` counts from zero.

ordinal_family <- function(link) {
  class_family("ordinal", ordinal_average,
    likelihood = 10L, classes = ordered_classes,
    shape = list(name = cut_names, unit = plain_cuts, cuts = TRUE),
    target = function(rows) rep(-mean(rows$offset %||% 0), length(rows$y)),
    draw = function(f, latent, w, classes) {
      classes[1 + rowSums(f + stats::rlogis(length(f)) > cbind(latent$shape))]
    }
  )
}

ordinal_average <- function(latent, given) {
  cuts <- cbind(latent$shape)
  latent_average(latent, function(f) given(ordinal_chances(cuts - f)),
    by = link_step(latent)
  )
}

# From each cut less f, as a product in which nothing cancels.
ordinal_chances <- function(gaps) {
  ends <- rep(Inf, nrow(gaps))
  upper <- cbind(gaps, ends, deparse.level = 0)
  lower <- cbind(-ends, gaps, deparse.level = 0)
  -expm1(lower - upper) / (1 + exp(-upper)) / (1 + exp(lower))
}

cut_names <- function(classes) {
  paste(utils::head(classes, -1), classes[-1], sep = "|")
}

# The cuts that the classes' shares imply.
plain_cuts <- function(rows, classes) {
  weights <- rep_len(rows$weights %||% 1, length(rows$y))
  counts <- vapply(seq_along(classes) - 1, function(k) {
    sum(weights[rows$y == k])
  }, 0)
  counts <- pmax(counts, mean(weights) / 2)
  stats::qlogis(utils::head(cumsum(counts), -1) / sum(counts))
}

ordered_classes <- function(y, name) {
  if (is.character(y) || NCOL(y) != 1 || is.double(y) && !all(is_whole(y))) {
    abort(
      "For \"ordinal\", the response `", name, "` must have levels in order. ",
      "Make it a factor, with `ordered = TRUE` and its `levels` from low to ",
      "high."
    )
  }
  labels <- levels(several_classes(y, name))
  empty <- setdiff(levels(y), labels)
  if (length(empty)) {
    inform(
      "No rows of `", name, "` have the level ", enumerate(empty, "or", "\""),
      ", so the fit leaves that out and never predicts it. Use droplevels() ",
      "if that is intended."
    )
  }
  factor(labels, labels, ordered = TRUE)
}
