# A place is a matrix of two coordinates, of class "sgp_place". Its attribute
# "system" says whether it is on the `globe`, and has its `crs` as text if that
# is known. The kernel reads a place on the globe as a point in space.

#' Places: the globe, sf points and rasters
#'
#' `sgp_sphere(lon, lat)` in a formula is one input on the globe, with one
#' length-scale in kilometres. A function of it has no seam at the date line or
#' the poles. The geometry of sf points is such an input too.
#'
#' Distances are straight lines through a sphere of radius 6,371 km, for which
#' every kernel is valid. They are 0.1% short of the great circle at 1,000 km.
#' So [knots()] has three columns for a place on the globe, in kilometres from
#' its centre, and in `mean` it makes three slopes.
#'
#' @section sf points:
#' `data` and `newdata` may be sf points. Name the geometry column in the
#' formula, as in `y ~ geometry + depth`; a dot includes it. It is on the globe
#' if its coordinate system is geographic, and otherwise on the plane, with one
#' length-scale in the system's units. Heights (Z) and measures (M) are not
#' read. For a length-scale in each direction, make the coordinates two columns.
#'
#' `newdata` in another system is transformed. It is an error if only one of the
#' two has a system, if a point is empty, or if a geometry is not a point.
#' [Shards][sgp_shards] take `sgp_sphere()`, but not sf's geometry.
#'
#' @section Rasters:
#' `terra::interpolate(raster, fit)` predicts at the centre of each cell, and
#' takes other inputs from the layers or from `const`. Arguments of
#' [predict()][predict.sgp_fit], such as `se.fit` and `interval`, add layers.
#' * For a fit to sf points the cells are transformed from the raster's system.
#'   Leave `cores` at 1, since terra's workers do not know that system.
#' * For a fit to columns, name them: `xyNames = c("lon", "lat")`. The raster
#'   must be in their system.
#'
#' `terra::predict(raster, fit)` gives only the layers, so it suits a fit with
#' no place, or a raster with its coordinates as layers (`terra::init()`), named
#' as the fit's columns, or `x` and `y` for sf points.
#'
#' @param lon,lat Numeric vectors of one length: degrees east, from -360 to 360,
#'   and degrees north, from -90 to 90. `NA` is a missing place.
#' @return A numeric matrix of the two, of class `"sgp_place"`.
#' @seealso `vignette("maps")`, [plot()][plot.sgp_fit]
#' @examples
#' fit <- sgp_fit(depth ~ sgp_sphere(long, lat), quakes[1:200, ])
#' coef(fit)
#' predict(fit, data.frame(long = c(182, -178), lat = -20))
#' plot(fit)
#' @export
sgp_sphere <- function(lon, lat) {
  if (missing(lon) || missing(lat)) {
    abort("sgp_sphere() needs both `lon` and `lat`.")
  }
  check_angles(lon, "lon")
  check_angles(lat, "lat")
  if (length(lon) != length(lat)) {
    abort("In sgp_sphere(), `lon` and `lat` must have the same length.")
  }
  xy <- cbind(as.double(lon), as.double(lat))
  check_degrees(xy, "sgp_sphere()", paste(
    "Give degrees, with the longitude first; projected coordinates go in as",
    "plain inputs."
  ))
  new_place(xy, list(globe = TRUE))
}

check_angles <- function(x, name) {
  if (!(is.numeric(x) || is.logical(x) && all(is.na(x))) || NCOL(x) != 1) {
    abort("In sgp_sphere(), `", name, "` must be one column of degrees.")
  }
}

earth_radius <- 6371

# Rounding, or the step of a slope, may pass a pole by this much.
degree_slack <- 9.5e-4

check_degrees <- function(xy, what, remedy) {
  limits <- c(longitude = 360, latitude = 90)
  for (j in 2:1) {
    row <- which(abs(xy[, j]) > limits[j] + degree_slack)[1]
    if (!is.na(row)) {
      abort(
        what, " has the ", names(limits)[j], " ", format(xy[row, j]),
        " in row ", row, ", which is beyond ", limits[j], " degrees. ", remedy
      )
    }
  }
}

