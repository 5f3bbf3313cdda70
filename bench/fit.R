# Whole fits, each in its own process, beside base R and the peers that are
# installed: gplite, gpboost and mgcv.
#   Rscript bench/fit.R [data file] [contenders, as a regular expression]
source("bench/common.R")
describe_machine()
split <- read_split()

# Each contender takes inputs and a response, and returns its predict function.
contenders <- list(
  "sparsegp, 200 knots" = function(x, y) {
    fit <- sparsegp::sgp_fit(x, y, knots = 200)
    function(new) predict(fit, new)
  },
  "sparsegp FIC, 200 knots" = function(x, y) {
    fit <- sparsegp::sgp_fit(x, y, knots = 200, method = "fic")
    function(new) predict(fit, new)
  },
  "sparsegp, default" = function(x, y) {
    fit <- suppressWarnings(sparsegp::sgp_fit(x, y))
    function(new) predict(fit, new)
  },
  "base R, 200 knots, 120 s" = function(x, y) {
    base <- new.env()
    sys.source("bench/base-r.R", base)
    control <- sparsegp::sgp_control(maxit = 0)
    start <- sparsegp::sgp_fit(x, y, knots = 200, control = control)
    base$base_fit(sparsegp::sgp_objective(start)$par, x, y, 120)$predict
  },
  "gpboost FIC, 200 knots" = function(x, y) {
    fit <- gpboost::fitGPModel(
      gp_coords = x, y = y, X = matrix(1, length(y)), gp_approx = "fitc",
      cov_function = "gaussian_ard", num_ind_points = 200,
      num_parallel_threads = 2L, params = list(
        delta_rel_conv = 1e-3,
        init_cov_pars = c(var(y) / 10, var(y), rep(sqrt(ncol(x)), ncol(x)))
      )
    )
    function(new) {
      predict(fit, gp_coords_pred = new, X_pred = matrix(1, nrow(new)))$mu
    }
  },
  "gplite FIC, 200 knots" = function(x, y) {
    model <- gplite::gp_init(
      gplite::cf_sexp(lscale = sqrt(ncol(x) / 2), magn = sd(y)),
      gplite::lik_gaussian(sigma = sd(y) / 3),
      gplite::method_fitc(num_inducing = 200)
    )
    fit <- suppressWarnings(
      gplite::gp_optim(model, x, y, verbose = FALSE)
    )
    function(new) gplite::gp_pred(fit, new)$mean
  },
  "mgcv bam, 200 bases" = function(x, y) {
    smooth <- paste0("s(", toString(colnames(x)), ", bs = 'gp', k = 200)")
    # Discretising is far faster, but too coarse for more than two inputs.
    fit <- mgcv::bam(reformulate(smooth, "y"),
      data = data.frame(x, y), discrete = ncol(x) <= 2, nthreads = 2
    )
    function(new) predict(fit, data.frame(new))
  },
  "mgcv bam, additive" = function(x, y) {
    k <- pmin(
      ceiling(200 / ncol(x)), apply(x, 2, function(v) sum(!duplicated(v)))
    )
    terms <- ifelse(k > 3, sprintf("s(%s, bs = 'gp', k = %d)", colnames(x), k),
      colnames(x)
    )
    fit <- mgcv::bam(reformulate(terms, "y"),
      data = data.frame(x, y), discrete = TRUE, nthreads = 2
    )
    function(new) predict(fit, data.frame(new))
  },
  "stats lm" = function(x, y) {
    fit <- lm(y ~ ., data.frame(x, y))
    function(new) suppressWarnings(predict(fit, data.frame(new)))
  }
)

# The peers need standardised inputs, so all get them.
x <- as.matrix(split$train[-ncol(split$train)])
x <- scale(x[, apply(x, 2, sd) > 0])
new <- scale(
  as.matrix(split$test[colnames(x)]),
  attr(x, "scaled:center"), attr(x, "scaled:scale")
)
run <- function(contender, x, y, new, truth) {
  set.seed(1)
  time <- system.time(predicted <- contender(x, y)(new))[["elapsed"]]
  list(seconds = time, srmse = sqrt(mean((predicted - truth)^2)) / sd(truth))
}
package <- sub("\\W.*", "", names(contenders))
chosen <- vapply(package, function(p) nzchar(system.file(package = p)), NA) &
  grepl(c(arguments[-1], "")[1], names(contenders))
limit <- 900
cat(
  sprintf("\n%-26s %8s %6s %6s\n", "Fit and predict", "seconds", "SRMSE", "MB")
)
for (name in names(contenders)[chosen]) {
  result <- in_own_process(
    run, contenders[[name]], x[, ], split$train$y, new[, ], split$test$y,
    limit = limit
  )
  cat(sprintf("%-26s", name), if (is.null(result)) {
    paste("failed, or took over", limit, "s")
  } else {
    sprintf("%8.1f %6.3f %6.0f", result$seconds, result$srmse, result$MB)
  }, "\n")
}
