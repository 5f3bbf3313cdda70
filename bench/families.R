# Other families on neighbours, groups and series, beside mgcv, lme4 and
# gpboost. `maps` needs a folder that holds hemlock.csv.gz, satellite.csv.gz and
# cod.csv.gz. With no parts named, all run.
#   Rscript bench/families.R [maps speed scaling groups large coverage] [folder]
source("bench/common.R")
describe_machine()

parts <- c("maps", "speed", "scaling", "groups", "large", "coverage")
folder <- setdiff(arguments, parts)
parts <- if (any(arguments %in% parts)) intersect(parts, arguments) else parts

read_file <- function(name) read.csv(file.path(folder, paste0(name, ".csv.gz")))
stacked <- function(rows) cbind(case = names(rows), do.call(rbind, rows))

# Holds out every fifth row. `fit(train)` gives a model, and this its `seconds`
# with the prediction, and each held-out row's `loss`.
held_out <- function(data, fit, fold = 0, ...) {
  test <- seq_len(nrow(data)) %% 5 == fold
  started <- proc.time()[["elapsed"]]
  model <- fit(data[!test, ])
  p <- suppressMessages(predict(model, data[test, ], type = "response", ...))
  time <- proc.time()[["elapsed"]] - started
  loss <- -dbinom(data$y[test], 1, p, log = TRUE)
  list(model = model, seconds = time, loss = loss)
}

ours <- function(formula, ...) {
  function(train) sgp_fit(formula, train, family = binomial, ...)
}

by_bam <- function(formula) {
  function(train) {
    mgcv::bam(formula, binomial, train, discrete = TRUE, nthreads = 2)
  }
}

# Vecchia-Laplace with gpboost's own defaults, and the exponential kernel.
by_gpboost <- function(train) {
  model <- gpboost::fitGPModel(
    gp_coords = as.matrix(train[c("east", "north")]), y = train$y,
    X = matrix(1, nrow(train)), likelihood = "bernoulli_logit",
    cov_function = "exponential", gp_approx = "vecchia",
    num_parallel_threads = 2L
  )
  structure(list(model), class = "boosted_map")
}

.S3method("predict", "boosted_map", function(object, newdata, ...) {
  predict(object[[1]],
    gp_coords_pred = as.matrix(newdata[c("east", "north")]),
    X_pred = matrix(1, nrow(newdata)), predict_response = TRUE
  )$mu
})

hemlock <- function() {
  data <- read_file("hemlock")
  names(data)[names(data) == "hemlock"] <- "y"
  data
}

if ("maps" %in% parts) {
  set.seed(1)
  hot <- read_file("satellite")
  hot <- transform(hot[sample(nrow(hot), 5e4), ], y = temp > 46)
  cod <- transform(read_file("cod"), y = density > 0)
  cases <- list(
    hemlock = list(hemlock(), ours(y ~ east + north)),
    climate = list(hemlock(), ours(y ~ .)),
    satellite = list(hot, ours(y ~ lon + lat)),
    cod = list(cod, ours(y ~ X + Y + depth + year)),
    cod_added = list(cod, ours(y ~ gp(X, Y) + gp(depth) + gp(year))),
    cod_years = list(cod, ours(y ~ gp(X, Y) + gp(depth) + (1 | year))),
    cod_bam = list(cod, by_bam(y ~ s(X, Y, k = 100) + s(depth) + factor(year)))
  )
  report("Maps of presence", stacked(lapply(cases, function(case) {
    run <- do.call(held_out, case)
    data.frame(
      method = run$model$method, loss = sprintf("%.4f", mean(run$loss)),
      seconds = run$seconds
    )
  })))
}

if ("speed" %in% parts) {
  data <- hemlock()
  loadNamespace("mgcv")
  fits <- list(
    default = ours(y ~ east + north),
    bam = by_bam(y ~ s(east, north, k = 300))
  )
  fits$gpboost <- if (requireNamespace("gpboost", quietly = TRUE)) by_gpboost
  runs <- replicate(3, lapply(fits, held_out, data = data))
  report("hemlock, fitted and predicted", stacked(apply(runs, 1, function(own) {
    data.frame(
      loss = sprintf("%.4f", mean(own[[1]]$loss)),
      seconds = median(vapply(own, `[[`, 0, "seconds"))
    )
  })))
}

# Nearly an exponential kernel's draw, with variance 1, from its spectrum.
rough_field <- function(n, seed, length = 0.05, waves = 200) {
  set.seed(seed)
  slopes <- matrix(rnorm(2 * waves), waves) / abs(rnorm(waves)) / length
  phases <- runif(waves, 0, 2 * pi)
  data <- data.frame(a = runif(n), b = runif(n), f = 0)
  for (k in seq_len(waves)) {
    angle <- slopes[k, 1] * data$a + slopes[k, 2] * data$b + phases[k]
    data$f <- data$f + sqrt(2 / waves) * cos(angle)
  }
  data
}

