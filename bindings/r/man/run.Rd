\name{run}
\alias{run}
\title{Run a simulation study}
\description{Runs a setting as \code{simstudy run} does, with your own functions among its methods.}
\usage{run(setting, methods = NULL, ..., out = "results", reports = NULL)}
\arguments{
  \item{setting}{A built-in name such as \code{"setting-01"}, a name in \file{settings/}, a TOML
    file, or \code{"benchmark"} for all the designs of the standing benchmark.}
  \item{methods}{In place of the setting's: a vector or list of names such as \code{"glasso"},
    functions, functions in files such as \code{"mine.py:estimate"}, and lists of the keys of a
    \code{[[method]]} table, where \code{fun} may hold a function. The list's names are labels.
    In the benchmark, methods that are all your own join the standing ones.}
  \item{...}{\code{replicates}, \code{seed}, \code{threads}, \code{fresh}, \code{retry_failed}, \code{pdf}, \code{formats};
    \code{overwrite}, to replace files that simstudy did not write or that were edited since; and
    \code{allow_external}, which is needed only for code that the setting itself names.}
  \item{out}{The folder in which results are stored, and from which they are reused.}
  \item{reports}{A folder for the report. By default none is written.}
}
\details{
A function \code{estimate(studies, options, seed)} gets a list of matrices, each with a row for each
observation. It returns a named list with any of \code{shared}, a matrix of partial correlations, and
\code{studies}, \code{whole}, \code{covariances} and \code{precisions}, each a list with a matrix for
every study. \file{docs/simulate/own-code.md} in the repository has the other keys.

It runs in parallel forks of your session, so it sees just what it sees at the prompt. The generator is
seeded for each call, and keeps your \code{RNGkind}. Its estimates are stored, so a new metric needs no new fit.
They are reused while the function's text and its packages' versions are the same, and a spot check of a
stored replicate gives the same result. With \code{list(fun = mine, version = "1")} there is no spot check,
and the function runs again only when you change the version, its options or the data.

Where R cannot fork, as in Positron or on Windows, the function runs in the session itself, one call at a
time. \code{options(simstudy.fork = FALSE)} asks for that anywhere.
}
\value{
A list of class \code{simstudy_run}, with the data frames \code{summary}, \code{replicates},
\code{fits}, \code{paired}, \code{timings}, \code{curves}, \code{packages} and \code{bias}, the results'
\code{folder}, and the \code{warnings}.

The benchmark gives a list of class \code{simstudy_benchmark}, with the data frames \code{ranking} and
\code{summary}, and each design's own result in \code{designs}. It has \code{print}, \code{summary} and
\code{report} methods.
}
\seealso{\code{\link{report}}, \code{\link{get_replicate}}}
\examples{
if (!is.null(simstudy_program(required = FALSE))) {
  plain <- function(studies, options, seed) list(covariances = lapply(studies, cov))
  result <- run("liang-msfa", list("msfax-true", plain), replicates = 5, out = tempfile())
  print(result)
  plot(result, "covariance.frobenius")
}
}
