globe_data <- function(n) {
  set.seed(1)
  data <- data.frame(
    lon = runif(n, -180, 180), lat = asin(runif(n, -1, 1)) * 180 / pi,
    depth = runif(n), g = factor(rep_len(1:40, n))
  )
  data$truth <- sinpi(data$lon / 180) * cospi(data$lat / 180) +
    sinpi(data$lat / 90)^2
  data$y <- data$truth + rnorm(n, sd = 0.1)
  data
}

# By the haversine formula.
chords <- function(data) {
  half <- function(x) outer(x, x, function(a, b) sinpi((a - b) / 360)^2)
  2 * 6371 *
    sqrt(half(data$lat) + tcrossprod(cospi(data$lat / 180)) * half(data$lon))
}

survey <- function(n = 80, crs = 4326) {
  data <- globe_data(n)[c("lon", "lat", "depth", "y")]
  data <- transform(data, lon = 9 + data$lon / 90, lat = 50 + data$lat / 90)
  points <- sf::st_as_sf(data, coords = c("lon", "lat"), crs = 4326)
  sf::st_transform(points, crs)
}

test_that("the globe is one input, with a length-scale in kilometres", {
  data <- globe_data(60)
  place <- "lengthscale.sgp_sphere(lon, lat)"
  fit <- fit_as_given(y ~ depth + sgp_sphere(lon, lat), data,
    method = "exact", mean = ~0, noise = 0.1,
    kernel = kernel_matern(0.5, c(2, 3000), 1.5)
  )
  expect_named(coef(fit), c("variance", "lengthscale.depth", place, "noise"))
  expect_output(print(fit), "2 inputs")
  r <- sqrt((chords(data) / 3000)^2 + outer(data$depth, data$depth, "-")^2 / 4)
  root <- chol(1.5 * exp(-r) + diag(0.1, 60))
  expect_equal(
    c(logLik(fit)),
    sum(dnorm(forwardsolve(t(root), data$y), log = TRUE) - log(diag(root)))
  )
})

test_that("a shared length-scale has the right gradient", {
  set.seed(2)
  rows <- c_rows(40, 3)
  node <- structure(c(4L, 0L, 2L, 0:2), scales = c(0L, 1L, 0L))
  model <- c_model(rows$x, program = list(node), parameters = c(1, 0.8, 1.4, 2))
  request <- list(gradient = TRUE, posterior = FALSE)
  fit <- function(at) .Call(C_exact, at, rows, request)
  apart <- c_model(rows$x,
    program = list(c(4L, 0L, 3L, 0:2)), parameters = c(1, 0.8, 1.4, 0.8, 2)
  )
  apart[c("trend", "log_noise")] <- model[c("trend", "log_noise")]
  expect_equal(fit(model)$value, fit(apart)$value)
  expect_c_gradient(fit(model)$gradient, function(at) fit(at)$value, model)
  for (scales in list(c(0L, 2L, 0L), c(0L, -1L, 0L), 0:1, c(0, 1, 0))) {
    attr(model$program[[1]], "scales") <- scales
    expect_error(fit(model), class = "sgp_error_damaged")
  }
})

test_that("a function on the globe has no seam at the date line or poles", {
  data <- globe_data(700)
  for (method in c("auto", "titsias", "vecchia")) {
    fit <- sgp_fit(y ~ sgp_sphere(lon, lat), data[1:500, ],
      method = method, mean = ~., knots = if (method == "titsias") 30
    )
    at <- function(lon, lat) {
      unname(unlist(predict(fit, data.frame(lon, lat), se.fit = TRUE)))
    }
    lat <- seq(-85, 85, 10)
    expect_identical(at(180, lat), at(-180, lat))
    expect_equal(at(180 - 1e-6, lat), at(1e-6 - 180, lat), tolerance = 1e-6)
    expect_equal(at(350, lat), at(-10, lat))
    for (pole in c(-90, 90)) {
      expect_identical(at(lat, pole), at(0 * lat, pole))
      expect_equal(at(lat, pole * (1 - 1e-8)), at(lat, pole), tolerance = 1e-6)
    }
    error <- predict(fit, data[501:700, ]) - data$truth[501:700]
    expect_lt(sqrt(mean(error^2)), 0.12)
  }
})

