\name{from-MSFA}
\alias{from-MSFA}
\title{Coming from the package MSFA}
\description{
What the calls of De Vito's package MSFA are here, for a list \code{X} of the studies' matrices and
\code{f <- fit(X, ...)}.
}
\section{Calls}{
\tabular{ll}{
  \strong{MSFA} \tab \strong{Here} \cr
  \code{start_msfa(X, k = 2, j_s = c(1, 3))} \tab Not needed: \code{fit} tries 8 \code{starts} \cr
  \code{ecm_msfa(X, start, corr = FALSE)} \tab \code{fit(X, shared = 2, specific = c(1, 3), as_given = TRUE)} \cr
  \code{ecm_msfa(X, start, corr = TRUE)} \tab The same with \code{scale = TRUE} for \code{as_given} \cr
  Fits for several \code{k}, by BIC \tab \code{fit(X, as_given = TRUE)}; see \code{f$candidates} \cr
  \code{ecm_fa(X, tot_s)} \tab \code{fit(X, shared = 0, specific = tot_s, as_given = TRUE)} \cr
  \code{sp_msfa}, \code{sp_fa}, \code{robust = TRUE} \tab None: the fit here is by maximum likelihood
}
}
\section{Results}{
\tabular{ll}{
  \strong{MSFA} \tab \strong{Here} \cr
  \code{$Phi}, \code{$Lambda_s} \tab The columns of \code{f$loadings}, after varimax \cr
  \code{$psi_s[[s]]} \tab \code{f$noise[, 1] + f$noise[, s + 1]} \cr
  \code{$loglik}, \code{$BIC}, \code{$AIC} \tab \code{f$loglik}, \code{f$bic}, \code{f$info$aic} \cr
  \code{vcov_msfa} \tab \code{f$loading_errors}, and the edges' in \code{f$edges}
}
MSFA keeps its loadings lower triangular, so compare \code{tcrossprod} of each block. The
log-likelihood is defined alike; the one here is usually a little higher, since MSFA stops short of
the optimum.
}
\seealso{\code{\link{fit}}}
