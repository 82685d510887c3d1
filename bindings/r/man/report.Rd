\name{report}
\alias{report}
\alias{report.character}
\alias{print.simstudy_fit}
\alias{print.simstudy_run}
\alias{summary.simstudy_fit}
\alias{summary.simstudy_run}
\alias{plot.simstudy_fit}
\alias{plot.simstudy_run}
\title{Show a fit or a run}
\description{
\code{report} writes the command's page, with its figures and tables; a fit is repeated for that,
and it is an error if the files or the function then give other numbers.
\code{summary} gives a fit's selected edges, or a run's medians and means. \code{plot} draws a fit's
selected edges, or the spread of one of a run's metrics. For a sweep it draws the report's grid, with
the names, colours and layout of the setting's \code{[report]} table. For a method with no shared or specific
networks, both show the whole networks.
}
\usage{
report(x, folder, pdf = FALSE, ..., overwrite = FALSE)
\method{print}{simstudy_fit}(x, ...)
\method{print}{simstudy_run}(x, ...)
\method{summary}{simstudy_fit}(object, ...)
\method{summary}{simstudy_run}(object, ...)
\method{plot}{simstudy_fit}(x, networks = NULL, ...)
\method{plot}{simstudy_run}(x, metric = x$replicates$metric[1], ...)
}
\arguments{
  \item{x, object}{From \code{\link{fit}} or \code{\link{run}}.}
  \item{folder}{Where to write. A run's report goes in a folder inside it, named for the setting.}
  \item{pdf}{Whether to write each figure as PDF too.}
  \item{overwrite}{Whether to replace files that simstudy did not write, or that were edited since.}
  \item{networks}{The networks to draw; by default all. They have the report's layout, of at most 100 variables.}
  \item{metric}{The metric to draw.}
  \item{...}{For a run's report, the keys of a setting's \code{[report]} table: \code{x}, \code{rows},
    \code{columns}, \code{reference}, \code{order}, \code{labels}, \code{colours}, \code{width},
    \code{font_size}, \code{titles}, \code{log}, \code{statistic} and \code{formats}. \code{labels} and
    \code{colours} are named vectors. With the key \code{x}, give the result first and without a name.

    For a run's plot, passed to \code{\link[graphics]{boxplot}}, or for a sweep to each panel's
    \code{\link[graphics]{plot.default}}.}
}
\value{\code{report} gives the page's path, and \code{summary} a data frame.}
