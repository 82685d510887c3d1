# Calls the user's functions for simstudy. src/estimator/user/wire.rs defines the exchange.
# It is run in an environment of its own, so that the user's file has the global one to itself.

tags <- c("nothing", "truth", "whole", "number", "text", "list", "named", "matrix", "labelled")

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
    slice <- function(k) matrix(x[, , k], nrow(x), dimnames = dimnames(x)[1:2])
    stats::setNames(lapply(seq_len(dim(x)[3]), slice), dimnames(x)[[3]])
  } else if (!is.null(x) && is.atomic(x) && !is.matrix(x) && length(x) != 1) {
    as.list(x)
  } else {
    x
  }
}

in_seconds <- function(x) if (inherits(x, "difftime")) as.double(x, units = "secs") else x

# Returns a function that refuses a part of a reply once the reply is too large.
# src/estimator/user/function.rs sets the limits.
size_check <- function(most_items = Inf, most_numbers = Inf) {
  items <- 0
  function(x) {
    if (length(dim(x)) %in% 2:3 && prod(dim(x)[1:2]) > most_numbers) {
      stop("it returned a matrix of ", nrow(x), " by ", ncol(x), ", which is far larger than ",
           "expected. Check the shapes of what it returns", call. = FALSE)
    }
    is_listed <- length(dim(x)) < 2 && (is.list(x) || length(x) > 1)
    items <<- items + if (is_listed) length(x) else if (length(dim(x)) == 3) dim(x)[3] else 0
    if (items > most_items) {
      stop("it returned over ", format(most_items, scientific = FALSE), " items in its lists and ",
           "vectors. Return only the results, with each matrix as a matrix", call. = FALSE)
    }
  }
}

encode <- function(x, check = size_check()) {
  check(x)
  x <- plain_form(in_seconds(x))
  part <- function(tag, sizes, ...) {
    c(as.raw(match(tag, tags) - 1), writeBin(as.integer(sizes), raw(), size = 4), ...)
  }
  if (is.null(x)) return(part("nothing", NULL))
  if (is.list(x)) {
    if (is.null(names(x))) return(part("list", length(x), unlist(lapply(x, encode, check))))
    entries <- lapply(seq_along(x), function(i) c(encode(names(x)[i]), encode(x[[i]], check)))
    return(part("named", length(x), unlist(entries)))
  }
  switch(kind_of(x),
    matrix = {
      labels <- lapply(dimnames(x), function(side) encode(as.list(as.character(side))))
      values <- part("matrix", dim(x), writeBin(as.double(x), raw()))
      if (length(labels) == 0) values else part("labelled", NULL, values, labels[[1]], labels[[2]])
    },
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
    kind <- if (is.object(x)) class(x)[1] else typeof(x)
    stop("it returned ", kind, " where real numbers belong", call. = FALSE)
  }
}

versions <- local({
  loaded <- NULL
  found <- NULL
  function() {
    if (!setequal(loaded, loadedNamespaces())) {
      loaded <<- sort(loadedNamespaces(), method = "radix")
      numbers <- vapply(loaded, function(name) as.character(getNamespaceVersion(name)), "")
      added <- numbers != as.character(getRversion())
      found <<- as.list(c(paste("R", getRversion()), paste(loaded, numbers)[added]))
    }
    found
  }
})

# The files of the code that `script` has loaded: those that its text names, those that define a
# global function, and compiled code.
code_files <- function(script) {
  source_of <- function(value) {
    source <- if (is.function(value)) attr(utils::getSrcref(value), "srcfile")
    c(source$filename, file.path(source$wd, source$filename))
  }
  named_in <- function(file) {
    parsed <- tryCatch(parse(file, keep.source = TRUE), error = function(e) NULL)
    tokens <- utils::getParseData(parsed)$text
    gsub("^.|.$", "", grep("^[\"'].*[.][Rr].$", tokens, value = TRUE))
  }
  found <- character()
  fresh <- c(script, unlist(eapply(globalenv(), source_of, all.names = TRUE)))
  while (length(fresh <- setdiff(normalizePath(fresh[file.exists(fresh)]), found)) > 0) {
    found <- c(found, fresh)
    fresh <- as.character(unlist(lapply(fresh, named_in)))
  }
  compiled <- vapply(getLoadedDLLs(), `[[`, "", "path")
  is_installed <- file.exists(file.path(dirname(compiled), "..", "Meta"))
  as.list(c(found, unname(compiled[!is_installed])))
}

