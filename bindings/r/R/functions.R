# Handing a function of this session to the program's workers.
#
# A worker sees only what is saved here, and the program fingerprints that file. So it cannot reuse
# a result once the function, or anything that the function uses, has been edited.

save_function <- function(fun, folder, number) {
  if (!is.function(fun)) stop("`fun` is not a function", call. = FALSE)
  file <- paste0("method-", number, ".rds")
  script <- paste0("method-", number, ".R")
  saved <- list(
    fun = fun, globals = globals_for(fun), folder = getwd(),
    attached = rev(setdiff(.packages(), utils::packageName()))
  )
  saveRDS(saved, file.path(folder, file), compress = FALSE)
  write_lines(c(
    ".method <- local({",
    paste0("  saved <- readRDS(\"", file, "\")"),
    "  for (package in saved$attached) require(package, character.only = TRUE, quietly = TRUE)",
    "  list2env(saved$globals, globalenv())",
    "  setwd(saved$folder)",
    "  saved$fun",
    "})"
  ), file.path(folder, script))
  list(file = file, reference = paste0(script, ":.method"))
}

# Every global function, since any could be an S3 method, and each global value that is named in
# one of those, in `fun`, or in a function that they enclose.
globals_for <- function(fun) {
  workspace <- as.list(globalenv(), sorted = TRUE)
  wanted <- names(Filter(is.function, workspace))
  seen <- list()
  visit <- function(value) {
    if (is.list(value)) lapply(Filter(Negate(is.atomic), unclass(value)), visit)
    if (!is_users_function(value) || any(vapply(seen, identical, NA, value))) return()
    seen[[length(seen) + 1]] <<- value
    for (name in free_names(value)) {
      wanted <<- union(wanted, name)
      visit(tryCatch(get0(name, environment(value)), error = function(error) NULL))
    }
  }
  visit(c(list(fun), workspace[wanted]))
  workspace[names(workspace) %in% wanted]
}

is_users_function <- function(value) {
  is.function(value) && !is.primitive(value) && !isNamespace(environment(value))
}

free_names <- function(fun) {
  defaults <- unlist(lapply(formals(fun), all.names))
  setdiff(c(all.names(body(fun)), defaults), c(names(formals(fun)), ""))
}
