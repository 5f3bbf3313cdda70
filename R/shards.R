is_remote <- function(rows) inherits(rows, "sgp_remote")
open_shards <- function(fit) NULL
