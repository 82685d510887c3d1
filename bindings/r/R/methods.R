# Printing, summarising and reporting the results.

print.simstudy_fit <- function(x, ...) {
  writeLines(attr(x, "printed"))
  invisible(x)
}

print.simstudy_run <- print.simstudy_fit

print.simstudy_benchmark <- print.simstudy_fit

# Whether the whole networks are all that there is to show: the method gives no others, or only
# they have selected edges.
has_only_whole <- function(x) {
  is.null(x[["edges"]]) ||
    (all(x[["edges"]]$selected %in% FALSE) && TRUE %in% x$whole_edges$selected)
}

# The edges of the shared and specific networks, or else of the whole ones.
main_edges <- function(x) {
  if (!has_only_whole(x)) return(x[["edges"]])
  if (is.null(x$whole_edges)) stop("this method gives no network", call. = FALSE)
  cbind(network = sub("^shared$", "shared (study)", x$whole_edges$study), x$whole_edges)
}

# The edges that are selected, or that are not 0 if there was no test.
kept_edges <- function(x) {
  edges <- main_edges(x)
  edges[ifelse(is.na(edges$selected), edges$weight != 0, edges$selected), ]
}

network_names <- function(x) {
  has_squares <- length(x$networks) > 0 && !has_only_whole(x)
  if (has_squares) names(x$networks) else unique(main_edges(x)$network)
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

report <- function(x, folder, pdf = FALSE, ..., overwrite = FALSE) UseMethod("report")

refuse_style <- function(...) {
  if (...length() > 0) stop("only the report of one run can be styled", call. = FALSE)
}

report.simstudy_fit <- function(x, folder, pdf = FALSE, ..., overwrite = FALSE) {
  refuse_style(...)
  # The same data, options and seed give the same fit, and its warnings have been given.
  call <- attr(x, "call")
  outputs <- list(out = folder, pdf = pdf, overwrite = overwrite, threads = call$threads)
  arguments <- c(list(call$data), call$options, outputs)
  again <- suppressWarnings(do.call(fit, arguments), classes = "simstudy_warning")
  estimates <- c("edges", "whole_edges", "covariances", "loadings")
  if (!isTRUE(all.equal(unclass(again)[estimates], unclass(x)[estimates]))) {
    stop("the files or the function have changed since this fit, so ", folder,
         " now holds another one. Fit again, with `out`", call. = FALSE)
  }
  invisible(file.path(folder, "index.html"))
}

report.simstudy_run <- function(x, folder = "reports", pdf = FALSE, ..., overwrite = FALSE) {
  report_run(x, folder, pdf, overwrite, check_named(list(...)))
}

# `x` is also the name of the style's key for the axis. In report(result, x = "studies.n") it takes
# the first argument, and the others move one place on.
report.character <- function(x, folder = NULL, pdf = NULL, ..., overwrite = FALSE) {
  more <- list(...)
  is_key <- if (is.null(names(more))) logical(length(more)) else nzchar(names(more))
  others <- c(list(folder, pdf), more[!is_key])
  result <- Find(function(own) inherits(own, "simstudy_run"), others)
  if (is.null(result)) stop("`x` is not the result of run() or fit()", call. = FALSE)
  folder <- c(Find(is.character, others), "reports")[1]
  pdf <- any(vapply(others, isTRUE, NA))
  report_run(result, folder, pdf, overwrite, c(list(x = x), more[is_key]))
}

# `style` has keys of a setting's [report] table.
report_run <- function(result, folder, pdf, overwrite, style) {
  check_still_stored(result)
  for (key in intersect(c("order", "log", "formats"), names(style))) {
    if (!is.null(style[[key]])) style[[key]] <- I(style[[key]])
  }
  for (key in intersect(c("labels", "colours"), names(style))) {
    if (length(style[[key]]) > 0) style[[key]] <- as.list(style[[key]])
  }
  json <- if (length(style) > 0) as_bytes(as_json(style)) else "{}"
  flags <- list(out = result$folder, reports = folder, pdf = pdf, overwrite = overwrite,
                style = json)
  suppressWarnings(call_program(c("report", as_flags(flags))), classes = "simstudy_warning")
  invisible(file.path(folder, basename(result$folder), "index.html"))
}

report.simstudy_benchmark <- function(x, folder = "reports", pdf = FALSE, ...,
                                      overwrite = FALSE) {
  refuse_style(...)
  lapply(x$designs, check_still_stored)
  flags <- list(out = x$folder, reports = folder, pdf = pdf, overwrite = overwrite)
  words <- c("report", as_flags(flags), "benchmark")
  suppressWarnings(call_program(words), classes = "simstudy_warning")
  invisible(file.path(folder, "benchmark", "index.html"))
}
