# Serves the functions of the user's own R session. Each worker is a fork of it, and so has all that
# the prompt has: values, options, methods, classes, and packages as they are loaded.

# These change how R prints or warns, and no result.
cosmetic_options <- "^(width|warn.*|keep[.].*|max[.]print|show.*|echo|error|verbose|(cli|rlang).*)$"

# Returns the process that waits on `pipe` for lines such as "call 2 /exchange", and forks for each.
# `held` is the session's own end of the pipe. Once the session has gone, the pipe ends.
start_forking <- function(functions, pipe, held) {
  watch$outdated <- outdated_code()
  if (length(watch$outdated) > 0) {
    warning(warningCondition(class = "simstudy_warning", paste0(
      "This session still runs the old code of ", toString(watch$outdated), ", which has been ",
      "installed or compiled again. Restart R to use the new. These results will not be reused"
    )))
  }
  fork <- function(code) {
    parallel::mcparallel(code, mc.set.seed = FALSE, silent = TRUE, detached = TRUE)$pid
  }
  fork({
    requests <- fifo(pipe, "r", blocking = TRUE)
    close(held)
    while (length(line <- readLines(requests, 1)) == 1) {
      words <- regmatches(line, regexec("^(\\S+) (\\S+) (.*)$", line))[[1]]
      worker <- fork({
        close(requests)
        serve_session(words[2], functions[[as.integer(words[3])]], words[4])
      })
      cat(worker, "\n", sep = "", file = file.path(words[4], "process"))
    }
  })
}

serve_session <- function(task, fun, exchange) {
  channel <- list(
    input = function() fifo(file.path(exchange, "in"), "r", blocking = TRUE),
    output = function() fifo(file.path(exchange, "out"), "w", blocking = TRUE)
  )
  if (task == "describe") {
    return(serve(exchange, channel, NULL, function(request) fingerprints(request, fun)))
  }
  kind <- RNGkind()
  serve(exchange, channel, watch_session(exchange), function(request) {
    # What the function prints to standard error is for the program to read.
    log <- file(file.path(exchange, "stderr"), "a")
    sink(log, type = "message")
    on.exit(try(silent = TRUE, {
      sink(type = "message")
      close(log)
    }))
    answer(request, function(name) fun, kind)
  })
}

watch_session <- function(exchange) {
  start_watching(exchange)
  say("library", .libPaths())
  say("object", c("the function", "the session's set of methods, classes and masks", "the locale"))
  say_objects("the loaded copy of ", watch$outdated)
  watch_options()
  for (name in c("quit", "q")) before(name, function() stop("it tried to quit R", call. = FALSE))
  for (name in c("library", "require")) {
    before(name, function(package) say_objects("the attaching of ", as.character(package)),
           if (!missing(package)) if (character.only) package else substitute(package))
  }
  watch_lookups()
  globals <- grep("^[.](__|Random[.]seed$)", names(globalenv()), value = TRUE, invert = TRUE)
  for (name in globals) if (!bindingIsActive(name, globalenv())) watch_global(name)
}

say_objects <- function(kind, names) say("object", paste0(kind, "`", names, "`", recycle0 = TRUE))

watch_options <- function() {
  say_options <- function(names) {
    say_objects("the option ", grep(cosmetic_options, names, value = TRUE, invert = TRUE))
  }
  # R's own compiled code reads these.
  say_options(c("digits", "scipen", "OutDec", "matprod", "na.action"))
  before("getOption", say_options, x)
  before("options", function(given, caller) {
    if (length(given) == 0 && is_users_code(caller)) say_options(names(.Options))
    if (is.null(names(given))) say_options(unlist(Filter(is.character, given)))
  }, list(...), parent.frame())
}

# Reports the globals that the user's code asks about, since those may not be there yet.
watch_lookups <- function() {
  asked <- function(names, place, caller) {
    is_global <- is.null(place) || identical(place, globalenv())
    if (is_global && is.character(names) && is_users_code(caller)) say_objects("", names)
  }
  before("exists", asked, x, if (!missing(envir)) envir else if (!missing(where)) where,
         parent.frame())
  for (name in c("get0", "mget")) before(name, asked, x, if (!missing(envir)) envir, parent.frame())
}

# Puts in a global's place a promise of the same value, which reports that it was asked for.
watch_global <- function(name) {
  value <- tryCatch(get(name, globalenv()), error = function(error) NULL)
  unlockBinding(name, globalenv())
  delayedAssign(name, assign.env = globalenv(), {
    say_objects("", name)
    value
  })
}
