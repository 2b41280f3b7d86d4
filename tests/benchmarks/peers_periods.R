# Runs CARBayesST's ST.CARar on the files that periods_speed.py wrote, and saves its draws and CPU seconds.
# Usage: Rscript peers_periods.R FOLDER FAMILY SEED WARMUP DRAWS
args <- commandArgs(trailingOnly = TRUE)
folder <- args[1]
edges <- as.matrix(read.csv(file.path(folder, "edges.csv")))
cells <- read.csv(file.path(folder, "cells.csv"))
W <- matrix(0, max(edges), max(edges))
W[rbind(edges, edges[, 2:1])] <- 1
binomial <- args[2] == "binomial"
formula <- if (binomial) y ~ factor(period) else y ~ factor(period) + offset(log(size))
warmup <- as.integer(args[4])

set.seed(as.integer(args[3]))
spent <- system.time(result <- CARBayesST::ST.CARar(
  formula,
  family = args[2], data = cells, trials = if (binomial) cells$size, W = W, AR = 1,
  burnin = warmup, n.sample = warmup + as.integer(args[5]), verbose = FALSE
))
seconds <- sum(spent[c("user.self", "sys.self")])
parameters <- with(result$samples, cbind(seconds, as.matrix(tau2), as.matrix(rho)))
write.csv(parameters, file.path(folder, "parameters.csv"), row.names = FALSE)
writeBin(as.vector(result$samples$fitted), file.path(folder, "cells.bin"), size = 4)
