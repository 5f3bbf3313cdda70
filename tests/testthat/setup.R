withr::local_options(sparsegp.threads = 2, .local_envir = teardown_env())

# tools/test.R runs this before each file, so that no file's random numbers
# depend on which ran before it.
set.seed(1)