test_that("whatever takes a fit takes one on the globe", {
  withr::local_pdf(NULL)
  data <- globe_data(120)
  data$lat[3] <- NA
  data$lat[4] <- 90
  fit <- sgp_fit(y ~ sgp_sphere(lon, lat) + depth + g, data, subset = -1)
  expect_identical(nobs(fit), 118L)
  expect_identical(is.na(unname(predict(fit, data[2:3, ]))), c(FALSE, TRUE))
  expect_length(predict(fit, data[0, ]), 0)
  for (same in list(
    fit_as_given(formula(fit), data[-1, ], start = coef(fit)),
    fit_as_given(formula(fit), data[-1, ],
      kernel = fit$kernel,
      start = coef(fit)[grep("^noise|Intercept", names(coef(fit)))]
    )
  )) {
    expect_equal(predict(same, data), predict(fit, data))
  }
  slopes <- sgp_slopes(fit, data[4:5, ])
  expect_true(all(is.finite(slopes$slope)))
  ends <- predict(fit, transform(data[c(5, 5), ], lon = lon + c(0, 1e-4)))
  expect_equal(slopes$slope[2], unname(diff(ends)) / 1e-4, tolerance = 1e-4)
  expect_setequal(summary(fit)$importance$input[1:2], c("lon", "lat"))
  more <- sgp_append(fit, data[1, ])
  expect_equal(fitted(more)[[119]], predict(more, data[1, ])[[1]])

  fit <- sgp_fit(y ~ gp(sgp_sphere(lon, lat)) + (1 | g), data)
  expect_length(grep("lengthscale", names(coef(fit))), 1)
  expect_named(plot(fit), c("mean", "sd", "g"))
  bare <- fit_as_given(y ~ sgp_sphere(lon, lat), data,
    knots = data[5:14, c("lon", "lat")], control = list(keep_data = FALSE)
  )
  expect_equal(unname(rowSums(knots(bare)^2)), rep(6371^2, 10))
  drawn <- plot(bare, "mean")$mean
  expect_equal(drawn$.fitted, unname(predict(bare, drawn)))
})

test_that("bad degrees are refused", {
  data <- globe_data(30)
  expect_refusal(sgp_fit(y ~ sgp_sphere(lat, lon), data), "latitude.*beyond 90")
  fit <- fit_as_given(y ~ sgp_sphere(lon, lat), data)
  expect_refusal(predict(fit, list(lon = 0, lat = 90.01)), "90.01 in row 1")
  expect_refusal(sgp_sphere(5e5, 0), "longitude.*beyond 360")
  expect_refusal(sgp_sphere(0, Inf), "latitude Inf")
  expect_refusal(sgp_sphere("1", 2), "`lon` must be one column")
  expect_refusal(sgp_sphere(1:2, 1), "same length")
  expect_refusal(sgp_sphere(1), "both")
})

test_that("sf points are on the globe or the plane", {
  skip_if_not_installed("sf")
  for (crs in c(4326, 32632)) {
    points <- survey(crs = crs)
    fit <- sgp_fit(y ~ geometry, points, method = "exact")
    expect_identical(names(coef(fit))[2], "lengthscale.geometry")
    plain <- data.frame(sf::st_coordinates(points), y = points$y)
    same <- sgp_fit(if (crs == 4326) y ~ sgp_sphere(X, Y) else y ~ X + Y, plain,
      method = "exact", kernel = kernel_se(ard = FALSE)
    )
    expect_equal(unname(coef(fit)), unname(coef(same)))
    expected <- predict(same, plain)
    other <- sf::st_transform(points, 3035)
    expect_equal(predict(fit, other), expected, tolerance = 1e-6)
    expect_equal(predict(fit, sf::st_geometry(points)), expected)
    expect_equal(predict(fit, sf::st_sf(geom = points$geometry)), expected)
    expect_length(predict(fit, points[0, ]), 0)
  }
  grads <- sf::st_set_crs(sf::st_set_crs(survey(), NA), 4807)
  degrees <- sf::st_transform(grads, 4326)
  expect_equal(
    sgp_covariance(kernel_se(50), grads["geometry"]),
    sgp_covariance(kernel_se(50), degrees["geometry"])
  )
})

test_that("whatever takes a fit takes one to sf points", {
  skip_if_not_installed("sf")
  points <- survey(crs = 32632)
  points$y[2] <- NA
  fit <- sgp_fit(y ~ ., points[1:70, ], method = "exact")
  more <- sgp_append(fit, sf::st_transform(points[71:80, ], 4326))
  all <- fit_as_given(y ~ ., points, method = "exact", start = coef(fit))
  expect_equal(fitted(more), fitted(all), tolerance = 1e-6)
  expect_equal(sgp_loo(more), sgp_loo(all), tolerance = 1e-6)
  less <- update(more, . ~ . - depth)
  expect_equal(
    predict(less, survey()),
    predict(sgp_fit(y ~ geometry, points, method = "exact"), points),
    tolerance = 1e-4
  )
  expect_identical(nrow(anova(less, more)), 2L)
  expect_identical(dim(simulate(fit, 2, newdata = points)), c(80L, 2L))
  expect_setequal(
    sgp_slopes(fit, points[1, ])$input, c("depth", "geometry.x", "geometry.y")
  )
  expect_output(print(summary(fit)), "geometry.x")
  skip_if_not_installed("generics")
  expect_equal(generics::augment(fit)$.fitted, unname(fitted(fit)))
  expect_equal(
    generics::augment(fit, newdata = points)$.fitted,
    unname(predict(fit, points))
  )
  skip_if_not_installed("emmeans")
  middle <- sf::st_point(colMeans(sf::st_coordinates(points[c(1, 3:70), ])))
  expect_equal(
    summary(emmeans::emmeans(fit, ~depth, at = list(depth = 0.5)))$emmean,
    predict(fit, sf::st_sf(depth = 0.5, sf::st_sfc(middle, crs = 32632)))[[1]]
  )
})

