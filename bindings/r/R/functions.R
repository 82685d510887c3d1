# Lending the functions of this session to the program.
#
# They run in parallel in forks of the session, or one call at a time in the session itself where it
# cannot be forked. The code that serves them comes with the program, as the other end of its
# exchange.

# What the program is told of this session; NULL if there are no functions to lend.
describe_session <- function(functions, folder) {
  if (length(functions) > 0) list(folder = folder, forks = can_fork())
}

# Runs the program with these `words`, and lends it the `functions`.
call_with_functions <- function(words, functions, session) {
  if (is.null(session)) return(with_this_r(call_program(words)))
  server <- new.env(parent = baseenv())
  eval(parse(text = call_program("r-session")$printed, keep.source = FALSE), server)
  if (session$forks) {
    pipe <- file.path(session$folder, "forks")
    held <- fifo(pipe, "w+")
    on.exit(close(held))
    process <- server$start_forking(functions, pipe, held)
    on.exit(tools::pskill(process, tools::SIGKILL), add = TRUE)
  }
  with_this_r(call_program(
    words,
    on_call = function(number) server$answer_here(functions[[number]], session$folder),
    on_stop = function() file.create(file.path(session$folder, "stopped"))
  ))
}

# Windows cannot fork and Positron forbids it, which only an attempt shows.
can_fork <- function() {
  attempt <- function() {
    release_openmp_threads()
    parallel::mccollect(parallel::mcparallel(NULL, mc.set.seed = FALSE, silent = TRUE))
    TRUE
  }
  isTRUE(getOption("simstudy.fork", TRUE)) && tryCatch(attempt(), error = function(error) FALSE)
}

# A fork has GNU OpenMP's record of its threads but not the threads, and would wait for them for
# ever. This ends them, and OpenMP starts new ones when it next needs any.
release_openmp_threads <- function() {
  mapped <- if (file.exists("/proc/self/maps")) readLines("/proc/self/maps")
  for (path in unique(sub("^[^/]*", "", grep("/libgomp[^/]*$", mapped, value = TRUE)))) {
    pause <- getNativeSymbolInfo("omp_pause_resource_all_", dyn.load(path))
    soft <- 1L
    do.call(.C, list(pause, soft))
  }
}
