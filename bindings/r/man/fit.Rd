\name{fit}
\alias{fit}
\title{Fit one shared network and one for each study}
\description{Fits MSFA-X, another method or your own function, as \code{simstudy fit} does.}
\usage{fit(data, ..., out = NULL, threads = NULL)}
\arguments{
  \item{data}{A named list with a data frame or matrix for each study; or one table, with
    \code{group}; or the paths of files. A table has a row for each observation.}
  \item{...}{Any flag of \code{simstudy fit --help}, with underscores. See Details.}
  \item{out}{A folder for the report and all the tables. By default nothing is kept. Files there that
    simstudy did not write, or that were edited since, are replaced only with \code{overwrite = TRUE}.}
  \item{threads}{By default, one for each core. The results do not depend on it.}
}
\details{
The options that are most used:
\describe{
  \item{\code{group}, \code{id}, \code{covariates}, \code{outcome}, \code{exclude}}{Columns that are
    not variables. \code{group}, \code{id} and \code{outcome} may also be vectors with a value for each row.
    A covariate that is a factor, text, fully labelled codes or 3 to 12 distinct whole numbers is categorical,
    unless \code{numeric} names it. A date is one slope.}
  \item{\code{shared}, \code{specific}}{The numbers of factors. By default BIC chooses them.
    If \code{specific} has names, they are matched to the studies.}
  \item{\code{missing}}{\code{"fiml"}, \code{"drop-rows"}, \code{"half-min"} or \code{"mean"}.}
  \item{\code{log}, \code{scale}, \code{nonparanormal}}{\code{TRUE} transforms the variables. By default
    normal scores are fitted where the data call for them, unless \code{as_given = TRUE}.}
  \item{\code{accept}}{Kinds of finding for which the data are not refused, such as \code{"repeated-rows"}.}
  \item{\code{edge_test}}{\code{"wald"}, the default, or \code{"empirical"}, the paper's test.}
  \item{\code{permutations}}{Shuffles for the tests that specific edges and differences must pass; 0 for none.}
  \item{\code{method}}{Any method that needs no truth, such as \code{"glasso"} or \code{"fa-stacked"}; a
    function \code{estimate(studies, options, seed)}, as for \code{\link{run}}; or a function in a file, as
    \code{"mine.R:estimate"}.}
  \item{\code{options}}{A named list of the method's options, or of those for your function. A built-in
    method takes its options as arguments too, such as \code{lambda}.}
  \item{\code{sample_sizes}}{The tables are covariance matrices of this many rows, in order or by name.}
  \item{\code{samples}, \code{transpose}}{A sample sheet, and tables with the variables in rows.}
  \item{\code{classes}}{A class for each variable, as a named vector, to colour the report's nodes.}
}
Studies keep the order in which they first appear, unless \code{groups} gives another. Doubts about
the data or the fit are warnings of class \code{simstudy_warning}.
}
\value{
A list of class \code{simstudy_fit}. What a method does not estimate is \code{NULL} or empty.
\item{networks, whole_networks, covariances, residuals}{Named lists of matrices. They are empty with \code{top_edges}, the default above 5,000 variables.}
\item{edges, whole_edges, differences}{Data frames with a row for each pair, its tests and its
  intervals. Only a \code{direct} one of \code{edges} is shown to be a partial correlation in the data.}
\item{loadings, loading_errors, noise, hubs}{Matrices with a row for each variable. The hubs are
  those of the whole networks if the method gives no others.}
\item{residual_networks, residual_edges}{For \code{msfax-residual}, the network of what the factors leave in
  each study, as matrices and with a row for each pair.}
\item{sharing, inclusion}{For \code{msfax-sparse}, 1 where a study has a factor, and the probability that each
  loading is not 0. Those probabilities are not calibrated.}
\item{layout}{The place of each variable that is drawn, in points.}
\item{scores, outcome, candidates}{The factor scores, the outcome's regressions on them, and the
  counts that were tried.}
\item{loglik, bic, shared_factors, specific_factors, converged, warnings}{Facts of the fit.}
\item{verdict}{The \code{grade} and \code{reason} of \code{shared}, \code{specific}, \code{whole} and
  \code{differences}, and the step to take \code{next}.}
\item{info}{All of the command's \file{fit.json}, with the fit indices.}
}
\references{Shutta, Scholtens, Lowe, Balasubramanian and De Vito (2022), arXiv:2210.12837.}
\seealso{\code{\link{report}}, \link{from-MSFA}}
\examples{
if (!is.null(simstudy_program(required = FALSE))) {
  set.seed(1)
  draw <- function(n) matrix(rnorm(6 * n), n) + rnorm(n)
  fitted <- fit(list(cases = draw(200), controls = draw(300)))
  print(fitted)
  print(head(summary(fitted)))
  plot(fitted, "shared")
}
}
