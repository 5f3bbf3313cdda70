# The ladder: thinner versions of a problem, each started from the optimum of
# the one below. A candidate is what optimise() returns on some rung.

# The problem at about this `size`, if its method can be thinned.
rung_of <- function(problem, theta, size, draw = 0) {
  thin <- problem$method$thin
  if (is.null(thin)) problem else thin(problem, theta, size, draw)
}

# Optimises well enough to compare with a price, or with this many prices.
rough_fit <- function(problem, theta, move = integer(), goal = -Inf,
                      prices = 1) {
  optimise(problem, theta, move,
    maxit = min(problem$control$maxit, ladder$maxit), goal = goal,
    tolerance = slight_gain * prices * multiple_of(problem) / problem$n
  )
}

# Neighbours depend on theta, so a fit that moves it chooses them again. Unless
# that is cheap, and the fit is the last, only half an octave is worth it.
fit_rung <- function(problem, theta, size, last = FALSE) {
  for (round in 1:3) {
    problem <- rung_of(problem, theta, size)
    found <- if (last) optimise(problem, theta) else rough_fit(problem, theta)
    theta <- found$theta
    allowed <- if (last && is_cheap(problem)) 0 else 1 / 2
    if (plan_drift(problem, theta) <= allowed) {
      break
    }
  }
  found
}

# Takes theta up the rungs that lie between one of this `size` and the top.
climb <- function(problem, theta, size, move = integer()) {
  count <- floor(log(least_thinning * problem$n / size, ladder$growth)) - 1
  for (below in rev(seq_len(max(0, count)))) {
    size <- ceiling(problem$n / ladder$growth^below)
    rung <- rung_of(problem, theta, size)
    if (!is.null(rung[["size"]])) {
      # A sample's optimum is off by about half a price for each value, so the
      # last part of that is not worth gaining.
      own <- sum(is_searched(rung)) * (1 - 1 / multiple_of(rung))
      prices <- max(1, own / ladder$growth)
      theta <- rough_fit(rung, theta, move, prices = prices)$theta
    }
  }
  theta
}

# A method that holds its sites takes turns with the coefficients, until the
# candidate's sites suit its theta to within a `gap` a row.
settle_candidate <- function(found, gap, fit = rough_fit) {
  problem <- found$problem
  if (is.null(problem$method$advance)) {
    return(found)
  }
  for (round in seq_len(ladder$maxit)) {
    problem <- problem$method$advance(problem, found$theta)
    found <- fit(problem, found$theta)
    if (problem$walk$gap < gap * problem$n) {
      break
    }
  }
  found
}

# The theta from which one fit to all the rows' sites reaches the summit.
settled_theta <- function(problem, theta) {
  if (is.null(problem$method$advance)) {
    return(theta)
  }
  size <- max(first_size(problem), ceiling(problem$n / ladder$growth^2))
  size <- if (is_cheap(problem)) Inf else size
  found <- rough_fit(rung_of(problem, theta, size), theta)
  if (problem$n > precise_rows) {
    return(settle_candidate(found, slight_gap)$theta)
  }
  settle_candidate(found, mode_tolerances[["fine"]], optimise)$theta
}

# The best candidate from these starts. Each gives up once it cannot catch the
# leader, or reach the `goal`.
race <- function(problem, starts, goal = -Inf, best = list(value = -Inf)) {
  for (theta in starts) {
    found <- rough_fit(problem, theta, goal = max(goal, best$value))
    best <- best_of(list(best, found))
  }
  best
}

# What a `rival` gains beyond its `price` over a `simple` candidate on the same
# rung, and the `doubt` in that from the rows which the rung leaves out.
lead_of <- function(rival, simple, price) {
  problem <- simple$problem
  multiple <- multiple_of(problem)
  margin <- margin_of(rival$densities - simple$densities)
  doubt <- sqrt(1 - 1 / multiple) * margin
  # A subset's rows have no densities of their own to pair.
  if (problem$n < row_count(problem$reference)) {
    doubt <- row_gains[["tie"]] * problem$n
  }
  list(gain = rival$value - simple$value - price * multiple, doubt = doubt)
}

