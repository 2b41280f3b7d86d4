# Runs bayesImageS's PFAB on the files that pfab.py wrote. Usage: Rscript pfab.R FOLDER CLASSES WARMUP DRAWS
args <- commandArgs(trailingOnly = TRUE)
read <- function(name) read.csv(file.path(args[1], name))
k <- as.integer(args[2])
warmup <- as.integer(args[3])
y <- read("values.csv")$value
mask <- matrix(1, sqrt(length(y)), sqrt(length(y)))
priors <- list(
  k = k, mu = rep(0, k), mu.sd = rep(100, k), sigma = rep(1, k), sigma.nu = rep(3, k),
  beta = c(0, log(1 + sqrt(k)) + 0.5)
)
steps <- c(list(algorithm = "aux", bandwidth = 0.02, factor = 1), read("surrogate.csv"))
set.seed(1)
result <- bayesImageS::mcmcPotts(
  y, bayesImageS::getNeighbors(mask, c(2, 2, 0, 0)), bayesImageS::getBlocks(mask, 2), priors, steps,
  warmup + as.integer(args[4]), warmup
)
draws <- cbind(beta = as.vector(result$beta), matches = as.vector(result$sum))[-seq_len(warmup), ]
write.csv(draws, file.path(args[1], "draws.csv"), row.names = FALSE)
write.csv(result$alloc, file.path(args[1], "visits.csv"), row.names = FALSE)
