# Fits each set of a table with metafor or lme4, and writes one line of numbers for each: peers.R MODEL IN.csv OUT.csv
arguments <- commandArgs(trailingOnly = TRUE)
models <- list(
  summary = function(d) {
    fit <- metafor::rma(d$x, sei = d$se, control = list(stepadj = 0.5, maxiter = 1000))
    c(fit$ci.ub - fit$ci.lb, diff(confint(fit)$random["tau", c("ci.lb", "ci.ub")]))
  },
  moderator = function(d) {
    fit <- metafor::rma(d$x, sei = d$se, mods = d$z, control = list(stepadj = 0.5, maxiter = 1000))
    c(mean((metafor::blup(fit)$pred - d$truth)^2), fit$ci.ub[2] - fit$ci.lb[2])
  }
)
lengths95 <- function(fit) 2 * qnorm(0.975) * sqrt(diag(as.matrix(vcov(fit))))[2:3]
formula <- y ~ within + between + (1 | group)
models$normal <- function(d) lengths95(lme4::lmer(formula, d))
models$poisson <- function(d) lengths95(lme4::glmer(formula, d, poisson))
models$binomial <- function(d) lengths95(lme4::glmer(formula, d, binomial))

table <- read.csv(arguments[2])
lines <- suppressMessages(suppressWarnings(sapply(split(table, table$set), models[[arguments[1]]])))
write.table(t(lines), arguments[3], sep = ",", quote = FALSE, row.names = FALSE, col.names = c("first", "second"))