# Whether the rival is worth its price. If that is in doubt and could matter,
# both climb a rung, unless it is a large part of all the rows.
outruns <- function(rival, simple, price) {
  problem <- simple$problem
  lead <- lead_of(rival, simple, price)
  tie <- row_gains[["tie"]] * problem$n
  size <- ladder$growth * problem$n / multiple_of(problem)
  if (lead$gain <= lead$doubt && lead$gain + lead$doubt > tie &&
    ladder$growth * size < problem$n) {
    higher <- lapply(list(rival, simple), function(found) {
      rough_fit(rung_of(found$problem, found$theta, size), found$theta)
    })
    lead <- lead_of(higher[[1]], higher[[2]], price)
  }
  lead$gain > min(lead$doubt, tie)
}

# How far the sum of these paired differences may be off.
margin_of <- function(differences) {
  sure_errors * sqrt(sum((differences - mean(differences))^2))
}

# The problem as the first rung sees it. A thin sample would miss fast
# variation, so where they can, many rows keep their density and are seen
# through neighbours. What the user gave stays, for the real search to start at.
viewer_of <- function(problem, dense = has_neighbours(problem)) {
  view <- with_rows(problem, problem$reference)
  dense <- dense && is_thinner(view, ladder$rows)
  if (dense && is_thinner(view, ladder$most_rows)) {
    view <- own_rows(view, drawn_rows(view, ladder$most_rows))
  }
  view <- with_method(view, if (dense) "vecchia" else "exact")
  if (view$method$iterative && view$method$bound && !suits_every_row(view)) {
    view$points <- knot_pool(view, ladder$points)
  }
  view$control$neighbours <- NULL
  view$mode_tolerance <- mode_tolerances[["rough"]]
  view$free <- view$free & is.na(problem$given)
  view
}

# Whether the rows are so few that the bound is quickest with a knot on each.
suits_every_row <- function(problem) {
  suits <- problem$method[["suits_rows"]]
  !is.null(suits) && problem$n <= ladder$rows && suits(
    problem$family$likelihood, problem$rows, distinct_count(problem$reference$x)
  )
}

first_size <- function(problem) {
  if (problem$method$local) ladder$terms * site_factor(problem) else ladder$rows
}

# A site may say much less than a Gaussian row, so samples are a rung larger.
site_factor <- function(problem) {
  if (problem$method$iterative) ladder$growth else 1
}

# The best candidate on the first rung. A restart scatters its start.
open_search <- function(problem, restart = 0) {
  theta <- list(values = unit_values(problem))
  view <- viewer_of(problem)
  rung <- rung_of(view, theta, first_size(view))
  starts <- scan_scales(rung, theta)
  if (restart > 0) {
    starts <- list(scatter_values(problem, starts[[1]], restart))
  }
  found <- settle_candidate(race(rung, starts), rough_gap)
  if (plan_drift(found$problem, found$theta) > 1 / 2) {
    found <- fit_rung(found$problem, found$theta, first_size(view))
  }
  again <- revived(problem, found$theta)
  race(found$problem, setdiff(list(again), list(found$theta)), best = found)
}

# What later rungs keep of a candidate on the first: `thetas` to start from, and
# the `value` per row and `theta` of the best.
opening_of <- function(problem, found) {
  rung <- found$problem
  tried <- list(list(theta = found$theta, value = found$value / rung$n))
  if (!rung$method$local && rung$n < row_count(problem$reference)) {
    # A subset can miss an input's effect, fast variation, or every event.
    tried[[1]]$theta <- revived(problem, found$theta)
    unit <- list(theta = list(values = unit_values(problem)), value = -Inf)
    tried <- c(tried, fast_start(problem, tried[[1]]$theta), list(unit))
  }
  c(best_of(tried), list(thetas = lapply(tried, `[[`, "theta")))
}

# A start from a few tight neighbourhoods, if they show what `theta` misses.
fast_start <- function(problem, theta) {
  view <- viewer_of(problem)
  if (view$n < ladder$patches * ladder$rows || !length(open_lengths(view)) ||
    !is.null(view$layout[["groups"]])) {
    return(NULL)
  }
  close <- thin_patches(view, ladder$rows, ladder$patches)
  close$free[problem$layout$trend] <- FALSE
  unit <- list(values = unit_values(problem))
  peak <- scan_scales(close, unit, close$radius, length_scan$steps / 2)[[1]]
  gain <- start_value(close, peak) - start_value(close, theta)
  if (isTRUE(gain > row_gains[["clear"]] * close$n)) {
    found <- rough_fit(close, peak)
    list(list(theta = found$theta, value = found$value / close$n))
  }
}
