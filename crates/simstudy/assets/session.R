# Serves the functions of the user's own R session, in forks of it or else in the session itself.
# Either way they have all that the prompt has. src/estimator/user/ has the other end.

# Returns the process that waits on `pipe` for lines such as "2 /exchange", and forks for each.
# `held` is the session's own end of the pipe. Once the session has gone, the pipe ends.
start_forking <- function(functions, pipe, held) {
  fork <- function(code) {
    parallel::mcparallel(code, mc.set.seed = FALSE, silent = TRUE, detached = TRUE)$pid
  }
  fork({
    requests <- fifo(pipe, "r", blocking = TRUE)
    close(held)
    while (length(line <- readLines(requests, 1)) == 1) {
      exchange <- sub("^\\S+ ", "", line)
      worker <- fork({
        close(requests)
        serve_fork(functions[[as.integer(sub(" .*", "", line))]], exchange)
      })
      cat(worker, "\n", sep = "", file = file.path(exchange, "process"))
    }
  })
}

serve_fork <- function(fun, exchange) {
  channel <- list(
    input = function() fifo(file.path(exchange, "in"), "r", blocking = TRUE),
    output = function() fifo(file.path(exchange, "out"), "w", blocking = TRUE)
  )
  # A fork that quit in the usual way would remove the session's temporary folder.
  reg.finalizer(globalenv(), onexit = TRUE, function(...) {
    try(cat("it tried to quit R\n", file = file.path(exchange, "stderr"), append = TRUE), TRUE)
    tools::pskill(Sys.getpid(), tools::SIGKILL)
  })
  kind <- RNGkind()
  serve(exchange, channel, NULL, function(request) {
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

# Answers the request in `folder` here, and leaves the session's random numbers as they were.
answer_here <- function(fun, folder) {
  kind <- RNGkind()
  state <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit({
    suppressWarnings(RNGkind(kind[1], kind[2], kind[3]))
    rm(".Random.seed", envir = globalenv())
    if (!is.null(state)) assign(".Random.seed", state, globalenv())
  })
  request <- with_connection(file(file.path(folder, "request"), "rb"), read_value)
  seconds <- request[[5]]
  in_time <- function(studies, options, seed) {
    started <- Sys.time()
    on.exit(setTimeLimit())
    setTimeLimit(elapsed = seconds, transient = TRUE)
    withCallingHandlers(fun(studies, options, seed), error = function(error) {
      if (in_seconds(Sys.time() - started) >= seconds) stop("it timed out after ", seconds, " s")
    })
  }
  utils::capture.output(reply <- answer(request, function(name) in_time, kind))
  writeBin(reply, file.path(folder, "draft"))
  file.rename(file.path(folder, "draft"), file.path(folder, "reply"))
}
