# The files that pass between R and the program. All are UTF-8, whatever the locale.

utf8 <- function(text) {
  text <- as.character(text)
  Encoding(text[Encoding(text) == "unknown" & validUTF8(text)]) <- "UTF-8"
  enc2utf8(text)
}

write_lines <- function(lines, path) {
  writeLines(utf8(lines), path, useBytes = TRUE)
}

# The program writes UTF-8 file names in any locale, so R must not translate them.
as_bytes <- function(text) {
  if (.Platform$OS.type == "windows") text else `Encoding<-`(utf8(text), "unknown")
}

# The program puts an apostrophe before text that a spreadsheet would run, even after white space.
unguard <- function(text) {
  wide <- c(0x85, 0xa0, 0x1680, 0x2000:0x200b, 0x2028, 0x2029, 0x202f, 0x205f, 0x3000, 0xfeff)
  guard <- paste0("^'(?=['\t-\r ", intToUtf8(wide), "]*[-=+@]|'*[\t\r])")
  sub(guard, "", text, perl = TRUE)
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

# A named list is an object. A vector is an array, unless it has one value and is not inside I().
as_json <- function(value, key = "") {
  is_list <- is.list(value) && !inherits(value, "POSIXlt")
  if (is_list && !is.null(names(value))) {
    value <- value[!vapply(value, is.null, NA)]
    items <- unlist(Map(as_json, value, names(value)))
    entries <- paste0(json_text(names(value)), ":", items, recycle0 = TRUE)
    return(paste0("{", paste(entries, collapse = ","), "}"))
  }
  items <- if (is_list) vapply(value, as_json, "", key) else json_values(value, key)
  is_one <- !is_list && length(items) == 1 && !inherits(value, "AsIs")
  if (is_one) items else paste0("[", paste(items, collapse = ","), "]")
}

# Dates, factors and long integers are written as they are in a column. Numbers arrive exactly.
json_values <- function(values, key) {
  column <- encode(values)
  kind <- c(column$type$kind, "number")[1]
  if (length(values) > 0 && (kind == "unknown" || !all(is.finite(column$values)))) {
    stop("`", key, "` is NA, infinite, or not numbers or text. Give a plain value", call. = FALSE)
  }
  if (kind == "truth") return(tolower(values))
  if (kind %in% c("number", "labelled")) return(sprintf("%.17g", column$values + 0))
  json_text(column$type$levels)[column$values + 1]
}

json_text <- function(text) {
  text <- iconv(utf8(text), "UTF-8", "UTF-8", sub = "byte")
  marks <- "[\\x00-\\x1f\"\\\\]"
  marked <- grepl(marks, text, perl = TRUE)
  text[marked] <- replace_matches(text[marked], marks, function(x) sprintf("\\u%04x", utf8ToInt(x)))
  paste0("\"", text, "\"", recycle0 = TRUE)
}

replace_matches <- function(text, pattern, change) {
  found <- gregexpr(pattern, text, perl = TRUE)
  regmatches(text, found) <- lapply(regmatches(text, found), function(x) vapply(x, change, ""))
  text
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

# In a locale such as C, text that is marked as UTF-8 never equals the same bytes with no mark.
has_unmarked <- function(text) {
  text <- text[Encoding(text) == "unknown" & validUTF8(text)]
  !l10n_info()$`UTF-8` && !l10n_info()$`Latin-1` && anyNA(iconv(text, "UTF-8", "ASCII"))
}

unmarked <- function(x) {
  if (is.list(x)) x[] <- lapply(x, unmarked) else if (is.character(x)) x[] <- as_bytes(x)
  if (is.matrix(x)) dimnames(x) <- unmarked(dimnames(x))
  if (!is.null(names(x))) names(x) <- as_bytes(names(x))
  x
}
