# A file that simstudy did not write, or that was edited since, is replaced only by `overwrite`.
library(msfax)
if (is.null(simstudy_program(required = nzchar(Sys.getenv("CI"))))) quit()
setwd(tempdir())

keeps <- function(page, write_outputs) {
  notes <- file.path(dirname(page), "notes.txt")
  dir.create(dirname(page), showWarnings = FALSE, recursive = TRUE)
  for (file in c(page, notes)) writeLines("mine", file)
  said <- tryCatch(write_outputs(), simstudy_error = conditionMessage)
  stopifnot(
    grepl("index.html.*overwrite", said), !grepl("--", said), identical(readLines(page), "mine")
  )
  write_outputs(overwrite = TRUE)
  stopifnot(any(grepl("<html", readLines(page))), identical(readLines(notes), "mine"))
}

lasso <- function(...) {
  suppressWarnings(fit(iris, group = "Species", method = "glasso", ...))
}
keeps("fit/index.html", function(...) lasso(out = "fit", ...))
# The same page once more, now as an output that was edited.
keeps("fit/index.html", function(...) report(lasso(overwrite = TRUE), "fit", ...))

small <- function(...) run("setting-02", "glasso", replicates = 2, ...)
keeps("a/setting-02/index.html", function(...) small(reports = "a", ...))
keeps("b/setting-02/index.html", function(...) report(small(), "b", ...))
