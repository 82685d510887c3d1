# From the user's data frames and matrices to the program's input files.

# A table's columns, with its row names first and unnamed if it has any.
columns_of <- function(table, name) {
  if (!is.data.frame(table) && !is.matrix(table)) {
    stop("`", name, "` is not a table. Give a data frame or a matrix", call. = FALSE)
  }
  header <- if (is.null(colnames(table))) paste0("v", seq_len(ncol(table))) else colnames(table)
  has_ids <- if (is.matrix(table)) !is.null(rownames(table)) else .row_names_info(table) > 0
  columns <- lapply(seq_along(header), function(j) if (is.matrix(table)) table[, j] else table[[j]])
  if (nrow(table) == 0 || any(lengths(columns) != nrow(table))) {
    stop("`", name, "` has no rows, or a column that is itself a table", call. = FALSE)
  }
  if (anyDuplicated(header)) {
    stop("`", name, "` has two columns named `", header[anyDuplicated(header)], "`", call. = FALSE)
  }
  stats::setNames(c(if (has_ids) list(rownames(table)), columns), c(if (has_ids) "", header))
}

tables_of <- function(data) {
  if (is.data.frame(data) || !is.list(data)) data <- list(data)
  if (is.null(names(data))) names(data) <- paste0("study-", seq_along(data), recycle0 = TRUE)
  spelt <- trimws(names(data))
  if (length(data) == 0 || anyDuplicated(spelt) || any(spelt %in% c("", "NA", NA))) {
    stop("`data` needs one table or more, each with a name of its own, not NA", call. = FALSE)
  }
  Map(columns_of, data, names(data))
}

# As one table with a column for the study, so that any name will do for a study.
stack_tables <- function(tables, options) {
  header <- unique(unlist(lapply(tables, names)))
  header <- header[nzchar(header) & !header %in% options[["exclude"]]]
  needed <- if (is.null(options[["variables"]])) header else options[["variables"]]
  for (name in names(tables)) {
    absent <- setdiff(intersect(needed, header), names(tables[[name]]))
    if (length(absent) > 0) {
      stop("`", name, "` has no column `", absent[1], "`. Add it, or name it with `exclude`",
           call. = FALSE)
    }
  }
  rows <- vapply(tables, function(table) length(table[[1]]), 0)
  stacked <- function(column, otherwise) {
    unlist(Map(function(table, n) {
      values <- if (column %in% names(table)) table[[match(column, names(table))]] else otherwise(n)
      if (is.object(values)) as.character(values) else values
    }, tables, rows), use.names = FALSE)
  }
  all <- union(header, intersect(options[["exclude"]], unlist(lapply(tables, names))))
  columns <- stats::setNames(lapply(all, stacked, function(n) rep(NA, n)), all)
  unused <- make.unique(c(all, "study"))[length(all) + 1]
  study <- stats::setNames(list(rep(names(tables), rows)), unused)
  c(stats::setNames(list(as.character(stacked("", seq_len))), ""), study, columns)
}

# Writes the data into the working folder. Returns the options that read it, and each row's label.
write_input <- function(data, options) {
  tables <- tables_of(data)
  is_factor <- function(name) any(vapply(tables, function(table) is.factor(table[[name]]), NA))
  samples <- options[["samples"]]
  factors <- Filter(function(x) is_factor(x) || is.factor(samples[[x]]), options[["covariates"]])
  options[["categorical"]] <- union(options[["categorical"]], factors)
  options[c("header_row", "decimal")] <- list(1, "point")
  if (!is.null(samples)) {
    write_table(columns_of(samples, "samples"), options[["samples"]] <- "samples.csv")
  }
  layouts <- list(samples, options[["sample_sizes"]], if (isTRUE(options[["transpose"]])) TRUE)
  apart <- length(tables) == 1 || any(lengths(layouts) > 0)
  written <- if (apart) write_apart(tables) else write_stacked(tables, options)
  options[names(written$options)] <- written$options
  list(options = options, labels = written$labels)
}

write_stacked <- function(tables, options) {
  if (!is.null(options[["group"]])) {
    stop("`group` splits one table into studies. Give one, or leave it out", call. = FALSE)
  }
  table <- stack_tables(tables, options)
  write_table(table, "data.csv")
  labels <- list("data.csv" = paste0("row `", table[[1]], "` of `", table[[2]], "`"))
  list(options = list(files = "data.csv", group = names(table)[2]), labels = labels)
}

write_apart <- function(tables) {
  if (any(grepl("[/\\\\]", names(tables)))) {
    stop("here a study's name cannot have a slash. Rename it", call. = FALSE)
  }
  files <- paste0(names(tables), ".csv")
  Map(write_table, tables, files)
  labels <- Map(function(table, name) {
    ids <- if (nzchar(names(table)[1])) seq_along(table[[1]]) else table[[1]]
    paste0("row `", ids, "`", if (length(tables) > 1) paste0(" of `", name, "`"))
  }, tables, names(tables))
  list(options = list(files = files), labels = stats::setNames(labels, files))
}

# A message about the files, in terms of the tables that they were written from.
in_users_terms <- function(text, labels) {
  for (file in names(labels)) {
    text <- replace_matches(text, paste0("\\Q", file, "\\E, row [0-9]+"), function(place) {
      c("the header", labels[[file]])[as.integer(sub(".* ", "", place))]
    })
    text <- gsub(file, "the data", text, fixed = TRUE)
  }
  text <- sub("^classes.txt (gives .*). Put a .*", "`classes` \\1", text)
  # The lines of the files mean nothing to the user.
  as_arguments(gsub("add --skip-rows [-0-9,]+", "leave those rows out", text))
}

# The program trims names, and composes their accents. This gives back those that it was given.
restore_names <- function(spelt, given) {
  given <- unique(utf8(given))
  levels <- unique(spelt)
  at <- match(levels, trimws(given, whitespace = "[\\h\\v]"))
  spare <- setdiff(grep("\\p{M}", given, perl = TRUE), at)
  if (sum(is.na(at)) == length(spare)) at[is.na(at)] <- spare
  ifelse(is.na(at), levels, given[at])[match(spelt, levels)]
}
