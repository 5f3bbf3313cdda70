# Forecasts of the M3 competition's series, beside the forecast package's.
#   Rscript bench/series-m3.R m3.csv [folder]
# The file has the columns series, frequency, value and test, in time order.
# ets() takes half an hour, so the peers' scores are kept in the folder, if one
# is given. Our defaults were adjusted on the odd-numbered series only.
source("bench/common.R")
suppressMessages(library(forecast))
options(sparsegp.threads = 1)

forecasters <- list(
  sparsegp = function(x, h) forecast(sgp_fit(x), h, level = 95),
  ets = function(x, h) forecast(ets(x), h, level = 95),
  theta = function(x, h) thetaf(x, h, level = 95),
  naive = function(x, h) snaive(x, h, level = 95)
)

m3 <- read.csv(arguments[1])
m3 <- lapply(split(m3, m3$series), function(d) {
  past <- ts(d$value[d$test == 0], frequency = d$frequency[1])
  list(x = past, y = d$value[d$test == 1])
})

# Errors are scaled by those of the seasonal naive forecast on the past.
score <- function(one, forecaster) {
  made <- forecaster(one$x, length(one$y))
  scale <- mean(abs(diff(one$x, frequency(one$x))))
  miss <- pmax(c(made$lower) - one$y, one$y - c(made$upper), 0)
  c(
    MASE = mean(abs(made$mean - one$y)) / scale, coverage = mean(miss == 0),
    MSIS = mean(c(made$upper - made$lower) + 40 * miss) / scale
  )
}

folder <- arguments[2]
scores_of <- function(name) {
  kept <- !is.na(folder) && name != "sparsegp"
  file <- file.path(folder, paste0(name, ".rds"))
  if (kept && file.exists(file)) {
    return(readRDS(file))
  }
  scores <- t(vapply(m3, score, numeric(3), forecasters[[name]]))
  if (kept) {
    saveRDS(scores, file)
  }
  scores
}

chosen <- names(forecasters)
scores <- lapply(chosen, scores_of)
frequencies <- vapply(m3, function(one) frequency(one$x), 0)
even <- as.integer(gsub("\\D", "", names(m3))) %% 2 == 0
table <- do.call(rbind, Map(function(method, own) {
  data.frame(frequency = frequencies, method, even, own)
}, chosen, scores))
summarised <- function(rows) {
  means <- cbind(MASE, coverage, MSIS) ~ method + frequency
  aggregate(means, table[rows, ], mean)
}
report("All series", summarised(TRUE))
report("Even-numbered series", summarised(table$even))
report("Odd-numbered series", summarised(!table$even))
