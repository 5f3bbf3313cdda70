#' sparsegp: fast exact and sparse Gaussian processes
#'
#' [sgp_fit()] fits a Gaussian process as [lm()] fits a line: from a formula,
#' with nothing to tune. `vignette("sparsegp")` shows a first fit.
#'
#' @section Which method:
#' Leave `method` out. The default has priors and an automatic kernel (see
#' [sgp_fit()]), and `print()` says which of these it used:
#'
#' * Gaussian data of up to 2,000 rows get the exact model.
#' * Larger Gaussian data get knots (`"titsias"`) if a hundred or so predict a
#'   sample about as well as nearest neighbours do, and otherwise neighbours
#'   (`"vecchia"`). Giving `knots` means knots, as do `keep_data = FALSE` and
#'   [sgp_shards()].
#' * The other [families] get the variational bound: on knots up to 2,000 rows,
#'   and beyond that on knots or neighbours, by the same trial.
#' * A [time series][sgp_series] gets a Kalman filter (`"series"`), and
#'   [groups][sgp_terms] are fitted level by level. Both are exact for Gaussian
#'   data at any size, unless a smooth term beside the groups needs knots.
#'
#' Name a method to have your own way. With n rows, m knots and k neighbours:
#'
#' | `method` | Time | Suits |
#' |---|---|---|
#' | `"exact"` | \eqn{n^3} | A few thousand rows at most |
#' | `"titsias"` | \eqn{n m^2} | Smooth data; too few knots overstate noise |
#' | `"tight"` | Twice that | The same when knots are scarce; Gaussian only |
#' | `"fic"` | Twice that | Work that used FIC; it tends to understate noise |
#' | `"vecchia"` | \eqn{n k^3} | Rough maps, busy functions |
#' | `"series"` | \eqn{n} | One input that is a time |
#'
#' The first four are then the textbook models, fitted by maximum likelihood.
#' Only the exact model needs much memory beyond the data: \eqn{n^2} numbers.
#'
#' @section Map:
#' * Model: [groups and added terms][sgp_terms], [time series][sgp_series],
#'   [places][sgp_sphere], [families], [kernels].
#' * Fit: [sgp_fit()], [knots_auto()], [knots_oat()], [sgp_control()],
#'   [sgp_append()], [sgp_shards()].
#' * Use: [predict()][predict.sgp_fit], [simulate()][simulate.sgp_fit],
#'   [plot()][plot.sgp_fit], [summary()][summary.sgp_fit],
#'   [coef() and the like][sgp_methods], [vcov()][vcov.sgp_fit],
#'   [tidy()][sgp_tidiers], [caret, emmeans and other packages][sgp_caret].
#' * Read: [sgp_importance()], [sgp_slopes()], [anova()][sgp_deviance],
#'   [ranef()][sgp_groups].
#' * Check: [sgp_metrics()], [sgp_loo()], [sgp_bounds()],
#'   [sgp_troubleshooting].
#' * Look inside: [sgp_path()], [sgp_animate()], [sgp_inducing()],
#'   [sgp_objective()], [sgp_covariance()], [sgp_prior()], [sgp_backends()].
#'
#' @section Options:
#' * `sparsegp.threads`: the default for `threads` in [sgp_control()].
#' * `sparsegp.max_memory`: see [sgp_troubleshooting].
#' @useDynLib sparsegp, .registration = TRUE, .fixes = "C_"
#' @importFrom stats coef fitted formula logLik model.frame predict residuals
#' @importFrom stats update
#' @keywords internal
"_PACKAGE"

