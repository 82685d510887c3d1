# run(): a simulation study, with the user's own functions among its methods.

run_options <- c(
  "replicates", "seed", "threads", "fresh", "retry_failed", "allow_external", "no_report", "pdf",
  "formats", "overwrite"
)

run <- function(setting, methods = NULL, ..., out = "results", reports = NULL) {
  if (!is.character(setting) || length(setting) != 1 || setting == "all") {
    stop("`setting` is not one setting. Give a name or a TOML file", call. = FALSE)
  }
  options <- check_named(list(...))
  choose_from(names(options), run_options, "...")
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  tables <- if (!is.null(methods)) name_methods(methods, substitute(methods))
  functions <- Filter(is.function, lapply(tables, `[[`, "fun"))
  session <- describe_session(functions, folder)
  if (!is.null(methods)) options <- c(options, write_methods(tables, folder, session))
  if (is.null(reports)) options[c("no_report", "pdf", "formats")] <- list(TRUE, FALSE, FALSE)
  words <- c("run", as_flags(c(options, list(out = out, reports = reports))), "--", setting)
  said <- call_with_functions(words, functions, session)
  # The archive names the caller's own files too, which ran without leave.
  is_allowed <- isTRUE(options[["allow_external"]]) || !is.null(options[["own_methods"]])
  if (!is_benchmark(setting)) {
    return(read_run(file.path(out, folder_name(setting)), said, is_allowed))
  }
  ranking <- read_table(file.path(out, "benchmark.csv"))
  read_design <- function(name) {
    warnings <- grep(paste0("^", name, ": "), said$warnings, value = TRUE)
    own <- list(printed = paste0(name, ": use summary() or plot()"), warnings = warnings)
    read_run(file.path(out, name), own, is_allowed)
  }
  designs <- sapply(unique(ranking$setting), read_design, simplify = FALSE)
  summary <- do.call(rbind, unname(lapply(designs, `[[`, "summary")))
  found <- list(ranking = ranking, summary = summary, designs = designs, folder = absolute(out))
  structure(c(found, said["warnings"]), class = "simstudy_benchmark", printed = said$printed)
}

# As in the program, a setting of the user's keeps this name.
is_benchmark <- function(setting) {
  folders <- c(".", file.path("settings", c(".", "published", "inference")))
  setting == "benchmark" && !any(file.exists(file.path(folders, "benchmark.toml")))
}

# One setting's results, with what the program `said` of them.
read_run <- function(folder, said, is_allowed) {
  results <- absolute(folder)
  files <- c("summary", "replicates", "fits", "paired", "timings", "curves", "packages", "bias")
  tables <- lapply(file.path(results, paste0(files, ".csv")), read_table)
  names(tables) <- files
  plots <- new_folder()
  on.exit(unlink(plots, recursive = TRUE))
  call_program(c("plots", "--", results, plots))
  legend <- read_table(file.path(plots, "legend.csv"), labels = 3)
  structure(
    c(tables, list(folder = results, warnings = said$warnings)),
    class = "simstudy_run", printed = said$printed, stamp = stamp(results),
    colours = legend$colour[match(unique(tables$fits$method), legend$method)], legend = legend,
    grids = read_table(file.path(plots, "grids.csv"), labels = 8),
    titles = read_table(file.path(plots, "titles.csv"), labels = 2), allow_external = is_allowed
  )
}

# As the program names a setting's folder.
folder_name <- function(setting) {
  stem <- if (file.exists(setting) && !dir.exists(setting)) "[.][^.]*$" else "[.]toml$"
  name <- sub(stem, "", basename(setting))
  if (name == "compare" && file.exists(file.path(dirname(setting), "fit.json"))) {
    name <- paste0(basename(normalizePath(dirname(setting))), "-compare")
  }
  gsub("^[.]|[/\\\\:*?\"<>|]", "_", name)
}

stamp <- function(results) {
  # An edited function changes the scores, and not the description of the run.
  unname(tools::md5sum(file.path(results, c("run.json", "summary.csv", "bias.csv"))))
}

