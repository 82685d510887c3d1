# Finding the simstudy program, and calling it.

own_environment <- function() {
  file.path(tools::R_user_dir("simstudy"), "environment")
}

in_environment <- function(program) {
  windows <- .Platform$OS.type == "windows"
  file.path(own_environment(), if (windows) paste0("Scripts/", program, ".exe") else
    paste0("bin/", program))
}

# R puts the system's libraries first for whatever it starts. A Python from pyenv or conda then
# loads the system's libpython in place of its own, so those folders are taken off again.
without_r_libraries <- function() {
  paths <- file.path(R.home("etc"), "ldpaths")
  now <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  if (length(now) == 0 || !file.exists(paths)) {
    return(character())
  }
  script <- 'LD_LIBRARY_PATH=; . "$0"; echo "$LD_LIBRARY_PATH"'
  added <- unlist(strsplit(system2("sh", shQuote(c("-c", script, paths)), stdout = TRUE), ":"))
  paste0("LD_LIBRARY_PATH=", shQuote(paste(setdiff(now, added), collapse = ":")))
}

simstudy_program <- function(required = TRUE) {
  chosen <- getOption("simstudy.program")
  found <- Sys.which(if (is.null(chosen)) c("simstudy", in_environment("simstudy")) else chosen)
  found <- found[nzchar(found)]
  if (length(found) > 0) {
    # Not the file that a link points to, which may need its own name.
    return(file.path(normalizePath(dirname(found[[1]])), basename(found[[1]])))
  }
  if (required) {
    stop(
      "cannot find the simstudy program", if (!is.null(chosen)) paste0(" at ", chosen), ". ",
      "Install it with install_simstudy(), from a wheel or a git URL; or put it on the PATH; ",
      "or give its path with options(simstudy.program = )",
      call. = FALSE
    )
  }
  NULL
}

# Returns what the program prints. Its warnings and its error, which name R's arguments, become R's.
# `on_call` answers the program when it asks for a function of this session, by its number.
# `on_stop` tells it that no more answers will come, as after an interrupt.
call_program <- function(words, on_call = NULL, on_stop = function() NULL) {
  program <- simstudy_program()
  printed <- tempfile()
  on.exit(unlink(printed))
  words <- shQuote(c(program, "--from-r", paste0("--parent=", Sys.getpid()), words))
  said <- character()
  words <- c(without_r_libraries(), words, "2>&1 >", shQuote(printed))
  status <- each_line(words, on_stop, function(line) {
    switch(sub(": .*", "", line),
      # Sleeping lets R notice an interrupt.
      tick = Sys.sleep(0),
      note = message(sub("^note: ", "", line)),
      call = on_call(as.integer(sub("^call: ", "", line))),
      said <<- c(said, line)
    )
  })
  warned <- sub("^warning: ", "", grep("^warning: ", said, value = TRUE))
  for (text in warned) warning(warningCondition(text, class = "simstudy_warning"))
  if (status != 0) {
    problem <- said[cumsum(startsWith(said, "error: ")) > 0]
    if (length(problem) == 0) problem <- c(paste("simstudy ended with status", status), said)
    if (grepl("unexpected argument '--(from-r|parent)", problem[1])) {
      problem <- paste(program, "is older than this package. Upgrade it with install_simstudy()")
    }
    problem <- sub("^error: ", "", paste(problem, collapse = "\n"))
    stop(errorCondition(problem, class = "simstudy_error"))
  }
  list(printed = readLines(printed, encoding = "UTF-8", warn = FALSE), warnings = warned)
}

# Windows runs a line by `cmd /c`, which strips its first and its last quote, so it gets a pair to
# spare.
shell_line <- function(words, is_windows = .Platform$OS.type == "windows") {
  line <- paste(words, collapse = " ")
  if (is_windows) paste0('"', line, '"') else line
}

# Runs a command, hands over each line of its output as it comes, and returns its exit status.
# Closing the pipe waits for the command, so `on_stop` comes first if the reading is cut short.
each_line <- function(words, on_stop, take) {
  output <- pipe(shell_line(words), "r")
  on.exit({
    on_stop()
    close(output)
  })
  while (length(line <- readLines(output, 1, encoding = "UTF-8", warn = FALSE)) == 1) take(line)
  on.exit()
  status <- close(output)
  # Ctrl-C at a terminal reaches the command too, which may end before R has noticed.
  if (status %in% c(tools::SIGINT, 256 * (128 + tools::SIGINT))) {
    tools::pskill(Sys.getpid(), tools::SIGINT)
    Sys.sleep(1)
  }
  if (status %% 256 == 0) status %/% 256 else status
}

# The flags for some named options. Each value stays one word with its flag.
as_flags <- function(options) {
  options <- Filter(function(value) !is.null(value) && !isFALSE(value), options)
  flags <- paste0("--", chartr("_", "-", names(options)), recycle0 = TRUE)
  values <- vapply(options, function(value) {
    text <- if (is.numeric(value)) format(value, scientific = FALSE, digits = 17) else value
    if (isTRUE(value)) "" else paste0("=", paste(text, collapse = ","))
  }, "")
  paste0(flags, values)
}

check_named <- function(options) {
  if (length(options) > 0 && (is.null(names(options)) || !all(nzchar(names(options))))) {
    stop("an option has no name. Give each as name = value", call. = FALSE)
  }
  options
}

# Evaluates `code` in another working folder.
in_folder <- function(folder, code) {
  earlier <- setwd(folder)
  on.exit(setwd(earlier))
  code
}

absolute <- function(path) {
  path <- path.expand(path)
  ifelse(grepl("^([/\\\\]|[A-Za-z]:)", path), path, file.path(getwd(), path))
}

new_folder <- function() {
  folder <- tempfile("simstudy-")
  dir.create(folder)
  folder
}
