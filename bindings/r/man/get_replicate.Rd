\name{get_replicate}
\alias{get_replicate}
\title{Look at one replicate of a simulation study}
\description{Gives a replicate's data, seed, truth and stored estimates. No function of yours is called
again, unless its estimates were not kept.}
\usage{get_replicate(x, replicate, where = NULL, cell = NULL)}
\arguments{
  \item{x}{The result of \code{\link{run}}.}
  \item{replicate}{The replicate's number, from 1.}
  \item{where}{The cell of a sweep by its values, such as \code{list(studies.n = 100)}.}
  \item{cell}{Or the cell's number, from 1, in the order of \code{x$summary}.}
}
\value{
A list of \code{studies}, with a matrix of rows for each study; the \code{seed} that the methods got;
the \code{truth}, under the names that a function returns, such as \code{covariances}; the same for each
method in \code{estimates}; and in \code{errors} the message and the calls of each method that failed.
For a setting of real data, \code{studies} are the training rows and \code{held_out} the rest.
To repeat a function's call, use \code{set.seed(one$seed)} and then
\code{mine(one$studies, options, one$seed)}.
}
\examples{
if (!is.null(simstudy_program(required = FALSE))) {
  plain <- function(studies, options, seed) list(covariances = lapply(studies, cov))
  result <- run("liang-msfa", list(plain), replicates = 3, out = tempfile())
  one <- get_replicate(result, 2)
  range(one$estimates$plain$covariances[[1]] - one$truth$covariances[[1]])
}
}
