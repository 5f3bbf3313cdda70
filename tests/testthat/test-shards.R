skip_on_cran()

# Uneven shards: the second is empty, and the third lacks a level.
shard_data <- function(n = 900) {
  set.seed(1)
  data <- data.frame(
    a = runif(n), g = sample(c("p", "q", "r"), n, TRUE), w = runif(n, 1, 2)
  )
  data$g[601:700] <- "q"
  data$y <- sin(6 * data$a) + (data$g == "p") + rnorm(n, sd = 0.2)
  data$a[5] <- NA
  data
}

shard_parts <- function(data) {
  lapply(list(1:600, 0, 601:700, 701:nrow(data)), function(index) {
    part <- data[index, ]
    part$g <- factor(part$g)
    part
  })
}

one_thread <- function(...) sgp_control(threads = 1, ...)

for (kind in c("psock", "mirai")) {
  test_that(paste("the objective on", kind, "shards is the local one"), {
    data <- shard_data()
    shards <- sgp_shards(local_cluster(kind), shard_parts(data), identity)
    expect_output(print(shards), "900 rows in 4 shards on 2 workers")
    for (method in c("titsias", "tight", "fic")) {
      fits <- lapply(list(shards, data), function(source) {
        sgp_fit(y ~ poly(w, 2) + a + g + offset(w / 9), source,
          weights = w, subset = w < 1.9, mean = ~g,
          noise = if (method == "tight") ~a,
          method = method, knots = 15, control = one_thread(maxit = 0)
        )
      })
      expect_equal(logLik(fits[[1]]), logLik(fits[[2]]), tolerance = 1e-9)
      expect_equal(
        sgp_bounds(fits[[1]]), sgp_bounds(fits[[2]]), tolerance = 1e-9
      )
      objectives <- lapply(fits, sgp_objective)
      par <- objectives[[2]]$par + 0.01
      expect_equal(
        objectives[[1]]$fn(par), objectives[[2]]$fn(par), tolerance = 1e-9
      )
      expect_equal(
        objectives[[1]]$gr(par), objectives[[2]]$gr(par), tolerance = 1e-9
      )
    }
    sgp_free(shards)
    held <- parallel::clusterEvalQ(
      shards$cluster, length(asNamespace("sparsegp")$held_shards)
    )
    expect_identical(unlist(held), c(0L, 0L))
    expect_refusal(sgp_fit(y ~ a, shards), "freed", class = "sgp_error_shard")
  })

  test_that(paste("a lost", kind, "worker is named, and the fit resumes"), {
    data <- shard_data()
    cluster <- local_cluster(kind)
    shards <- sgp_shards(cluster, shard_parts(data), identity)
    # The worker that holds shard 1 ends itself in its twentieth pass.
    parallel::clusterEvalQ(cluster, {
      package <- asNamespace("sparsegp")
      passes <- 0
      if (as.list(package$held_shards)[[1]][[1]]$index == 1) {
        trace("row_pass", where = package, print = FALSE, quote({
          assign("passes", passes + 1, globalenv())
          if (passes == 20) tools::pskill(Sys.getpid(), tools::SIGKILL)
        }))
      }
      NULL
    })
    error <- expect_error(
      sgp_fit(y ~ a + g, shards, knots = 12, control = one_thread()),
      "Shards 1 and 3 did not answer.*resume",
      class = "sgp_error_shard"
    )
    expect_identical(error$shards, c(1L, 3L))
    value <- function(...) c(logLik(sgp_fit(y ~ a + g, data, ...)))
    reached <- value(
      start = error$start, knots = error$knots, control = at_start
    )
    expect_gt(reached, value(knots = 12, control = at_start))
    expect_gte(value(start = error$start, knots = error$knots), reached)
  })
}

test_that("a default fit on shards is an ordinary fit once they are gone", {
  fit <- local({
    read <- function(part) {
      set.seed(part)
      data <- data.frame(
        a = runif(30000), g = c(letters[part], rep("z", 29999))
      )
      data$y <- sin(cycles * data$a) + rnorm(30000, sd = 0.1)
      data
    }
    cycles <- 9
    shards <- sgp_shards(local_cluster(), 1:3, read)
    on.exit(sgp_free(shards), add = TRUE, after = FALSE)
    expect_refusal(sgp_fit(y ~ I(a - mean(a)), shards), "each row on its own")
    sgp_fit(y ~ a, shards, mean = ~g, control = one_thread())
  })
  expect_equal(nobs(fit), 90000)
  expect_identical(tail(names(coef(fit)), 3), c("gb", "gc", "gz"))
  expect_equal(sigma(fit), 0.1, tolerance = 0.02)
  bytes <- serialize(fit, NULL)
  expect_lt(length(bytes), 5e5)
  new <- data.frame(a = 1:9 / 10, g = "z")
  expect_lt(max(abs(predict(unserialize(bytes), new) - sin(9 * new$a))), 0.01)
  for (use in list(fitted, sgp_loo, sgp_objective)) {
    expect_refusal(use(fit), "workers", class = "sgp_error_no_data")
  }
})

