# Runs every C routine with a garbage collection at each allocation, to expose
# an unprotected object, and checks that the results do not change.
package <- asNamespace("sparsegp")
tests <- new.env(parent = package)
sys.source("tests/testthat/helper-c-calls.R", tests)

plain <- list(list(package$C_machine), list(package$C_release))
calls <- c(tests$bridge_calls(), plain)
routines <- vapply(calls, function(call) call[[1]]$name, "")
stopifnot(setequal(routines, names(getDLLRegisteredRoutines("sparsegp")$.Call)))
for (call in calls) {
  set.seed(1)
  expected <- do.call(.Call, call)
  set.seed(1)
  gctorture(TRUE)
  tortured <- do.call(.Call, call)
  gctorture(FALSE)
  stopifnot(identical(tortured, expected))
}
cat("gctorture:", length(calls), "routines unchanged\n")
