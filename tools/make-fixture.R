# Saves a small fit of each method and family, with its predictions, for the
# current format. Run it once when the format changes; never replace a file.
package <- asNamespace("sparsegp")
file <- sprintf("tests/testthat/fixtures/format-%d.rds", package$fit_format)
stopifnot("this format already has its fixture" = !file.exists(file))
tests <- new.env(parent = package)
sys.source("tests/testthat/helper-models.R", tests)

set.seed(1)
fixture <- lapply(tests$saved_models(package$fit_format), function(model) {
  data <- data.frame(
    a = runif(45), g = gl(3, 1, 45, ordered = TRUE),
    day = as.Date("2020-01-01") + 1:45, w = rep_len(1:2, 45),
    id = gl(8, 1, 45)
  )
  plain <- is.null(model$formula) || identical(model$formula[[2]], quote(y))
  data$y <- tests$respond(if (plain) model, sin(5 * data$a) + sin(1:45))
  model <- utils::modifyList(
    list(formula = y ~ poly(a, 2) + g + day, rows = 1:40), model
  )
  # A few steps leave a fit well conditioned and short of its optimum, so that
  # every CPU gives the same results.
  fit <- suppressWarnings(do.call(sparsegp::sgp_fit, c(
    model[names(model) != "rows"],
    list(
      data = data[model$rows, ], weights = quote(w), mean = ~a, prior = TRUE,
      control = sparsegp::sgp_control(2, keep_path = TRUE, neighbours = 5)
    ),
    if (model$method %in% c("fic", "titsias", "tight")) list(knots = 4),
    if (!model$method %in% c("auto", "series")) {
      list(kernel = sparsegp::kernel_matern(1.5) + sparsegp::kernel_white())
    }
  )))
  new <- data[41:45, ]
  list(fit = fit, new = new, results = tests$fixture_results(fit, new))
})
dir.create(dirname(file), showWarnings = FALSE)
saveRDS(fixture, file, compress = "xz")
