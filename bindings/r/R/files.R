# The files that pass between R and the program. All are UTF-8, whatever the locale.

utf8 <- function(text) {
  text <- as.character(text)
  Encoding(text[Encoding(text) == "unknown" & validUTF8(text)]) <- "UTF-8"
  enc2utf8(text)
}

write_lines <- function(lines, path) {
  writeLines(utf8(lines), path, useBytes = TRUE)
}

# The program puts an apostrophe before text that a spreadsheet would run, and takes it off again.
guard <- function(text) sub("^('*[-=+@\t\r])", "'\\1", text)
unguard <- function(text) sub("^'('*[-=+@\t\r])", "\\1", text)

# With 17 digits, every number arrives exactly.
write_table <- function(columns, path) {
  quoted <- function(text) paste0("\"", gsub("\"", "\"\"", guard(utf8(text)), fixed = TRUE), "\"")
  cells <- lapply(columns, function(column) {
    is_number <- is.numeric(column) || is.logical(column)
    ifelse(is.na(column), "NA", if (is_number) sprintf("%.17g", column + 0) else quoted(column))
  })
  rows <- do.call(paste, c(unname(cells), sep = ","))
  write_lines(c(paste(quoted(names(columns)), collapse = ","), rows), path)
}

text_columns <- c(
  "setting", "method", "reference", "network", "metric", "reason", "rule", "status", "message",
  "specific_factors", "lambda", "package", "version", "study", "from", "to", "factor"
)

# NULL if there is no such file. With `labels`, that many columns are text and the rest numbers.
read_table <- function(path, labels = NULL) {
  if (!file.exists(path)) return(NULL)
  cells <- utils::read.csv(
    path,
    header = FALSE, colClasses = "character", na.strings = character(), encoding = "UTF-8"
  )
  header <- unguard(unlist(cells[1, ], use.names = FALSE))
  is_text <- if (is.null(labels)) header %in% text_columns else seq_along(header) <= labels
  columns <- Map(function(column, text) {
    if (text) return(unguard(column[-1]))
    values <- utils::type.convert(column[-1], as.is = TRUE, na.strings = "")
    if (is.character(values)) unguard(values) else values
  }, cells, is_text)
  stats::setNames(list2DF(unname(columns)), header)
}

read_matrix <- function(path) {
  table <- read_table(path, labels = 1)
  if (is.null(table)) return(NULL)
  values <- as.double(unlist(table[-1], use.names = FALSE))
  matrix(values, nrow(table), dimnames = list(table[[1]], names(table)[-1]))
}

as_toml <- function(value) {
  if (is.list(value) && !is.null(names(value))) {
    return(paste0("{ ", paste(toml_entries(value), collapse = ", "), " }"))
  }
  if (is.list(value) || length(value) != 1 || inherits(value, "AsIs")) {
    return(paste0("[", paste(vapply(as.list(unclass(value)), as_toml, ""), collapse = ", "), "]"))
  }
  toml_scalar(value)
}

toml_scalar <- function(value) {
  if (!is.atomic(value) || is.na(value)) {
    stop("an option is NA, or not a number or text. Give it a plain value", call. = FALSE)
  }
  if (is.logical(value)) return(tolower(value))
  if (is.numeric(value)) return(tolower(sprintf("%.17g", value + 0)))
  escape <- function(mark) sprintf("\\u%04x", utf8ToInt(mark))
  paste0("\"", replace_matches(utf8(value), "[\\x00-\\x1f\\x7f\"\\\\]", escape), "\"")
}

toml_entries <- function(values) {
  values <- Filter(Negate(is.null), values)
  paste(vapply(names(values), as_toml, ""), "=", vapply(values, as_toml, ""), recycle0 = TRUE)
}

# For the program's own JSON, which is always well formed. Base R has no reader.
read_json <- function(path) {
  text <- paste(readLines(path, encoding = "UTF-8"), collapse = "")
  pattern <- "\"(?:[^\"\\\\]++|\\\\.)*+\"|[][{}]|[^][{}\",:\\s]+"
  tokens <- regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1]]
  at <- 0
  value <- function() {
    token <- tokens[at <<- at + 1]
    if (!token %in% c("[", "{")) return(json_scalar(token))
    items <- list()
    while (!tokens[at + 1] %in% c("]", "}")) items[length(items) + 1] <- list(value())
    at <<- at + 1
    json_collection(items, named = token == "{")
  }
  value()
}

json_collection <- function(items, named) {
  if (named) {
    is_key <- seq_along(items) %% 2 == 1
    return(stats::setNames(items[!is_key], unlist(items[is_key])))
  }
  if (any(vapply(items, is.list, NA))) items else unlist(items)
}

json_scalar <- function(token) {
  if (!startsWith(token, "\"")) {
    return(switch(token, null = NULL, true = TRUE, false = FALSE, as.double(token)))
  }
  plain <- c(n = "\n", t = "\t", r = "\r", b = "\b", f = "\f", "\"" = "\"", "\\" = "\\")
  replace_matches(substr(token, 2, nchar(token) - 1), "\\\\(u....|.)", function(escape) {
    if (nchar(escape) == 2) plain[[substring(escape, 2)]] else
      intToUtf8(strtoi(substring(escape, 3), 16))
  })
}
