# Finds the code that an R session still runs, though the disk has a newer copy.

# The packages and compiled files that have been replaced on the disk since the session loaded them.
outdated_code <- function() {
  folders <- package_folders()
  installed <- file.mtime(file.path(folders, "Meta", "package.rds"))
  recent <- folders[which(installed > Sys.time() - proc.time()[["elapsed"]])]
  is_current <- function(name) isTRUE(quietly(is_as_installed(name, recent[[name]])))
  # Only Linux lists the files that a process has mapped.
  mapped <- if (file.exists("/proc/self/maps")) readLines("/proc/self/maps") else character()
  deleted <- basename(sub(" [(]deleted[)]$", "", grep(" [(]deleted[)]$", mapped, value = TRUE)))
  c(Filter(Negate(is_current), names(recent)), intersect(basename(compiled_files()), deleted))
}

# Whether a loaded package has the R code that is in its folder.
is_as_installed <- function(name, folder) {
  # R remembers what it has read from a package's path, so the files are read under another.
  files <- paste0(file.path(folder, "R", name), c(".rdb", ".rdx"))
  copy <- tempfile()
  on.exit(unlink(paste0(copy, c(".rdb", ".rdx"))))
  if (!all(file.copy(files, paste0(copy, c(".rdb", ".rdx"))))) return(TRUE)
  lazyLoad(copy, installed <- new.env())
  loaded <- asNamespace(name)
  all(vapply(grep("^[.]__", names(installed), value = TRUE, invert = TRUE), function(own) {
    # What the package has assigned since it was loaded is no longer a promise, and cannot tell.
    held <- do.call(substitute, list(as.name(own), loaded))
    !is.language(held) || identical(loaded[[own]], installed[[own]]) ||
      identical(deparse(loaded[[own]]), deparse(installed[[own]]))
  }, NA))
}
