# mixsqp with its defaults, from a CSV file. Arguments: FILE X-COLUMNS SE-COLUMNS|NUMBER POINTS-PER-AXIS
# It prints the log-likelihood, the seconds of the solver alone, and the gap on its grid.
suppressMessages(library(mixsqp))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
x <- strsplit(arguments[2], ",")[[1]]
se <- rep_len(strsplit(arguments[3], ",")[[1]], length(x))
grid <- expand.grid(lapply(x, function(k) seq(min(data[[k]]), max(data[[k]]), length.out = as.integer(arguments[4]))))
errors <- lapply(se, function(k) if (k %in% names(data)) data[[k]] else as.numeric(k))
density <- function(j) Reduce(`*`, lapply(seq_along(x), function(k) dnorm(data[[x[k]]], grid[j, k], errors[[k]])))
L <- vapply(seq_len(nrow(grid)), density, numeric(nrow(data)))
seconds <- system.time(fit <- suppressWarnings(mixsqp(L, control = list(verbose = FALSE))))[["elapsed"]]
marginal <- drop(L %*% fit$x)
cat(sprintf("%.6f %.3f %.3e\n", sum(log(marginal)), seconds, log(max(crossprod(L, 1 / marginal)) / nrow(L))))