# Without a `system`, `xy` is no place and stays as it is.
new_place <- function(xy, system) {
  if (is.null(system)) {
    return(xy)
  }
  names <- if (system$globe) c("lon", "lat") else c("x", "y")
  structure(as.double(xy),
    dim = c(length(xy) / 2, 2), dimnames = list(NULL, names), system = system,
    class = c("sgp_place", "matrix", "array")
  )
}

system_of <- function(x) if (inherits(x, "sgp_place")) attr(x, "system")

#' @export
`[.sgp_place` <- function(x, ...) {
  out <- NextMethod()
  whole <- is.matrix(out) && identical(colnames(out), colnames(x))
  new_place(out, if (whole) system_of(x))
}

#' @export
print.sgp_place <- function(x, ...) {
  print(unclass(x)[, , drop = FALSE], ...)
  invisible(x)
}

# The columns that the kernel and the trend read, and any other `x` as it is.
# sinpi() makes 180 and -180 one meridian to the last digit.
in_space <- function(x) {
  system <- system_of(x)
  if (is.null(system)) {
    return(x)
  }
  if (system$globe) {
    lon <- x[, 1] / 180
    lat <- x[, 2] / 180
    x <- earth_radius *
      c(cospi(lat) * cospi(lon), cospi(lat) * sinpi(lon), sinpi(lat))
  }
  names <- space_names(system)
  matrix(x, ncol = length(names), dimnames = list(NULL, names))
}

space_names <- function(system) c(".x", ".y", if (system$globe) ".z")

# The inverse. A knot may have left the surface.
from_space <- function(x, system) {
  if (system$globe) {
    x <- 180 / pi *
      c(atan2(x[, 2], x[, 1]), atan2(x[, 3], sqrt(x[, 1]^2 + x[, 2]^2)))
  }
  new_place(x, system)
}

# sf's geometry as a place, and any other `x` as it is.
read_place <- function(x, label, source) {
  if (!inherits(x, "sfc")) {
    return(x)
  }
  what <- paste0("`", label, "` in ", source)
  need_sf(what)
  if (!inherits(x, "sfc_POINT") && length(x)) {
    types <- setdiff(as.character(sf::st_geometry_type(x)), "POINT")
    if (length(types)) {
      abort(
        what, " has a ", types[1], ", but must hold points. Make one for each ",
        "row with sf::st_centroid(), applied to the whole data frame."
      )
    }
    x <- sf::st_cast(x, "POINT")
  }
  xy <- if (length(x)) sf::st_coordinates(x) else matrix(0, 0, 2)
  xy <- xy[, 1:2, drop = FALSE]
  empty <- which(!is.finite(rowSums(xy)))
  if (length(empty)) {
    abort(
      what, " has an empty point, in row ", empty[1], ". Remove such rows: ",
      "sf::st_is_empty() finds them."
    )
  }
  place_in(xy, sf::st_crs(x), what)
}

need_sf <- function(what) {
  if (!requireNamespace("sf", quietly = TRUE)) {
    abort("Reading ", what, " needs the package sf. Install it.")
  }
}

# Coordinates in one of sf's systems, as a place.
place_in <- function(xy, crs, what) {
  globe <- !is.na(crs) && isTRUE(crs$IsGeographic)
  if (globe && !grepl("degree", crs$units_gdal, ignore.case = TRUE)) {
    degrees <- sf::st_crs("OGC:CRS84")
    return(place_in(projected(xy, crs, degrees, what), degrees, what))
  }
  if (globe) {
    check_degrees(xy, what, paste(
      "Check that the longitude comes first, and that the coordinate system",
      "is the right one."
    ))
  }
  new_place(xy, list(globe = globe, crs = if (!is.na(crs)) crs$wkt))
}

projected <- function(xy, from, to, what) {
  xy <- matrix(xy, ncol = 2)
  known <- which(!is.na(rowSums(xy)))
  if (length(known) == 0 || from == to) {
    return(xy)
  }
  xy[known, ] <- explaining(
    paste("Could not transform", what, "to the fit's coordinate system"),
    sf::sf_project(from, to, xy[known, , drop = FALSE], TRUE, FALSE)
  )
  lost <- known[!is.finite(rowSums(xy)[known])]
  if (length(lost)) {
    abort(
      what, " has a point, in row ", lost[1], ", outside the fit's ",
      "coordinate system. Leave it out, or fit in longitude and latitude."
    )
  }
  xy
}

