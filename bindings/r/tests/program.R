# The line that starts the program on Windows, run here by a stand-in for `cmd /c`.
library(msfax)
if (is.null(simstudy_program(required = nzchar(Sys.getenv("CI"))))) quit()
if (.Platform$OS.type == "windows") quit()
setwd(tempdir())

# The package's functions, as they are on Windows.
windows <- list2env(as.list(asNamespace("msfax")), parent = asNamespace("msfax"))
for (name in c("call_program", "each_line", "shell_line")) environment(windows[[name]]) <- windows
windows$.Platform <- list(OS.type = "windows")
windows$without_r_libraries <- function() character()
windows[["shQuote"]] <- function(words) shQuote(words, "cmd")
# By `cmd /?`: a line that starts with a quote and has more than two loses its first and its last.
windows$pipe <- function(line, mode) pipe(sub('^"(.*)"([^"]*)$', "\\1\\2", line), mode)

dir.create("Program Files")
stopifnot(file.symlink(simstudy_program(), "Program Files/simstudy"))
options(simstudy.program = file.path(getwd(), "Program Files/simstudy"))
windows$call_program(c("export", "setting-02", "--replicate=1", "--out=my data"))
said <- tryCatch(windows$call_program(c("run", "no such setting")), error = conditionMessage)
stopifnot(file.exists("my data/study-1.csv"), grepl("no such setting", said))
