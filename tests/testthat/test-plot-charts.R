chart_data <- function() {
  set.seed(1)
  data <- data.frame(lon = runif(60, 170, 190), lat = runif(60, 58, 62))
  transform(data, depth = runif(60), z = sin(data$lon / 3) + rnorm(60, 0, 0.1))
}

# Inches for a unit up, over those for a unit across.
drawn_aspect <- function() {
  diff(grconvertY(0:1, "user", "inches")) /
    diff(grconvertX(0:1, "user", "inches"))
}

test_that("coordinates are drawn true, with north up", {
  withr::local_pdf(NULL)
  data <- chart_data()
  margins <- par("mar")
  for (formula in c(z ~ lat + lon, z ~ sgp_sphere(lon, lat) + depth)) {
    fit <- fit_as_given(formula, data)
    drawn <- plot(fit, "mean")$mean
    expect_equal(drawn_aspect(), 1 / cospi(mean(range(drawn$lat)) / 180))
    expect_equal(drawn$.fitted, unname(predict(fit, drawn)))
    expect_equal(par("mar"), margins)
  }
  expect_named(plot(fit), c("mean", "sd", "depth"))
  expect_named(plot(fit, "slices"), c("lon", "lat", "depth"))
  expect_named(plot(fit, at = list(lat = 60)), "mean")
  expect_lte(max(plot(fit, "sd", ylim = c(60, 100))$sd$lat), 90)

  plane <- with(data, data.frame(x = lon, y = 2 * lat, z = z))
  plot(fit_as_given(z ~ x + y, plane), "sd")
  expect_equal(drawn_aspect(), 1)
  plane$y <- plane$y / 100
  plot(fit_as_given(z ~ x + y, plane), "sd")
  expect_gt(drawn_aspect(), 50)
})

test_that("data on both sides of the date line are drawn together", {
  withr::local_pdf(NULL)
  data <- chart_data()
  draw <- function(data) {
    fit <- fit_as_given(z ~ sgp_sphere(lon, lat), data, knots = data[1:5, 1:2])
    first <- fit_panels(new_scene(fit), "fit", NULL, list(), 0.95)[[1]]
    first[c("values", "fade", "points", "knots")]
  }
  drawn <- draw(transform(data, lon = (lon + 180) %% 360 - 180))
  expect_equal(drawn, draw(data))
  expect_equal(drawn$knots, list(x = data$lon[1:5], y = data$lat[1:5]))
})

test_that("sf points have maps that can be predicted again", {
  skip_if_not_installed("sf")
  withr::local_pdf(NULL)
  points <- sf::st_as_sf(chart_data(), coords = 1:2, crs = 4326)
  for (crs in c(4326, 32660)) {
    fit <- fit_as_given(z ~ ., sf::st_transform(points, crs), knots = 5)
    drawn <- plot(fit)
    expect_named(drawn, c("mean", "sd", "depth"))
    expect_equal(drawn$mean$.fitted, unname(predict(fit, drawn$mean)))
    expect_equal(drawn$depth$.fitted, unname(predict(fit, drawn$depth)))
  }
  plot(fit, "mean")
  expect_equal(drawn_aspect(), 1)
})

test_that("an evenly covered globe does not fade at its poles", {
  i <- 1:2000
  data <- data.frame(
    lon = (137.508 * i) %% 360, lat = asin(i / 1000.5 - 1) * 180 / pi, z = i
  )
  fit <- fit_as_given(z ~ sgp_sphere(lon, lat), data, knots = 5)
  scene <- new_scene(fit)
  expect_lt(max(map_panel(scene, scene$axes, list())$fade), 0.1)
})

test_that("the fading has no crease between two rows", {
  data <- data.frame(a = c(0.445, 0.555, rep(0:1, 500)), z = 0:1)
  data$b <- c(0.5, 0.5, seq(0, 1, length.out = 1000))
  axis <- function(name) list(column = name)
  at <- seq(0, 1, length.out = 400)
  data$a[-(1:2)] <- abs(data$a[-(1:2)] - seq(0, 0.2, length.out = 1000))
  fade <- map_fade(
    list(columns = data),
    list(x = axis("a"), y = axis("b"), at = list(x = at, y = at))
  )[179:222, 200]
  expect_gt(max(fade), 0.5)
  expect_lt(max(abs(diff(fade, differences = 2))), 0.6 * max(diff(fade)))
})
