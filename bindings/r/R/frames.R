# From data frames and matrices to typed columns. The program gives them their roles.

# Classes that leave a vector's numbers or text meaning what they say.
plain_classes <- c(
  "AsIs", "matrix", "array", "table", "ts", "mts", "zoo", "xts", "noquote", "glue", "labelled",
  "haven_labelled", "haven_labelled_spss", "vctrs_vctr", "double", "integer", "numeric", "character"
)

# A column whose values are codes into its distinct `text`, each of which may stand for a number.
coded <- function(kind, text, numbers = NULL) {
  if (!is.null(numbers)) text[!is.finite(numbers)] <- NA
  levels <- unique(text[!is.na(text)])
  numbers <- as.double(numbers[match(levels, text)])
  type <- list(kind = kind, levels = I(levels), numbers = I(numbers))
  list(type = type, values = match(text, levels) - 1)
}

encode_time <- function(x) {
  if (inherits(x, "Date")) return(coded("date", format(x, "%Y-%m-%d"), as.double(x)))
  if (inherits(x, "ITime")) return(coded("date", as.character(x), as.double(unclass(x)) / 86400))
  if (inherits(x, "difftime")) {
    days <- c(secs = 1 / 86400, mins = 1 / 1440, hours = 1 / 24, days = 1, weeks = 7)[[units(x)]]
    return(coded("duration", as.character(x), days * as.double(unclass(x))))
  }
  text <- sub(" 00:00:00$", "", sub("[.,]?0*$", "", format(x, "%Y-%m-%d %H:%M:%OS6")))
  coded("date", text, as.double(as.POSIXct(x)) / 86400)
}

# Numbers, text or truths, with haven's labels and the missing values that those declare.
encode_plain <- function(x) {
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range")
  values[values %in% attr(x, "na_values")] <- NA
  if (!is.null(range)) values[which(values >= range[1] & values <= range[2])] <- NA
  if (is.character(values)) return(coded("text", values))
  if (is.logical(values)) return(coded("truth", as.character(values), as.double(values)))
  labels <- attr(x, "labels", exact = TRUE)
  is_labelled <- is.numeric(labels) && !is.null(names(labels)) && all(values %in% c(labels, NA))
  labels <- labels[!is.na(labels)]
  type <- if (is_labelled) list(kind = "labelled", levels = I(names(labels)), numbers = I(labels))
  list(type = type, values = as.double(values))
}

# A column's type, and its `rows` numbers or codes with NA at the gaps.
encode <- function(x, rows = length(x)) {
  strange <- setdiff(oldClass(x), plain_classes)
  type <- c(strange, if (is.matrix(x)) "matrix", typeof(x))[1]
  unknown <- function() coded("unknown", rep(type, rows))
  if (length(x) != rows) return(unknown())
  if (is.factor(x)) return(coded("category", as.character(x)))
  if (inherits(x, c("Date", "POSIXt", "difftime", "ITime"))) return(encode_time(x))
  if (is_integer64(x)) return(coded("integer", as.character(x)))
  is_plain <- length(strange) == 0 && mode(x) %in% c("numeric", "character", "logical")
  if (is_plain) encode_plain(x) else unknown()
}

# Loads bit64, without whose methods such a vector is only raw bits.
is_integer64 <- function(x) inherits(x, "integer64") && requireNamespace("bit64", quietly = TRUE)

# The encoded columns of a matrix. It has one type for them all, so its text may well be numbers.
encode_matrix <- function(table) {
  if (!is_integer64(table) && all(oldClass(table) %in% plain_classes)) table <- unclass(table)
  lapply(seq_len(ncol(table)), function(j) {
    column <- encode(structure(table[, j], class = oldClass(table)))
    if (is.character(table)) column$type$kind <- "mixed"
    column
  })
}

