local_cluster <- function(kind = "psock", stop = TRUE, env = parent.frame()) {
  withr::local_envvar(
    R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep)
  )
  if (kind == "mirai") {
    testthat::skip_if_not_installed("mirai")
    cluster <- mirai::make_cluster(2)
    withr::defer(mirai::stop_cluster(cluster), env)
    return(cluster)
  }
  withr::local_options(socketOptions = "no-delay")
  cluster <- parallel::makePSOCKcluster(2,
    rscript_args = c("-e", shQuote("options(socketOptions = 'no-delay')"))
  )
  withr::defer(for (i in seq_len(2 * stop)) {
    if (inherits(try(parallel::stopCluster(cluster[i]), TRUE), "try-error")) {
      try(close(cluster[[i]]$con), TRUE)
    }
  }, env)
  cluster
}
