# Printing, summarising and reporting the results.

print.simstudy_fit <- function(x, ...) {
  writeLines(attr(x, "printed"))
  invisible(x)
}

print.simstudy_run <- print.simstudy_fit

print.simstudy_benchmark <- print.simstudy_fit

# The edges of the shared and specific networks, or of the whole ones if the method gives no others.
main_edges <- function(x) {
  if (!is.null(x[["edges"]])) return(x[["edges"]])
  if (is.null(x$whole_edges)) stop("this method gives no network", call. = FALSE)
  cbind(network = sub("^shared$", "shared (study)", x$whole_edges$study), x$whole_edges)
}

# The edges that are selected, or that are not 0 if there was no test.
kept_edges <- function(x) {
  edges <- main_edges(x)
  edges[ifelse(is.na(edges$selected), edges$weight != 0, edges$selected), ]
}

network_names <- function(x) {
  if (length(x$networks) > 0) names(x$networks) else unique(main_edges(x)$network)
}

summary.simstudy_fit <- function(object, ...) {
  edges <- kept_edges(object)
  edges <- edges[order(match(edges$network, network_names(object)), -abs(edges$weight)), ]
  rownames(edges) <- NULL
  edges[c("network", "from", "to", "weight", "standard_error", "low", "high", "wald_bh")]
}

summary.simstudy_run <- function(object, ...) {
  table <- object$summary
  table[setdiff(names(table), c("setting", "reason", "rule", "sd"))]
}

summary.simstudy_benchmark <- function(object, ...) object$ranking

# The benchmark has no one setting whose replicates could be drawn or read.
refuse_benchmark <- function(x, ...) {
  stop("`x` is the whole benchmark. Give one of `x$designs`, or use report()", call. = FALSE)
}

plot.simstudy_benchmark <- refuse_benchmark

choose_from <- function(chosen, known, argument) {
  if (!all(chosen %in% known)) {
    stop("`", argument, "` must be among ", paste(known, collapse = ", "), call. = FALSE)
  }
  chosen
}

report <- function(x, folder, pdf = FALSE) UseMethod("report")

report.simstudy_fit <- function(x, folder, pdf = FALSE) {
  # The same data, options and seed give the same fit, and its warnings have been given.
  call <- attr(x, "call")
  outputs <- list(out = folder, pdf = pdf, threads = call$threads)
  arguments <- c(list(call$data), call$options, outputs)
  again <- suppressWarnings(do.call(fit, arguments), classes = "simstudy_warning")
  estimates <- c("edges", "whole_edges", "covariances", "loadings")
  if (!isTRUE(all.equal(unclass(again)[estimates], unclass(x)[estimates]))) {
    stop("the files or the function have changed since this fit, so ", folder,
         " now holds another one. Fit again, with `out`", call. = FALSE)
  }
  invisible(file.path(folder, "index.html"))
}

report.simstudy_run <- function(x, folder = "reports", pdf = FALSE) {
  check_still_stored(x)
  words <- c("report", as_flags(list(out = x$folder, reports = folder, pdf = pdf)))
  suppressWarnings(call_program(words), classes = "simstudy_warning")
  invisible(file.path(folder, basename(x$folder), "index.html"))
}

report.simstudy_benchmark <- function(x, folder = "reports", pdf = FALSE) {
  lapply(x$designs, check_still_stored)
  words <- c("report", as_flags(list(out = x$folder, reports = folder, pdf = pdf)))
  suppressWarnings(call_program(words), classes = "simstudy_warning")
  invisible(file.path(folder, "benchmark", "index.html"))
}
