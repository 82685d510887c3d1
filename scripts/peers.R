# Times R's side of scripts/bench.py, and prints the mean seconds of a fit.
#   peers.R factanal COVARIANCE1 COVARIANCE2
#   peers.R glasso CORRELATION THRESHOLD      also prints the precision matrix
#   peers.R study CORRELATION                 400 fits at the package's default threshold
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(path) as.matrix(read.csv(path, header = FALSE))
invisible(loadNamespace("glasso"))

time <- function(work) {
  started <- Sys.time()
  runs <- 0
  repeat {
    result <- work()
    runs <- runs + 1
    elapsed <- as.numeric(Sys.time() - started, units = "secs")
    if (elapsed > 0.5) break
  }
  cat(elapsed / runs, "\n")
  invisible(result)
}

first <- read(arguments[2])
if (arguments[1] == "factanal") {
  studies <- list(first, read(arguments[3]))
  work <- function() {
    for (s in studies) factanal(covmat = s, factors = 4, n.obs = 1600, rotation = "none")
  }
  work()
  time(work)
} else if (arguments[1] == "glasso") {
  fit <- time(function() glasso::glasso(first, 0.1, thr = as.numeric(arguments[3])))
  cat(format(fit$wi, digits = 12), sep = "\n")
} else {
  time(function() for (i in 1:400) glasso::glasso(first, 0.1, penalize.diagonal = FALSE))
}