#' Troubleshooting and limits
#'
#' What the warnings mean, what to do about a poor fit, and where the limits
#' are.
#'
#' @section Conditions:
#' Errors have class `sgp_error`, warnings `sgp_warning` and messages
#' `sgp_message`. Some have a further class:
#'
#' * `sgp_warning_convergence`: the optimiser, or the search for the latent
#'   mode, ran out of steps. Raise `maxit` or `tolerance`; for the mode, hold
#'   the kernel's variance lower. If it stalled on a slope, try `restarts`.
#' * `sgp_warning_noise`: FIC has moved the noise into its own correction. Its
#'   prediction intervals include both, but read the noise from a Titsias fit.
#' * `sgp_warning_knots`: [knots_auto()] reached `max` while knots still helped.
#'   The fit is sound, but smoother than the data allow. Raise `max`, or give
#'   `knots` a count to accept it.
#' * `sgp_warning_bound`: a parameter ended at a bound with the likelihood still
#'   rising, or rounding limited the noise. Put a strong trend in `mean`, or
#'   change the kernel.
#' * `sgp_warning_outlier`: a few rows make most of the squared error. Check
#'   them, or use `family = "student"`.
#' * `sgp_warning_dispersion`: counts or proportions vary more than their family
#'   allows. For counts, use `family = "negbin"`.
#' * `sgp_warning_zeros`: beside large counts, a run of zeros leaves the Laplace
#'   approximation's mean rate far too high. Leave `method` out. The median,
#'   `exp(predict(fit, type = "link"))`, is sound.
#' * `sgp_warning_components`: marginaleffects sees only part of the posterior;
#'   see [sgp_caret()]. Its estimates are right, but not its standard errors.
#' * `sgp_warning_text`: a text column looks like numbers or dates, but was
#'   fitted as categories. Convert it, or make it a `factor()`.
#' * `sgp_warning_labels`: labels differ only in case or spaces, or a blank
#'   became a category. Tidy them.
#' * `sgp_warning_codes`: labelled codes were fitted as numbers, or so was a far
#'   value such as -999, which often marks a missing one.
#' * `sgp_error_size`: the job would pass the memory limit, below.
#' * `sgp_error_no_data`: the method needs rows that the fit did not keep. Give
#'   `newdata`, or fit with `keep_data = TRUE`.
#' * `sgp_error_damaged`, `sgp_error_format`: the fit was edited, or saved by a
#'   newer version. Fit again, or update the package.
#' * `sgp_error_shard`: a shard could not be read, or its worker was lost. See
#'   [sgp_shards()]. If the worker passed the cluster's `timeout`, the error is
#'   an `sgp_error_timeout` too.
#'
#' @section A poor fit:
#' * *Flat, with all the variation called noise.* The knots may be too few, or a
#'   starting length-scale that you gave too long. Leave both to the package.
#' * *One of several optima.* Sums and products of kernels often have many. Give
#'   starting values, above all for a `period`, or use
#'   `sgp_control(restarts = 5)`.
#' * *Many inputs and few rows.* Maximum likelihood overfits, and its intervals
#'   are too narrow. Leave `method` out, or use `prior = TRUE`.
#' * *A season was missed.* It must repeat three times, along one input, and
#'   be the same in every group. Give `periods` to [series()][sgp_series], or
#'   give the kernel, with [kernel_periodic()] times a kernel for the groups.
#' * *A nearest-neighbour fit has small ripples.* Its predictions blend those of
#'   fixed cells, each made from its own neighbours. More `neighbours` than 200
#'   shrink the ripples, and knots have none.
#' * *The search stopped short of where the Laplace approximation fails.* With a
#'   huge kernel variance, the approximation can overstate the likelihood of
#'   rare events and of FIC's knots without limit. The search estimates that
#'   error and stays where it is small, so the fit is sound but is not the
#'   maximum of [sgp_objective()]. More knots make this rarer.
#' * *Some rows are exact copies,* as in a bootstrap sample. The likelihood can
#'   then rise without limit as the noise falls. If it does, and always under
#'   priors, the parameters and [vcov()] come from the distinct rows. Under
#'   priors, copies that make a tenth of the rows or more are left out of the
#'   predictions and [logLik()] too, so that intervals cover. On shards, with
#'   groups, or if other rows with equal inputs disagree, copies count as real
#'   agreement and lower the noise, so remove them yourself.
#' * *Slow, with many knots.* A skewed input needs a short length-scale at one
#'   end and so knots all along it. Take its logarithm.
#' * *A huge length-scale* means that the input has no effect, and is no fault.
#'
#' @section Jitter:
#' A factorisation that fails is tried again with its diagonal multiplied by
#' `1 + jitter`, from `1e-12` upwards by tens; `fit$jitter` is the value used.
#' The sparse objectives divide by the noise, so with `noise = 0` they use the
#' jitter (at least `1e-10`) times the response's variance in its place.
#'
#' @section Limits:
#' * *Memory.* A job that would need more than 4 GB stops before it starts. That
#'   allows an exact fit to about 12,900 rows, about 5,900 knots on two threads,
#'   and `cov = TRUE` on about 15,000 rows. Set
#'   `options(sparsegp.max_memory = )` to a number of bytes, or `Inf`.
#' * *Bounds.* The search keeps the kernel's variance within `1e-8` to `1e6`
#'   times the response's (`1e4` at most for the other families), the noise
#'   within `1e-13` to `1e6` times it, and length-scales within `1e-6` to `1e5`
#'   times their inputs' spread. Fixed values have no bounds.
#' * *Precision.* A noise variance below about `jitter` times the kernel's
#'   variance (`1e-13` times, if exact) is overstated. Lower `jitter`, or move a
#'   steep trend into `mean`.
#' * *Levels.* A category with a level for nearly every row is refused, since it
#'   is usually numbers read as text.
#' * *Scale.* The spread of each column must be within `1e-60` to `1e60`.
#' * *Neighbours.* In many inputs and on many rows, the search for them is cut
#'   short, so they are near but not always the nearest.
#' * *Repeatability.* The same call gives the same fit on the same backend and
#'   number of threads. Others round differently, as do other units, and that
#'   can send free knots to other places. FIC is the most sensitive, since its
#'   objective has many optima.
#' * *Threads* need OpenMP, which Apple's compiler lacks. A forked process, as
#'   in [parallel::mclapply()], uses one.
#' @name sgp_troubleshooting
#' @examples
#' tryCatch(
#'   sgp_fit(1:1e5, sin(1:1e5), method = "exact"),
#'   sgp_error_size = conditionMessage
#' )
NULL
