# Every method with every family that it takes.
all_models <- list(
  exact = list(method = "exact"), fic = list(method = "fic"),
  titsias = list(method = "titsias"), tight = list(method = "tight"),
  exact_binomial = list(method = "exact", family = "binomial"),
  fic_binomial = list(method = "fic", family = "binomial"),
  exact_poisson = list(method = "exact", family = "poisson"),
  fic_poisson = list(method = "fic", family = "poisson")
)

# The variational bound for each family, and what else the later families take.
later_models <- list(
  binomial = list(method = "titsias", family = "binomial"),
  poisson = list(method = "titsias", family = "poisson"),
  negbin = list(method = "titsias", family = "negbin"),
  Gamma = list(method = "titsias", family = "Gamma"),
  student = list(method = "titsias", family = "student"),
  multinomial = list(method = "titsias", family = "multinomial"),
  exact_negbin = list(method = "exact", family = "negbin"),
  fic_Gamma = list(method = "fic", family = "Gamma"),
  exact_student = list(method = "exact", family = "student"),
  exact_multinomial = list(method = "exact", family = "multinomial")
)

# Those in each format's fixture.
saved_models <- function(format) {
  newest <- lapply(c(vecchia = "vecchia", auto = "auto"), function(method) {
    list(method = method)
  })
  list(all_models, c(all_models, later_models, newest), termed_models)[[format]]
}

# What format 3 added. `rows` are those of the fixture's data to fit.
termed_models <- list(
  blended = list(method = "vecchia"),
  copies = list(method = "auto", rows = rep(1:40, 2)),
  sites = list(method = "vecchia", family = "poisson"),
  groups = list(method = "auto", formula = y ~ gp(a) + (a | id) + (1 | g)),
  curves = list(method = "auto", formula = y ~ (gp(a) | id)),
  mixed = list(method = "auto", formula = y ~ (1 | id), family = "binomial"),
  series = list(method = "series", formula = y ~ series(day)),
  power = list(method = "auto", formula = exp(y) ~ series(day)),
  globe = list(method = "auto", formula = y ~ sgp_sphere(90 * a, 10 * w)),
  ordinal = list(
    method = "titsias", formula = ordered(round(y)) ~ a, family = "ordinal"
  ),
  beta = list(method = "titsias", formula = plogis(y) ~ a, family = "beta"),
  tweedie = list(
    method = "titsias", formula = pmax(y, 0) ~ a, family = "tweedie"
  ),
  censored = list(
    method = "titsias", formula = survival::Surv(exp(y), w == 1) ~ a,
    family = "lognormal"
  )
)

family_name <- function(model) c(model$family, "gaussian")[1]

# A response of the model's family that follows `signal`.
respond <- function(model, signal) {
  n <- length(signal)
  switch(family_name(model),
    gaussian = signal + rnorm(n, sd = 0.1),
    binomial = rbinom(n, 1, plogis(3 * signal)),
    poisson = rpois(n, exp(1 + signal)),
    negbin = rnbinom(n, 3, mu = exp(1.5 + signal)),
    Gamma = rgamma(n, 5, 5) * exp(signal),
    student = signal + rt(n, 4) / 10,
    multinomial = cut(3 * signal + rlogis(n), c(-Inf, 0, 3, Inf), letters[1:3])
  )
}

# sgp_fit() for one of `all_models`; sparse ones get `m` knots.
fit_model <- function(model, ..., m = 8) {
  call <- sys.call()
  call <- call[!seq_along(call) %in% c(2, which(names(call) == "m"))]
  call[[1]] <- quote(sgp_fit)
  call <- as.call(c(
    as.list(call), model, if (model$method != "exact") list(knots = m)
  ))
  eval(call, parent.frame())
}

# Runs `test(model)` as a test of its own for each model.
for_each_model <- function(description, test, models = all_models) {
  for (name in names(models)) {
    testthat::test_that(paste0(description, " (", name, ")"), {
      set.seed(1)
      allow_fic_overfit(test(models[[name]]))
    })
  }
}

# On few rows FIC's free knots often take up the noise, and the fit says so.
allow_fic_overfit <- function(code) {
  suppressWarnings(code, classes = "sgp_warning_noise")
}

gaussian_models <- all_models[1:4]
sparse_models <- Filter(function(model) model$method != "exact", all_models)

# Two inputs and a response.
model_data <- function(model, n = 80) {
  data <- data.frame(a = runif(n), b = runif(n))
  data$y <- respond(model, sin(2 * pi * data$a) + data$b)
  data
}

# Starting values only: quick, and enough to compare two ways to give data.
at_start <- sgp_control(maxit = 0)

expect_same_fit <- function(a, b, tolerance = 1e-8) {
  testthat::expect_equal(c(logLik(a)), c(logLik(b)), tolerance = tolerance)
  testthat::expect_equal(unname(fitted(a)), unname(fitted(b)),
    tolerance = tolerance
  )
}

expect_sound <- function(fit, newdata = fit$model) {
  got <- predict(fit, newdata, se.fit = TRUE)
  testthat::expect_true(all(is.finite(c(logLik(fit), coef(fit), got$fit))))
  testthat::expect_true(all(is.finite(got$se.fit) & got$se.fit >= 0))
}

# Runs R code in a new process that sees the same libraries.
run_script <- function(code) {
  script <- tempfile(fileext = ".R")
  on.exit(unlink(script))
  writeLines(c(paste0(".libPaths(", deparse1(.libPaths()), ")"), code), script)
  system2(file.path(R.home("bin"), "Rscript"), shQuote(script),
    stdout = TRUE, stderr = TRUE, timeout = 300
  )
}

# Results that between them read every part of a saved fit.
fixture_results <- function(fit, new) {
  objective <- sgp_objective(fit)
  list(
    predict = if (fit$family$family %in% c("multinomial", "ordinal")) {
      predict(fit, new, se.fit = TRUE)
    } else {
      predict(fit, new, interval = "prediction", cov = TRUE)
    },
    logLik = logLik(fit), coef = coef(fit), knots = knots(fit),
    sigma = sigma(fit), residuals = residuals(fit), loo = sgp_loo(fit),
    inducing = sgp_inducing(fit), path = sgp_path(fit),
    gradient = objective$gr(objective$par), bounds = summary(fit)$bounds,
    appended = logLik(sgp_append(fit, new)),
    covariance = sgp_covariance(fit$kernel, knots(fit))
  )
}
