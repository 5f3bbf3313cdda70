#' Terms in a formula
#'
#' Plain inputs make one joint function, with the fit's `kernel`. The terms here
#' add to it, or stand alone. [sgp_fit()] reads them from the formula, so they
#' are not exported; a function of the same name that you have written is called
#' as any other.
#'
#' | Term | Meaning |
#' |---|---|
#' | `gp(a, b)` | A function of these inputs alone |
#' | `gp(a, kernel = kernel_matern())` | With another [kernel][kernels] |
#' | `(1 \| g)` | An intercept for each level of `g` |
#' | `(x \| g)`, `(x \|\| g)` | And a slope, correlated with it or not |
#' | `(0 + x \| g)` | The slope alone |
#' | `(1 \| a:b)`, `(1 \| a/b)` | Each combination; and with `a` too |
#' | `(gp(t) \| g)` | An intercept and a curve for each level |
#' | `series(time)` | A [time series][sgp_series] |
#' | `1` alone | No Gaussian process: the trend and the noise |
#'
#' The trend stays in `mean`, so `sgp_fit(y ~ (x | g), mean = ~x, method =
#' "exact")` is lme4's `lmer(y ~ x + (x | g), REML = FALSE)`. With another
#' [family][families] it is `glmer()`'s model, fitted by a variational bound in
#' place of Laplace's approximation or quadrature. A group may be a factor,
#' text or numbers, and a row whose group is missing follows
#' `na.action`. A variance that goes to zero is an ordinary result.
#'
#' The curves of `(gp(t) | g)` share their coefficients. By default each is the
#' sum of a smooth and a rough part, whose variances say which the data prefer;
#' with a named `method` it is [kernel_se()]. A formula with any of these terms
#' gets no automatic ones.
#'
#' @section Coefficients:
#' The terms' coefficients come last in [coef()], after their term or group:
#' `gp(a).variance`, `g.variance`, `g.x.variance`, `g.gp(t).variance`.
#' Correlated effects are written as independent parts. In `(x | g)`,
#' `g.variance` is that of the levels' values at the mean of `x`, `g.loading.x`
#' is how much slope goes with a unit of that value, and `g.x.variance` is that
#' of the slope that remains. [VarCorr()][sgp_groups] gives the usual matrix.
#'
#' @section New levels, and few:
#' A new level is predicted at the population's value, with its variance added,
#' and a message counts such levels. `re.form = NA` in
#' [predict()][predict.sgp_fit] gives the population's curve. With under 150
#' levels in any group, the intervals of `predict()`, `confint()`, plots and
#' emmeans, and the tests of `summary()` and `anova()`, take a t distribution.
#' Its degrees of freedom allow for the error in the estimated variances, and
#' for their bias towards zero. That needs a fit that kept its rows.
#'
#' @section Large data:
#' Time and memory are linear in the rows, and in the levels of one grouping and
#' of those nested in it. The effects of other groupings, which are *crossed*,
#' cost the square of their number in memory and its cube in time; about 7,000
#' fit in the default limit. A level's curve costs the cube of its rows. Curves
#' with over 1,000 rows to a level, or on a crossed grouping, count as smooth
#' terms. Those are exact on up to 2,000 rows or 60 distinct inputs, and
#' otherwise have knots.
#'
#' @section What works with what:
#' Any other combination is an error that says so.
#'
#' | | `gp()` | Groups | `1` alone | `series()` |
#' |---|---|---|---|---|
#' | Gaussian responses | Yes | Yes | Yes | Yes |
#' | Other families | Yes | Not on shards | Not on shards | Yes |
#' | `"auto"`, `"exact"`, `"titsias"` | Yes | Yes | Yes | Not `"titsias"` |
#' | `"fic"`, `"tight"`, `"vecchia"` | Yes | No | Fitted exactly | No |
#' | [knots_oat()] | Yes | No | No | No |
#' | `weights`, offsets, a `noise` formula | Yes | Yes | Yes | Yes |
#' | [sgp_shards()] | Yes | With the largest group's levels whole | Yes | No |
#' | `predict()`, `simulate()`, plots | Yes | Yes | Yes | Yes |
#' | `summary()`, `anova()`, `update()`, broom | Yes | Yes | Yes | Yes |
#' | emmeans | Yes | For the population | Yes | Yes |
#' | [sgp_loo()], [sgp_append()] | Yes | With rows kept | With rows kept | Yes |
#'
#' A fit with groups that kept no rows, or whose shards are gone, still has the
#' population's curve, new levels and the means of the effects. It has no
#' standard errors for the levels that it saw, and no curves for them.
#'
#' @seealso [ranef()][sgp_groups], and `vignette("groups")`.
#' @examples
#' fit <- sgp_fit(weight ~ Time + (gp(Time) | Chick), ChickWeight)
#' fit
#' predict(fit, data.frame(Time = 21), re.form = NA, interval = "confidence")
#' predict(fit, data.frame(Time = 21, Chick = c("1", "new")),
#'   interval = "prediction"
#' )
#'
#' fit <- sgp_fit(Ozone ~ gp(Wind) + gp(Temp), airquality)
#' head(predict(fit, type = "terms"))
#' @name sgp_terms
NULL