if ("scaling" %in% parts) {
  data <- rough_field(1.02e6, 1, 0.02, 100)
  data$normal <- data$f + rnorm(nrow(data), sd = 0.5)
  data$y <- rbinom(nrow(data), 1, plogis(2 * data$f))
  test <- utils::tail(data, 2e4)
  report("A rough map", do.call(rbind, lapply(c(1e5, 1e6), function(n) {
    train <- data[seq_len(n), ]
    normal <- seconds(sgp_fit(normal ~ a + b, train))
    binary <- seconds(fit <- sgp_fit(y ~ a + b, train, family = binomial))
    loss <- function(p) -mean(dbinom(test$y, 1, p, log = TRUE))
    data.frame(
      rows = n, method = fit$method, binary, normal, ratio = binary / normal,
      loss = loss(predict(fit, test)), truth = loss(plogis(2 * test$f))
    )
  })))
}

# The same model, by lme4's Laplace approximation.
beside_glmer <- function(data, formula, mean, folds) {
  whole <- formula
  whole[[3]] <- call("+", mean[[2]], formula[[3]])
  peer <- function(train) lme4::glmer(whole, train, binomial)
  runs <- vapply(folds, function(fold) {
    list(
      held_out(data, ours(formula, mean = mean), fold),
      held_out(data, peer, fold, allow.new.levels = TRUE)
    )
  }, vector("list", 2))
  part <- function(who, name) unlist(lapply(runs[who, ], `[[`, name))
  gaps <- part(1, "loss") - part(2, "loss")
  data.frame(
    seconds = median(part(1, "seconds")), glmer = median(part(2, "seconds")),
    loss = sprintf("%.5f", base::mean(part(1, "loss"))),
    glmer_loss = sprintf("%.5f", base::mean(part(2, "loss"))),
    error_of_gap = sd(gaps) / sqrt(length(gaps))
  )
}

if ("groups" %in% parts) {
  herds <- cbind(incidence, size - incidence) ~ (1 | herd)
  fit <- sgp_fit(herds, lme4::cbpp,
    mean = ~period, family = binomial, prior = FALSE
  )
  peer <- lme4::glmer(
    update(herds, ~ . + period), lme4::cbpp, binomial, nAGQ = 25
  )
  errors <- sqrt(diag(as.matrix(vcov(peer))))
  report("cbpp, against glmer(nAGQ = 25)", data.frame(
    most_errors_apart = max(abs(fixef(fit) - fixef(peer)) / errors),
    variance_ratio = c(VarCorr(fit)$herd / VarCorr(peer)$herd)
  ))
  report("VerbAgg, five folds", beside_glmer(
    transform(lme4::VerbAgg, y = r2 == "Y"), y ~ (1 | id) + (1 | item),
    ~ Anger + Gender + btype + situ, 0:4
  ))
}

if ("large" %in% parts) {
  report("InstEval, above its median", beside_glmer(
    transform(lme4::InstEval, y = y > median(y)), y ~ (1 | s) + (1 | d),
    ~service, 0
  ))
}

if ("coverage" %in% parts) {
  # The share of rates inside their 95% intervals, at rows fitted and not.
  covered <- function(data, formula, level) {
    rate <- exp(level + data$f)
    data$y <- rpois(nrow(data), rate)
    test <- seq_len(nrow(data)) %% 5 == 0
    fit <- sgp_fit(formula, data[!test, ], family = poisson)
    ends <- predict(fit, data, interval = "confidence")
    inside <- ends[, "lwr"] < rate & rate < ends[, "upr"]
    c(fitted = mean(inside[!test]), held_out = mean(inside[test]))
  }
  wandering <- function(n, seed) {
    set.seed(seed)
    t <- seq_len(n)
    walk <- cumsum(rnorm(n, sd = 0.02))
    memory <- c(stats::filter(rnorm(n, sd = 0.2), 0.6, "recursive"))
    data.frame(t, f = walk - mean(walk) + memory + sin(2 * pi * t / 7) / 3)
  }
  cases <- expand.grid(
    mean_count = c(0.5, 3, 30), data = c("map", "series"),
    stringsAsFactors = FALSE
  )
  found <- mapply(function(count, kind) {
    each <- vapply(1:8, function(seed) {
      if (kind == "map") {
        return(covered(rough_field(4000, seed), y ~ a + b, log(count) - 0.5))
      }
      covered(wandering(1000, seed), y ~ series(t, 7), log(count))
    }, c(fitted = 0, held_out = 0))
    c(rowMeans(each), lowest = min(each), highest = max(each))
  }, cases$mean_count, cases$data)
  report("Poisson rates, 8 seeds", cbind(cases, t(found)))
}
