# fit(): MSFA-X, or a lasso, on the user's own data.

list_options <- c(
  "files", "groups", "covariates", "categorical", "variables", "exclude", "exclude_ids", "na",
  "na_variables", "specific", "sample_sizes", "split_range", "skip_rows"
)
text_options <- c("groups", "exclude_ids", "na", "na_variables")

fit <- function(data, ..., out = NULL, threads = NULL) {
  options <- complete_options(check_named(list(...)))
  if (is.character(data) && !is.matrix(data)) data <- structure(absolute(data), class = "files")
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  if (is.null(out)) options[c("no_report", "pdf")] <- list(TRUE, FALSE)
  results <- if (is.null(out)) file.path(folder, "fit") else absolute(out)
  said <- in_folder(folder, call_fit(data, options, results, threads))
  fitted <- read_fit(results, data)
  options[c("no_report", "pdf")] <- NULL
  call <- list(data = data, options = options, threads = threads)
  structure(c(fitted, list(warnings = said$warnings)), class = "simstudy_fit",
            printed = as_arguments(said$printed), call = call)
}

# With the Wald test wherever there is one, and with paths that hold in any folder.
complete_options <- function(options) {
  is_msfax <- is.null(options[["method"]]) || identical(options[["method"]], "msfax")
  has_errors <- is_msfax && !identical(options[["standard_errors"]], "none")
  if (has_errors && is.null(options[["edge_test"]])) options[["edge_test"]] <- "wald"
  for (key in intersect(c("samples", "classes"), names(options))) {
    is_path <- is.character(options[[key]]) && is.null(names(options[[key]]))
    if (is_path) options[[key]] <- absolute(options[[key]])
  }
  options
}

call_fit <- function(data, options, results, threads) {
  input <- if (inherits(data, "files")) {
    list(options = c(options, list(files = unclass(data))))
  } else {
    write_input(data, options)
  }
  options <- input$options
  classes <- options[["classes"]]
  if (!is.null(names(classes))) {
    rows <- list(variable = names(classes), class = as.character(classes))
    write_table(rows, options[["classes"]] <- "classes.txt")
  }
  for (key in intersect(list_options, names(options))) {
    values <- options[[key]]
    if (key %in% text_options) values <- as.character(values)
    options[[key]] <- if (length(values) > 0) I(values)
  }
  names(options) <- chartr("_", "-", names(options))
  write_lines(toml_entries(options), "options.toml")
  flags <- as_flags(list(options = "options.toml", out = results, threads = threads))
  call_program(c("fit", flags), function(text) in_users_terms(text, input$labels))
}

read_fit <- function(folder, data) {
  info <- read_json(file.path(folder, "fit.json"))
  tables <- if (!inherits(data, "files")) tables_of(data)
  studies <- vapply(info$studies, `[[`, "", "name")
  spelt <- c(info$variables, studies)
  given <- c(
    restore_names(info$variables, unlist(lapply(tables, names))),
    restore_names(studies, names(tables))
  )
  restore <- function(names) ifelse(names %in% spelt, given[match(names, spelt)], names)
  square <- function(file) {
    values <- read_matrix(file.path(folder, file))
    if (!is.null(values)) dimnames(values) <- lapply(dimnames(values), restore)
    values
  }
  table <- function(file, labels = NULL) {
    values <- read_table(file.path(folder, file), labels)
    named <- which(names(values) %in% c("network", "study", "reference", "from", "to"))
    for (j in named) values[[j]] <- restore(values[[j]])
    values
  }
  # With top_edges, there are no square files.
  has_squares <- is.null(info[["top_edges"]])
  by_study <- function(subfolder) {
    if (!has_squares) {
      return(list())
    }
    files <- sub("networks", subfolder, vapply(info$studies, `[[`, "", "network"), fixed = TRUE)
    names <- sub("^shared$", "shared (study)", restore(studies))
    Filter(Negate(is.null), stats::setNames(lapply(files, square), names))
  }
  info$variables <- restore(info$variables)
  facts <- c("loglik", "bic", "shared_factors", "specific_factors", "converged")
  c(stats::setNames(info[facts], facts), list(
    networks = c(
      if (has_squares) list(shared = square("networks/shared.csv")), by_study("networks")
    ),
    whole_networks = by_study("whole"), residuals = by_study("residuals"),
    edges = table("edges.csv"), whole_edges = table("whole-edges.csv"),
    differences = table("differences.csv"), loadings = square("loadings.csv"),
    loading_errors = square("loading-errors.csv"), noise = square("noise.csv"),
    hubs = square("hubs.csv"), scores = table("scores.csv", labels = 2),
    outcome = table("outcome.csv"), candidates = table("bic.csv"), info = info,
    layout = square("network-layout.csv")
  ))
}
