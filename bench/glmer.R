# lme4's glmer with its defaults, from a CSV file of counts y in groups g. Every other column is a fixed covariate.
# It prints the first covariate's coefficient.
data <- read.csv(commandArgs(trailingOnly = TRUE)[1])
fit <- lme4::glmer(reformulate(c(setdiff(names(data), c("y", "g")), "(1 | g)"), "y"), data, poisson)
cat(lme4::fixef(fit)[2])
