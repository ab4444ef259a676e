# The regressions that SAVI and voi run, without standard errors.
# Arguments: the threshold, three CSV files, then any group.
arguments <- commandArgs(trailingOnly = TRUE)
inputs <- read.csv(arguments[2])
benefit <- as.numeric(arguments[1]) * read.csv(arguments[4]) - read.csv(arguments[3])
group <- arguments[-(1:4)]
y <- benefit[, 2] - benefit[, 1]
suppressMessages({library(mgcv); library(earth)})
show <- function(label, work) cat(label, "\t", min(replicate(5, system.time(work())[["elapsed"]])), "\n", sep = "")
show(paste("R mgcv,", ncol(inputs), "one-term fits"), function() for (x in inputs) gam(y ~ te(x, bs = "cr")))
if (length(group)) {
  show(paste("R earth, a group of", length(group)), function() earth(inputs[, group], y))
  show("R earth with interactions, the same", function() earth(inputs[, group], y, degree = 2))
}
