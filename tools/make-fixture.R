# Saves a small fit of each method and family, with its predictions, for the
# current format. Run it once when the format changes; never replace a file.
package <- asNamespace("sparsegp")
file <- sprintf("tests/testthat/fixtures/format-%d.rds", package$fit_format)
stopifnot("this format already has its fixture" = !file.exists(file))
tests <- new.env(parent = package)
sys.source("tests/testthat/helper-models.R", tests)

set.seed(1)
fixture <- lapply(tests$all_models, function(model) {
  data <- data.frame(
    a = runif(25), g = gl(3, 1, 25), day = as.Date("2020-01-01") + 1:25,
    w = rep_len(1:2, 25)
  )
  data$y <- tests$respond(model, sin(5 * data$a))
  kernel <- sparsegp::kernel_matern(1.5) + sparsegp::kernel_constant()
  fit <- do.call(sparsegp::sgp_fit, c(model, list(
    formula = y ~ poly(a, 2) + g + day, data = data[1:20, ], weights = quote(w),
    kernel = kernel, mean = ~a, knots = if (model$method != "exact") 4,
    # Well conditioned, so that every CPU gives the same results.
    noise = if (is.null(model$family)) 0.1,
    control = sparsegp::sgp_control(maxit = 0, keep_path = TRUE)
  )))
  new <- data[21:25, ]
  list(fit = fit, new = new, results = tests$fixture_results(fit, new))
})
dir.create(dirname(file), showWarnings = FALSE)
saveRDS(fixture, file, compress = "xz")
