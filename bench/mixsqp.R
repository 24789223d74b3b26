# mixsqp with its defaults, from a CSV file to a log-likelihood. Arguments: FILE X-COLUMNS SE-COLUMNS|NUMBER POINTS-PER-AXIS
suppressMessages(library(mixsqp))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
x <- strsplit(arguments[2], ",")[[1]]
se <- rep_len(strsplit(arguments[3], ",")[[1]], length(x))
grid <- expand.grid(lapply(x, function(k) seq(min(data[[k]]), max(data[[k]]), length.out = as.integer(arguments[4]))))
errors <- lapply(se, function(k) if (k %in% names(data)) data[[k]] else as.numeric(k))
density <- function(j) Reduce(`*`, lapply(seq_along(x), function(k) dnorm(data[[x[k]]], grid[j, k], errors[[k]])))
L <- vapply(seq_len(nrow(grid)), density, numeric(nrow(data)))
fit <- suppressWarnings(mixsqp(L, control = list(verbose = FALSE)))
cat(sprintf("%.6f\n", sum(log(L %*% fit$x))))
