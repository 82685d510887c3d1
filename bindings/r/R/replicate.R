# get_replicate(): one replicate of a run, read from the files that `simstudy export` writes.

get_replicate <- function(x, replicate, where = NULL, cell = NULL) {
  if (inherits(x, "simstudy_benchmark")) refuse_benchmark(x)
  if (!inherits(x, "simstudy_run")) stop("`x` is not the result of run()", call. = FALSE)
  check_still_stored(x)
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  if (!is.null(names(where))) {
    as_text <- function(own) if (is.numeric(own) && is.finite(own)) as_json(own) else paste(own)
    values <- vapply(where, as_text, "")
    where <- paste0(names(where), "=", values)
  }
  flags <- list(
    replicate = replicate, where = where, cell = cell, out = folder,
    allow_external = attr(x, "allow_external")
  )
  setting <- file.path(x$folder, "source", paste0(basename(x$folder), ".toml"))
  words <- c("export", "--exact", "--keep-failures", as_flags(flags), "--", setting)
  with_this_r(call_program(words))
  read_rows <- function(path) unname(as.matrix(utils::read.csv(path, colClasses = "numeric")))
  studies <- lapply(numbered(folder, "study-%d.csv"), read_rows)
  fits <- read_table(file.path(folder, "fits.csv"), labels = 4)
  folders <- stats::setNames(file.path(folder, as_bytes(fits$folder)), fits$method)
  has_failed <- fits$status == "failed"
  list(
    studies = studies, seed = scan(file.path(folder, "seed.txt"), quiet = TRUE),
    truth = read_targets(file.path(folder, "truth"), length(studies)),
    estimates = lapply(folders[!has_failed], read_targets, length(studies)),
    errors = lapply(folders[has_failed], function(own) {
      paste(readLines(file.path(own, "trace.txt"), encoding = "UTF-8"), collapse = "\n")
    }),
    held_out = lapply(numbered(folder, "heldout-%d.csv"), read_rows)
  )
}

# The paths in `folder` that fit `pattern`, from 1 on.
numbered <- function(folder, pattern) {
  paths <- file.path(folder, sprintf(pattern, seq_along(list.files(folder))))
  paths[file.exists(paths)]
}

# The matrices in a folder, under the keys that a function returns.
read_targets <- function(folder, studies) {
  one <- function(name) unname(read_matrix(file.path(folder, paste0(name, ".csv"))))
  ends <- function(name) {
    low <- one(file.path("low", name))
    if (!is.null(low)) list(low = low, high = one(file.path("high", name)))
  }
  each <- paste0("study-", seq_len(studies))
  starts <- c(
    studies = "", specific_loadings = "loadings-", covariances = "covariance-",
    precisions = "precision-", whole = "whole-"
  )
  found <- c(
    list(shared = one("shared"), shared_loadings = one("loadings-shared")),
    lapply(starts, function(start) lapply(paste0(start, each), one)),
    list(
      intervals = lapply(c("shared", each), ends),
      whole_intervals = lapply(paste0("whole-", each), ends),
      path = lapply(numbered(folder, "path-%d"), read_targets, studies)
    )
  )
  Filter(function(own) is.matrix(own) || !all(vapply(own, is.null, NA)), found)
}
