# Draws the README's picture from its own examples, with the installed package.
#   Rscript tools/readme-picture.R

readme <- readLines("README.md")
fences <- grep("^```", readme)
examples <- parse(text = readme[(fences[1] + 1):(fences[2] - 1)])
titles <- c("A curve", "Groups", "A forecast", "A map")

png("man/figures/README-fit.png", 1280, 340, res = 128)
layout(rbind(1:4), widths = c(1, 1, 1.1, 0.9))
par(mar = c(3, 3.2, 2, 0.8), mgp = c(1.9, 0.6, 0), tcl = -0.3, font.main = 1)
eval(examples[[1]])
for (i in seq_along(titles)) {
  drawing <- examples[[i + 1]]
  drawing[c("main", "legend")] <- list(titles[i], FALSE)
  eval(drawing)
}
invisible(dev.off())
