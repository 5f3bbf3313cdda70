# Fails if a file of R/ calls a later layer, or if files call in a circle.
#   Rscript tools/layers.R [folder]

layers <- c(
  utils = 1, kernel = 2, family = 2, data = 3, shards = 3, method = 4,
  problem = 5, search = 6, knots = 6, fit = 7, use = 8, plot = 8
)

# The names that a file defines, and those that it uses.
read_names <- function(file) {
  code <- as.list(parse(file, keep.source = FALSE))
  code <- Filter(function(e) is.call(e) && identical(e[[1]], quote(`<-`)), code)
  uses <- lapply(code, function(e) {
    codetools::findGlobals(as.function(list(e[[3]])))
  })
  targets <- Filter(is.name, lapply(code, `[[`, 2))
  list(defines = vapply(targets, as.character, ""), uses = unique(unlist(uses)))
}

folder <- c(commandArgs(trailingOnly = TRUE), "R")[1]
files <- list.files(folder, "[.]R$")
found <- lapply(file.path(folder, files), read_names)
layer <- layers[sub("[-.].*", "", files)]
faults <- sprintf("%s has no layer's prefix", files[is.na(layer)])
defined <- unlist(lapply(found, `[[`, "defines"))
twice <- defined[duplicated(defined)]
faults <- c(faults, sprintf("%s is defined twice", twice))

link <- function(i, j) {
  if (i != j) intersect(found[[i]]$uses, found[[j]]$defines)
}
calls <- outer(seq_along(files), seq_along(files), Vectorize(function(i, j) {
  length(link(i, j)) > 0
}))
reaches <- calls
for (k in seq_along(files)) {
  reaches <- reaches | outer(reaches[, k], reaches[k, ], `&`)
}
report <- function(bad, why) {
  at <- which(bad, arr.ind = TRUE)
  used <- vapply(Map(link, at[, 1], at[, 2]), toString, "")
  sprintf("%s uses %s of %s: %s", files[at[, 1]], used, files[at[, 2]], why)
}
later <- report(calls & outer(layer, layer, `<`), "a later layer")
circles <- if (!length(later)) report(calls & t(reaches), "a circle")
faults <- c(faults, later, circles)
writeLines(c(faults, paste(length(files), "files,", length(faults), "faults")))
quit(status = length(faults) > 0)
