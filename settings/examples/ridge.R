# Ridge partial correlations, whose mean over the studies is the shared network.
# simstudy calls this as `Rscript ridge.R PENALTY INPUT OUTPUT SEED`.
arguments <- commandArgs(trailingOnly = TRUE)
penalty <- as.numeric(arguments[1])
input <- arguments[2]
output <- arguments[3]
set.seed(as.integer(arguments[4]))

studies <- list.files(input, pattern = "^study-")
networks <- lapply(studies, function(study) {
  rows <- read.csv(file.path(input, study))
  -cov2cor(solve(cor(rows) + penalty * diag(ncol(rows))))
})
shared <- Reduce(`+`, networks) / length(networks)
write.csv(shared, file.path(output, "shared.csv"))
for (s in seq_along(studies)) {
  write.csv(networks[[s]] - shared, file.path(output, studies[s]))
}
