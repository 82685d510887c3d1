# Installing the simstudy program in a Python environment of its own.

# The wheel's `requires-python`.
least_python <- "3.10"

install_simstudy <- function(source, python = "python3") {
  check_source(source)
  source <- as_requirement(source)
  check_python(python)
  step <- function(program, words, remedy) {
    status <- system2(program, shQuote(words), env = without_r_libraries())
    if (status != 0) stop("the install failed. ", remedy, call. = FALSE)
  }
  replacing_environment({
    step(python, c("-m", "venv", own_environment()), "Python needs its module venv")
    step(
      in_environment("python"),
      c("-m", "pip", "install", "--quiet", "--", source),
      paste(
        "The reason is in pip's message above.",
        if (is_wheel(source)) "A wheel must be for this platform," else
          "A git URL needs git and Rust (https://rustup.rs),",
        "and pip must be able to download NumPy and pandas"
      )
    )
  })
  other <- simstudy_program(required = FALSE)
  if (is.null(other)) {
    warning("it is installed, but options(simstudy.program = ) names a program that does not ",
            "exist. Set that option to NULL", call. = FALSE)
  } else if (normalizePath(other) != normalizePath(in_environment("simstudy"))) {
    warning("it is installed, but ", other, " comes first. Remove that one", call. = FALSE)
  }
  invisible(in_environment("simstudy"))
}

is_wheel <- function(source) grepl("[.]whl$", source)

# Refuses a `source` that is not one path or URL.
check_source <- function(source) {
  refuse <- function(...) stop(..., call. = FALSE)
  if (length(source) == 0) {
    refuse("`source` is empty, as Sys.glob() is when no file matches. Check the wheel's path, ",
           "which starts from ", getwd())
  } else if (!is.character(source) || anyNA(source) || !all(nzchar(source))) {
    refuse("`source` is not a path or a URL. Give that of a wheel, or the repository's git URL")
  } else if (length(source) > 1) {
    refuse("`source` names ", length(source), " files: ", toString(basename(source)), ". Give one")
  }
}

# Returns a wheel or a repository as pip takes it.
as_requirement <- function(source) {
  if (!is_wheel(source)) {
    source <- sub("^(git[+])?", "git+", source)
    return(paste0(source, if (!grepl("#subdirectory=", source)) "#subdirectory=bindings/python"))
  }
  if (grepl("://", source, fixed = TRUE)) return(source)
  if (!file.exists(source)) {
    stop("there is no file ", source, ". Check the wheel's path, which starts from ", getwd(),
         call. = FALSE)
  }
  path.expand(source)
}

# Refuses a Python that is missing, broken or too old, before anything is changed.
check_python <- function(python) {
  remedy <- paste0("Install Python ", least_python, " or later, and give its path as `python`")
  if (!is.character(python) || length(python) != 1 || !nzchar(Sys.which(python))) {
    stop("cannot find `", toString(python), "`. ", remedy, call. = FALSE)
  }
  said <- tryCatch(
    suppressWarnings(
      system2(python, "--version", stdout = TRUE, stderr = TRUE, env = without_r_libraries())
    ),
    error = function(error) character()
  )
  version <- regmatches(said, regexpr("(?<=^Python )[0-9]+[.][0-9]+", said, perl = TRUE))
  if (length(version) == 0) {
    stop("`", python, "` does not run as Python. ", remedy, call. = FALSE)
  } else if (numeric_version(version[1]) < least_python) {
    stop("`", python, "` is Python ", version[1], ", which is too old. ", remedy, call. = FALSE)
  }
}

# Evaluates `install` with the earlier environment out of the way, since Python's venv would keep
# that one's interpreter. If the install fails or is interrupted, the earlier one is put back.
replacing_environment <- function(install) {
  place <- own_environment()
  earlier <- paste0(place, "-earlier")
  unlink(earlier, recursive = TRUE)
  if (file.exists(place) && !file.rename(place, earlier)) {
    stop("cannot replace ", place, ". End any run of simstudy, or delete it", call. = FALSE)
  }
  on.exit({
    unlink(place, recursive = TRUE)
    if (file.exists(earlier)) file.rename(earlier, place)
  })
  force(install)
  on.exit(unlink(earlier, recursive = TRUE))
}