# A table as the program's `dataset/frame.rs` describes it, with its values.
describe <- function(table, given_as, name = NULL) {
  if (!is.data.frame(table) && !is.matrix(table)) {
    stop("`", c(name, given_as)[1], "` is not a table that can be read: its class is `",
         class(table)[1], "`. Give a data frame or a matrix", call. = FALSE)
  }
  header <- colnames(table)
  if (is.null(header)) header <- paste0("v", seq_len(ncol(table)), recycle0 = TRUE)
  columns <- if (is.matrix(table)) encode_matrix(table) else lapply(table, encode, nrow(table))
  has_ids <- if (is.matrix(table)) !is.null(rownames(table)) else .row_names_info(table) > 0
  if (has_ids) columns <- c(list(encode(rownames(table))), columns)
  types <- stats::setNames(lapply(columns, `[[`, "type"), seq_along(columns) - 1L)
  list(values = lapply(columns, `[[`, "values"), facts = list(
    given_as = given_as, name = name, rows = nrow(table), index = as.integer(has_ids),
    names = I(c(if (has_ids) "", ifelse(is.na(header), "NA", header))), types = types
  ))
}

# A frame for each study of a list, or for one table.
studies_of <- function(data) {
  if (is.data.frame(data) || !is.list(data)) return(list(describe(data, "data")))
  if (length(data) == 0) stop("`data` is empty. Give one table or more", call. = FALSE)
  names <- if (is.null(names(data))) paste0("study-", seq_along(data)) else names(data)
  unname(Map(describe, data, "data", ifelse(is.na(names), "", names)))
}

# The sample sheet, and the roles that are given as a value for each row, each as a frame.
frames_among <- function(options, data) {
  rows <- dimnames(data)[[1 + isTRUE(options[["transpose"]])]]
  is_frame <- function(key) length(options[[key]]) > 1 || is.data.frame(options[[key]])
  lapply(Filter(is_frame, c("samples", "group", "id", "outcome")), function(key) {
    given <- options[[key]]
    # A vector that is named by the rows is matched to them by name.
    is_by_row <- is.atomic(given) && length(rows) > 0 && !anyDuplicated(names(given))
    if (is_by_row && all(rows %in% names(given))) given <- given[rows]
    describe(if (key == "samples" || is.data.frame(given)) given else list2DF(list(x = given)), key)
  })
}

# Writes the data and the options into the working folder, as the program's `--call` reads them.
# Returns whether any of their text is unmarked.
write_call <- function(data, options, session = NULL) {
  frames <- frames_among(options, data)
  for (frame in frames) options[[frame$facts$given_as]] <- NULL
  if (inherits(data, "files")) options$files <- I(unclass(data)) else
    frames <- c(studies_of(data), frames)
  classes <- options[["classes"]]
  if (is.null(names(classes))) classes <- NULL else options[["classes"]] <- NULL
  call <- list(
    options = by_name(with_codes_as_text(options)), session = session,
    frames = lapply(frames, `[[`, "facts"),
    classes = if (!is.null(classes)) as.list(stats::setNames(as.character(classes), names(classes)))
  )
  write_lines(as_json(call), "call.json")
  values <- file("values.bin", "wb")
  on.exit(close(values))
  for (frame in frames) for (column in frame$values) writeBin(column, values)
  has_unmarked(as.character(unlist(call$frames)))
}

# JSON has no Inf or NaN, either of which may be a code for missing values.
with_codes_as_text <- function(options) {
  for (key in intersect(c("na", "na_variables"), names(options))) {
    is_text <- function(code) is.double(code) && !is.finite(code)
    options[[key]] <- lapply(unname(options[[key]]), function(x) if (is_text(x)) paste(x) else x)
  }
  options
}

# A vector with a value for each study keeps its names, so that it is not applied by position.
by_name <- function(options) {
  for (key in intersect(c("sample_sizes", "specific", "factors"), names(options))) {
    given <- options[[key]]
    if (!is.null(names(given))) options[[key]] <- stats::setNames(as.list(c(given)), names(given))
  }
  options
}