# Calls `fun` with names for its arguments, so that a trace does not print whole matrices.
call_plainly <- function(fun, name, arguments) {
  parameters <- c(setdiff(names(formals(args(fun))), "..."), paste0("argument", 1:4))
  names(arguments) <- make.unique(c(name, parameters))[seq_along(arguments) + 1]
  frame <- list2env(c(stats::setNames(list(fun), name), arguments), parent = globalenv())
  plain_call <- as.call(lapply(c(name, names(arguments)), as.name))
  eval(plain_call, frame)
}

# The calls from the user's function to an error, as numbered lines.
trace_of <- function(calls) {
  lines <- vapply(calls, function(call) substr(deparse(call, 200, nlines = 1), 1, 200), "")
  first <- max(which(lines == "eval(plain_call, frame)"), 0)
  lines <- lines[seq_along(lines) > first & first > 0]
  lines <- lines[cumsum(grepl("^([.]handleSimpleError|[(]function [(]error)", lines)) == 0]
  paste0(seq_along(lines), ": ", lines, "\n", collapse = "", recycle0 = TRUE)
}

# `find` gives the function of a name. Every call starts with the same `kind` of random generator.
# `code` gives the files that have been loaded.
answer <- function(request, find, kind, code = function() NULL) {
  said <- character()
  trace <- NULL
  call <- function() {
    withCallingHandlers(
      {
        fun <- find(request[[1]])
        name <- if (nzchar(request[[1]])) request[[1]] else "method"
        if (!is.null(request[[3]])) call_plainly(fun, name, request[[3]])
      },
      # A fork has the handlers that were around the user's call of run(), and must not reach them.
      warning = function(warning) {
        said <<- union(said, conditionMessage(warning))
        tryInvokeRestart("muffleWarning")
      },
      message = function(message) {
        cat(conditionMessage(message), file = stderr())
        tryInvokeRestart("muffleMessage")
      },
      error = function(error) trace <<- trace_of(sys.calls())
    )
  }
  failed <- function(error) list(error = conditionMessage(error), trace = trace)
  # R warns whenever its old sampler is chosen.
  suppressWarnings(set.seed(request[[2]], kind[1], kind[2], kind[3]))
  started <- Sys.time()
  reply <- tryCatch(list(value = call()), error = failed)
  seconds <- as.double(Sys.time() - started, units = "secs")
  # Only the start of the warnings' text is stored, so later ones need not be sent.
  said <- said[seq_len(min(length(said), 100))]
  facts <- list(seconds = seconds, warnings = as.list(said), packages = versions(), code = code())
  check <- size_check(request[[4]][1], request[[4]][2])
  tryCatch(encode(c(reply, facts), check), error = function(error) encode(c(failed(error), facts)))
}

# The user's code may close every connection or divert the output, so each is opened for one use.
with_connection <- function(con, use) {
  on.exit(if (con > 2) close(con))
  use(con)
}

# Evaluates `prepare`, and then replies to each request in the folder `exchange` until its input
# ends.
serve <- function(exchange, channel, prepare, reply_to) {
  next_line <- function() with_connection(channel$input(), function(con) readLines(con, 1))
  echo <- function(line) {
    while (sink.number() > 0) sink()
    with_connection(channel$output(), function(con) {
      writeLines(c("", line), con)
      flush(con)
    })
  }
  line <- next_line()
  force(prepare)
  echo(line)
  while (length(line <- next_line()) == 1) {
    request <- with_connection(file(file.path(exchange, "request"), "rb"), read_value)
    writeBin(reply_to(request), file.path(exchange, "reply"))
    echo(line)
  }
}

serve_file <- function() {
  exchange <- Sys.getenv("SIMSTUDY_EXCHANGE")
  script <- Sys.getenv("SIMSTUDY_FILE")
  find <- function(name) {
    found <- get0(name, globalenv(), mode = "function", inherits = FALSE)
    if (is.null(found)) stop(script, " has no function `", name, "`. Check its name")
    found
  }
  kind <- NULL
  load_file <- function() {
    options(showErrorCalls = FALSE, keep.source = TRUE)
    set.seed(0, "Mersenne-Twister", "Inversion", "Rejection")
    source(script)
    kind <<- RNGkind()
  }
  globals <- -1
  files <- NULL
  code <- function() {
    if (length(globalenv()) != globals) files <<- code_files(script)
    globals <<- length(globalenv())
    files
  }
  channel <- list(input = function() file("stdin"), output = stdout)
  serve(exchange, channel, load_file(), function(request) answer(request, find, kind, code))
}
