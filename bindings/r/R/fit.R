# fit(): MSFA-X, or any other method, on the user's own data.

fit <- function(data, ..., out = NULL, threads = NULL) {
  options <- with_method_options(check_named(list(...)), substitute(list(...)))
  options <- with_dplyr_group(with_absolute_paths(options), data)
  if (is.character(data) && !is.matrix(data)) data <- structure(absolute(data), class = "files")
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  call <- list(data = data, options = options, threads = threads)
  call$options[c("no_report", "pdf", "overwrite")] <- NULL
  if (is.null(out)) options[c("no_report", "pdf")] <- list(TRUE, FALSE)
  options$out <- if (is.null(out)) file.path(folder, "fit") else absolute(out)
  functions <- Filter(is.function, options["method"])
  if (length(functions) > 0) options$method <- "function"
  session <- describe_session(functions, folder)
  is_unmarked <- in_folder(folder, write_call(data, options, session))
  words <- c("fit", as_flags(list(call = folder, threads = threads)))
  said <- call_with_functions(words, functions, session)
  fitted <- read_fit(options$out)
  if (is_unmarked) fitted <- unmarked(fitted)
  structure(c(fitted, list(warnings = said$warnings)), class = "simstudy_fit",
            printed = said$printed, call = call)
}

# So that the options hold in any folder.
with_absolute_paths <- function(options) {
  for (key in intersect(c("samples", "classes", "method"), names(options))) {
    given <- options[[key]]
    is_text <- is.character(given) && length(given) == 1 && is.null(names(given))
    is_path <- is_text && (key != "method" || grepl("[.](py|[Rr]):", given))
    if (is_path) options[[key]] <- absolute(given)
  }
  options
}

# A function is labelled as it was written in the `call`.
with_method_options <- function(options, call) {
  names(options)[names(options) == "option"] <- "options"
  own <- as.list(options[["options"]])
  if (length(own) > 0 && is.null(names(own))) {
    stop("`options` has no names. Give the method's options as a named list", call. = FALSE)
  }
  options$options <- own
  if (!is.function(options[["method"]])) return(replace(options, "options", list(by_name(own))))
  label <- if (is.name(call[["method"]])) as.character(call[["method"]]) else "function"
  utils::modifyList(list(label = label), options)
}

# The column that dplyr has grouped a frame by gives the studies, unless it has another role.
with_dplyr_group <- function(options, data) {
  column <- if (inherits(data, "grouped_df")) setdiff(names(attr(data, "groups")), ".rows")
  is_free <- length(column) == 1 && !column %in% unlist(Filter(is.character, options))
  if (is_free && is.null(options[["group"]])) options$group <- column
  options
}

read_fit <- function(folder) {
  info <- read_json(file.path(folder, "fit.json"))
  square <- function(file) read_matrix(file.path(folder, as_bytes(file)))
  table <- function(file, labels = NULL) read_table(file.path(folder, file), labels)
  studies <- sub("^shared$", "shared (study)", vapply(info$studies, `[[`, "", "name"))
  present <- function(matrices) Filter(Negate(is.null), matrices)
  by_study <- function(subfolder) {
    files <- paste0(subfolder, "/", vapply(info$studies, `[[`, "", "file"))
    present(stats::setNames(lapply(files, square), studies))
  }
  facts <- c("loglik", "bic", "shared_factors", "specific_factors", "converged")
  c(stats::setNames(info[facts], facts), list(
    networks = c(present(list(shared = square("networks/shared.csv"))), by_study("networks")),
    whole_networks = by_study("whole"), residuals = by_study("residuals"),
    edges = table("edges.csv"), whole_edges = table("whole-edges.csv"),
    differences = table("differences.csv"), loadings = square("loadings.csv"),
    loading_errors = square("loading-errors.csv"), noise = square("noise.csv"),
    hubs = square(if (file.exists(file.path(folder, "hubs.csv"))) "hubs.csv" else "whole-hubs.csv"),
    scores = table("scores.csv", labels = 2), outcome = table("outcome.csv"),
    candidates = table("bic.csv"), info = info, layout = square("network-layout.csv"),
    covariances = by_study("covariances"), verdict = info$verdict,
    residual_networks = by_study("residual-networks"), residual_edges = table("residual-edges.csv"),
    sharing = square("sharing.csv"), inclusion = square("inclusion.csv")
  ))
}