# As conform(), for a variable that was a place in this `system`.
conform_place <- function(x, system, label, source) {
  what <- paste0("`", label, "` in ", source)
  x <- read_place(x, label, source)
  own <- system_of(x)
  if (is.null(own)) {
    abort(
      what, " is of class ", class(x)[1], ", but was a place in the fit. Give ",
      if (is_bare_globe(system)) "sgp_sphere()." else "sf points."
    )
  }
  if (identical(own, system)) {
    return(x)
  }
  if (is.null(own$crs) && !own$globe) {
    abort(
      what, " has no coordinate system, but the fit has one. Say which it is ",
      "in, with sf::st_set_crs() or, for a raster, terra::crs()."
    )
  }
  if (is.null(system$crs) && !system$globe) {
    abort(
      what, " has a coordinate system, but the fit has none. Fit again with ",
      "one, or drop this one with sf::st_set_crs(x, NA)."
    )
  }
  need_sf(what)
  crs <- function(system) sf::st_crs(system$crs %||% "OGC:CRS84")
  new_place(projected(x, crs(own), crs(system), what), system)
}

is_bare_globe <- function(system) system$globe && is.null(system$crs)

# The label of the one variable that came as sf's geometry, if any. Other points
# could not stand in for one that a call has changed.
geometry_label <- function(design) {
  own <- Filter(function(variable) {
    system <- variable$form[["system"]]
    !is.null(system) && !is_bare_globe(system)
  }, design$variables)
  if (length(own) == 1 && !grepl("(", names(own), fixed = TRUE)) names(own)
}

# `newdata` with the fit's geometry column, if it has points under another name
# or is the cells of a raster.
with_geometry <- function(design, newdata) {
  label <- geometry_label(design)
  if (is.null(label) || label %in% names(newdata)) {
    return(newdata)
  }
  if (inherits(newdata, "sfc")) {
    return(new_frame(stats::setNames(list(newdata), label), length(newdata)))
  }
  if (!is.data.frame(newdata)) {
    return(newdata)
  }
  points <- if (inherits(newdata, "sf")) {
    .subset2(newdata, attr(newdata, "sf_column"))
  } else {
    raster_cells(newdata, design$variables[[label]]$form$system)
  }
  if (is.null(points)) {
    return(newdata)
  }
  new_frame(
    c(.subset(newdata, TRUE), stats::setNames(list(points), label)),
    nrow(newdata), .row_names_info(newdata, 0L)
  )
}

# The arguments of the terra function that is filling a raster, or NULL. terra
# passes on the cells' coordinates but not their system, and does not dispatch
# on the model, so its own frame is the only place to learn that.
raster_call <- function() {
  if (!isNamespaceLoaded("terra")) {
    return(NULL)
  }
  Find(function(frame) {
    identical(topenv(frame), asNamespace("terra")) &&
      all(c("object", "model", "fun") %in% names(frame)) &&
      inherits(frame$object, "SpatRaster")
  }, sys.frames(), right = TRUE)
}

raster_cells <- function(newdata, system) {
  call <- raster_call()
  names <- call[["xyNames"]] %||% c("x", "y")
  if (is.null(call) || !all(names %in% names(newdata))) {
    return(NULL)
  }
  xy <- do.call(cbind, .subset(newdata, names))
  if (is.null(system$crs)) {
    return(new_place(xy, system))
  }
  need_sf("the raster")
  crs <- terra::crs(call$object)
  place_in(xy, sf::st_crs(if (nzchar(crs)) crs else NA), "The raster")
}

# terra takes each entry of a list for one layer, so a matrix there would spill
# into the others. A `fun` of the user's own gets the usual list.
as_layers <- function(results) {
  fun <- if (is.matrix(results$fit)) raster_call()[["fun"]]
  direct <- !is.null(fun) &&
    (identical(fun, terra::predict) || identical(fun, stats::predict))
  if (!direct) {
    return(results)
  }
  cbind(results$fit, as.matrix(as.data.frame(results[-1])))
}
