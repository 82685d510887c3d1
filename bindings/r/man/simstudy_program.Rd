\name{simstudy_program}
\alias{simstudy_program}
\alias{install_simstudy}
\title{Find or install the simstudy program}
\description{
The program is that of \code{options(simstudy.program = )}, or else the one on the \env{PATH}, or
else the one that \code{install_simstudy} put in a Python environment of its own, under
\code{tools::R_user_dir("simstudy")}. Each install makes that environment afresh. If an install fails,
the earlier environment is kept.
}
\usage{
simstudy_program(required = TRUE)
install_simstudy(source, python = "python3")
}
\arguments{
  \item{required}{Whether it is an error if there is none.}
  \item{source}{The path or URL of one wheel, which needs no compiler; or the repository's git URL,
    which needs Rust.}
  \item{python}{Python 3.10 or later.}
}
\value{The program's path, or \code{NULL} if there is none and none is required.}
\examples{
simstudy_program(required = FALSE)
}
