withr::local_options(sparsegp.threads = 2, .local_envir = teardown_env())
