# Calls the user's functions for simstudy. src/external/wire.rs has the format of the exchange.
# It is run in an environment of its own, so that the user's file has the global one to itself.

tags <- c("nothing", "truth", "whole", "number", "text", "list", "named", "matrix")

read_value <- function(con) {
  size <- function() readBin(con, "integer", size = 4)
  switch(tags[as.integer(readBin(con, "raw")) + 1],
    nothing = NULL,
    truth = size() != 0,
    whole = ,
    number = readBin(con, "double"),
    text = `Encoding<-`(rawToChar(readBin(con, "raw", size())), "UTF-8"),
    list = simplify(lapply(seq_len(size()), function(i) read_value(con))),
    named = {
      pairs <- lapply(seq_len(size()), function(i) list(read_value(con), read_value(con)))
      stats::setNames(lapply(pairs, `[[`, 2), vapply(pairs, `[[`, "", 1))
    },
    matrix = {
      shape <- c(size(), size())
      `dim<-`(readBin(con, "double", prod(shape)), shape)
    }
  )
}

# An array of like values is a vector in R.
simplify <- function(items) {
  plain <- vapply(items, function(x) is.atomic(x) && length(x) == 1 && is.null(dim(x)), NA)
  alike <- length(unique(vapply(items, typeof, ""))) == 1
  if (all(plain) && alike) unlist(items) else items
}

# A matrix stays one, and a longer vector or a deeper array becomes a list.
plain_form <- function(x) {
  if (isS4(x) || is.data.frame(x)) x <- as.matrix(x)
  if (length(dim(x)) == 3) {
    lapply(seq_len(dim(x)[3]), function(k) matrix(x[, , k], nrow(x)))
  } else if (!is.null(x) && is.atomic(x) && !is.matrix(x) && length(x) != 1) {
    as.list(x)
  } else {
    x
  }
}

encode <- function(x) {
  x <- plain_form(x)
  part <- function(tag, sizes, ...) {
    c(as.raw(match(tag, tags) - 1), writeBin(as.integer(sizes), raw(), size = 4), ...)
  }
  if (is.null(x)) return(part("nothing", NULL))
  if (is.list(x)) {
    if (is.null(names(x))) return(part("list", length(x), unlist(lapply(x, encode))))
    entries <- lapply(seq_along(x), function(i) c(encode(names(x)[i]), encode(x[[i]])))
    return(part("named", length(x), unlist(entries)))
  }
  switch(kind_of(x),
    matrix = part("matrix", dim(x), writeBin(as.double(x), raw())),
    truth = part("truth", x),
    number = part("number", NULL, writeBin(as.double(x), raw())),
    text = part("text", nchar(enc2utf8(x), "bytes", keepNA = FALSE), charToRaw(enc2utf8(x)))
  )
}

kind_of <- function(x) {
  if (is.numeric(x) || is.logical(x)) {
    if (is.matrix(x)) "matrix" else if (is.logical(x) && !is.na(x)) "truth" else "number"
  } else if (is.character(x) && !is.matrix(x)) {
    "text"
  } else {
    stop("it returned ", typeof(x), " where real numbers belong", call. = FALSE)
  }
}

versions <- local({
  loaded <- NULL
  found <- NULL
  function() {
    if (!setequal(loaded, loadedNamespaces())) {
      loaded <<- sort(loadedNamespaces(), method = "radix")
      each <- vapply(loaded, function(name) as.character(getNamespaceVersion(name)), "")
      added <- each != as.character(getRversion())
      found <<- as.list(c(paste("R", getRversion()), paste(loaded, each)[added]))
    }
    found
  }
})

seed_generator <- function(seed) set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")

answer <- function(request, file) {
  said <- character()
  keep <- function(warning) {
    said <<- union(said, conditionMessage(warning))
    tryInvokeRestart("muffleWarning")
  }
  call <- function() {
    found <- get0(request[[1]], globalenv(), mode = "function", inherits = FALSE)
    if (is.null(found)) stop(file, " has no function `", request[[1]], "`. Check its name")
    if (!is.null(request[[3]])) do.call(found, request[[3]])
  }
  failed <- function(error) list(error = conditionMessage(error))
  seed_generator(request[[2]])
  started <- Sys.time()
  reply <- tryCatch(list(value = withCallingHandlers(call(), warning = keep)), error = failed)
  seconds <- as.double(Sys.time() - started, units = "secs")
  facts <- list(seconds = seconds, warnings = as.list(said), packages = versions())
  tryCatch(encode(c(reply, facts)), error = function(error) encode(c(failed(error), facts)))
}

# The user's code may close every connection or divert the output, so none is kept.
next_line <- function() {
  con <- file("stdin")
  on.exit(close(con))
  readLines(con, 1)
}
echo <- function(line) {
  while (sink.number() > 0) sink()
  cat("\n", line, "\n", sep = "", file = stdout())
  flush(stdout())
}
read_request <- function(path) {
  con <- file(path, "rb")
  on.exit(close(con))
  read_value(con)
}

folder <- Sys.getenv("SIMSTUDY_EXCHANGE")
script <- Sys.getenv("SIMSTUDY_FILE")
line <- next_line()
options(showErrorCalls = FALSE)
seed_generator(0)
source(script)
echo(line)
while (length(line <- next_line()) == 1) {
  reply <- answer(read_request(file.path(folder, "request")), script)
  writeBin(reply, file.path(folder, "reply"))
  echo(line)
}
