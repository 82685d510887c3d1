# install_simstudy(), with shell scripts in the place of Python, so that nothing is downloaded.
library(msfax)
if (.Platform$OS.type != "unix") quit()
setwd(tempdir())
Sys.setenv(R_USER_DATA_DIR = file.path(getwd(), "user data"))
environment <- file.path(tools::R_user_dir("simstudy"), "environment")
program <- file.path(environment, "bin", "simstudy")
options(simstudy.program = program)

# Like the real venv, this keeps an interpreter that is already there. Its pip installs a program
# that prints the Python's version and what was installed, and fails on a wheel named "other".
stand_in <- function(version) {
  path <- file.path(getwd(), paste0("python", version))
  writeLines(con = path, c(
    "#!/bin/sh",
    paste0("version=", version),
    'case "$1 $2" in',
    '--version*) echo "Python $version" ;;',
    '"-m venv") mkdir -p "$3/bin"; test -e "$3/bin/python" || cp "$0" "$3/bin/python" ;;',
    '"-m pip") for source; do :; done; program="$(dirname "$0")/simstudy"',
    '  case "$version $source" in 3.9.*|*other*) exit 1 ;; esac',
    '  printf "#!/bin/sh\\necho \'$version $source\'\\n" > "$program"; chmod +x "$program" ;;',
    "esac"
  ))
  Sys.chmod(path, "755")
  path
}
installed <- function() system2(program, stdout = TRUE)
says <- function(call, words) {
  said <- tryCatch(call, error = conditionMessage, warning = conditionMessage)
  if (!grepl(words, said, fixed = TRUE)) stop("no `", words, "` in: ", said)
}
invisible(file.create("simstudy-1.whl", "simstudy-other.whl"))
old <- stand_in("3.9.18")
new <- stand_in("3.11.7")

says(install_simstudy(Sys.glob("dist/*.whl"), new), "`source` is empty, as Sys.glob() is")
says(install_simstudy(Sys.glob("*.whl"), new), "names 2 files: simstudy-1.whl, simstudy-other.whl")
says(install_simstudy(NA, new), "`source` is not a path or a URL")
says(install_simstudy("absent.whl", new), "there is no file absent.whl")
says(install_simstudy("simstudy-1.whl", "no-such-python"), "cannot find `no-such-python`")
says(install_simstudy("simstudy-1.whl", "false"), "`false` does not run as Python")
says(install_simstudy("simstudy-1.whl", old), "is Python 3.9, which is too old")
says(install_simstudy("simstudy-other.whl", new), "A wheel must be for this platform")
stopifnot(!file.exists(environment))

# An environment that was left by an old Python is replaced.
system2(old, c("-m", "venv", shQuote(environment)))
stopifnot(install_simstudy("simstudy-1.whl", new) == program)
stopifnot(installed() == "3.11.7 simstudy-1.whl")

# A failed install keeps the program that worked.
says(install_simstudy("simstudy-other.whl", stand_in("3.10.0")), "the install failed")
stopifnot(installed() == "3.11.7 simstudy-1.whl", dir(dirname(environment)) == "environment")

install_simstudy("file:///repository", stand_in("3.10.0"))
stopifnot(installed() == "3.10.0 git+file:///repository#subdirectory=bindings/python")
stopifnot(dir(dirname(environment)) == "environment")

options(simstudy.program = "absent")
says(install_simstudy("simstudy-1.whl", new), "names a program that does not exist")
