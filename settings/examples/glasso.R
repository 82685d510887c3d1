# R's graphical lasso of each study's correlations, as the built-in one is.
# simstudy calls this as `Rscript glasso.R LAMBDA INPUT OUTPUT SEED`.
arguments <- commandArgs(trailingOnly = TRUE)
lambda <- as.numeric(arguments[1])
input <- arguments[2]
output <- arguments[3]

studies <- list.files(input, pattern = "^study-")
rows <- lapply(file.path(input, studies), read.csv)

write_precisions <- function(penalty, folder) {
  dir.create(folder, showWarnings = FALSE)
  for (s in seq_along(studies)) {
    fit <- glasso::glasso(
      cor(rows[[s]]), penalty, penalize.diagonal = FALSE, thr = 1e-7
    )
    deviations <- sapply(rows[[s]], sd)
    precision <- fit$wi / outer(deviations, deviations)
    write.csv(precision, file.path(folder, paste0("precision-", studies[s])))
  }
}
write_precisions(lambda, output)

# With a path, the ROC curve follows the penalty and not the ranks.
largest <- max(sapply(rows, function(x) max(abs(cor(x) - diag(ncol(x))))))
penalties <- largest * 0.005^seq(0, 1, length.out = 30)
for (step in seq_along(penalties)) {
  write_precisions(penalties[step], file.path(output, paste0("path-", step)))
}