test_that("faults name their shard, and leave the cluster usable", {
  cluster <- local_cluster()
  refused <- function(code, pattern) {
    expect_refusal(code, pattern, "sgp_error_shard")
  }
  fussy <- function(part) if (part == "b.csv") stop("no such file") else cars
  refused(
    sgp_shards(cluster, c("a.csv", "b.csv"), fussy),
    "Shard 2 \\(b.csv\\).*no such file"
  )
  refused(
    sgp_shards(cluster, list(cars, 1:3), identity), "Shard 2 .*data frame"
  )
  refused(
    sgp_shards(cluster, list(cars, cars, cars[1]), identity),
    "Shard 3 .*`dist`"
  )
  refused(
    sgp_shards(cluster, list(cars, format(cars)), identity),
    "Shard 2 has `speed`"
  )
  twice <- sgp_shards(cluster[c(1, 1)], list(cars, cars), identity)
  refused(
    sgp_fit(dist ~ speed, twice), "Shards 1 and 2 answered more than once"
  )
  shards <- sgp_shards(
    cluster, list(cars, within(cars, dist[2] <- Inf)), identity
  )
  expect_refusal(sgp_fit(dist ~ speed, shards), "`dist` has an infinite")
  expect_refusal(
    sgp_fit(speed ~ log(speed), shards, subset = speed < mean(speed)),
    "`subset` must be computed"
  )
  expect_refusal(sgp_fit(dist ~ speed, shards, method = "exact"), "one place")
  expect_refusal(
    sgp_fit(dist ~ speed, shards, family = poisson, method = "fic"), "one place"
  )
  expect_refusal(sgp_fit(speed ~ I(speed^2), shards, subset = 1:9), "`subset`")
  expect_identical(unlist(parallel::clusterEvalQ(cluster, 1)), c(1, 1))
})

test_that("a worker without the package is named", {
  cluster <- local_cluster()
  parallel::clusterEvalQ(cluster[2], .libPaths(tempdir(), include.site = FALSE))
  skip_if(dirname(find.package("sparsegp")) == .Library)
  expect_refusal(
    sgp_shards(cluster, list(cars, cars), identity),
    "Shard 2 cannot be read.*Install", "sgp_error_shard"
  )
})

test_that("replies left over from an interrupted round are not mistaken", {
  cluster <- local_cluster()
  shards <- sgp_shards(cluster, list(cars[1:20, ], cars[21:50, ]), identity)
  # R looks at a real time limit only now and then, perhaps after the round.
  limit <- gettext("reached elapsed time limit", domain = "R")
  state <- new.env()
  interrupt <- function() {
    if (is.null(state$done)) {
      state$done <- TRUE
      stop(limit)
    }
  }
  parallel <- asNamespace("parallel")
  suppressMessages(trace("recvResult", as.call(list(interrupt)),
    where = parallel, print = FALSE
  ))
  withr::defer(suppressMessages(untrace("recvResult", where = parallel)))
  expect_error(sgp_shards(cluster, list(cars, cars), identity), limit)
  value <- function(data) {
    logLik(sgp_fit(dist ~ speed, data, knots = 3, control = at_start))
  }
  expect_equal(value(shards), value(cars))
})

test_that("a stopped cluster's connection numbers are not written to", {
  cluster <- local_cluster(stop = FALSE)
  shards <- sgp_shards(cluster, list(cars, cars), identity)
  parallel::stopCluster(cluster)
  paths <- withr::local_tempfile(pattern = letters[1:4])
  files <- lapply(paths, file, "wb")
  expect_true(cluster[[1]]$con %in% unlist(files))
  expect_refusal(sgp_fit(dist ~ speed, shards), "stopped", "sgp_error_shard")
  expect_refusal(sgp_shards(cluster, 1, identity), "stopped", "sgp_error_shard")
  sgp_free(shards)
  lapply(files, close)
  expect_identical(file.size(paths), rep(0, 4))
})

test_that("a worker that times out is reported as that", {
  cluster <- local_cluster()
  parallel::clusterEvalQ(cluster, loadNamespace("sparsegp"))
  socketTimeout(cluster[[1]]$con, 1)
  slow <- function(part) {
    Sys.sleep(part)
    cars
  }
  expect_refusal(
    sgp_shards(cluster, c(1.5, 0), slow), "timed out.*`timeout` of 1 second",
    "sgp_error_timeout"
  )
})

test_that("the variational bound on shards is the local one", {
  cluster <- local_cluster()
  for (model in later_models[c("poisson", "student", "multinomial")]) {
    set.seed(1)
    data <- model_data(model, 700)
    shards <- sgp_shards(cluster, split(data, gl(2, 350)), identity)
    fits <- lapply(list(shards, data), function(source) {
      sgp_fit(y ~ a + b, source,
        family = model$family, knots = 10, prior = FALSE,
        control = one_thread(tolerance = 1e-4)
      )
    })
    expect_equal(logLik(fits[[1]]), logLik(fits[[2]]), tolerance = 1e-6)
    expect_equal(
      predict(fits[[1]], data[1:9, ], se.fit = TRUE),
      predict(fits[[2]], data[1:9, ], se.fit = TRUE),
      tolerance = 1e-4
    )
  }
})