check_still_stored <- function(x) {
  if (!identical(stamp(x$folder), attr(x, "stamp"))) {
    stop(x$folder, " no longer holds this run. Run it again", call. = FALSE)
  }
}

# Workers are to be this R, with these libraries.
with_this_r <- function(code) {
  wanted <- c(
    SIMSTUDY_RSCRIPT = file.path(R.home("bin"), "Rscript"),
    R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep),
    R_TESTS = ""
  )
  earlier <- Sys.getenv(names(wanted), unset = NA, names = TRUE)
  on.exit({
    Sys.unsetenv(names(earlier))
    if (any(!is.na(earlier))) do.call(Sys.setenv, as.list(earlier[!is.na(earlier)]))
  })
  do.call(Sys.setenv, as.list(wanted))
  code
}

# Each method as the keys of a [[method]] table. A function is labelled as it was written in `call`.
name_methods <- function(methods, call) {
  is_listed <- is.call(call) && deparse(call[[1]])[1] %in% c("list", "c")
  written <- if (is.function(methods)) list(call) else if (is_listed) as.list(call)[-1]
  methods <- if (is.function(methods)) list(methods) else as.list(methods)
  lapply(seq_along(methods), function(i) {
    table <- method_table(methods[[i]])
    if (isTRUE(nzchar(names(methods)[i]))) table$label <- names(methods)[i]
    if (is.null(table[["label"]]) && !is.null(table[["fun"]])) {
      is_name <- length(written) == length(methods) && is.name(written[[i]])
      table$label <- if (is_name) as.character(written[[i]]) else paste0("function-", i)
    }
    table
  })
}

method_table <- function(method) {
  if (is.function(method)) method <- list(fun = method)
  if (is.character(method) && length(method) == 1) {
    parts <- regmatches(method, regexec("^.+[.](py|[Rr]):([^:/]+)$", method))[[1]]
    if (length(parts) == 0) return(list(name = method))
    language <- if (parts[2] == "py") "python" else "r"
    method <- stats::setNames(list(parts[3], method), c("label", language))
  }
  if (!is.list(method) || is.null(names(method))) {
    stop("a method is not a name, a function or a named list. Give one of those", call. = FALSE)
  }
  if (!any(c("fun", "r", "python") %in% names(method))) return(method)
  # Under a built-in method's name, it would be compared with that one's published values.
  if (is.null(method[["label"]])) method$label <- method[["name"]]
  utils::modifyList(method, list(name = "function"))
}

# Writes the methods that are more than a name, and returns the options that choose them all.
write_methods <- function(tables, folder, session) {
  labels <- vapply(tables, function(table) c(table[["label"]], table[["name"]], "")[1], "")
  if (length(labels) == 0 || anyDuplicated(labels) || any(grepl(",|^$", labels))) {
    stop("`methods` needs a name of its own for each, with no comma", call. = FALSE)
  }
  own <- which(!vapply(tables, function(table) identical(names(table), "name"), NA))
  completed <- lapply(tables[own], complete_table)
  if (length(own) == 0) return(list(methods = labels))
  is_lent <- vapply(tables, function(table) !is.null(table[["fun"]]), NA)
  given <- list(method = completed, functions = I(labels[is_lent]), session = session)
  write_lines(as_json(given), file.path(folder, "methods.json"))
  list(methods = labels, own_methods = file.path(folder, "methods.json"))
}

# A method's table as the program takes it, with a function's text in place of the function.
complete_table <- function(table) {
  for (key in intersect(c("r", "python", "files"), names(table))) {
    table[[key]] <- path.expand(table[[key]])
  }
  for (key in intersect(c("files", "unwatched"), names(table))) table[[key]] <- I(table[[key]])
  fun <- table[["fun"]]
  table$fun <- NULL
  if (is.null(fun)) return(by_name(table))
  if (!is.function(fun)) stop("`fun` is not a function", call. = FALSE)
  c(table, session = paste(deparse(fun), collapse = "\n"))
}