test_that("geometries that cannot be read are refused", {
  skip_if_not_installed("sf")
  points <- survey(30, 32632)
  fit <- fit_as_given(y ~ geometry, points)
  discs <- sf::st_buffer(points, 10)
  expect_refusal(sgp_fit(y ~ geometry, discs), "POLYGON.*st_centroid")
  expect_refusal(predict(fit, discs), "`newdata`.*st_centroid")
  expect_identical(nobs(fit_as_given(y ~ depth, discs)), 30L)
  moved <- fit_as_given(y ~ sf::st_jitter(geometry), points)
  expect_refusal(predict(moved, points), "no column `sf::st_jitter")
  unknown <- sf::st_set_crs(points, NA)
  expect_refusal(predict(fit, unknown), "no coordinate system")
  expect_refusal(predict(fit, data.frame(x = 1, y = 1)), "coordinate system")
  expect_refusal(predict(fit, list(geometry = cbind(1, 2))), "sf points")
  expect_refusal(
    predict(fit_as_given(y ~ geometry, unknown), points), "the fit has none"
  )
  expect_refusal(
    sgp_fit(y ~ geometry, suppressWarnings(sf::st_set_crs(unknown, 4326))),
    "latitude.*beyond 90"
  )
  far <- sf::st_sfc(sf::st_point(c(99, 0)), crs = 4326)
  expect_refusal(predict(fit, far), "outside the fit's")
  points$geometry[4] <- sf::st_point()
  expect_refusal(sgp_fit(y ~ geometry, points), "empty point, in row 4")
  expect_refusal(predict(fit, points), "empty point, in row 4")
})

test_that("a raster filled through terra equals predict() on its cells", {
  skip_if_not_installed("sf")
  skip_if_not_installed("terra")
  raster <- terra::rast(terra::ext(7, 11, 49, 51),
    nrows = 6, ncols = 7, crs = "EPSG:4326", names = "depth",
    vals = c(NA, 1:41 / 41)
  )
  cells <- as.data.frame(raster, xy = TRUE, na.rm = FALSE)
  cells <- sf::st_as_sf(cells, coords = 1:2, crs = 4326, remove = FALSE)
  expect_layers <- function(filled, expected) {
    expect_equal(
      unname(terra::values(filled)), unname(do.call(cbind, expected)),
      tolerance = 1e-7
    )
  }
  points <- survey(crs = 32632)
  points$count <- rpois(80, exp(points$y))
  fit <- sgp_fit(count ~ geometry + depth, points, family = poisson())
  expect_layers(terra::interpolate(raster, fit), list(predict(fit, cells)))
  for (interval in c("none", "confidence")) {
    expected <- predict(fit, cells, se.fit = TRUE, interval = interval)
    filled <- terra::interpolate(raster, fit,
      se.fit = TRUE, interval = interval
    )
    expect_layers(filled, expected)
  }
  expect_named(filled, c("fit", "lwr", "upr", "se.fit", "se.response"))
  own <- function(...) predict(..., se.fit = TRUE, interval = "conf")$se.fit
  expect_layers(terra::interpolate(raster, fit, own), expected["se.fit"])
  expect_refusal(terra::predict(raster, fit), "terra::interpolate")
  layers <- c(raster, terra::init(raster, "x"), terra::init(raster, "y"))
  names(layers) <- c("depth", "x", "y")
  expect_layers(
    terra::predict(layers, fit, se.fit = TRUE, interval = "confidence"),
    expected
  )

  plain <- data.frame(sf::st_coordinates(survey()), z = points$y)
  sphere <- sgp_fit(z ~ sgp_sphere(X, Y), plain)
  expect_layers(
    terra::interpolate(raster, sphere, xyNames = c("X", "Y"), se.fit = TRUE),
    predict(sphere, list(X = cells$x, Y = cells$y), se.fit = TRUE)
  )
  terra::crs(raster) <- ""
  expect_refusal(terra::interpolate(raster, fit), "no coordinate system")
})
