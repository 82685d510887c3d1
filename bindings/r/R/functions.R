# Lending the functions of this session to the program.
#
# Each worker is a fork of the session, so a function sees just what it sees at the prompt. The code
# that serves the forks comes with the program, as the other end of its exchange.

# Evaluates `code` while the program can ask, through the pipe in `folder`, for forks of the
# session.
with_forks <- function(functions, folder, code) {
  if (length(functions) == 0) return(code)
  server <- new.env(parent = baseenv())
  eval(parse(text = call_program("r-session")$printed, keep.source = FALSE), server)
  held <- fifo(session_pipe(folder), "w+")
  on.exit(close(held))
  process <- server$start_forking(functions, session_pipe(folder), held)
  on.exit(tools::pskill(process, tools::SIGKILL), add = TRUE)
  code
}

session_pipe <- function(folder) file.path(folder, "forks")

can_fork <- function() getOption("simstudy.fork", .Platform$OS.type == "unix")

# Where R cannot fork, workers load a copy of the workspace. Returns the function's name in a
# script.
save_function <- function(fun, folder, number) {
  warning(warningCondition(class = "simstudy_warning", paste(
    "R does not fork here, so the function gets only a copy of the workspace and the attached",
    "packages, and its results are never reused. Put it in a file, such as \"mine.R:estimate\""
  )))
  script <- file.path(folder, paste0("method-", number, ".R"))
  saved <- list(
    fun = fun, globals = as.list(globalenv(), all.names = TRUE),
    attached = rev(setdiff(.packages(), utils::packageName()))
  )
  saveRDS(saved, paste0(script, "ds"), compress = FALSE)
  write_lines(c(
    ".method <- local({",
    paste0("  saved <- readRDS(", deparse(paste0(script, "ds")), ")"),
    "  for (package in saved$attached) require(package, character.only = TRUE, quietly = TRUE)",
    "  list2env(saved$globals, globalenv())",
    "  saved$fun",
    "})"
  ), script)
  paste0(script, ":.method")
}
