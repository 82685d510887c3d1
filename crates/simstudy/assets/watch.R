# Reports what the user's R code uses, as it uses it. src/external/used.rs reads the report.
# R has no hooks for this, so a call to ours is put at the start of some base functions.

watch <- new.env()
watch$is_on <- FALSE

# Evaluates the user's `code`, and reports what it uses.
watching <- function(code) {
  watch$is_on <- TRUE
  on.exit(watch$is_on <- FALSE)
  code
}

# Each line is written at once, so that a crash or a forked child loses none.
say <- function(verb, names) {
  names <- names[!grepl("\n", names, useBytes = TRUE)]
  lines <- setdiff(paste(verb, names, recycle0 = TRUE), watch$said)
  if (length(lines) == 0) return(invisible())
  was_on <- watch$is_on
  watch$is_on <- FALSE
  on.exit(watch$is_on <- was_on)
  watch$said <- c(watch$said, lines)
  cat(paste0(lines, "\n", collapse = ""), file = watch$report, append = TRUE)
}

is_installed <- function(folder) file.exists(file.path(folder, "Meta", "package.rds"))

# The folders of the loaded packages, by name. One that is being developed is not installed there.
package_folders <- function() {
  loaded <- setdiff(loadedNamespaces(), c("base", "msfax", "simstudy"))
  vapply(loaded, function(name) c(getNamespaceInfo(name, "path"), "")[1], "")
}

# The files of the compiled code that is loaded.
compiled_files <- function() Filter(file.exists, vapply(getLoadedDLLs(), `[[`, "", "path"))

is_users_code <- function(frame) {
  top <- topenv(frame)
  !isNamespace(top) || !isBaseNamespace(top) && !is_installed(getNamespaceInfo(top, "path"))
}

# By their folders, or by their names if they were only looked for.
say_packages <- function(packages) {
  say("package", packages[!basename(packages) %in% c("msfax", "simstudy")])
}

say_files <- function(verb, paths) {
  if (!is.character(paths)) return(invisible())
  for (path in paths[!is.na(paths) & nzchar(paths) & nchar(paths, "bytes") < 1000]) {
    say_file(verb, path.expand(path))
  }
}

say_file <- function(verb, path) {
  if (!grepl("^([/\\\\]|[A-Za-z]:)", path, useBytes = TRUE)) path <- file.path(getwd(), path)
  above <- Reduce(function(own, step) dirname(own), 1:4, path, accumulate = TRUE)
  package <- above[is_installed(above)]
  if (length(package) > 0) {
    say_packages(package)
  } else if (!startsWith(path, R.home())) {
    # A connection to a new file may well be for writing.
    say(if (verb == "read" && !is_file(path)) "opened" else verb, path)
  }
}

# Has a base function call `hook` first, with these of its arguments.
before <- function(name, hook, ...) {
  changed <- get(name, baseenv())
  hooked <- function(...) if (watch$is_on) hook(...)
  body(changed) <- call("{", as.call(c(hooked, eval(substitute(alist(...))))), body(changed))
  unlockBinding(name, baseenv())
  assign(name, changed, baseenv())
  lockBinding(name, baseenv())
}

# The names of the environment variables that a call of `Sys.getenv` asks for. If it takes them all,
# they are those that its caller's text could mean.
wanted_variables <- function(names, caller) {
  if (!is.null(names)) return(as.character(names))
  frame <- Position(function(own) identical(own, caller), sys.frames(), nomatch = 0)
  text <- if (frame > 0) deparse(sys.function(frame)) else ""
  unlist(regmatches(text, gregexpr("\\b[A-Z][A-Z0-9_]+\\b", text, perl = TRUE)))
}

start_watching <- function(exchange) {
  watch$report <- file.path(exchange, "used")
  watch_children(exchange)
  folders <- package_folders()
  say_packages(c(system.file(), folders[is_installed(folders)]))
  compiled <- compiled_files()
  say_files("read", compiled[!startsWith(compiled, tempdir())])
  add_hooks()
}

# Has each R that this one starts, such as a node of a cluster, report too. R runs the file that
# R_TESTS names when it starts.
watch_children <- function(exchange) {
  saved <- file.path(exchange, "child.rds")
  saveRDS(compress = FALSE, file = saved, function() {
    add_hooks()
    watch$is_on <- TRUE
  })
  writeLines(paste0("readRDS(", deparse(saved), ")()"), file.path(exchange, "child.R"))
  Sys.setenv(R_TESTS = file.path(exchange, "child.R"))
}

add_hooks <- function() {
  opened <- function(path, mode) {
    use <- if (any(grepl("+", mode, fixed = TRUE))) "opened" else "read"
    say_files(if (any(grepl("[wa]", mode))) "wrote" else use, path)
  }
  for (name in c("file", "gzfile", "bzfile", "xzfile")) before(name, opened, description, open)
  # Compiled readers, such as data.table's and readr's, first pass a file's name to one of these.
  read <- function(paths) if (is.character(paths)) say_files("read", paths[is_file(paths)])
  before("file.info", read, c(...))
  before("normalizePath", read, path)
  before("dyn.load", read, x)
  # Another program cannot be watched, so its words that name files stand for it.
  ran <- function(words) read(unlist(strsplit(as.character(words), "[[:space:]'\"=]+")))
  before("system", ran, command)
  before("system2", ran, c(command, args))
  before("find.package", function(names) say_packages(as.character(names)), package)
  before("Sys.getenv", function(names, caller) {
    if (is_users_code(caller)) say("variable", wanted_variables(names, caller))
  }, x, parent.frame())
}

is_file <- function(paths) suppressWarnings(file.exists(paths))
