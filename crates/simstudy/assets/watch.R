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

is_users_code <- function(frame) {
  top <- topenv(frame)
  !isNamespace(top) || !isBaseNamespace(top) && !is_installed(getNamespaceInfo(top, "path"))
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
    say("package", package[!basename(package) %in% c("msfax", "simstudy")])
  } else if (verb == "wrote" || file.exists(path) && !startsWith(path, R.home())) {
    say(verb, path)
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

start_watching <- function(exchange) {
  watch$report <- file.path(exchange, "used")
  opened <- function(path, mode) say_files(if (any(grepl("[wa+]", mode))) "wrote" else "read", path)
  for (name in c("file", "gzfile", "bzfile", "xzfile")) before(name, opened, description, open)
  # Compiled readers, such as data.table's and readr's, first pass a file's name to one of these.
  read <- function(paths) say_files("read", paths)
  before("file.info", read, c(...))
  before("normalizePath", read, path)
  before("dyn.load", read, x)
  # Another program cannot be watched, so its words that name files stand for it.
  ran <- function(words) read(unlist(strsplit(as.character(words), "[[:space:]'\"=]+")))
  before("system", ran, command)
  before("system2", ran, c(command, args))
  before("Sys.getenv", function(names, caller) {
    if (is_users_code(caller)) say("variable", as.character(names))
  }, x, parent.frame())
  folders <- package_folders()
  say("package", c(system.file(), folders[is_installed(folders)]))
}
