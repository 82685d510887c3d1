# Graphical lassos from R's glasso, huge and qgraph, as methods. All work on correlations.

# From the scale of correlations to that of the data.
in_units <- function(precision, rows) {
  as.matrix(precision) / tcrossprod(apply(rows, 2, sd))
}

# As the paper's benchmark: the pooled fit is shared, and a study has its difference from that.
with_glasso <- function(studies, options, seed) {
  precision <- function(rows) {
    glasso::glasso(cor(rows), options$lambda, penalize.diagonal = FALSE)$wi
  }
  own <- lapply(studies, precision)
  shared <- -cov2cor(precision(do.call(rbind, lapply(studies, scale, scale = FALSE))))
  list(
    shared = shared,
    studies = lapply(own, function(theta) -cov2cor(theta) - shared),
    precisions = Map(in_units, own, studies),
    lambda = options$lambda
  )
}

# huge's path of penalties, and its choice among them by the extended BIC.
with_huge <- function(studies, options, seed) {
  paths <- lapply(studies, huge::huge, method = "glasso", nlambda = 10, verbose = FALSE)
  chosen <- lapply(paths, huge::huge.select, criterion = "ebic", verbose = FALSE)
  at <- function(step) list(precisions = lapply(paths, function(path) path$icov[[step]]))
  list(
    precisions = Map(in_units, lapply(chosen, `[[`, "opt.icov"), studies),
    lambda = sapply(chosen, `[[`, "opt.lambda"),
    path = lapply(1:10, at)
  )
}

with_qgraph <- function(studies, options, seed) {
  list(whole = lapply(studies, function(rows) qgraph::EBICglasso(cor(rows), nrow(rows))))
}
