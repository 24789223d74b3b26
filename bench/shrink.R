# ashr for one column, and otherwise mashr with canonical and data-driven covariances. Arguments: FILE OUT
# The file has the columns x1, x2, ... and s1, s2, ... Each row's posterior means and lfsr are written.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
x <- as.matrix(rows[grep("^x", names(rows))])
se <- as.matrix(rows[grep("^s", names(rows))])
if (ncol(x) == 1) {
  fit <- ashr::ash(x[, 1], se[, 1])
} else {
  data <- mashr::mash_set_data(x, se)
  strong <- mashr::get_significant_results(mashr::mash_1by1(data), 0.05)
  learnt <- mashr::cov_ed(data, mashr::cov_pca(data, 5, subset = strong), subset = strong)
  fit <- mashr::mash(data, c(mashr::cov_canonical(data), learnt), verbose = FALSE)
}
answers <- data.frame(ashr::get_pm(fit), ashr::get_lfsr(fit))
names(answers) <- c(paste0(colnames(x), "_mean"), paste0(colnames(x), "_lfsr"))
write.csv(answers, arguments[2], row.names = FALSE, quote = FALSE)
